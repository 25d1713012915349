//! Work that a job does before or after its scan, such as a look ahead or an import.

use anyhow::Result;

use super::scan::Scanner;
use super::write::Recorder;
use crate::journal::Status;
use crate::rules::Mender;
use crate::store::mysql::Connection;

pub trait Step {
    /// Is called before the run has a folder, and so is the place to refuse it.
    fn plan<'a>(&'a self, scanner: &Scanner<'a>) -> Result<Work<'a>>;

    /// Its work comes after a scan that has finished, and not before it.
    fn is_closing(&self) -> bool {
        false
    }
}

/// If it ends unfinished, so does the run, after its scan.
pub type Work<'a> = Box<dyn FnOnce(Stage) -> Result<Status> + 'a>;

pub struct Stage<'a, 'run> {
    pub scanner: &'a Scanner<'run>,
    /// The job's rules.
    pub mender: &'a Mender<'run>,
    pub recorder: &'a mut Recorder<'run>,
    /// `None` for a dump.
    pub connection: Option<&'a mut Connection>,
}
