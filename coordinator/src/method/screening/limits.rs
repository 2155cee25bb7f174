//! Step 5: the ends of the interval, from the survivors' confidence limits.

use std::collections::HashMap;

use tailnest_common::moments::Moments;
use tailnest_estimate::{sorted, square, student_quantile};

/// The second stage of the survivors at one level.
pub struct Limits<'a> {
    pub survivors: &'a [Moments],
    /// The largest standard deviation of an inner sample in any scenario of the first stage.
    pub rare_payoff: f64,
    /// The chance of error allowed at each end.
    pub error: f64,
}

impl Limits<'_> {
    /// The lower end (`side` -1) or the upper (`side` 1).
    ///
    /// The paper takes the outermost survivor's confidence limit. But when the screen is right, which
    /// the error budget has already paid for, it is known that `surplus` survivors lie beyond the rank
    /// that bounds the VaR. So that many are passed over, and the error is shared among the
    /// `surplus + 1` outermost. With no surplus this is the paper's step; with some, one stray survivor
    /// no longer sets the width. Student's quantile stands for the normal, in case paths are few.
    pub fn bound(&self, side: f64, surplus: usize) -> Option<f64> {
        let mut quantiles = HashMap::new();
        let tail = self.error / (surplus + 1) as f64;
        let variances: Vec<f64> =
            self.survivors.iter().map(|own| own.variance()).collect::<Option<_>>()?;
        let usual_variance = Moments::of(variances.iter().copied()).mean;
        let outward = self.survivors.iter().zip(variances).map(|(survivor, variance)| {
            let count = survivor.count as f64;
            let quantile = *quantiles
                .entry(survivor.count)
                .or_insert_with(|| student_quantile(tail, count - 1.0));
            // A survivor that met too few payoffs has both too low a value and too low a variance: if it
            // met none, no variance at all. So it is given at least the survivors' usual variance. And
            // in case none of them met any, each is given one more path that departs by a rare payoff.
            let variance = variance.max(usual_variance) + square(self.rare_payoff) / count;
            side * survivor.mean + quantile * (variance / count).sqrt()
        });
        sorted(outward.collect()).iter().rev().nth(surplus).map(|bound| side * bound + 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A million samples with this mean and standard error.
    fn survivor(mean: f64, error: f64) -> Moments {
        Moments { count: 1_000_000, mean, squares: 999_999e6 * error * error }
    }

    #[test]
    fn a_stray_survivor_does_not_set_the_width() {
        let survivors = &[0.0, 10.0, 500.0].map(|mean| survivor(mean, 1.0));
        let bound = |side, surplus, error| {
            Limits { survivors, rare_payoff: 0.0, error }.bound(side, surplus).unwrap()
        };
        assert!((bound(1.0, 0, 0.025) - 501.96).abs() < 1e-3);
        assert!((bound(1.0, 1, 0.05) - 11.96).abs() < 1e-3);
        assert!((bound(-1.0, 0, 0.025) + 1.96).abs() < 1e-3);
    }

    #[test]
    fn survivors_that_met_no_payoff_still_have_some_width() {
        let upper = |survivors, rare_payoff| {
            Limits { survivors, rare_payoff, error: 0.025 }.bound(1.0, 0).unwrap()
        };
        let among_others = [survivor(-9.0, 2.0_f64.sqrt()), survivor(0.0, 0.0)];
        let alone = [survivor(0.0, 0.0)];
        assert!((upper(&among_others, 0.0) - 1.96).abs() < 1e-3);
        assert!((upper(&alone, 1e6) - 1.96).abs() < 1e-3);
    }
}
