//! The `[method]` table: how to spend the work.

mod ians;
mod screening;
mod standard;

pub use ians::{Ians, ProxyLevel};
pub use screening::{ErrorBudget, Screening};
pub use standard::Standard;

use super::{Book, Field, JobError, Measures, fields::Fields, limits};

/// A way to estimate the tail.
#[derive(Debug, Clone, PartialEq)]
pub enum Method {
    /// The same number of inner paths for every scenario.
    Standard(Standard),
    /// Zhu's VaR interval, from the scenarios that a first stage cannot rule out.
    Screening(Screening),
    /// Importance-allocated nested simulation, of the scenarios that a proxy puts in the tail.
    Ians(Ians),
}

type Reader = fn(&Fields, &Book, &Measures) -> Result<Method, JobError>;

const METHODS: &[(&str, &[&str], Reader)] = &[
    ("standard", &["outer", "inner", "budget"], standard::read),
    ("screening", &["outer", "first_stage", "budget", "error_split"], screening::read),
    ("ians", &["outer", "budget", "proxy_level"], ians::read),
];

impl Method {
    pub(super) fn read(field: &Field, book: &Book, measures: &Measures) -> Result<Self, JobError> {
        let fields = field.table()?;
        fields.kind("name", METHODS)?(&fields, book, measures)
    }

    /// The name by which a job asks for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Standard(_) => "standard",
            Self::Screening(_) => "screening",
            Self::Ians(_) => "ians",
        }
    }

    /// The number of outer scenarios.
    pub fn outer(&self) -> u32 {
        match self {
            Self::Standard(method) => method.outer,
            Self::Screening(method) => method.outer,
            Self::Ians(method) => method.outer,
        }
    }

    /// The most inner paths that it will use.
    pub fn budget(&self) -> u64 {
        match self {
            Self::Standard(method) => u64::from(method.outer) * u64::from(method.inner),
            Self::Screening(method) => method.budget,
            Self::Ians(method) => method.budget,
        }
    }
}

/// A budget that must be given, with its field.
fn read_budget<'a>(fields: &Fields<'a>) -> Result<(Field<'a>, u64), JobError> {
    let field = fields.required("budget", "the number of inner paths to spend in all")?;
    let budget = field.count(1..=limits::BUDGET)?;
    Ok((field, budget))
}
