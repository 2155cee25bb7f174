//! The noise of samples that follow Sobol points.
//!
//! Such samples are spread just as plain ones are, but their mean is far steadier than that spread suggests. Only the
//! gap between two independent scramblings shows how steady.

use std::collections::BTreeMap;

use tailnest_common::moments::{Halves, Moments};
use tailnest_estimate::square;

/// The variance of a scenario's mean: by the gap between its halves, and as it would be with plain samples.
pub fn noises(halves: Halves) -> [f64; 2] {
    let [first, second] = halves.0;
    let plain = |half: Moments| half.std_error().map_or(0.0, square);
    [square(first.mean - second.mean) / 4.0, (plain(first) + plain(second)) / 4.0]
}

/// Shrinks each scenario's spread, so that the usual formula gives the noise of its mean.
///
/// One gap says little, so the scenarios of each size share a factor. That of the next smaller size counts as one more
/// scenario.
pub fn shrink_spreads<'a>(scenarios: impl Iterator<Item = &'a mut Halves>) {
    let mut by_size = BTreeMap::<u32, Vec<&mut Halves>>::new();
    scenarios.for_each(|halves| {
        by_size.entry(halves.0[0].count.max(1).ilog2()).or_default().push(halves)
    });
    let mut factor = 1.0;
    for alike in by_size.into_values() {
        let [of_gaps, plain] =
            [0, 1].map(|kind| alike.iter().map(|own| noises(**own)[kind]).sum::<f64>());
        if plain > 0.0 {
            factor += (of_gaps / plain - factor) * alike.len() as f64 / (alike.len() + 1) as f64;
        }
        alike.into_iter().flat_map(|halves| &mut halves.0).for_each(|half| half.squares *= factor);
    }
}
