//! How a command ends when it does not succeed.

use std::{cell::Cell, fmt::Display, panic, sync::Once};

use tailnest_coordinator::{
    RunError,
    report::{Answer, FileError, PRECISION_MISSED},
    store::StoreError,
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

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        Self::run(error)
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

/// Runs a library's code that may panic on bad input. A panic gives `None`, and prints nothing.
pub fn catch_quietly<T>(call: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static IS_QUIET: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_QUIET.get() {
                usual(panic);
            }
        }));
    });
    IS_QUIET.set(true);
    let outcome = panic::catch_unwind(panic::AssertUnwindSafe(call));
    IS_QUIET.set(false);
    outcome.ok()
}
