//! Step 3: which scenarios the first stage rules out.

use rayon::prelude::*;
use tailnest_common::{level::Level, normal};
use tailnest_estimate::student_quantile;
use tailnest_job::ErrorBudget;

use super::{FirstStage, ball_tree::BallTree};

/// What the screen makes of a scenario.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Screened {
    /// So many scenarios beat it that its rank is below `k_min`.
    Below,
    /// It may be among the ranks that bound the VaR.
    Survives,
    /// It beats so many that its rank is above `k_max + 1`.
    Above,
}

/// The screen for one level.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule {
    /// The fewest scenarios that may lie at or below the VaR.
    pub k_min: usize,
    /// The most.
    pub k_max: usize,
    /// The paper's `d1` and `d2`. They are equal, because it splits the error between the two
    /// screens in proportion to their numbers of comparisons.
    pub critical_t: f64,
}

impl Rule {
    /// The rule for this first stage.
    pub fn new(first: &FirstStage, level: Level, errors: ErrorBudget) -> Self {
        let count = first.means.len();
        let (k_min, k_max) = likely_ranks(count, level, errors.outer);
        let comparisons = (k_max + 1) * (count - k_max - 1) + (k_min - 1) * (count - k_min + 1);
        let tail = errors.screening / comparisons.max(2) as f64;
        Self { k_min, k_max, critical_t: student_quantile(tail, (first.paths - 1) as f64) }
    }

    /// Exactly the verdicts of testing all pairs. A pair with no variance is decided by its means,
    /// and equal means decide nothing.
    pub fn screen(&self, first: &FirstStage) -> Vec<Screened> {
        let count = first.means.len();
        let paths = first.paths as f64;
        let tree = BallTree::new(first, self.critical_t / (paths * (paths - 1.0)).sqrt());
        let verdict = |scenario| {
            if tree.beats_at_least(scenario, -1.0, count - self.k_min + 1) {
                Screened::Below
            } else if tree.beats_at_least(scenario, 1.0, self.k_max + 1) {
                Screened::Above
            } else {
                Screened::Survives
            }
        };
        (0..count).into_par_iter().map(verdict).collect()
    }
}

/// The least and greatest `k` whose empirical likelihood ratio passes the chi-squared test. The job's
/// checks have ruled out 0 and `count`.
fn likely_ranks(count: usize, level: Level, error: f64) -> (usize, usize) {
    let critical = normal::upper_quantile(error / 2.0);
    let expected_below = level.share_of(count);
    let expected_above = level.complement().share_of(count);
    let passes = |k: &usize| {
        let (below, above) = (*k as f64, (count - k) as f64);
        let log_ratio =
            below * libm::log(expected_below / below) + above * libm::log(expected_above / above);
        log_ratio >= -critical * critical / 2.0
    };
    let centre = level.floor_of(count).clamp(1, count - 1);
    let k_min = (1..centre).rev().take_while(passes).last();
    let k_max = (centre + 1..count).take_while(passes).last();
    (k_min.unwrap_or(centre), k_max.unwrap_or(centre))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use tailnest_common::moments::Moments;
    use tailnest_estimate::testing::{level, normals};

    use super::*;

    const ERRORS: ErrorBudget = ErrorBudget { outer: 0.05, screening: 0.02, estimation: 0.03 };

    #[test]
    fn the_ranks_are_the_known_ones() {
        assert_eq!(likely_ranks(1000, level("0.95"), 0.05), (936, 962));
        assert_eq!(likely_ranks(10_000, level("0.95"), 0.05), (9457, 9542));
        assert_eq!(likely_ranks(100_000, level("0.995"), 0.05), (99_456, 99_543));
    }

    /// The paper's rule as written. Infinite and NaN statistics give the defined results by themselves.
    fn literal(samples: &[f64], paths: usize, rule: Rule) -> Vec<Screened> {
        let rows: Vec<&[f64]> = samples.chunks(paths).collect();
        let verdict = |own: &&[f64]| {
            let statistic = |other: &&[f64]| {
                let differences = Moments::of(own.iter().zip(*other).map(|(a, b)| a - b));
                differences.mean / differences.std_error().unwrap()
            };
            let statistics: Vec<f64> = rows.iter().map(statistic).collect();
            let beats = statistics.iter().filter(|t| **t > rule.critical_t).count();
            let beaten = statistics.iter().filter(|t| **t < -rule.critical_t).count();
            match (beats > rule.k_max, beaten > rows.len() - rule.k_min) {
                (false, false) => Screened::Survives,
                (true, _) => Screened::Above,
                (_, true) => Screened::Below,
            }
        };
        rows.iter().map(verdict).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        /// Calls on a few factors, with ties and zero variances where none pays, and some own noise.
        #[test]
        fn the_screen_is_the_all_pairs_rule(
            seed in any::<u64>(),
            count in 100..500_usize,
            paths in 5..70_usize,
            factors in 1..4_usize,
            strike in -2.0..2.5_f64,
            noise in prop::sample::select(vec![0.0, 0.0, 0.05, 1.0]),
            at in prop::sample::select(vec!["0.1", "0.5", "0.9"]),
        ) {
            let mut draws = normals(seed);
            let common: Vec<f64> = draws.by_ref().take(paths * factors).collect();
            let mut samples = Vec::new();
            for _ in 0..count {
                let scenario: Vec<f64> = draws.by_ref().take(factors).collect();
                for (path, own) in common.chunks(factors).zip(draws.by_ref()) {
                    let payoff: f64 = scenario.iter().zip(path).map(|(x, z)| (x + 0.5 * z - strike).max(0.0)).sum();
                    samples.push(payoff + noise * own);
                }
            }
            let first = FirstStage::new(samples.clone(), paths);
            let rule = Rule::new(&first, level(at), ERRORS);
            prop_assert_eq!(rule.screen(&first), literal(&samples, paths, rule));
        }
    }
}
