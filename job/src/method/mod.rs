//! The `[method]` table: how to spend the work.

mod auto;
mod ians;
mod sampling;
mod screening;
mod standard;

pub use auto::{Auto, Precision, Proxy};
pub use ians::{Ians, ProxyLevel};
pub use sampling::Sampling;
pub use screening::{ErrorBudget, Screening};
pub use standard::Standard;

use super::{Book, Field, JobError, Measures, fields::Fields, limits};

/// A way to estimate the tail. Its counts are of samples: see [`Sampling`].
#[derive(Debug, Clone, PartialEq)]
pub enum Method {
    /// A sample of scenarios, stratified by a proxy and sized by a pilot.
    Auto(Auto),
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

impl Context<'_> {
    /// The outer scenarios that the job asks for, or else all those in its files.
    fn outer(self, fields: &Fields) -> Result<Option<u64>, JobError> {
        let stored = self.book.stored_scenarios().map(|stored| u64::from(stored.count));
        let Some(field) = fields.optional("outer") else { return Ok(stored) };
        match (field.count(1..=limits::OUTER)?, stored) {
            (outer, Some(stored)) if outer > stored => Err(field.refuse(
                format!("is more than the {stored} scenarios in the files"),
                "remove it, to use them all",
            )),
            (outer, _) => Ok(Some(outer)),
        }
    }
}

type Reader = fn(&Fields, Context) -> Result<Method, JobError>;

const AUTO_KEYS: &[&str] = &["budget", "precision", "proxy", "outer", "antithetic", "control"];

/// Each method's keys, whether it leaves the value today to a stage before it, and its reader.
const METHODS: &[(&str, &[&str], (bool, Reader))] = &[
    ("auto", AUTO_KEYS, (false, auto::read)),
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
    pub(crate) fn read(
        field: &Field,
        book: &Book,
        measures: &Measures,
    ) -> Result<(Self, Sampling), JobError> {
        let fields = field.table()?;
        let name = fields.optional("name");
        let is_auto = name.as_ref().is_none_or(|name| name.choice(&[("auto", ())]).is_ok());
        let (needs_today, read) = match name {
            None if fields.allow(AUTO_KEYS).is_ok() => METHODS[0].2,
            _ => fields.kind("name", METHODS)?,
        };
        // An external model may have neither a mirror image nor a control.
        let reduces = is_auto && book.is_nested() && !matches!(book, Book::External(_));
        let sampling = Sampling::read(&fields, book, needs_today, reduces)?;
        let method = read(&fields, Context { book, measures, sampling })?;
        match method.objection_to(book) {
            Some((problem, cure)) => Err(match fields.optional("name") {
                Some(name) => name.refuse(problem, cure),
                None => JobError::whole(format!("the default method {problem}"), cure),
            }),
            None => Ok((method, sampling)),
        }
    }

    fn objection_to(&self, book: &Book) -> Option<(&'static str, &'static str)> {
        let is_weighted = book.stored_scenarios().is_some_and(|stored| !stored.weights.is_empty());
        let segments = book.segments().len() as u64;
        match self {
            Self::Valuation(_) if matches!(book, Book::External(_)) => Some((
                "needs paths from today, which an external model does not give",
                "use another method",
            )),
            Self::Screening(_) | Self::Ians(_) if is_weighted => Some((
                "needs equally likely scenarios, and these have weights",
                r#"use "auto" or "standard""#,
            )),
            Self::Screening(_) | Self::Valuation(_) if segments > 0 => Some((
                "gives no CTE for `measures.by` to split",
                r#"use "auto", "standard" or "ians""#,
            )),
            Self::Auto(auto) if auto.is_nested => None,
            _ if segments * u64::from(self.outer()) > limits::SEGMENT_MEANS => Some((
                "would keep over 200 million means of segments",
                "use fewer scenarios or segments",
            )),
            _ => None,
        }
    }

    /// The name by which a job asks for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Auto(_) => "auto",
            Self::Standard(_) => "standard",
            Self::Screening(_) => "screening",
            Self::Ians(_) => "ians",
            Self::Valuation(_) => "valuation",
        }
    }

    /// The most outer scenarios that it will use.
    pub fn outer(&self) -> u32 {
        match self {
            Self::Auto(method) => method.outer(method.budget),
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
            Self::Auto(method) => {
                if method.is_nested {
                    method.budget
                } else {
                    0
                }
            }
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
