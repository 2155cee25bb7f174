//! Select rates: what their rows stand for, and what their blanks mean.

use std::collections::BTreeMap;

use tailnest_common::text::counted;

use super::Rates;
use crate::{Doubt, Remarks, table::TableError};

/// For each age, a cell for each year since issue.
pub type Grid = BTreeMap<i64, Vec<Option<f64>>>;

/// From this many years on, the last select rate is always above the ultimate rate at the age of issue.
const LONG_PERIOD: usize = 8;

/// The rates by age at issue, and then by year. `description` is what the file says of the table and its rows.
pub fn by_issue_age(
    grid: Grid,
    description: &str,
    ultimate: &Rates,
    remarks: &Remarks,
) -> Result<BTreeMap<i64, Vec<f64>>, TableError> {
    let period = grid.values().map(|row| filled(row)).max().unwrap_or(0);
    let words = description.to_lowercase().replace([' ', '_'], "");
    let is_said_to_be = words.contains("[x-t]+t")
        || (words.contains("attained") && !words.contains("issue") && !words.contains("selectage"));
    let is_below = stays_below_ultimate(&grid, period, ultimate);
    let grid = if period > 1 && is_below && (is_said_to_be || starts_as_stairs(&grid, period)) {
        remarks.note("The rows of the select table are attained ages, so each rate was moved to its age at issue.");
        moved_to_issue_ages(&grid, period)
    } else {
        if period > 1 && (is_said_to_be || (is_below && period >= LONG_PERIOD)) {
            let message = "The rows of the select table were taken as ages at issue, but may be attained ages. If they are, its rates are too low: arrange them by age at issue.";
            remarks.warn(Doubt::Layout, message);
        }
        grid
    };
    fill_blanks(&grid, ultimate, remarks)
}

/// The cells up to the last that has a rate.
fn filled(row: &[Option<f64>]) -> usize {
    row.iter().rposition(Option::is_some).map_or(0, |last| last + 1)
}

/// Whether adults' last select rates are no higher than the ultimate rate in the same row, as they must be if it is
/// for the same attained age.
fn stays_below_ultimate(grid: &Grid, period: usize, ultimate: &Rates) -> bool {
    const ROUNDING: f64 = 1.02;
    const YOUNGEST_COMPARED: i64 = 35;
    let both = |(age, row): (&i64, &Vec<Option<f64>>)| {
        row.get(period.checked_sub(1)?)?.zip(ultimate.get(age).copied())
    };
    let mut pairs = grid.range(YOUNGEST_COMPARED..).filter_map(both).peekable();
    pairs.peek().is_some() && pairs.all(|(select, ultimate)| select <= ROUNDING * ultimate)
}

/// Whether the first rows have one rate, then two, and so on, which shows that rows are attained ages:
/// the youngest can only be in their first year, the next in their first two, and so on.
fn starts_as_stairs(grid: &Grid, period: usize) -> bool {
    grid.len() > period
        && grid
            .values()
            .zip(1..=period)
            .all(|(row, years)| filled(row) == years && row[..years].iter().all(Option::is_some))
}

fn moved_to_issue_ages(grid: &Grid, period: usize) -> Grid {
    let row = |age: &i64| {
        let cell = |year: usize| *grid.get(&(age + year as i64))?.get(year)?;
        (*age, (0..period).map(cell).collect())
    };
    grid.keys().map(row).collect()
}

/// A row may stop early, and the ultimate rates then go on. Any other blank takes the ultimate rate, with a warning.
fn fill_blanks(
    grid: &Grid,
    ultimate: &Rates,
    remarks: &Remarks,
) -> Result<BTreeMap<i64, Vec<f64>>, TableError> {
    let (mut rows, mut blanks, mut unusable) = (BTreeMap::new(), Vec::new(), Vec::new());
    for (age, row) in grid {
        // A row is cut short by mistake if one for a later age is longer.
        let due = grid.range(age..).map(|(_, own)| filled(own)).max().unwrap_or(0);
        let rate = |year: usize| row.get(year).copied().flatten();
        let mut rates = Vec::new();
        for year in 0..due {
            match (rate(year), ultimate.get(&(age + year as i64))) {
                (Some(rate), _) => rates.push(rate),
                (None, Some(rate)) => {
                    blanks.push((*age, year + 1));
                    rates.push(*rate);
                }
                // Tables of preferred lives have nothing for children.
                (None, None) if rates.is_empty() && rows.values().all(Vec::is_empty) => {
                    unusable.push(*age);
                    break;
                }
                (None, None) if year >= filled(row) => break,
                (None, None) => {
                    return Err(TableError::new(format!(
                        "its select rate for issue age {age} in year {} is blank, and there is no ultimate rate to take its place; fill it in",
                        year + 1
                    )));
                }
            }
        }
        rows.insert(*age, rates);
    }
    if let Some((age, year)) = blanks.first() {
        let message = format!(
            "The select table has {} among its rates, the first for issue age {age} in year {year}. Each blank was given the ultimate rate. If that is not meant, fill in the select rate.",
            counted(blanks.len() as u64, "blank cell", "blank cells")
        );
        remarks.warn(Doubt::EmptyCells, message);
    }
    if let (Some(first), Some(last)) = (unusable.first(), unusable.last()) {
        let message = format!(
            "The select rates for issue ages {first} to {last} start with blanks that no ultimate rate can fill. A policy that was issued at such an age gets only the ultimate rates."
        );
        remarks.warn(Doubt::EmptyCells, message);
    }
    Ok(rows)
}
