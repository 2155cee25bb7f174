//! Whether a wide file is on its side, with a column for each scenario and a row for each step.

use super::plan::ValueKind;
use crate::{
    Doubt,
    formats::{Heading, NUMBER_WORDS, Quantity, Record, SCENARIO_WORDS, Table, dates, steps},
};

/// A first row is telling only if it has so many numbers.
const FEWEST_ALIKE: usize = 3;

/// Whether the file certainly has a column for each scenario. If it only may have, this warns and returns
/// false. `first_value` is its first column of values. Call it before reading rows.
pub fn is_turned(table: &Table, values: ValueKind, first_value: usize) -> bool {
    let corner = table.heading(0);
    let last = table.heading(table.names.len().saturating_sub(1));
    let second = table.heading(first_value.min(table.names.len().saturating_sub(1)));
    let labels =
        Vec::from_iter(table.first_rows().map(|row| row.cell(0)).filter(|_| first_value > 0));
    let label = Heading::new(labels.first().unwrap_or(&""));
    let is_headed_by_scenario = first_value > 0 && corner.is_only(SCENARIO_WORDS, NUMBER_WORDS);
    if label.has_any(SCENARIO_WORDS)
        || (is_headed_by_scenario && !starts_along_top(table, first_value))
    {
        return false;
    }
    let are_labels_times = (labels.len() > 1 && dates::months_of(&labels).is_some())
        || steps::is_of_time(&label.without_last());
    let are_labels_names = !are_labels_times
        && label.words().next().is_some_and(|word| word.starts_with(char::is_alphabetic));
    let is_headed_by_time =
        are_labels_times || (first_value > 0 && steps::is_of_time(&corner) && !are_labels_names);
    let is_in_words = last.words().any(|word| word.starts_with(char::is_alphabetic));
    let heads_steps = steps::is_of_time(&last.without_last())
        || last.without_last().is_only(&["m", "y", "q"], &[])
        || last.without_last().unit(Quantity::Time).is_some()
        || dates::months_of(&[&table.names[table.names.len() - 1]]).is_some();
    let heads_scenarios = second.has_any(SCENARIO_WORDS)
        && table.headed(|own| own.has_any(SCENARIO_WORDS)).count() > 1;
    let starts_along_top = starts_along_top(table, first_value);
    let is_headed_by_number = first_value > 0 && corner.is_only(&["id"], NUMBER_WORDS);
    let is_certain = (heads_scenarios && !heads_steps && !is_headed_by_number)
        || (is_headed_by_time && ((is_in_words && !heads_steps) || starts_along_top))
        || (values == ValueKind::Levels
            && starts_along_top
            && !starts_down_side(table, first_value));
    if is_certain {
        table.remarks.note(
            "It has a column for each scenario and a row for each step, so it was transposed.",
        );
    } else if !heads_steps
        && !starts_down_side(table, first_value)
        && (is_headed_by_time
            || heads_scenarios
            || second.has_any(&["run"])
            || (starts_along_top && is_neutral(table, first_value, values)))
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
fn is_neutral(table: &Table, first_value: usize, values: ValueKind) -> bool {
    first_row(table, first_value).next().is_some_and(|cell| {
        cell.replace(',', ".").parse() == Ok(f64::from(values == ValueKind::Factors))
    })
}
