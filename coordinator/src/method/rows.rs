//! The rows of a table of losses that a split of the tail needs.

use tailnest_estimate::{Located, square};
use tailnest_job::Job;
use tailnest_report::answer::LossTable;

/// Of equally likely scenarios, so many times the widest tail are kept, and then so many more.
const TAILS_KEPT: usize = 3;
const MORE_KEPT: usize = 100;

/// The rows in and near the widest tail, in their order.
pub fn near_tail(job: &Job, table: &LossTable) -> Vec<Located> {
    let losses = table.column("loss").unwrap_or_default();
    let errors = table.column("std_error").unwrap_or_default();
    let weights = table.weights();
    let mut known = Vec::from_iter((0..losses.len()).filter(|row| !losses[*row].is_nan()));
    let widest =
        job.measures.levels.iter().map(|level| level.complement().ceil_of(losses.len())).max();
    let enough = TAILS_KEPT * widest.unwrap_or(0) + MORE_KEPT;
    if weights.values().is_none() && enough < known.len() {
        let edge = losses
            [*known.select_nth_unstable_by(enough, |a, b| losses[*b].total_cmp(&losses[*a])).1];
        known.retain(|row| losses[*row] >= edge);
        known.sort_unstable();
    }
    let total = weights.divisor(losses.len());
    let located = |row: usize| Located {
        place: row,
        loss: losses[row],
        noise: errors
            .get(row)
            .filter(|error| error.is_finite())
            .map_or(0.0, |error| square(*error)),
        weight: weights.at(row) / total,
    };
    known.into_iter().map(located).collect()
}
