//! Reads users' files.

mod curve;
mod dates;
mod job_file;
mod losses;
mod mortality;
mod named_files;
mod overrides;
mod policies;
mod scenarios;
mod snippet;
mod source;
pub mod table;

pub use job_file::JobArgs;
pub use losses::{Column, Losses, Selection};
