//! Manistre and Hancock's variance verification: does the CTE's error formula hold on these losses?

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tailnest_common::moments::Moments;
use tailnest_estimate::{Measure, Sample, Spread, Verdict, Verification, Wanted};
use tailnest_report::answer::Side;

/// The chance that a normal value lies within two standard errors, the paper's interval.
const TWO_ERRORS: f64 = 0.9545;

/// The design of a verification.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Verify {
    /// The draws in each sub-sample: the paper's `n`. It is less than all of them.
    pub size: usize,
    /// The number of sub-samples: `m`.
    pub repeats: usize,
    /// Selects them.
    pub seed: u64,
}

impl Verify {
    /// `whole` is the measure of all of `sample`. For the lower tail, both are mirrored.
    pub(super) fn run(
        self,
        sample: &Sample,
        whole: &Measure,
        wanted: Wanted,
        side: Side,
    ) -> Verification {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let sign = if side == Side::Upper { 1.0 } else { -1.0 };
        let trial = |_| {
            let cte = sample.subsample(self.size, &mut rng)?.measure(whole.level, wanted).cte;
            let estimate = cte.estimate?;
            let error = cte.std_error?;
            Some([
                sign * estimate,
                error,
                f64::from((estimate - whole.cte.estimate?).abs() <= 2.0 * error),
            ])
        };
        let trials: Option<Vec<[f64; 3]>> = (0..self.repeats).map(trial).collect();
        let [cte, std_error, covered] = [0, 1, 2].map(|column| {
            spread(&trials.iter().flatten().map(|trial| trial[column]).collect::<Vec<_>>())
        });

        // Sub-samples overlap, with correlation n / N. That hides some of their spread, and limits
        // how well their mean is known.
        let overlap = self.size as f64 / sample.draws() as f64;
        let repeats = self.repeats as f64;
        let adjusted_std_dev = cte.map(|cte| cte.std_dev / (1.0 - overlap).sqrt());
        let verdict = match (adjusted_std_dev, std_error, covered) {
            (Some(seen), Some(formula), Some(covered)) if formula.mean > 0.0 => {
                // Each allows three standard errors of having only so many sub-samples.
                let agrees =
                    (seen / formula.mean - 1.0).abs() <= 3.0 / (2.0 * (repeats - 1.0)).sqrt();
                let covers = covered.mean
                    >= TWO_ERRORS - 3.0 * (TWO_ERRORS * (1.0 - TWO_ERRORS) / repeats).sqrt();
                if agrees && covers { Verdict::Confirmed } else { Verdict::NotConfirmed }
            }
            _ => Verdict::Inconclusive,
        };
        Verification {
            sample_size: sample.draws(),
            subsample_size: self.size,
            subsamples: self.repeats,
            cte,
            std_error,
            covered,
            adjusted_std_dev,
            precision_of_mean: std_error
                .map(|error| error.mean * (overlap + (1.0 - overlap) / repeats).sqrt()),
            verdict,
        }
    }
}

fn spread(values: &[f64]) -> Option<Spread> {
    let moments = Moments::of(values.iter().copied());
    Some(Spread {
        mean: moments.mean,
        first: *values.first()?,
        last: *values.last()?,
        min: values.iter().copied().reduce(f64::min)?,
        max: values.iter().copied().reduce(f64::max)?,
        std_dev: moments.variance()?.sqrt(),
    })
}

#[cfg(test)]
mod tests {
    use tailnest_estimate::testing::{assert_mean, level, normal_cdf, normal_tail, normals};

    use super::*;

    fn verify(seed: u64, size: usize, loss: impl Fn(f64) -> f64) -> Verification {
        let sample =
            Sample::new(&normals(seed).take(5000).map(loss).collect::<Vec<_>>(), None, false);
        let whole = sample.measure(level("0.9"), Wanted::default());
        Verify { size, repeats: 100, seed }.run(&sample, &whole, Wanted::default(), Side::Upper)
    }

    #[test]
    fn the_adjustment_recovers_the_error_of_independent_samples() {
        // The CTE's variance for normal losses, from the moments of the excess over the VaR.
        let (var, cte) = normal_tail(0.1);
        let mean = 0.1 * (cte - var);
        let square = 0.1 * (1.0 + var * var - var * cte);
        for size in [1000, 4000] {
            let runs: Vec<_> = (0..60).map(|seed| verify(seed, size, |z| z)).collect();
            assert_mean(
                runs.iter().map(|run| libm::pow(run.adjusted_std_dev.unwrap(), 2.0)),
                (square - mean * mean) / 0.01 / size as f64,
            );
            assert!(runs.iter().filter(|run| run.verdict == Verdict::Confirmed).count() >= 58);
        }
    }

    #[test]
    fn it_can_fail_and_can_be_inconclusive() {
        let heavy = |seed| verify(seed, 1000, |z| libm::pow(normal_cdf(z), -1.0)).verdict;
        assert!((0..20).filter(|seed| heavy(*seed) == Verdict::NotConfirmed).count() >= 15);
        assert_eq!(verify(1, 20, |z| z).verdict, Verdict::Inconclusive);
    }
}
