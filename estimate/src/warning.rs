//! Reasons to doubt a figure.

use serde::{Deserialize, Serialize};

/// Something that makes a figure or an interval less than it seems.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// A stable name, for scripts.
    pub code: String,
    /// What is wrong, and what to change.
    pub message: String,
}

impl Warning {
    /// A warning with this code.
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into() }
    }
}
