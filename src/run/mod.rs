//! Carries a job out: reads rows, has the rules judge them, journals the result, and writes it.

mod charts;
mod commit;
mod derived;
mod doubts;
mod dump;
mod earlier_output;
mod execute;
mod folders;
mod foresight;
mod inspect;
mod job;
mod live;
mod media;
mod opened;
mod outcome;
mod pass;
mod position;
mod readings;
mod recorder;
mod restore;
mod scope;
mod undo;
mod unique;
mod warnings;

pub use execute::{Summary, execute};
pub use job::{Database, Export, Job, Observer, Origin, Task};
pub use media::Import;
pub use outcome::RowOutcome;
pub use scope::{ScopeSettings, Sites};
pub use undo::{Undo, Undone, undo};
