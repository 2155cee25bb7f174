//! The settings of the standard method.

use super::Method;
use crate::{
    job::{Book, JobError, Measures, fields::Fields, limits},
    text::grouped,
};

/// The settings of [`Method::Standard`].
#[derive(Debug, Clone, PartialEq)]
pub struct Standard {
    /// Outer scenarios.
    pub outer: u32,
    /// Inner paths for each, or 0 if the book needs none.
    pub inner: u32,
}

pub(super) fn read(fields: &Fields, book: &Book, _: &Measures) -> Result<Method, JobError> {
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
