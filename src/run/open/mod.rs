//! Opens a job's database or dump, finds the site in it, and works out what the job may touch.

pub mod foresight;
mod scope;
mod site;

pub use scope::{Scope, TablePlan, Treatment};
pub use site::{OpenSite, announcement, describe_database};
