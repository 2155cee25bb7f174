//! Applies the control variate to scenarios' moments, and keeps count of the variance saved.

use tailnest_common::{
    level::Level,
    moments::{CoHalves, CoMoments, Halves, Moments},
};
use tailnest_estimate::{leakage_is_zero, with_normal_interval};
use tailnest_job::Sampling;
use tailnest_report::answer::VarianceReduction;

/// The slope of the other scenarios counts for as much as this many of a scenario's own samples.
const POOLED_WEIGHT: f64 = 16.0;

/// A slope for each half of each scenario that owes nothing to that half's own samples.
///
/// A slope fitted to the samples that it adjusts biases their mean by about one over their number,
/// which matters with few inner paths. So each half takes the other's slope, drawn toward that of all
/// the other scenarios to steady it. The adjusted mean is then unbiased at any count.
pub fn cross_fitted_slopes(scenarios: &[CoHalves]) -> Vec<[f64; 2]> {
    let sums = |whole: CoMoments| {
        [whole.products, whole.control.squares, whole.control.count.saturating_sub(1) as f64]
    };
    let pooled = scenarios
        .iter()
        .map(|scenario| sums(scenario.whole()))
        .fold([0.0; 3], |all, own| [0, 1, 2].map(|sum| all[sum] + own[sum]));
    let slopes = |scenario: &CoHalves| {
        let own = sums(scenario.whole());
        let [products, squares, freedom] = [0, 1, 2].map(|sum| pooled[sum] - own[sum]);
        let weight = if freedom >= POOLED_WEIGHT { POOLED_WEIGHT / freedom } else { 0.0 };
        [1, 0].map(|other| {
            let other = scenario.halves[other];
            let products = other.products + weight * products;
            let squares = other.control.squares + weight * squares;
            // A slope from a handful of samples alone could add more noise than it takes away.
            if squares > 0.0 && (weight > 0.0 || other.control.count as f64 >= POOLED_WEIGHT) {
                products / squares
            } else {
                0.0
            }
        })
    };
    scenarios.iter().map(slopes).collect()
}

/// Sums over all the samples that were taken with their leakage.
#[derive(Debug, Clone, Copy, Default)]
pub struct LeakageTally {
    /// The degrees of freedom within scenarios.
    freedom: f64,
    /// The squared deviations within scenarios: before the control, and after it.
    squares: [f64; 2],
    gap_squares: f64,
    leakage: Moments,
}

/// The variance for each path spent, as each way of reducing it is added.
#[derive(Clone, Copy)]
struct Variances {
    plain: f64,
    paired: f64,
    controlled: f64,
}

impl LeakageTally {
    /// Counts a scenario, and returns its moments less `slopes` times its leakage.
    pub fn adjust(&mut self, scenario: CoHalves, slopes: [f64; 2]) -> Halves {
        let whole = scenario.whole();
        let adjusted = Halves([0, 1].map(|half| scenario.halves[half].adjusted(slopes[half])));
        self.freedom += (whole.value.count - 1) as f64;
        self.squares =
            [self.squares[0] + whole.value.squares, self.squares[1] + adjusted.whole().squares];
        self.gap_squares += scenario.gap_squares;
        self.leakage = self.leakage.merge(whole.control);
        adjusted
    }

    /// What was gained, if there was anything to tally. Leakage below `rounding` counts as zero.
    pub fn summary(
        &self,
        sampling: Sampling,
        rounding: f64,
        confidence: Level,
    ) -> Option<VarianceReduction> {
        if self.leakage.count == 0 {
            return None;
        }
        // A pair's mean and half-difference are uncorrelated, and add up to one path.
        let variances = (self.freedom > 0.0).then(|| {
            let [before, after] = self.squares.map(|squares| squares / self.freedom);
            let paths = sampling.paths(1) as f64;
            Variances {
                plain: before + self.gap_squares / self.leakage.count as f64,
                paired: paths * before,
                controlled: paths * after,
            }
        });
        let saved = |from: f64, to: f64| (from > 0.0).then(|| 1.0 - to / from);
        Some(VarianceReduction {
            plain_variance: variances.map(|own| own.plain),
            variance: variances.map(|own| own.controlled),
            saved: variances.and_then(|own| saved(own.plain, own.controlled)),
            saved_by_antithetic: variances
                .and_then(|own| saved(own.plain, own.paired))
                .filter(|_| sampling.antithetic),
            saved_by_control: variances
                .and_then(|own| saved(own.paired, own.controlled))
                .filter(|_| sampling.control),
            mean_leakage: with_normal_interval(
                self.leakage.mean,
                self.leakage.std_error(),
                confidence,
            ),
            mean_test_passed: leakage_is_zero(self.leakage, rounding),
        })
    }
}

#[cfg(test)]
mod tests {
    use tailnest_estimate::testing::{assert_mean, normal_tail, normals};

    use super::*;

    /// Scenarios of a call at the money, with its normal draw as the control.
    fn calls(paths: usize) -> Vec<CoHalves> {
        let draws: Vec<f64> = normals(1).take(200_000 * paths).collect();
        let half = |draws: &[f64]| CoMoments::of(draws.iter().map(|z| (z.max(0.0), *z)));
        draws
            .chunks(paths)
            .map(|draws| CoHalves {
                halves: [half(&draws[..paths / 2]), half(&draws[paths / 2..])],
                gap_squares: 0.0,
            })
            .collect()
    }

    #[test]
    fn few_paths_bias_the_usual_slope_and_not_the_cross_fitted_one() {
        let truth = 0.5 * normal_tail(0.5).1;
        for paths in [2, 4, 10] {
            let scenarios = calls(paths);
            let mut tally = LeakageTally::default();
            let means: Vec<f64> = scenarios
                .iter()
                .zip(cross_fitted_slopes(&scenarios))
                .map(|(scenario, slopes)| tally.adjust(*scenario, slopes).whole().mean)
                .collect();
            assert_mean(means.iter().copied(), truth);
            // The call's variance is 0.341, of which the control explains 0.25.
            assert!(Moments::of(means).variance().unwrap() * (paths as f64) < 0.1);
            let usual = Moments::of(
                scenarios
                    .iter()
                    .map(|scenario| scenario.whole().adjusted(scenario.whole().slope()).mean),
            );
            assert!(truth - usual.mean > 10.0 * usual.std_error().unwrap());
        }
    }
}
