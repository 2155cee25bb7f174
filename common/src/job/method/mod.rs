//! The `[method]` table: how to spend the work.

mod ians;
mod sampling;
mod screening;
mod standard;

pub use ians::{Ians, ProxyLevel};
pub use sampling::Sampling;
pub use screening::{ErrorBudget, Screening};
pub use standard::Standard;

use super::{Book, Field, JobError, Measures, fields::Fields, limits};

/// A way to estimate the tail. Its counts are of samples: see [`Sampling`].
#[derive(Debug, Clone, PartialEq)]
pub enum Method {
    /// The same number of inner paths for every scenario.
    Standard(Standard),
    /// Zhu's VaR interval, from the scenarios that a first stage cannot rule out.
    Screening(Screening),
    /// Importance-allocated nested simulation, of the scenarios that a proxy puts in the tail.
    Ians(Ians),
    /// No tail, but the book's value today, from so many samples.
    Valuation(u32),
}

/// What a method's settings depend on.
#[derive(Clone, Copy)]
struct Context<'a> {
    book: &'a Book,
    measures: &'a Measures,
    sampling: Sampling,
}

type Reader = fn(&Fields, Context) -> Result<Method, JobError>;

/// Each method's keys, whether it measures losses, and its reader.
const METHODS: &[(&str, &[&str], (bool, Reader))] = &[
    (
        "standard",
        &["outer", "inner", "budget", "antithetic", "control", "today_paths"],
        (true, standard::read),
    ),
    (
        "screening",
        &["outer", "first_stage", "budget", "error_split", "antithetic", "control", "today_paths"],
        (true, screening::read),
    ),
    (
        "ians",
        &["outer", "budget", "proxy_level", "antithetic", "control", "today_paths"],
        (true, ians::read),
    ),
    ("valuation", &["budget", "antithetic", "control"], (false, read_valuation)),
];

impl Method {
    pub(super) fn read(
        field: &Field,
        book: &Book,
        measures: &Measures,
    ) -> Result<(Self, Sampling), JobError> {
        let fields = field.table()?;
        let (measures_losses, read) = fields.kind("name", METHODS)?;
        let sampling = Sampling::read(&fields, book, measures_losses)?;
        Ok((read(&fields, Context { book, measures, sampling })?, sampling))
    }

    /// The name by which a job asks for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Standard(_) => "standard",
            Self::Screening(_) => "screening",
            Self::Ians(_) => "ians",
            Self::Valuation(_) => "valuation",
        }
    }

    /// The number of outer scenarios.
    pub fn outer(&self) -> u32 {
        match self {
            Self::Standard(method) => method.outer,
            Self::Screening(method) => method.outer,
            Self::Ians(method) => method.outer,
            Self::Valuation(_) => 0,
        }
    }

    /// The most inner samples that it will use.
    pub fn budget(&self) -> u64 {
        match self {
            Self::Standard(method) => u64::from(method.outer) * u64::from(method.inner),
            Self::Screening(method) => method.budget,
            Self::Ians(method) => method.budget,
            Self::Valuation(samples) => (*samples).into(),
        }
    }
}

/// The samples left by a budget that must be given, with its field.
fn read_budget<'a>(fields: &Fields<'a>, sampling: Sampling) -> Result<(Field<'a>, u64), JobError> {
    let field = fields.required("budget", "the number of inner paths to spend in all")?;
    let budget = field.count(1..=limits::BUDGET)?;
    Ok((field, sampling.left_of(budget)))
}

fn read_valuation(fields: &Fields, Context { sampling, .. }: Context) -> Result<Method, JobError> {
    let paths = fields
        .required("budget", "the number of paths")?
        .count(sampling.paths(3)..=limits::OUTER)?;
    Ok(Method::Valuation(sampling.samples(paths) as u32))
}
