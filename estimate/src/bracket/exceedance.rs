//! The chance that the loss passes an amount.
//!
//! That chance is at most `p` just where the VaR at `1 - p` is at most the amount. So its interval holds the levels
//! whose VaR could be that amount, and counts all that the VaR's interval counts.

use rayon::prelude::*;
use tailnest_common::level::Level;

use super::Bracket;
use crate::{Estimate, critical_value};

/// The chance is found by bisection on the log of its odds, in this many steps.
const HALVINGS: usize = 22;

/// The search starts this far to each side of 0, which is a chance of about one in a billion.
const FURTHEST_LOG_ODDS: f64 = 21.0;

impl Bracket<'_> {
    /// The chance of a loss above `threshold`.
    pub fn chance_above(&self, threshold: f64) -> Estimate {
        let chance_where = |is_above: fn(Estimate, f64) -> bool| {
            let chance = |log_odds: f64| 1.0 / (1.0 + libm::exp(-log_odds));
            let (mut low, mut high) = (-FURTHEST_LOG_ODDS, FURTHEST_LOG_ODDS);
            for _ in 0..HALVINGS {
                let middle = low.midpoint(high);
                let tails = self.tails(Level::near(1.0 - chance(middle)));
                if is_above(self.var(&tails, &self.edges(&tails)).estimate, threshold) {
                    low = middle
                } else {
                    high = middle
                }
            }
            match (low == -FURTHEST_LOG_ODDS, high == FURTHEST_LOG_ODDS) {
                (true, _) => 0.0,
                (_, true) => 1.0,
                _ => chance(low.midpoint(high)),
            }
        };
        let by_estimate_and_ends: [fn(Estimate, f64) -> bool; 3] = [
            |var, threshold| var.estimate.is_some_and(|own| own > threshold),
            |var, threshold| var.lower.is_some_and(|end| end > threshold),
            |var, threshold| !var.upper.is_some_and(|end| end <= threshold),
        ];
        let chances: Vec<f64> = by_estimate_and_ends.into_par_iter().map(chance_where).collect();
        let [estimate, by_lower_end, by_upper_end] = std::array::from_fn(|place| chances[place]);
        let (lower, upper) = (
            by_lower_end.min(estimate) / (1.0 + self.sample.total.unseen()),
            by_upper_end.max(estimate),
        );
        let std_error = (upper - lower) / (2.0 * critical_value(self.wanted.confidence));
        Estimate {
            estimate: Some(estimate),
            std_error: Some(std_error),
            lower: Some(lower),
            upper: Some(upper),
        }
    }
}
