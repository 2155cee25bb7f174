//! The parts of `result.json` that describe variance reduction, and checks on the error bars.

use serde::{Deserialize, Serialize, Serializer};

use super::Estimate;

/// The side of the VaR that the CTE averages.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The largest values.
    #[default]
    Upper,
    /// The smallest.
    Lower,
}

/// What a control variate did to the mean.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Control {
    /// The least-squares slope of the value on the control.
    pub slope: f64,
    /// The correlation of the value and the control.
    pub correlation: Option<f64>,
    /// The mean without the control.
    pub unadjusted: Estimate,
    /// The mean with it.
    pub adjusted: Estimate,
    /// The standard error without the control, divided by that with it.
    pub error_factor: Option<f64>,
    /// The further scenarios, or pairs, that the same precision would take without the control.
    #[serde(rename = "scenarios_saved")]
    pub draws_saved: Option<f64>,
    /// What the control's mean was taken to be.
    pub assumed_mean: f64,
    /// The control's mean in the sample.
    pub observed_mean: Estimate,
    /// Whether the two agree within three standard errors.
    pub mean_test_passed: bool,
}

/// What antithetic pairs did.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Antithetic {
    /// How many there are.
    pub pairs: u64,
    /// Of the two values in a pair.
    pub correlation: Option<f64>,
    /// The error that the mean of as many independent rows would have.
    pub unpaired_std_error: Option<f64>,
}

/// What antithetic pairs and the control did to the inner noise, over all the scenarios simulated.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct VarianceReduction {
    /// The variance of one plain inner path.
    pub plain_variance: Option<f64>,
    /// The variance that is left, for each path spent.
    pub variance: Option<f64>,
    /// The share of the plain variance that was saved.
    pub saved: Option<f64>,
    /// The share that pairs alone saved.
    pub saved_by_antithetic: Option<f64>,
    /// The share of the rest that the control saved.
    pub saved_by_control: Option<f64>,
    /// The mean leakage of the inner samples, which should be zero.
    pub mean_leakage: Estimate,
    /// Whether it is, within three standard errors.
    pub mean_test_passed: bool,
}

/// Whether the paths give an asset its price today.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MartingaleTest {
    /// The asset.
    pub asset: String,
    /// The years until it is sold or matures.
    #[serde(serialize_with = "whole_if_it_can_be")]
    pub year: f64,
    /// Its mean deflated price then, over its price today.
    pub ratio: Estimate,
    /// Whether that is 1 within its error.
    pub passed: bool,
}

impl MartingaleTest {
    /// Its year, to at most three decimals.
    pub fn year_in_words(&self) -> String {
        ((1000.0 * self.year).round() / 1000.0).to_string()
    }
}

/// Programs may read a whole year as an integer.
fn whole_if_it_can_be<S: Serializer>(year: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if year.fract() == 0.0 {
        serializer.serialize_u64(*year as u64)
    } else {
        serializer.serialize_f64(*year)
    }
}

/// The scenarios that would bring each interval to a target width.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ScenariosNeeded {
    /// For the VaR.
    pub var: Option<u64>,
    /// For the CTE.
    pub cte: Option<u64>,
}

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
