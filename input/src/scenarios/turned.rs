//! Whether a wide file is on its side, with a column for each scenario and a row for each step.

use super::{plan::Values, steps};
use crate::{
    Doubt,
    table::{Record, SCENARIO_WORDS, Table},
};

/// A first row is telling only if it has so many numbers.
const FEWEST_ALIKE: usize = 3;

/// Whether it certainly is. If it may be, that gets a warning. Call it before reading rows.
pub fn is_turned(table: &Table, values: Values, first_value: usize) -> bool {
    let (corner, last) = (table.heading(0), table.heading(table.names.len().saturating_sub(1)));
    let second = table.heading(first_value.min(table.names.len().saturating_sub(1)));
    if corner.is_only(SCENARIO_WORDS, crate::table::NUMBER_WORDS)
        && first_value > 0
        && !second.has_any(SCENARIO_WORDS)
        && !starts_along_top(table, first_value)
    {
        return false;
    }
    let is_headed_by_time = first_value > 0 && steps::is_of_time(&corner);
    let is_in_words = last.words().any(|word| word.starts_with(char::is_alphabetic));
    let heads_steps = steps::is_of_time(&last.without_last())
        || last.without_last().is_only(&["m", "y", "q"], &[]);
    let heads_scenarios = second.has_any(SCENARIO_WORDS)
        && table.headed(|own| own.has_any(SCENARIO_WORDS)).count() > 1;
    let starts_along_top = starts_along_top(table, first_value);
    let is_certain = heads_scenarios
        || (is_headed_by_time && ((is_in_words && !heads_steps) || starts_along_top))
        || (values == Values::Levels && starts_along_top && !starts_down_side(table, first_value));
    if is_certain {
        table.remarks.note(
            "It has a column for each scenario and a row for each step, so it was transposed.",
        );
    } else if !heads_steps
        && !starts_down_side(table, first_value)
        && (is_headed_by_time || (starts_along_top && is_neutral(table, first_value, values)))
    {
        let message = "It was read with a row for each scenario, but may have a column for each, and a row for each step. To say which, set `transposed` to true or false.";
        table.remarks.warn(Doubt::Layout, message);
    }
    is_certain
}

fn first_row<'a>(table: &'a Table, first_value: usize) -> impl Iterator<Item = &'a str> + Clone {
    table
        .first_rows()
        .take(1)
        .flat_map(move |row| (first_value..table.names.len()).map(|column| row.cell(column)))
}

fn are_alike<'a>(mut cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    cells.clone().count() >= FEWEST_ALIKE
        && cells.next().is_some_and(|first| cells.all(|cell| cell == first))
}

/// Whether the first row, and not the first column, is the same throughout, as time zero is.
fn starts_along_top(table: &Table, first_value: usize) -> bool {
    are_alike(first_row(table, first_value))
        && table.first_rows().count() > 1
        && table.is_varied(first_value)
}

fn starts_down_side(table: &Table, first_value: usize) -> bool {
    are_alike(table.first_rows().map(|row: &Record| row.cell(first_value)))
}

/// Whether the first row is what time zero would hold.
fn is_neutral(table: &Table, first_value: usize, values: Values) -> bool {
    first_row(table, first_value).next().is_some_and(|cell| {
        cell.replace(',', ".").parse() == Ok(f64::from(values == Values::Factors))
    })
}
