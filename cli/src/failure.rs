//! How a command ends when it does not succeed.

use std::fmt::Display;

use tailnest_coordinator::{RunError, report::FileError};

/// A message for standard error, and the exit status.
#[derive(Debug)]
pub struct Failure {
    pub message: String,
    pub status: u8,
}

impl Failure {
    /// The work was attempted, and failed.
    pub fn run(message: impl Display) -> Self {
        Self { message: format!("error: {message}"), status: 1 }
    }

    /// The input or the command line is at fault.
    pub fn input(message: impl Display) -> Self {
        Self { message: format!("error: {message}"), status: 2 }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        Self::run(error)
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::run(error)
    }
}
