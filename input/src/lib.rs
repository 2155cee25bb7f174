//! Reads users' files: a job with the tables that it names, or a column of losses.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]

mod curve;
mod dates;
mod job_file;
mod losses;
mod mortality;
mod named_files;
mod number_rows;
mod overrides;
mod policies;
mod remarks;
mod rules_file;
mod scenarios;
mod snippet;
mod source;
mod substitute;
pub mod table;

pub use job_file::JobFile;
pub use losses::{Column, Losses, Selection};
pub use overrides::Override;
pub use remarks::{Doubt, Remarks, Said};
pub use substitute::Substitute;

/// Tells the user what a reader assumed or passed over.
pub type Notify<'a> = &'a dyn Fn(&str);

/// A file was refused. The message names the file, the place, the value and the cure.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ReadError {
    message: String,
}

impl ReadError {
    fn new(message: impl std::fmt::Display) -> Self {
        Self { message: message.to_string() }
    }
}
