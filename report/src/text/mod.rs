//! Results as plain text.

mod study;
mod summary;
mod table;

pub use study::study_summary;
pub use summary::{proxy_summary, summary};
pub use table::table;
