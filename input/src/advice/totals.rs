//! Doubts about rows that are labelled like the rest, and yet agree with a total or a mean of the others.

use super::statistics::{Agreement, ColumnSet};
use crate::{Doubt, Remarks};

/// A row is in doubt if the chance that a real one would agree so well is below this.
const SUSPECT: f64 = 3e-5;

/// So many rows at each end are tried.
const ROWS_AT_END: usize = 8;

/// A row is compared with at least so many others.
const FEWEST_OTHERS: usize = 4;

/// `row_of` gives the row in the file of each place in the columns.
pub fn check(columns: &ColumnSet, row_of: impl Fn(usize) -> u64, remarks: &Remarks) {
    let Some((place, Agreement { statistic, .. })) =
        at_an_end(columns).or_else(|| first_subtotal(columns))
    else {
        return;
    };
    let row = row_of(place);
    let message = format!(
        "Row {row} agrees with the {statistic} of other rows, and was taken as data. If it is a total or a \
         statistic, set {}. To keep every row, set {}.",
        remarks.setting("skip_rows", [row]),
        remarks.setting("skip_rows", None::<u64>)
    );
    remarks.warn(Doubt::SummaryRows, message);
}

/// A few statistics may stand together, so each number of rows at an end is tried against the rest.
fn at_an_end(columns: &ColumnSet) -> Option<(usize, Agreement)> {
    let count = columns.rows();
    let longest = ROWS_AT_END.min(count / 2).min(count.saturating_sub(FEWEST_OTHERS));
    let middle = columns.totals(longest..count - longest);
    let try_block = |block: std::ops::Range<usize>| {
        let at_ends = (0..longest).chain(count - longest..count);
        let others = columns.with_rows(&middle, at_ends.filter(|place| !block.contains(place)));
        // Each further row is one more way to find agreement by chance.
        let limit = SUSPECT / (block.len() * block.len()) as f64;
        block.clone().find_map(|place| {
            let found = columns.agreement(place, &others).filter(Agreement::is_sum_or_mean)?;
            (found.chance < limit).then_some((place, found))
        })
    };
    (1..=longest).flat_map(|size| [count - size..count, 0..size]).find_map(try_block)
}

/// A subtotal with no label shows as the sum of all the rows above it.
fn first_subtotal(columns: &ColumnSet) -> Option<(usize, Agreement)> {
    let place = columns.first_running_sum(FEWEST_OTHERS)?;
    let found = columns.agreement(place, &columns.totals(0..place))?;
    // Any of the rows above could have been taken for it.
    (found.chance * (place as f64) < SUSPECT).then_some((place, found))
}
