//! The work in a book of annuities, in the steps of [`Cost`].

use super::{Annuities, Hedge, InnerPaths};
use crate::Cost;

/// The proxy values a policy on this many paths.
const PROXY_PATHS: f64 = 16.0;

impl Annuities {
    /// `with_formula` says whether each scenario's loss by formula is wanted.
    pub(crate) fn cost(&self, with_formula: bool) -> Cost {
        let (months, step) = (self.summary.months as f64, self.month_cost());
        let (put_months, [projected, squared]) = self.months_by_kernel();
        let scenario = months * step + 0.01 * put_months + projected;
        let deltas = 0.3 * put_months + 0.5 * squared;
        let hedge = self.hedge_moves().map(|moves| Cost {
            scenario: scenario + 4.0 * deltas + 6.0 * squared,
            path: moves * step + deltas,
        });
        let Some(horizon) = self.horizon else {
            return hedge.unwrap_or(Cost { scenario, path: 0.0 });
        };

        // A hedge's work at a date is in proportion to the months that are left.
        let left = (1.0 - horizon as f64 / months).max(0.0);
        let (hedged, hedge) =
            (1.0 - left * left, hedge.unwrap_or(Cost { scenario: 0.0, path: 0.0 }));
        let formula = PROXY_PATHS * left * scenario + hedged * hedge.scenario;
        Cost {
            scenario: 50.0 + horizon as f64 * step + if with_formula { formula } else { 0.0 },
            path: 1.0 + left * scenario + hedged * hedge.path,
        }
    }

    /// The work of moving the economy by a month.
    fn month_cost(&self) -> f64 {
        self.economy.traits.step_cost * (self.economy.traits.steps_a_year / 12.0).max(1.0)
    }

    /// The months of the policies that run as mere puts, and those of the others with their squares.
    fn months_by_kernel(&self) -> (f64, [f64; 2]) {
        let (puts, [projected, squared]) = (self.summary.put_months, self.summary.projected_months);
        if self.suits_put_kernels() {
            return (puts, [projected, squared]);
        }
        (0.0, [projected + puts, squared + puts * self.summary.months as f64])
    }

    /// The months by which one sample moves the economy, over all the hedge dates of a run-off.
    fn hedge_moves(&self) -> Option<f64> {
        let months = self.summary.months as f64;
        match self.hedge {
            Hedge::None => None,
            // Only the draws are shared.
            Hedge::Delta(InnerPaths::Shared) if self.economy.has_state_for_each_date() => {
                Some(months * (months + 1.0) / 3.0)
            }
            Hedge::Delta(InnerPaths::Shared) => Some(months),
            Hedge::Delta(InnerPaths::Fresh) => Some(months * (months + 1.0) / 2.0),
        }
    }
}
