//! The `[book]` table: what is held.

use super::{
    Annuities, Economy, External, Hedge, JobError, LifeFund, Options, StoredScenarios, annuities,
    external, fields::Fields, life_fund, options,
};

/// The holdings whose loss is measured, with the economy that moves them.
#[derive(Debug, Clone, PartialEq)]
pub enum Book {
    /// European options, revalued at a horizon.
    Options(Options),
    /// Guarantees on variable annuities, run off to their end.
    Annuities(Annuities),
    /// A life insurer's fund, revalued in a year.
    LifeFund(Box<LifeFund>),
    /// Whatever another program models.
    External(External),
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Options,
    Annuities,
    LifeFund,
    External,
}

const KINDS: &[(&str, &[&str], Kind)] = &[
    ("options", options::KEYS, Kind::Options),
    ("annuities", annuities::KEYS, Kind::Annuities),
    ("life-fund", life_fund::KEYS, Kind::LifeFund),
    ("external", external::KEYS, Kind::External),
];

impl Book {
    /// Reads only a job's economy and book, which say how to read the files that it names.
    pub fn of_table(job: &toml::Table) -> Result<Self, JobError> {
        Self::read(&super::Field::root(&toml::Value::Table(job.clone())).table()?)
    }

    pub(crate) fn read(job: &Fields) -> Result<Self, JobError> {
        let economy = job.optional("economy").as_ref().map(Economy::read).transpose()?;
        let fields = job.required("book", "a [book] table")?.table()?;
        let (kind, by) = (
            fields.kind("kind", KINDS)?,
            job.optional("measures").and_then(|measures| measures.table().ok()?.optional("by")),
        );
        if let Some(by) = by.as_ref().filter(|_| kind != Kind::Annuities) {
            return Err(by.refuse("splits a book of policies, and this is not one", "remove it"));
        }
        let by = by.map(|by| by.name()).transpose()?;
        if kind == Kind::External {
            return match job.optional("economy") {
                Some(economy) => Err(economy.refuse(
                    "has no use with an external model",
                    "move what the model needs to `book.parameters`",
                )),
                None => External::read(&fields).map(Self::External),
            };
        }
        let economy_fields = job.required("economy", "an [economy] table")?.table()?;
        match (kind, economy.flatten()) {
            (Kind::Options, Some(economy)) => Options::read(&fields, economy).map(Self::Options),
            (Kind::Annuities, Some(economy)) => {
                Annuities::read(&fields, economy, by.as_deref()).map(Self::Annuities)
            }
            (Kind::LifeFund, None) => {
                Ok(Self::LifeFund(Box::new(LifeFund::read(&fields, &economy_fields)?)))
            }
            _ => {
                let cure = r#"the "life-fund" book and the "libor-market" economy go only with each other"#;
                Err(fields.required("kind", "")?.refuse("does not go with this economy", cure))
            }
        }
    }

    /// Its economy, if that is one of assets.
    pub fn economy(&self) -> Option<&Economy> {
        match self {
            Self::Options(book) => Some(&book.economy),
            Self::Annuities(book) => Some(&book.economy),
            Self::LifeFund(_) | Self::External(_) => None,
        }
    }

    /// Its outer scenarios, if they come from files.
    pub fn stored_scenarios(&self) -> Option<&StoredScenarios> {
        self.economy()?.scenarios.as_ref()
    }

    /// The dates of an outer scenario after today, in years, if its economy is one of assets.
    pub fn outer_dates(&self) -> Vec<f64> {
        let monthly = |months: usize| (1..=months).map(|month| month as f64 / 12.0).collect();
        match self {
            Self::Options(book) if book.economy.is_monthly() => {
                monthly((12.0 * book.horizon).round() as usize)
            }
            Self::Options(book) => vec![book.horizon],
            Self::Annuities(book) => monthly(book.summary.months),
            Self::LifeFund(_) | Self::External(_) => Vec::new(),
        }
    }

    /// The names of the segments among which the CTE is split.
    pub fn segments(&self) -> &[String] {
        if let Self::Annuities(book) = self { &book.summary.segments } else { &[] }
    }

    /// The leakage that single precision alone can cause.
    pub fn rounding(&self) -> f64 {
        let size: f64 = match self {
            Self::Options(book) => book
                .positions
                .iter()
                .map(|position| position.quantity.abs() * book.economy.assets[position.asset].spot)
                .sum(),
            Self::Annuities(book) => book.summary.funds,
            Self::LifeFund(fund) => fund.assets,
            Self::External(_) => 0.0,
        };
        1e-5 * size
    }

    /// Whether a scenario's loss takes an inner simulation. If not, its formula is exact.
    pub fn is_nested(&self) -> bool {
        !matches!(self, Self::Annuities(Annuities { hedge: Hedge::None, .. }))
    }
}
