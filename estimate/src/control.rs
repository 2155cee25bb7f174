//! A control variate of known mean, such as leakage (Meister and others, section 2.1).

use serde::{Deserialize, Serialize};
use tailnest_common::{
    level::Level,
    moments::{CoMoments, Moments},
    numbers::figure,
};

use crate::{Estimate, Warning, student_quantile, with_normal_interval};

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

/// The test of the control's mean fails at three standard errors, or once in 370 sound runs.
const TEST_TAIL: f64 = 0.00135;
/// Beyond this many standard errors, which one sound run in 16,000 reaches, the warning no longer speaks of chance.
const BEYOND_CHANCE: f64 = 4.0;

/// Regresses values on a control whose mean should be `assumed_mean`. It takes three draws.
/// A departure below `rounding` counts as none.
pub fn control(
    draws: CoMoments,
    assumed_mean: f64,
    rounding: f64,
    confidence: Level,
) -> Option<Control> {
    let CoMoments { value, control, .. } = draws;
    let count = Some(value.count as f64).filter(|count| *count >= 3.0)?;
    let slope = draws.slope();
    let gap = control.mean - assumed_mean;
    let residual_squares = draws.adjusted(slope).squares;
    // The error of the fitted line at the assumed mean, which counts the error in its slope.
    let leverage = if control.squares > 0.0 { gap * gap / control.squares } else { 0.0 };
    let adjusted_error = (residual_squares / (count - 2.0) * (1.0 / count + leverage)).sqrt();
    let plain_error = value.std_error()?;
    let control_error = control.std_error()?;
    let factor = (adjusted_error > 0.0).then(|| plain_error / adjusted_error);
    Some(Control {
        slope,
        correlation: draws.correlation(),
        unadjusted: with_normal_interval(value.mean, Some(plain_error), confidence),
        adjusted: with_normal_interval(value.mean - slope * gap, Some(adjusted_error), confidence),
        error_factor: factor,
        draws_saved: factor.map(|factor| (count * (factor * factor - 1.0)).round()),
        assumed_mean,
        observed_mean: with_normal_interval(control.mean, Some(control_error), confidence),
        mean_test_passed: leakage_is_zero(Moments { mean: gap, ..control }, rounding),
    })
}

/// Whether a mean leakage is zero within its error, or within `rounding`.
pub fn leakage_is_zero(leakage: Moments, rounding: f64) -> bool {
    leakage.std_error().is_none_or(|error| {
        leakage.mean.abs()
            <= student_quantile(TEST_TAIL, (leakage.count - 1) as f64) * error + rounding
    })
}

/// The warning for a leakage whose mean is not what was assumed. `is_used` says whether it served as a control.
pub fn leakage_warning(observed: Estimate, assumed: f64, is_used: bool) -> Warning {
    let mean = observed.estimate.unwrap_or(0.0);
    let error = observed.std_error.unwrap_or(0.0);
    let distance = if error > 0.0 {
        format!("{} standard errors", figure((mean - assumed).abs() / error, 2))
    } else {
        "which has no sampling error and differs".into()
    };
    let may_be_chance = (mean - assumed).abs() < BEYOND_CHANCE * error;
    let alarm = match (is_used, may_be_chance) {
        (false, _) => "",
        (true, true) => "The control may bias these figures. ",
        (true, false) => "THE CONTROL BIASES THESE FIGURES. ",
    };
    let advice = match may_be_chance {
        true => "One sound run in 370 gets this warning, so try another seed. If it recurs, look",
        false => "Look",
    };
    let message = format!(
        "{alarm}The mean leakage is {}, {distance} from the {} that was assumed. {advice} for a cash \
         flow that the model loses, or for scenarios that are not martingales.",
        figure(mean, 3),
        figure(assumed, 3),
    );
    Warning::new("leakage", message)
}

impl Control {
    /// The warning, if the test of its mean failed.
    pub fn warning(&self, is_used: bool) -> Option<Warning> {
        (!self.mean_test_passed)
            .then(|| leakage_warning(self.observed_mean, self.assumed_mean, is_used))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_mean, normals};

    /// Values of mean 10 and deviation 5, with a correlation of 0.8 with a control of mean `leak`.
    fn fit(seed: u64, leak: f64) -> Control {
        let draws: Vec<f64> = normals(seed).take(1000).collect();
        let pairs = draws.chunks(2).map(|z| (10.0 + 4.0 * z[0] + 3.0 * z[1], leak + 2.0 * z[0]));
        control(CoMoments::of(pairs), 0.0, 0.0, Level::NINETY_FIVE).unwrap()
    }

    #[test]
    fn the_adjusted_mean_is_unbiased_and_as_precise_as_it_claims() {
        let runs: Vec<Control> = (0..2000).map(|seed| fit(seed, 0.0)).collect();
        assert_mean(runs.iter().map(|run| run.slope), 2.0);
        assert_mean(runs.iter().map(|run| run.adjusted.estimate.unwrap()), 10.0);
        assert_mean(
            runs.iter().map(|run| libm::pow(run.adjusted.estimate.unwrap() - 10.0, 2.0)),
            25.0 * (1.0 - 0.64) / 500.0,
        );
        assert_mean(runs.iter().map(|run| f64::from(run.adjusted.covers(10.0).unwrap())), 0.95);
        assert!(runs.iter().filter(|run| run.warning(true).is_some()).count() < 16);
    }

    #[test]
    fn a_true_leak_fails_the_test() {
        assert!((0..100).all(|seed| fit(seed, 0.7).warning(true).is_some()));
    }

    #[test]
    fn only_a_leakage_near_the_tests_limit_is_put_down_to_chance() {
        let message = |mean| {
            let observed =
                Estimate { estimate: Some(mean), std_error: Some(1.0), ..Estimate::default() };
            leakage_warning(observed, 0.0, true).message
        };
        assert!(message(-3.1).contains("another seed") && !message(-3.1).contains("BIASES"));
        assert!(message(-4.1).contains("BIASES") && !message(-4.1).contains("another seed"));
    }
}
