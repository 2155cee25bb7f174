//! The settings of the screening method, and their defaults.

use tailnest_common::{normal, text::grouped};

use super::{Context, Objection, SamplingKeys, Settings, TodayKeys, read_budget};
use crate::{
    JobError, Measures,
    fields::{Field, Fields},
    keys::{Keys, Number},
    limits,
};

keys!(ScreeningKeys {
    /// Outer scenarios
    outer: Option<Number>,
    /// Common inner paths for each scenario
    first_stage: Option<Number>,
    /// Inner paths in both stages
    budget: Number,
    /// Shares of 1 - confidence
    error_split: Option<ErrorSplitKeys>,
});

keys!(ErrorSplitKeys { outer: Number, screening: Number, estimation: Number });

/// Fewer paths than this make the t quantiles of the screen so large that little is screened out.
const DEFAULT_FIRST_STAGE: u64 = 64;
/// The default shares of 1 - confidence, in the order of the fields of [`ErrorBudget`].
const DEFAULT_ERROR_SPLIT: [f64; 3] = [0.5, 0.2, 0.3];
/// By default a tail of [`REFERENCE_TAIL`] gets this × budget^(2/3) scenarios.
const OUTER_FACTOR: f64 = 0.4;
const REFERENCE_TAIL: f64 = 0.05;

/// The settings of [`Method::Screening`](super::Method::Screening).
#[derive(Debug, Clone, PartialEq)]
pub struct Screening {
    /// Outer scenarios: the paper's `n`.
    pub outer: u32,
    /// Common inner paths for each in the first stage: `m'`.
    pub first_stage: u32,
    /// Inner paths in both stages: `Γ`.
    pub budget: u64,
    /// The chance of error allowed to each step.
    pub errors: ErrorBudget,
}

/// Chances of error that add up to one minus the confidence.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ErrorBudget {
    /// That the VaR lies outside the chosen ranks of the scenarios.
    pub outer: f64,
    /// That a scenario of those ranks is screened out.
    pub screening: f64,
    /// That the second stage misjudges the lowest or highest survivor.
    pub estimation: f64,
}

impl Screening {
    pub(super) const KEYS: &[Keys] = &[ScreeningKeys::KEYS, SamplingKeys::KEYS, TodayKeys::KEYS];

    pub(super) fn read(
        fields: &Fields,
        context @ Context { measures, sampling, .. }: Context,
    ) -> Result<Self, JobError> {
        let (budget_field, budget) = read_budget(fields, sampling)?;
        let shares = fields.read_or("error_split", DEFAULT_ERROR_SPLIT, read_shares)?;
        let [outer, screening, estimation] =
            shares.map(|share| share * measures.confidence.complement().value());
        let errors = ErrorBudget { outer, screening, estimation };
        let fewest = fewest_scenarios(measures, errors.outer);

        let given = |key, range| fields.optional(key).map(|field| field.count(range)).transpose();
        let first_stage = given("first_stage", sampling.paths(2)..=limits::FIRST_STAGE)?
            .map(|paths| sampling.samples(paths));
        let outer = context.outer(fields)?.unwrap_or_else(|| {
            let paths = first_stage.unwrap_or(DEFAULT_FIRST_STAGE);
            default_outer(budget, measures)
                .min(budget / 2 / paths)
                .min(limits::FIRST_STAGE_SAMPLES / paths)
                .max(fewest)
        });
        let first_stage = first_stage.unwrap_or((budget / 2 / outer).clamp(2, DEFAULT_FIRST_STAGE));

        let outer_field = fields.optional("outer").unwrap_or(budget_field.clone());
        if outer < fewest {
            let problem = match fields.optional("outer") {
                Some(_) => "is too few scenarios to bound the VaR",
                None => "cannot make up for too few scenarios to bound the VaR",
            };
            let cure = format!(
                "use at least {} scenarios, or lower `measures.levels` or `measures.confidence` \
                 (both 0.95 by default){}",
                grouped(fewest),
                context.default_of_outer(fields, outer)
            );
            return Err(outer_field.refuse(problem, cure));
        }
        let spent = outer.saturating_mul(first_stage);
        let stage = format!(
            "{} scenarios × {} paths",
            grouped(outer),
            grouped(sampling.paths(first_stage))
        );
        let mut defaults = context.default_of_outer(fields, outer);
        if fields.optional("first_stage").is_none() {
            let paths = sampling.paths(first_stage);
            defaults +=
                &format!(". `first_stage` is not set, and its default here is {paths} paths");
        }
        if spent > limits::FIRST_STAGE_SAMPLES {
            let cure = format!(
                "keep outer × first_stage within {}{defaults}",
                grouped(limits::FIRST_STAGE_SAMPLES)
            );
            return Err(outer_field
                .refuse(format!("makes a first stage of {stage}, which is past the limit"), cure));
        }
        if spent >= budget {
            let cure = format!(
                "raise it to about {}, or lower `outer` or `first_stage`{defaults}{}",
                grouped(sampling.budget_for(spent * 5 / 2)),
                context.cost_of_today(fields)
            );
            return Err(
                budget_field.refuse(format!("is used up by the first stage of {stage}"), cure)
            );
        }
        Ok(Self { outer: outer as u32, first_stage: first_stage as u32, budget, errors })
    }
}

impl Settings for Screening {
    fn most_scenarios(&self) -> u32 {
        self.outer
    }

    fn most_samples(&self) -> u64 {
        self.budget
    }

    fn objection(&self, context: Context) -> Option<Objection> {
        let to_segments = (!context.model.segments.is_empty()).then_some(Objection {
            problem: "gives no CTE for `measures.by` or `book.outputs` to split",
            cure: r#"use "auto", "standard" or "ians""#,
        });
        let to_stresses = context.extras.stresses.then_some(Objection {
            problem: "keeps different scenarios under each stress, so it cannot compare a stress with the base",
            cure: r#"use "auto", "standard" or "ians""#,
        });
        context
            .objection_to_weights()
            .or(context.objection_to_shape())
            .or(to_segments)
            .or(to_stresses)
    }
}

fn read_shares(field: &Field) -> Result<[f64; 3], JobError> {
    let split = field.table_of(ErrorSplitKeys::KEYS)?;
    let share =
        |key| split.required(key, "this step's share of 1 - confidence")?.fraction(1e-6..=1.0);
    let shares = [share("outer")?, share("screening")?, share("estimation")?];
    let total: f64 = shares.iter().sum();
    if (total - 1.0).abs() > 1e-9 {
        let cure = "they are shares of 1 - confidence, so make them add up to 1";
        return Err(field.refuse(format!("adds up to {}", total as f32), cure));
    }
    Ok(shares)
}

/// The likelihood ratio must rule out that every scenario lies on one side of the VaR.
fn fewest_scenarios(measures: &Measures, error: f64) -> u64 {
    let critical = normal::upper_quantile(error / 2.0);
    let fewest = critical * critical / (-2.0 * libm::log1p(-measures.thinnest_tail()));
    (fewest as u64).saturating_add(2)
}

/// The outer error falls as `n^-1/2`. The survivors, who share the budget, grow as `n^1/2`, so their
/// error grows as `n^1/4`. The two balance with `n` in proportion to `budget^2/3`. A thinner tail has
/// fewer survivors and a larger outer error, and so wants more scenarios.
fn default_outer(budget: u64, measures: &Measures) -> u64 {
    (OUTER_FACTOR
        * libm::pow(budget as f64, 2.0 / 3.0)
        * (REFERENCE_TAIL / measures.thinnest_tail()).sqrt()) as u64
}
