//! Reads users' files.

mod job_file;
mod losses;
mod overrides;
mod snippet;
pub mod table;

pub use job_file::JobArgs;
pub use losses::{Column, Losses, Selection};
