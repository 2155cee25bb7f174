//! What is wrong with a job, where, and how to mend it.

use std::{fmt, ops::Range};

use tailnest_common::text::shorten;

/// A job was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{problem}; {cure}")]
pub struct JobError {
    /// The key at fault. It is empty when the fault is in the file as a whole.
    pub path: KeyPath,
    /// The bytes at fault, for an error of syntax.
    pub span: Option<Range<usize>>,
    /// The place of the fault within the key's text, if that holds rules.
    pub quotation: Option<Box<Quotation>>,
    /// What is wrong, with the key and the value.
    pub problem: String,
    /// What to change.
    pub cure: String,
}

/// A place in some text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quotation {
    /// The whole text.
    pub text: String,
    /// The bytes at fault.
    pub span: Range<usize>,
}

impl JobError {
    pub(crate) fn whole(problem: impl Into<String>, cure: impl Into<String>) -> Self {
        Self {
            path: KeyPath::default(),
            span: None,
            quotation: None,
            problem: problem.into(),
            cure: cure.into(),
        }
    }
}

/// The way from the top of a job to one value, shown as `economy.assets.0.spot`.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct KeyPath(pub Vec<Step>);

/// One step of a [`KeyPath`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// Into a table.
    Key(String),
    /// Into a list, counted from 0.
    Index(usize),
}

impl KeyPath {
    /// This path and one more step.
    #[must_use]
    pub fn then(&self, step: Step) -> Self {
        Self(self.0.iter().cloned().chain([step]).collect())
    }
}

impl fmt::Display for KeyPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.0.iter().map(|step| match step {
            Step::Key(key) => shorten(key),
            Step::Index(index) => index.to_string(),
        });
        formatter.write_str(&steps.collect::<Vec<_>>().join("."))
    }
}
