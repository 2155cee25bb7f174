//! The `[reserve]` table: the stochastic reserve of the NAIC's Valuation Manual, VM-21.

use toml::{Table, Value};

use crate::{
    Book, Job, JobError, Loss,
    fields::Field,
    keys::{Number, words},
};

const STANDARDS: [(&str, ()); 1] = [("vm-21", ())];

keys!(ReserveKeys {
    #[schemars(extend("enum" = words(&STANDARDS)))]
    standard: String,
    /// E, from 0.05 to 1: the share of the hedge's benefit for which no credit is taken
    error_factor: Number,
});

/// What a reserve takes, beside the job's own run.
#[derive(Debug, Clone, PartialEq)]
pub struct Reserve {
    /// E in section 9.C.
    pub error_factor: f64,
    /// The policies' funds today.
    pub funds: f64,
    /// Those less the charges if all were surrendered today.
    pub cash_surrender_value: f64,
    /// The job with each scenario's reserve as its loss, unless that is the job's own loss.
    pub best_efforts: Option<Box<Job>>,
    /// The same with no hedge, if the job or a stress has one.
    pub adjusted: Option<Box<Job>>,
}

/// Which loss a case of a job measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    /// The job's own loss.
    AsWritten,
    /// Each scenario's reserve, with the job's hedge: VM-21's CTE70 (best efforts).
    BestEfforts,
    /// Each scenario's reserve, with no hedge: VM-21's CTE70 (adjusted).
    Adjusted,
}

impl Basis {
    /// Gives a job's book the loss and the hedge of this basis.
    pub fn amend(self, job: &mut Table) {
        let has_reserve = job.contains_key("reserve");
        let Some(book) = job.get_mut("book").and_then(Value::as_table_mut) else { return };
        let is_annuities = book
            .get("kind")
            .and_then(Value::as_str)
            .is_some_and(|kind| kind.trim().eq_ignore_ascii_case("annuities"));
        if has_reserve
            && is_annuities
            && !book.contains_key("horizon")
            && (self != Self::AsWritten || !book.contains_key("loss"))
        {
            book.insert("loss".into(), "greatest-deficiency".into());
        }
        if self == Self::Adjusted {
            book.insert("hedge".into(), "none".into());
        }
    }

    /// A scenario's reserve is at least the cash surrender value, and is counted in excess of the funds.
    pub fn set_floor(self, book: &mut Book) {
        if let Book::Annuities(book) = book
            && self != Self::AsWritten
        {
            book.loss = Loss::GreatestDeficiency { floor: 0.0 - book.surrender_charges_today() };
        }
    }
}

impl Reserve {
    /// Reads the terms of a reserve for this book. It has no runs of its own yet.
    pub(crate) fn read(field: &Field, book: &Book) -> Result<Self, JobError> {
        let fields = field.table_of(ReserveKeys::KEYS)?;
        fields.required("standard", r#""vm-21""#)?.choice(&STANDARDS)?;
        let error_factor = fields
            .required("error_factor", "the error factor E of VM-21 section 9.C, from 0.05 to 1")?
            .fraction(0.05..=1.0)?;
        match book {
            Book::Annuities(book) if book.horizon.is_none() => Ok(Self {
                error_factor,
                funds: book.summary.funds,
                cash_surrender_value: book.summary.funds - book.surrender_charges_today(),
                best_efforts: None,
                adjusted: None,
            }),
            Book::Annuities(_) => Err(field.refuse(
                "needs the policies projected to maturity, with no horizon",
                "remove `book.horizon`",
            )),
            _ => Err(field.refuse("is for a book of annuities", "remove it")),
        }
    }

    /// Whether the reserve needs a best-efforts run, and whether it needs an adjusted one. It needs the first
    /// if the loss of the job or of a stress is not already a scenario's reserve, and the second if one has a hedge.
    pub(crate) fn runs_needed(job: &Job) -> [bool; 2] {
        let cases = [job].into_iter().chain(job.stresses.iter().map(|stress| &stress.job));
        let books = || {
            cases.clone().filter_map(|case| {
                if let Book::Annuities(book) = &case.book { Some(book) } else { None }
            })
        };
        [
            books().any(|book| {
                book.loss == Loss::PresentValue || book.surrender_charges_today() > 0.0
            }),
            books().any(|book| book.hedge.is_some()),
        ]
    }
}
