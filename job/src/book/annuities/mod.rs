//! The `annuities` book.

mod advice;
mod cost;
mod expenses;
mod in_rules;
mod lapse;
mod mortality;
mod policy;
mod roll;

use advice::Noticed;
pub use cost::MODEL_POINTS;
pub use expenses::Expenses;
use expenses::ExpensesKeys;
pub use in_rules::is_common_key;
use lapse::LapseKeys;
pub use lapse::{DynamicLapse, Lapse};
use mortality::ImprovementKeys;
pub use mortality::{Improvement, Life, Mortality, MortalityTable};
pub use policy::{Guarantee, Policy, policy_keys};
pub(crate) use policy::{MONTHLY, PolicyKeys, Rate};
pub use roll::{AnyPolicy, Checked};

use crate::{
    Capabilities, Economy, Factors, JobError, TestedPrice, ValueToday,
    capabilities::rounding_of,
    fields::{Field, Fields},
    file_keys::PolicyFile,
    keys::{Either, FileOrValues, Number, Time, words},
    limits,
    product::{self, Product},
    rules::{Catalogue, Setting},
    schema::PolicyTable,
};

/// A polynomial in more prices than this has too low a degree to be a good proxy.
const FEW_ASSETS: usize = 10;

const HEDGES: [(&str, bool); 2] = [("none", false), ("delta", true)];
const SHARING: [(&str, InnerPaths); 2] =
    [("shared", InnerPaths::Shared), ("fresh", InnerPaths::Fresh)];

keys!(AnnuitiesKeys {
    /// When the policies are revalued. Left out, they are run off to their end
    horizon: Option<Time>,
    /// A delta hedge is rebalanced monthly
    #[schemars(extend("enum" = words(&HEDGES)))]
    hedge: Option<String>,
    /// Whether a scenario's hedge dates share their random numbers
    #[schemars(extend("enum" = words(&SHARING)))]
    inner_paths: Option<String>,
    /// A list of policies, or a file of them
    policies: Either<Vec<PolicyTable>, Either<String, PolicyFile>>,
    /// Yearly chances of death, or a file of them
    mortality: Option<FileOrValues>,
    /// What those chances are multiplied by
    mortality_multiplier: Option<Number>,
    mortality_improvement: Option<ImprovementKeys>,
    lapse: Option<LapseKeys>,
    /// The share of the fund that is kept on a lapse in each policy year, or a file of them
    surrender_charges: Option<FileOrValues>,
    expenses: Option<ExpensesKeys>,
});

/// Guarantees on variable annuities.
///
/// Run off, the loss is the present value of the claims less the fees and the hedge's gains. With a
/// horizon, it is those so far, accumulated to the horizon, plus the liability's value then, less its
/// value today.
#[derive(Debug, Clone, PartialEq)]
pub struct Annuities {
    /// How markets move.
    pub economy: Economy,
    /// The months until the policies are revalued, if they are not run off.
    pub horizon: Option<usize>,
    /// How the guarantees are hedged.
    pub hedge: Hedge,
    /// How policyholders die.
    pub mortality: Option<Mortality>,
    /// It is in each policy's [`Life`].
    mortality_multiplier: f64,
    /// How their mortality falls.
    pub improvement: Option<Improvement>,
    /// How they leave.
    pub lapse: Option<Lapse>,
    /// The share of the fund that is kept on a lapse, in each policy year. After the last there is none.
    pub surrender_charges: Vec<f64>,
    /// What each policy costs to keep.
    pub expenses: Option<Expenses>,
    /// The products in rules that it may hold.
    pub products: Catalogue,
    /// What the coordinator needs to know of the policies.
    pub summary: Summary,
    /// The key whose value puts a policy in a segment.
    by: Option<String>,
    written: Vec<AnyPolicy>,
    noticed: Noticed,
    /// The hashes of chunks that hold further policies, one JSON object a line.
    pub chunks: Vec<String>,
}

/// A hedging programme.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hedge {
    /// The guarantees are not hedged, so no inner simulation is needed.
    None,
    /// A delta hedge, rebalanced monthly.
    Delta(InnerPaths),
}

/// How the inner simulations at one scenario's hedge dates are related.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InnerPaths {
    /// Path `j` has the same random numbers at every date. Each delta keeps its distribution.
    Shared,
    /// New random numbers at every date, as Dang, Feng and Hardy write it.
    Fresh,
}

/// Totals over the policies.
#[derive(Debug, Clone, PartialEq, Default, serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Summary {
    /// The months until the last one matures.
    pub months: usize,
    /// The sum of the terms of those that are mere puts.
    pub put_months: f64,
    /// The sums of the terms of the others, and of their squares.
    pub projected_months: [f64; 2],
    /// The same sums over those in rules, each term times the steps that one of its months takes.
    #[serde(default, skip_serializing_if = "is_nothing")]
    pub rule_months: [f64; 2],
    /// Their funds today.
    pub funds: f64,
    /// The segments' names, in order of appearance.
    pub segments: Vec<String>,
}

fn is_nothing(sums: &[f64; 2]) -> bool {
    *sums == [0.0; 2]
}

impl Annuities {
    pub(crate) fn read(
        fields: &Fields,
        economy: Economy,
        products: Option<&Field>,
        by: Option<&str>,
    ) -> Result<Self, JobError> {
        let inner_paths =
            fields.read_or("inner_paths", InnerPaths::Shared, |field| field.choice(&SHARING))?;
        let is_hedged = fields.read_or("hedge", false, |field| field.choice(&HEDGES))?;
        let mut book = Self {
            economy,
            horizon: fields.optional("horizon").map(|field| field.months(MONTHLY)).transpose()?,
            hedge: if is_hedged { Hedge::Delta(inner_paths) } else { Hedge::None },
            mortality: fields.optional("mortality").as_ref().map(Mortality::read).transpose()?,
            lapse: fields.optional("lapse").as_ref().map(Lapse::read).transpose()?,
            mortality_multiplier: fields.read_or(
                "mortality_multiplier",
                1.0,
                mortality::read_multiplier,
            )?,
            improvement: fields
                .optional("mortality_improvement")
                .as_ref()
                .map(Improvement::read)
                .transpose()?,
            surrender_charges: fields.read_or(
                "surrender_charges",
                Vec::new(),
                lapse::by_policy_year,
            )?,
            expenses: fields.optional("expenses").as_ref().map(Expenses::read).transpose()?,
            products: Catalogue::default(),
            noticed: Noticed::default(),
            summary: Summary::default(),
            by: by.map(String::from),
            written: Vec::new(),
            chunks: Vec::new(),
        };
        if book.mortality.is_none() {
            let adjustments = ["mortality_multiplier", "mortality_improvement"];
            fields.forbid(&adjustments, "has no mortality to change", "add `book.mortality`")?;
        }
        if book.lapse.is_none() {
            fields.forbid(
                &["surrender_charges"],
                "has no lapses to fall on",
                "add `book.lapse`",
            )?;
        }
        let setting = Setting { economy: &book.economy, policies: Some(&book) };
        book.products = Catalogue::read(products, &Vec::from_iter(product::names()), setting)?;
        let policies = fields.required(
            "policies",
            "a [[book.policies]] table for each policy, or the name of a file",
        )?;
        if policies.value.is_table() {
            let stored = policies.table()?;
            stored.allow(&["chunks", "summary"])?;
            book.chunks = stored.required("chunks", "their hashes")?.hashes()?;
            book.summary = roll::read_summary(&stored.required("summary", "their totals")?)?;
            // The submitter has put each policy's segment under this key.
            book.by = book.by.map(|_| "segment".into());
        } else {
            for item in policies.list(1..=limits::HOLDINGS)? {
                let checked = book.check_field(&item)?;
                let policy = book
                    .admit(checked)
                    .map_err(|error| JobError { path: item.path().clone(), ..error })?;
                book.written.push(policy);
            }
        }
        Ok(book)
    }

    /// Whether a policy is a mere put or tandem put on one asset, which needs no monthly projection.
    pub fn is_put(&self, policy: &Policy) -> bool {
        matches!(policy.product, Product::Gmmb(_) | Product::Gmab(_))
            && (policy.mix.len(), policy.guarantee_type, policy.fee)
                == (1, Guarantee::ReturnOfPremium, 0.0)
            && policy.fund.min(policy.guarantee) > 0.0
            && self.mortality.is_none()
            && self.lapse.is_none()
    }

    /// Whether the kernels for mere puts serve this book. They know no horizon, dividends or moving rates.
    pub fn suits_put_kernels(&self) -> bool {
        let pays_dividends = self.economy.assets.iter().any(|asset| asset.dividend_yield != 0.0);
        self.horizon.is_none() && !self.economy.rates_move() && !pays_dividends
    }

    /// The months of an outer scenario.
    pub fn outer_months(&self) -> usize {
        self.horizon.unwrap_or(self.summary.months)
    }

    /// Whether a loss takes inner paths, even if every policy is visited.
    fn is_nested(&self) -> bool {
        self.horizon.is_some() || self.hedge != Hedge::None
    }

    pub(crate) fn capabilities(&self) -> Capabilities {
        let months = self.summary.months;
        let tested = TestedPrice::spread_over(months.div_ceil(12))
            .map(|year| (12 * year).min(months) as f64 / 12.0);
        Capabilities {
            is_nested: self.is_nested(),
            can_be_valued: true,
            value_today: self.horizon.map_or(ValueToday::NotNeeded, |_| ValueToday::Subtracted),
            factors: match self.horizon {
                None => Factors::None,
                Some(_) if self.economy.assets.len() > FEW_ASSETS => Factors::Available,
                Some(_) => Factors::Preferred,
            },
            population: Some(self.population()),
            reduces_variance: true,
            tests_leakage: false,
            rounding: rounding_of(self.summary.funds),
            segments: self.summary.segments.clone(),
            martingale_tests: self.economy.martingale_tests(tested.into()),
        }
    }
}
