//! What a stage found of one scenario's loss.

use tailnest_common::moments::{CoHalves, Halves, Moments};
use tailnest_estimate::{Luck, REAL_SHARE};

/// A scenario's loss, from two independent halves of its samples.
#[derive(Debug, Clone, Default)]
pub struct FoundLoss {
    /// If the loss is a maximum, each is read where the other has it.
    pub halves: Halves,
    pub luck: Luck,
    /// For each half, the mean of each part of the loss, before any control variate.
    pub segments: [Vec<f64>; 2],
}

impl FoundLoss {
    pub(super) fn plain(halves: Halves) -> Self {
        Self { halves, ..Self::default() }
    }

    /// The best guess at the loss, with its samples' spread.
    pub fn moments(&self) -> Moments {
        let whole = self.halves.whole();
        Moments { mean: whole.mean + REAL_SHARE * self.luck.of_all, ..whole }
    }
}

/// Two sets of samples as the halves of one.
pub fn as_halves(first: &CoHalves, second: &CoHalves) -> CoHalves {
    CoHalves {
        halves: [first.whole(), second.whole()],
        gap_squares: first.gap_squares + second.gap_squares,
    }
}
