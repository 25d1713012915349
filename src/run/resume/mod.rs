//! Goes on where an earlier run has stopped.

pub mod earlier_output;
pub mod folders;
mod position;
pub mod unconfirmed;

pub use position::Position;
