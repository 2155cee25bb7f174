//! The `[method]` table: how to spend the work.

use super::{Book, Field, JobError, fields::Fields, limits};
use crate::text::grouped;

/// A way to estimate the tail.
#[derive(Debug, Clone, PartialEq)]
pub enum Method {
    /// The same number of inner paths for every scenario.
    Standard(Standard),
}

/// The settings of [`Method::Standard`].
#[derive(Debug, Clone, PartialEq)]
pub struct Standard {
    /// Outer scenarios.
    pub outer: u32,
    /// Inner paths for each, or 0 if the book needs none.
    pub inner: u32,
}

type Reader = fn(&Fields, &Book) -> Result<Method, JobError>;

const METHODS: &[(&str, &[&str], Reader)] =
    &[("standard", &["outer", "inner", "budget"], read_standard)];

impl Method {
    pub(super) fn read(field: &Field, book: &Book) -> Result<Self, JobError> {
        let fields = field.table()?;
        fields.kind("name", METHODS)?(&fields, book)
    }

    /// The name by which a job asks for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Standard(_) => "standard",
        }
    }

    /// The number of outer scenarios.
    pub fn outer(&self) -> u32 {
        match self {
            Self::Standard(method) => method.outer,
        }
    }

    /// The most inner paths that it will use.
    pub fn budget(&self) -> u64 {
        match self {
            Self::Standard(method) => u64::from(method.outer) * u64::from(method.inner),
        }
    }
}

fn read_standard(fields: &Fields, book: &Book) -> Result<Method, JobError> {
    let outer =
        fields.required("outer", "the number of outer scenarios")?.count(1..=limits::OUTER)?;
    let budget =
        fields.read_or("budget", limits::BUDGET, |field| field.count(1..=limits::BUDGET))?;
    let (field, inner) = match (fields.optional("inner"), fields.optional("budget")) {
        (None, None) if !book.is_nested() => (None, 0),
        (None, Some(field)) => (Some(field), (budget / outer).clamp(1, limits::INNER)),
        _ => {
            let field = fields.required("inner", "the number of inner paths for each scenario")?;
            let inner = field.count(1..=limits::INNER)?;
            (Some(field), inner)
        }
    };
    let inner = if book.is_nested() { inner } else { 0 };
    if let Some(field) = field
        && outer * inner > budget
    {
        let problem = format!(
            "does not fit: {} scenarios would take {} inner paths",
            grouped(outer),
            grouped(outer * inner)
        );
        return Err(field.refuse(problem, format!("keep outer × inner within {}", grouped(budget))));
    }
    Ok(Method::Standard(Standard { outer: outer as u32, inner: inner as u32 }))
}
