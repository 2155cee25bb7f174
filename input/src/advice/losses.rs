//! What a table of losses says that the options do not.

use std::collections::BTreeSet;

use tailnest_common::text::shorten;

use crate::{
    Doubt,
    formats::{Heading, NUMBER_WORDS, Quantity, SCENARIO_WORDS, Table, WEIGHT_WORDS, is_number},
};

const WEIGHTS: &[&str] = &["weight", "weights", "probability", "prob", "likelihood ratio"];

#[rustfmt::skip]
const PROFITS: &[&str] =
    &["pnl", "pl", "pandl", "plamount", "profit", "profits", "gain", "gains", "gewinn", "bénéfice", "ganancia", "winst"];
const LOSSES: &[&str] = &["loss", "losses", "verlust", "perte", "pérdida", "verlies"];

/// A pattern among fewer values than this may be chance.
const FEWEST_VALUES: usize = 10;

/// A table of more rows than this is not taken for the points of a curve.
const LONGEST_CURVE: usize = 100;

/// Checks the heading of a column of losses. `are_losses` unless the user has said that low values are the bad ones.
pub fn heading(table: &Table, column: usize, are_losses: bool) {
    let heading = table.heading(column);
    let name = table.name(column);
    if let Some(unit) = table.certain_unit(column, Quantity::Amount) {
        let message =
            format!("Column {name} is in {}, and so are the figures for it.", unit.words());
        table.remarks.warn(Doubt::Unit, message);
    }
    if heading.is_only(SCENARIO_WORDS, NUMBER_WORDS) {
        let message = format!(
            "Column {name} was taken as losses, and is headed as the numbers of the scenarios. Check that the export finished."
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
    let is_profit = heading.has_any(PROFITS) || heading.stem(Quantity::Amount) == "pl";
    if is_profit && !heading.has_any(LOSSES) && are_losses {
        let message = format!(
            "Column {name} seems to hold profits, and was taken as losses. If so, these figures are of the best outcomes: add --pnl."
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
}

/// Warns if the columns that are not `used` show that the rows are not scenarios. Call it before reading rows.
pub fn kind_of_rows(table: &Table, used: &[usize], is_summed: bool) {
    let unused =
        |test: &dyn Fn(&Heading) -> bool| table.headed(test).find(|column| !used.contains(column));
    let is_curve = |own: &Heading| {
        own.has_any(&["percentile", "quantile", "exceedance", "aep", "oep", "wiederkehrperiode"])
            || own.stem(Quantity::Amount).starts_with("returnperiod")
    };
    let is_frequency = |own: &Heading| {
        own.is_only(&["rate", "frequency", "freq"], &["annual", "event", "occurrence"])
    };
    let may_be_curve = unused(&|own| own.has_any(SCENARIO_WORDS)).is_none()
        && table.first_rows().count() < LONGEST_CURVE;
    let (column, problem) = match (unused(&is_curve), unused(&is_frequency)) {
        (Some(column), _) if may_be_curve && is_in_order(table, column) => (
            column,
            "points of a curve, and not equally likely scenarios. If so, these figures are wrong: use the scenarios behind the curve",
        ),
        (_, Some(column)) if unused(&is_event).is_some() && !is_summed => (
            column,
            "events with yearly frequencies, and not simulated years. If so, these are not the figures of a year: simulate years from the events first",
        ),
        _ => return,
    };
    table.remarks.warn(
        Doubt::Quantity,
        format!("Column {} suggests that the rows are {problem}.", table.name(column)),
    );
}

pub fn is_event(heading: &Heading) -> bool {
    heading.is_only(&["event", "eventid"], NUMBER_WORDS)
}

fn is_in_order(table: &Table, column: usize) -> bool {
    let numbers = table
        .first_rows()
        .filter_map(|row| row.cell(column).trim_end_matches('%').parse::<f64>().ok());
    let numbers = Vec::from_iter(numbers);
    numbers.len() > 1 && (numbers.is_sorted() || numbers.iter().rev().is_sorted())
}

/// pandas heads a series with `0`, which looks like a loss. Call it before reading rows.
pub fn first_zero(table: &Table) {
    let mut cells = table.first_rows().map(|row| row.cell(0));
    let is_alone = !table.has_header() && table.names.len() == 1 && cells.next() == Some("0");
    if is_alone
        && cells.clone().count() >= FEWEST_VALUES
        && cells.all(|cell| cell.contains(['.', ',']))
    {
        let message = "The first row, `0`, was taken as a loss, though it is the only whole number. If it is the heading that pandas gives a series, add --header-row 1.";
        table.remarks.warn(Doubt::Layout, message);
    }
}

/// Warns of a unit in a title or a footer. Call it after the last row.
pub fn titles(table: &Table) {
    if let Some((unit, row)) = table.unit_in_title(Quantity::Amount) {
        let message = format!(
            "Row {row} mentions {}. The figures are in the same unit as the file.",
            unit.words()
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}

/// The name of a column that seems to hold weights, and is put to no use. Call it before reading rows.
pub fn unused_weights(table: &Table, used: &[usize]) -> Option<String> {
    let of_scenarios =
        [SCENARIO_WORDS, &["period", "year", "ratio", "sample", "importance"]].concat();
    let is_likely = |column: &usize| {
        table.is_varied(*column) && table.first_rows().any(|row| is_number(row.cell(*column)))
    };
    let others = table.headed(|own| own.is_only(WEIGHT_WORDS, &of_scenarios)).filter(is_likely);
    let column =
        table.any_of(WEIGHTS).into_iter().chain(others).find(|column| !used.contains(column))?;
    Some(shorten(&table.names[column]))
}

/// Warns if the second half of some losses is the first half over again.
pub fn copied_half(table: &Table, name: &str, losses: &[f64]) {
    const LOOKED_AT: usize = 100;
    let (first, second) = losses.split_at(losses.len() / 2);
    let different =
        BTreeSet::from_iter(first.iter().take(LOOKED_AT).map(|loss| loss.to_bits())).len();
    if first == second && different >= FEWEST_VALUES && 2 * different > first.len().min(LOOKED_AT) {
        let message = format!(
            "The second half of column `{}` repeats the first. If the same run was pasted in twice, the intervals are too narrow: remove one copy.",
            shorten(name)
        );
        table.remarks.warn(Doubt::RepeatedRows, message);
    }
}
