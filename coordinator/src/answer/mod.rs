//! What a run gives back: the content of `result.json` and of `losses.csv`. Scripts depend on these
//! names: add to them, and never change them.

mod details;
mod diagnostics;
mod filings;
mod losses;
mod numbers;

pub use details::{AutoDetails, IansDetails, Round, Screen, ScreeningDetails, SurveyDetails};
pub use diagnostics::{
    Antithetic, Control, MartingaleTest, ScenariosNeeded, Side, Spread, VarianceReduction, Verdict,
    Verification,
};
pub use filings::{
    Change, ChangedMeasure, Exceedance, HedgeEffect, Reserve, ReserveFigures, Stressed,
};
pub use losses::LossTable;
pub use numbers::Precision;
pub(crate) use numbers::{figure, in_round_words, without_trailing_zeros};
use serde::{Deserialize, Serialize};
use tailnest_common::{
    level::{Level, Quantile},
    shard::{Draws, Span},
};
use tailnest_job::{Job, Measures};

/// The version of this format.
const FORMAT: u32 = 1;

/// The code of the warning that a requested precision was not met.
pub const PRECISION_MISSED: &str = "precision-missed";

/// All that a method produces.
#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    /// The content of `result.json`.
    pub answer: Answer,
    /// The content of `losses.csv`.
    pub losses: LossTable,
    /// The random numbers and the scenarios of each stage that those losses came from, so that their
    /// paths can be run again.
    pub stages: Vec<(Draws, Vec<Span>)>,
}

impl Outcome {
    pub(crate) fn new(answer: Answer, losses: LossTable) -> Self {
        Self { answer, losses, stages: Vec::new() }
    }
}

/// The estimates of a run. Nothing in it depends on where or when the job ran.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// The version of this format.
    pub format: u32,
    /// The job's name.
    pub name: String,
    /// The method's name.
    pub method: String,
    /// The job's seed.
    pub seed: Option<u64>,
    /// The confidence of every interval.
    pub confidence: Level,
    /// The convention for the VaR.
    pub quantile: Quantile,
    /// The side of the VaR that the CTE averages.
    pub tail: Side,
    /// The mean loss.
    pub mean: Estimate,
    /// The tail measures at each level.
    pub measures: Vec<Measure>,
    /// `greatest-deficiency`, or `None` if the loss is a present value or a change in value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<String>,
    /// The chance of passing each of the job's thresholds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exceedances: Vec<Exceedance>,
    /// The stochastic reserve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reserve: Option<Reserve>,
    /// The figures under each stress.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stresses: Vec<Stressed>,
    /// What was spent on the job's own book.
    pub work: Work,
    /// Reasons for doubt.
    pub warnings: Vec<Warning>,
    /// What the automatic method chose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auto: Option<AutoDetails>,
    /// How policies were drawn, if samples did not visit them all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy_sampling: Option<PolicySampling>,
    /// What screening did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub screening: Option<ScreeningDetails>,
    /// What IANS did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ians: Option<IansDetails>,
    /// What antithetic pairs did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub antithetic: Option<Antithetic>,
    /// What a control variate did to the mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub control: Option<Control>,
    /// The book's value today, if it was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_today: Option<Estimate>,
    /// That value by segment.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub segments: Vec<SegmentValue>,
    /// What was done about inner noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_reduction: Option<VarianceReduction>,
    /// Checks on the paths of a valuation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub martingale_tests: Vec<MartingaleTest>,
}

impl Answer {
    /// An answer with no estimates yet.
    pub fn new(name: &str, method: &str, wanted: &Measures) -> Self {
        Self {
            format: FORMAT,
            name: name.into(),
            method: method.into(),
            seed: None,
            confidence: wanted.confidence,
            quantile: wanted.quantile,
            mean: Estimate::default(),
            measures: Vec::new(),
            loss: None,
            exceedances: Vec::new(),
            reserve: None,
            stresses: Vec::new(),
            work: Work::default(),
            warnings: Vec::new(),
            auto: None,
            policy_sampling: None,
            screening: None,
            ians: None,
            antithetic: None,
            control: None,
            value_today: None,
            segments: Vec::new(),
            variance_reduction: None,
            martingale_tests: Vec::new(),
            tail: Side::Upper,
        }
    }

    /// An answer to `job` with no estimates yet.
    pub fn for_job(job: &Job, work: Work) -> Self {
        Self {
            seed: Some(job.seed),
            work,
            loss: job
                .model
                .shape
                .floor
                .filter(|_| work.outer > 0)
                .map(|_| "greatest-deficiency".into()),
            ..Self::new(&job.name, job.method.name(), &job.measures)
        }
    }

    /// The text of `result.json`.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

/// A figure with its error. What cannot honestly be given is `None`.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct Estimate {
    /// The figure.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub std_error: Option<f64>,
    /// The lower end of its interval.
    pub lower: Option<f64>,
    /// The upper end.
    pub upper: Option<f64>,
}

impl Estimate {
    /// The estimate of minus the figure.
    #[must_use]
    pub fn negated(self) -> Self {
        let negate = |value: Option<f64>| value.map(|value| 0.0 - value);
        Self {
            estimate: negate(self.estimate),
            lower: negate(self.upper),
            upper: negate(self.lower),
            ..self
        }
    }

    /// The estimate of this figure plus another, whose errors may be related in any way.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        let sum = |own: Option<f64>, other: Option<f64>| Some(own? + other?);
        Self {
            estimate: sum(self.estimate, other.estimate),
            std_error: sum(self.std_error, other.std_error),
            lower: sum(self.lower, other.lower),
            upper: sum(self.upper, other.upper),
        }
    }

    /// The estimate of the figure times a number that is not negative.
    #[must_use]
    pub fn times(self, factor: f64) -> Self {
        self.map(|number| number * factor)
    }

    /// Replaces the point estimate, and stretches the interval to hold it. `None` changes nothing.
    #[must_use]
    pub fn moved_to(self, estimate: Option<f64>) -> Self {
        let Some(value) = estimate else { return self };
        Self {
            estimate,
            lower: self.lower.map(|end| end.min(value)),
            upper: self.upper.map(|end| end.max(value)),
            ..self
        }
    }

    /// The same estimate, with an interval that holds both intervals and the larger standard error.
    #[must_use]
    pub(crate) fn widened_to(self, other: Self) -> Self {
        let both = |own: Option<f64>, other: Option<f64>, pick: fn(f64, f64) -> f64| {
            Some(pick(own?, other?))
        };
        Self {
            estimate: self.estimate,
            std_error: both(self.std_error, other.std_error, f64::max),
            lower: both(self.lower, other.lower, f64::min),
            upper: both(self.upper, other.upper, f64::max),
        }
    }

    /// This point estimate less that of `base`, if both have one.
    pub(crate) fn change_from(self, base: Self) -> Option<f64> {
        Some(self.estimate? - base.estimate?)
    }

    /// The same, of a figure that cannot be below `floor`.
    #[must_use]
    pub fn at_least(self, floor: f64) -> Self {
        Self { std_error: self.std_error, ..self.map(|number| number.max(floor)) }
    }

    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        let [estimate, std_error, lower, upper] =
            [self.estimate, self.std_error, self.lower, self.upper]
                .map(|number| number.map(&change));
        Self { estimate, std_error, lower, upper }
    }

    /// The width of the interval, if it has both ends.
    pub fn width(self) -> Option<f64> {
        Some(self.upper? - self.lower?)
    }

    /// Whether the interval holds `truth`, if it has both ends.
    pub fn covers(self, truth: f64) -> Option<bool> {
        Some((self.lower?..=self.upper?).contains(&truth))
    }
}

/// The tail measures at one level.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Measure {
    /// The level.
    pub level: Level,
    /// The value at risk.
    pub var: Estimate,
    /// The conditional tail expectation.
    pub cte: Estimate,
    /// The covariance of those two estimates.
    pub covariance: Option<f64>,
    /// How much too high inner noise makes them.
    pub inner_bias: Option<InnerBias>,
    /// The most bias that inner noise has left in them, which their intervals allow for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bias_bound: Option<BiasBound>,
    /// The scenarios that a target width would take.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scenarios_needed: Option<ScenariosNeeded>,
    /// A check on the CTE's error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    /// Each segment's part of the CTE.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub contributions: Vec<Contribution>,
}

/// A segment's mean loss over the whole book's tail.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Contribution {
    /// The segment's name.
    pub segment: String,
    /// Its part of the CTE.
    pub cte: Estimate,
}

/// A segment's part of the book's value today.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SegmentValue {
    /// The segment's name.
    pub segment: String,
    /// Its value.
    pub value_today: Estimate,
}

impl Measure {
    /// A measure with no estimates yet.
    pub fn empty(level: Level) -> Self {
        Self {
            level,
            var: Estimate::default(),
            cte: Estimate::default(),
            covariance: None,
            inner_bias: None,
            bias_bound: None,
            scenarios_needed: None,
            verification: None,
            contributions: Vec::new(),
        }
    }
}

/// The estimated bias from inner noise. It has not been taken off the estimates.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct InnerBias {
    /// In the VaR.
    pub var: f64,
    /// The standard error of that.
    pub var_std_error: Option<f64>,
    /// In the CTE.
    pub cte: f64,
}

/// The gap between two estimates that inner noise biases in opposite directions.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BiasBound {
    /// Of the VaR.
    pub var: f64,
    /// Of the CTE.
    pub cte: f64,
}

/// The simulation that a run used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Work {
    /// Outer scenarios.
    pub outer: u64,
    /// Inner paths, in all stages.
    pub inner_paths: u64,
}

/// Something that makes a figure or an interval less than it seems.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// A stable name, for scripts.
    pub code: String,
    /// What is wrong, and what to change.
    pub message: String,
}

impl Warning {
    /// A warning with this code.
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into() }
    }
}

/// A report as indented JSON.
pub fn to_json(value: &impl Serialize) -> String {
    // Our reports have only string keys, so they always serialise.
    serde_json::to_string_pretty(value).unwrap_or_default() + "\n"
}

/// What one draw from a book of policies takes. The work then counts draws in place of inner paths.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct PolicySampling {
    /// The policies that it draws, beside any so large that they are in every draw.
    pub policies_each: u16,
    /// The inner paths that it values them on.
    pub paths_each: u32,
}
