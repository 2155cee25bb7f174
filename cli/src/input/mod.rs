//! Reads users' files.

mod job_file;
mod overrides;
mod snippet;

pub use job_file::JobArgs;
