//! What an experiment on sub-samples says of the CTE's error formula.

use serde::{Deserialize, Serialize};
use tailnest_common::level::Level;

use crate::Warning;

/// Manistre and Hancock's Table 2.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Verification {
    /// Their `N`.
    pub sample_size: usize,
    /// Their `n`.
    pub subsample_size: usize,
    /// Their `m`.
    pub subsamples: usize,
    /// The sub-samples' CTEs.
    pub cte: Option<Spread>,
    /// Their errors by formula.
    pub std_error: Option<Spread>,
    /// 1 for each that is within two of its errors of the whole sample's CTE.
    pub covered: Option<Spread>,
    /// The CTEs' standard deviation over `√(1 - n/N)`.
    pub adjusted_std_dev: Option<f64>,
    /// The standard error of the CTEs' mean.
    pub precision_of_mean: Option<f64>,
    /// The conclusion.
    pub verdict: Verdict,
}

impl Verification {
    pub fn warning(&self, level: Level) -> Option<Warning> {
        let message = format!("At {}, {}", level.percent(), self.verdict.in_words());
        (self.verdict != Verdict::Confirmed).then(|| Warning::new("not-verified", message))
    }
}

/// A figure over sub-samples.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Spread {
    pub mean: f64,
    pub first: f64,
    pub last: f64,
    pub min: f64,
    pub max: f64,
    pub std_dev: f64,
}

/// Whether the error formula agreed with experiment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// It did.
    Confirmed,
    /// It did not.
    NotConfirmed,
    /// The sub-samples gave no error to compare.
    Inconclusive,
}

impl Verdict {
    /// The verdict as the rest of a sentence.
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Confirmed => "the CTE's error formula agrees with the spread of the sub-samples.",
            Self::NotConfirmed => {
                "the CTE's error formula does not agree with the sub-samples, so do not rely on it at their size. Use more scenarios."
            }
            Self::Inconclusive => {
                "the sub-samples have too few distinct tail losses to verify the CTE's error formula. Use more scenarios, or a larger --verify-size."
            }
        }
    }
}
