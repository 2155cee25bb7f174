//! Reads users' files.

mod curve;
mod job_file;
mod losses;
mod overrides;
mod snippet;
mod source;
pub mod table;

pub use job_file::JobArgs;
pub use losses::{Column, Losses, Selection};
