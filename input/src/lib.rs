//! Reads users' files: a job with the tables that it names, or a column of losses.
//!
//! Readers take, and advice asks:
//!
//! - [`formats`] turns bytes into a table of cells, and says what a heading's words mean.
//! - `mapping` takes the rows, columns and units that the job names, or that a heading or a label states. Whatever
//!   it works out for itself it *pins*: it records the key that would have said so.
//! - `advice` only looks. It may warn or refuse, and it is never handed anything that it could change.
//! - `job_file` reads a job, and puts what its files hold in their places.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]

mod advice;
pub mod formats;
mod job_file;
mod mapping;
mod remarks;

pub use job_file::{JobFile, Override, Pinned, Substitute};
pub use mapping::{
    losses::{Column, Losses, Selection},
    scenarios::check_likelihood_ratios,
};
pub use remarks::{Doubt, Remarks, Said};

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
