//! What the proxies say of a hedge, and the chance that a draw therefore has of visiting each of its dates.

use super::Hedging;
use crate::simd::Row;

/// No date's chance of a visit is less than this, whatever the proxy says.
const LEAST_CHANCE: f32 = 1.0 / 64.0;

/// What the model points' proxies say of a hedge, in sixteen scenarios.
pub struct Forecasts {
    /// What one of each loses from each hedge date to the next.
    pub losses: Vec<Vec<Row>>,
    /// The chance of a visit to each hedge date, with the sign of the whole book's loss then.
    pub chances: Vec<Row>,
}

/// For a given work the variance is least if a date's chance goes as what is at stake on it, over the root of its cost.
pub fn chances(hedging: &Hedging, sums: &[[Row; 2]]) -> Vec<Row> {
    let end = hedging.legs[0].grid.steps();
    let need =
        |(date, [_, size]): (&usize, &[Row; 2])| size.times(1.0 / ((end - date) as f32).sqrt());
    let needs = Vec::from_iter(hedging.dates.iter().zip(sums).map(need));
    let total = needs.iter().copied().fold(Row::default(), Row::plus);
    let visits = hedging.visits.unwrap_or(hedging.dates.len()) as f32;
    let chance = |(need, [sum, _]): (Row, &[Row; 2])| {
        Row(std::array::from_fn(|lane| {
            let share = need.0[lane] / total.0[lane];
            // With no forecast at all, every date is visited.
            let chance =
                if share.is_nan() { 1.0 } else { (visits * share).clamp(LEAST_CHANCE, 1.0) };
            chance.copysign(sum.0[lane])
        }))
    };
    needs.into_iter().zip(sums).map(chance).collect()
}
