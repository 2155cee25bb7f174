//! An answer as people see it, and the files that hold it.

mod exhibit;
mod files;
mod filings;
pub mod html;
mod opening;

pub use exhibit::Exhibit;
pub use files::{
    FileError, LOSSES_FILE, OUTPUT_FILES, REPORT_FILE, RESULT_FILE, RunRecord, write_atomically,
};
pub use opening::{question, question_of_losses};
