//! The parts of `result.json` that describe variance reduction, and checks on the paths.

use serde::{Deserialize, Serialize, Serializer};
use tailnest_estimate::Estimate;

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
