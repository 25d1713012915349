//! Shows the rows in scope to the rules, and says what would become of each.

mod derived;
mod inspect;
mod latin1;
mod scanner;
mod unique;

pub use inspect::Inspector;
pub use scanner::{Page, Purpose, Scanner};
pub use unique::UniqueKeys;
