//! How a command ends when it does not succeed.

use std::{error::Error, fmt::Display};

use tailnest_common::text::printable;
use tailnest_coordinator::{RunError, store::StoreError};
use tailnest_input::ReadError;
use tailnest_report::{
    FileError,
    answer::{Answer, PRECISION_MISSED},
    workbook::WorkbookError,
};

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

/// Fails with status 3 if the text of a result says that its precision was missed.
pub fn precision_met(json: &str) -> Result<(), Failure> {
    let answer: Answer = serde_json::from_str(json).map_err(Failure::run)?;
    match answer.warnings.iter().any(|warning| warning.code == PRECISION_MISSED) {
        true => Err(Failure {
            status: 3,
            ..Failure::run("the result is sound, but less precise than was asked")
        }),
        false => Ok(()),
    }
}

/// The innermost cause of an error, which is the one that says what happened.
pub fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    printable(&error.to_string())
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        Self::run(error)
    }
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::input(error)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::InUse(_) | StoreError::TooNew { .. } => Self::input(error),
            _ => Self::run(error),
        }
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::run(error)
    }
}

impl From<WorkbookError> for Failure {
    fn from(error: WorkbookError) -> Self {
        Self::run(error)
    }
}
