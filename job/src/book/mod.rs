//! The `[book]` table: what is held.

mod annuities;
mod context;
mod external;
mod hedge;
mod life_fund;
mod options;
mod segments;

pub use annuities::{
    Annuities, Checked, Expenses, FOR_LIFE, Improvement, Kinship, Lapse, Life, Loss, Mortality,
    MortalityTable, Summary, is_common_key, policy_keys,
};
pub use context::Discounting;
use context::forbid;
pub(crate) use context::{Context, Origin};
pub use external::External;
use hedge::HedgeKeys;
pub use hedge::{Hedge, InnerPaths};
pub use life_fund::{CashFlow, FundPolicy, LifeFund};
pub use options::Options;

use tailnest_common::shard::Draws;

use crate::{
    Capabilities, Cost, Curve, Economy, JobError, Market, StoredScenarios,
    fields::{Field, Fields},
    keys,
};

/// The holdings whose loss is measured, with the economy that moves them.
#[derive(Debug, Clone, PartialEq)]
pub enum Book {
    /// European options, revalued at a horizon.
    Options(Box<Options>),
    /// Guarantees on variable annuities, revalued at a horizon or run off to their end.
    Annuities(Box<Annuities>),
    /// A life insurer's fund, revalued in a year.
    LifeFund(Box<LifeFund>),
    /// Whatever another program models.
    External(External),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Options,
    Annuities,
    LifeFund,
    External,
}

pub(crate) const KINDS: &[keys::Kind<Kind>] = &[
    keys::Kind {
        word: "options",
        keys: &[options::OptionsKeys::KEYS, HedgeKeys::KEYS],
        read: Kind::Options,
    },
    keys::Kind {
        word: "annuities",
        keys: &[annuities::AnnuitiesKeys::KEYS, HedgeKeys::KEYS],
        read: Kind::Annuities,
    },
    keys::Kind { word: "life-fund", keys: &[life_fund::LifeFundKeys::KEYS], read: Kind::LifeFund },
    keys::Kind { word: "external", keys: &[external::ExternalKeys::KEYS], read: Kind::External },
];

impl Book {
    /// Reads only a job's economy and book, which say how to read the files that it names.
    pub fn of_table(job: &toml::Table) -> Result<Self, JobError> {
        Self::read(&Field::root(&toml::Value::Table(job.clone())).table()?, Origin::New)
    }

    pub(crate) fn read(job: &Fields, origin: Origin) -> Result<Self, JobError> {
        // A mistake in the economy is reported before any in the book.
        job.optional("economy").map(|field| Economy::read(&field.table()?)).transpose()?;
        let fields = job.required("book", "a [book] table")?.table()?;
        let kind = fields.kind("kind", KINDS)?.read;
        let context = Context::read(job, &fields, origin)?;
        if kind != Kind::Annuities {
            forbid(context.loss.as_ref(), "is for books of annuities", "remove it")?;
        }
        if matches!(kind, Kind::External | Kind::LifeFund) {
            forbid(
                context.by.as_ref(),
                "splits a book of policies or of options, and this is not one",
                "remove it",
            )?;
            let problem = "serve only books of options and of annuities";
            forbid(context.products.as_ref(), problem, "remove them")?;
        }
        if kind == Kind::External {
            job.forbid(
                &["economy", "horizon", "discount"],
                "has no use with an external model",
                "move what the model needs to `book.parameters`",
            )?;
            return External::read(&fields).map(Self::External);
        }
        let economy_fields = job.required("economy", "an [economy] table")?.table()?;
        let economy = Economy::read(&economy_fields)?;
        let book = match (kind, &economy.market) {
            (Kind::LifeFund, Market::Libor(_)) => {
                Self::LifeFund(Box::new(LifeFund::read(&fields, economy, &context)?))
            }
            (Kind::LifeFund, _) => {
                let cure = r#"the "life-fund" book needs the bonds and the indices of the "libor-market" economy"#;
                return Err(fields
                    .required("kind", "")?
                    .refuse("does not go with this economy", cure));
            }
            (Kind::Options, _) => {
                Self::Options(Box::new(Options::read(&fields, economy, &context)?))
            }
            _ => Self::Annuities(Box::new(Annuities::read(&fields, economy, &context)?)),
        };
        book.check_libor(&economy_fields)?;
        Ok(book)
    }

    /// A Libor market must have forward rates that it can model, up to the book's end.
    fn check_libor(&self, economy_fields: &Fields) -> Result<(), JobError> {
        let (economy, years) = match self {
            Self::Options(book) => (&book.economy, book.all_dates().last().copied().unwrap_or(0.0)),
            Self::Annuities(book) => {
                (&book.economy, book.summary.months.max(book.outer_months()) as f64 / 12.0)
            }
            Self::LifeFund(book) => (&book.economy, book.years as f64),
            Self::External(_) => return Ok(()),
        };
        let Market::Libor(model) = &economy.market else { return Ok(()) };
        model.check(economy_fields, &economy.curve, years.ceil() as usize)
    }

    /// What the job says about discounting from its horizon.
    pub fn discounting(&self) -> Discounting {
        match self {
            Self::Options(book) => book.discounting,
            Self::Annuities(book) => book.discounting,
            Self::LifeFund(book) => book.discounting,
            Self::External(_) => Discounting::Unstated,
        }
    }

    /// The years until it is revalued, if it is and if we know when.
    pub fn horizon(&self) -> Option<f64> {
        match self {
            Self::Options(book) => Some(book.horizon),
            Self::Annuities(book) => book.horizon.map(|months| months as f64 / 12.0),
            Self::LifeFund(_) => Some(LifeFund::HORIZON),
            Self::External(_) => None,
        }
    }

    /// Today's interest rates, unless they are an external model's.
    pub fn curve(&self) -> Option<&Curve> {
        match self {
            Self::LifeFund(book) => Some(&book.economy.curve),
            _ => self.economy().map(|economy| &economy.curve),
        }
    }

    /// How it is hedged, if it is.
    pub fn hedge(&self) -> Option<Hedge> {
        match self {
            Self::Options(book) => book.hedge,
            Self::Annuities(book) => book.hedge,
            Self::LifeFund(_) | Self::External(_) => None,
        }
    }

    /// Notes on what may surprise a user in this book.
    pub fn advice(&self) -> Vec<String> {
        if let Self::Annuities(book) = self { book.advice() } else { Vec::new() }
    }

    /// Its economy, if that is one of assets.
    pub fn economy(&self) -> Option<&Economy> {
        match self {
            Self::Options(book) => Some(&book.economy),
            Self::Annuities(book) => Some(&book.economy),
            Self::LifeFund(_) | Self::External(_) => None,
        }
    }

    pub(crate) fn economy_mut(&mut self) -> Option<&mut Economy> {
        match self {
            Self::Options(book) => Some(&mut book.economy),
            Self::Annuities(book) => Some(&mut book.economy),
            Self::LifeFund(_) | Self::External(_) => None,
        }
    }

    /// Its outer scenarios, if they come from files.
    pub fn stored_scenarios(&self) -> Option<&StoredScenarios> {
        self.economy()?.scenarios.as_ref()
    }

    /// The hashes of the chunks that hold its scenarios and its policies.
    pub(crate) fn chunks(&self) -> impl Iterator<Item = &String> {
        let scenarios = self.stored_scenarios().into_iter();
        let policies = if let Self::Annuities(book) = self { book.chunks.as_slice() } else { &[] };
        scenarios.flat_map(|stored| stored.chunks.iter().chain(&stored.weights)).chain(policies)
    }

    /// The dates of an outer scenario after today, in years, if its economy is one of assets.
    pub fn outer_dates(&self) -> Vec<f64> {
        let monthly = |months: usize| (1..=months).map(|month| month as f64 / 12.0).collect();
        match self {
            Self::Options(book) if book.economy.is_monthly() => {
                monthly((12.0 * book.horizon).round() as usize)
            }
            Self::Options(book) => book.dates_to_horizon(),
            Self::Annuities(book) => monthly(book.outer_months()),
            Self::LifeFund(_) | Self::External(_) => Vec::new(),
        }
    }

    /// Some of those, such that a file whose even steps meet them meets every date on which the book reads a price.
    /// `has_variances` if the file gives the state of the market itself.
    pub fn needed_dates(&self, has_variances: bool) -> Vec<f64> {
        match self {
            Self::Options(book) if !book.economy.needs_monthly_returns(has_variances) => {
                book.dates_to_horizon()
            }
            Self::Annuities(book) => vec![book.longest_step(has_variances) as f64 / 12.0],
            _ => self.outer_dates(),
        }
    }

    pub(crate) fn capabilities(&self) -> Capabilities {
        match self {
            Self::Options(book) => book.capabilities(),
            Self::Annuities(book) => book.capabilities(),
            Self::LifeFund(book) => book.capabilities(),
            Self::External(book) => book.capabilities(),
        }
    }

    /// The work of a stage with these draws, counting one path for each sample even if it is an antithetic pair.
    pub(crate) fn cost(&self, draws: Draws) -> Cost {
        match self {
            Self::Options(book) => book.cost(),
            Self::Annuities(book) => book.cost(draws),
            Self::LifeFund(book) => book.cost(),
            Self::External(book) => book.cost(),
        }
    }
}
