//! The ranks of the order statistics that bound a quantile.

use tailnest_common::level::Level;

use super::critical_value;

/// The standard deviation of the number of losses below the quantile.
pub fn rank_deviation(count: usize, level: Level) -> f64 {
    (level.share_of(count) * level.complement().value()).sqrt()
}

/// The ranks, from 1, of the ends of a distribution-free interval for the quantile.
///
/// They are van Haastrecht and Pelsser's `k ± ceil(z √(n p (1 - p)))`. Where that runs off the
/// sample they are the exact binomial ranks, and an end that no order statistic can give is `None`.
pub fn interval_ranks(count: usize, level: Level, confidence: Level) -> [Option<usize>; 2] {
    let rank = level.ceil_of(count);
    let reach =
        ((critical_value(confidence) * rank_deviation(count, level)).ceil() as usize).max(1);
    if reach < rank && rank + reach <= count {
        return [Some(rank - reach), Some(rank + reach)];
    }
    let error = confidence.complement().value() / 2.0;
    if level <= level.complement() {
        return binomial_ranks(count, level.value(), error);
    }
    let [lower, upper] = binomial_ranks(count, level.complement().value(), error);
    [upper, lower].map(|rank| rank.map(|rank| count + 1 - rank))
}

/// The quantile lies below the `r`th loss when fewer than `r` losses fall at or below it, and that
/// number is binomial. Callers have few points on the near side, so the sum is short.
fn binomial_ranks(count: usize, chance: f64, error: f64) -> [Option<usize>; 2] {
    let mut log_mass = count as f64 * libm::log1p(-chance);
    let mut fewer = 0.0;
    let mut lower = None;
    for rank in 1..=count {
        fewer += libm::exp(log_mass);
        log_mass += libm::log((count + 1 - rank) as f64 / rank as f64 * chance / (1.0 - chance));
        if fewer <= error {
            lower = Some(rank);
        }
        // At a confidence within rounding of 1 the sum may never get there, so stop when it is spent.
        if fewer >= 1.0 - error || (fewer > 0.5 && libm::exp(log_mass) < 1e-20) {
            return [lower, Some(rank)];
        }
    }
    [lower, None]
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;
    use crate::testing::level;

    #[test]
    fn gives_the_papers_example() {
        assert_eq!(interval_ranks(100_000, level("0.005"), level("0.95")), [Some(456), Some(544)]);
    }

    #[test]
    fn exact_ranks_are_the_binomial_quantiles_of_statrs() {
        for (count, chance) in [(40, 0.2), (98, 0.05), (500, 0.01), (1000, 0.005), (20_000, 0.0003)]
        {
            let below = Binomial::new(chance, count as u64).unwrap();
            let ranks = || (1..=count).map(|rank| (rank, below.cdf(rank as u64 - 1)));
            let lower = ranks().take_while(|(_, fewer)| *fewer <= 0.025).last();
            let upper = ranks().find(|(_, fewer)| *fewer >= 0.975);
            let expected = [lower, upper].map(|end| end.map(|(rank, _)| rank));
            assert_eq!(binomial_ranks(count, chance, 0.025), expected, "{count} at {chance}");
        }
    }

    /// Expected ranks are from `scipy.stats.binom`.
    #[test]
    fn falls_back_to_exact_ranks_at_the_edge_of_the_sample() {
        let ranks = |count, at| interval_ranks(count, level(at), level("0.95"));
        assert_eq!(ranks(100, "0.99"), [Some(97), None]);
        assert_eq!(ranks(98, "0.95"), [Some(89), Some(98)]);
        assert_eq!(ranks(98, "0.05"), [Some(1), Some(10)]);
        assert_eq!(ranks(5, "0.5"), [None, None]);
        assert_eq!(ranks(100_000_000, "0.99999998"), [Some(99_999_995), None]);
    }
}
