//! Step 3: which scenarios the first stage rules out.

use tailnest_common::{level::Level, normal, screen::Screen};
use tailnest_estimate::student_quantile;
use tailnest_job::ErrorBudget;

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
    /// The rule for a first stage of `count` scenarios, with so many `paths` each.
    pub fn new(count: usize, paths: u32, level: Level, errors: ErrorBudget) -> Self {
        let (k_min, k_max) = likely_ranks(count, level, errors.outer);
        let comparisons = (k_max + 1) * (count - k_max - 1) + (k_min - 1) * (count - k_min + 1);
        let tail = errors.screening / comparisons.max(2) as f64;
        Self { k_min, k_max, critical_t: student_quantile(tail, f64::from(paths - 1)) }
    }

    /// The paired t test as workers take it, on the samples that are published under a hash. The paired variance of two
    /// scenarios is the squared distance between their deviations, over `paths - 1`.
    pub fn screen(&self, count: usize, paths: u32, sha256: &str) -> Screen {
        Screen {
            sha256: sha256.into(),
            scenarios: count as u32,
            samples_each: paths,
            slope: self.critical_t / (f64::from(paths) * f64::from(paths - 1)).sqrt(),
            beaten_if_low: (count - self.k_min + 1) as u32,
            beats_if_high: (self.k_max + 1) as u32,
        }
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
    use tailnest_estimate::testing::level;

    use super::*;

    #[test]
    fn the_ranks_are_the_known_ones() {
        assert_eq!(likely_ranks(1000, level("0.95"), 0.05), (936, 962));
        assert_eq!(likely_ranks(10_000, level("0.95"), 0.05), (9457, 9542));
        assert_eq!(likely_ranks(100_000, level("0.995"), 0.05), (99_456, 99_543));
    }

    #[test]
    fn the_screen_rules_out_only_the_ranks_beyond_those() {
        let errors = ErrorBudget { outer: 0.05, screening: 0.02, estimation: 0.03 };
        let rule = Rule::new(1000, 30, level("0.95"), errors);
        let screen = rule.screen(1000, 30, "");
        assert_eq!((screen.beaten_if_low, screen.beats_if_high), (65, 963));
        assert!((screen.slope * 870_f64.sqrt() / rule.critical_t - 1.0).abs() < 1e-12);
    }
}
