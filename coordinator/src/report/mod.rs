//! An answer as people see it, and the files that hold it.

mod exhibit;
mod files;
mod filings;
pub mod html;

pub use exhibit::Exhibit;
pub use files::{FileError, OUTPUT_FILES, REPORT_FILE, RESULT_FILE, RunRecord, write_atomically};
