//! The VaR and the CTE at one level: what is wanted, and what was found.

use serde::{Deserialize, Serialize};
use tailnest_common::level::{Level, Quantile};

use crate::{Estimate, Verification};

/// The tail measures to estimate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wanted<'a> {
    /// The levels of VaR and CTE.
    pub levels: &'a [Level],
    /// The confidence of every interval.
    pub confidence: Level,
    /// The convention for the VaR.
    pub quantile: Quantile,
}

impl Default for Wanted<'_> {
    fn default() -> Self {
        Self {
            levels: &[Level::NINETY_FIVE],
            confidence: Level::NINETY_FIVE,
            quantile: Quantile::Lower,
        }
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
    /// Each segment's part of the VaR and of the CTE.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub contributions: Vec<Contribution>,
    /// Each book alone, and then each driver alone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub standalone: Vec<Standalone>,
    /// What holding those together saves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diversification: Option<Diversification>,
    /// What the markets and the risks do in this tail.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drivers: Vec<TailDriver>,
}

impl Measure {
    /// The same, with intervals that reach as low as those of another.
    #[must_use]
    pub fn reaching_down_to(mut self, other: &Self) -> Self {
        for (own, other) in [(&mut self.var, other.var), (&mut self.cte, other.cte)] {
            own.lower = own.lower.zip(other.lower).map(|(own, other)| own.min(other));
        }
        self
    }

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
            standalone: Vec::new(),
            diversification: None,
            drivers: Vec::new(),
        }
    }
}

/// A segment's mean loss where the whole book's is at its VaR, and where it is beyond.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Contribution {
    /// The segment's name.
    pub segment: String,
    /// Its part of the VaR.
    #[serde(default)]
    pub var: Estimate,
    /// Its part of the CTE.
    pub cte: Estimate,
}

/// The tail of one book, or of one driver, as if there were no other.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Standalone {
    /// As the job has it.
    pub name: String,
    pub kind: StandaloneKind,
    pub var: Estimate,
    pub cte: Estimate,
}

/// What stands alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StandaloneKind {
    Book,
    /// A risk, an asset or interest rates.
    Risk,
}

/// The sum of some standalone VaRs, less the whole's.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Diversification {
    /// Of the books, if the job has several.
    pub books: Option<Estimate>,
    /// Of the drivers.
    pub risks: Option<Estimate>,
}

/// What a risk, an asset or interest rates do in a tail.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TailDriver {
    /// As the job has it.
    pub name: String,
    /// What kind of thing it moves, which gives the units of `at_var`.
    pub kind: String,
    /// Its mean shock over the CTE's tail, in standard deviations.
    pub shock: Estimate,
    /// Its mean move where the loss is the VaR.
    pub at_var: f64,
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

/// The scenarios that would bring each interval to a target width.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ScenariosNeeded {
    /// For the VaR.
    pub var: Option<u64>,
    /// For the CTE.
    pub cte: Option<u64>,
}

/// The changes at one level.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ChangedMeasure {
    /// The level.
    pub level: Level,
    /// In the value at risk.
    pub var: Estimate,
    /// In the conditional tail expectation.
    pub cte: Estimate,
}
