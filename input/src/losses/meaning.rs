//! What the headings of a table of losses say that the options do not.

use tailnest_common::text::shorten;

use super::Selection;
use crate::{
    Doubt,
    table::{Heading, NUMBER_WORDS, Quantity, Table, WEIGHT_WORDS, is_number},
};

const WEIGHTS: &[&str] = &["weight", "weights", "probability", "prob", "likelihood ratio"];

const PROFITS: &[&str] = &[
    "pnl",
    "pl",
    "pandl",
    "plamount",
    "profit",
    "profits",
    "gain",
    "gains",
    "gewinn",
    "bénéfice",
    "ganancia",
    "winst",
];
const LOSSES: &[&str] = &["loss", "losses", "verlust", "perte", "pérdida", "verlies"];

/// Warns of headings that contradict how the columns of `losses` are taken. Call it before reading rows.
pub fn check(selection: &Selection, table: &Table, losses: &[usize], used: &[usize]) {
    for column in losses.iter().copied() {
        let (heading, name) = (table.heading(column), shorten(&table.names[column]));
        if let Some(unit) = table.certain_unit(column, Quantity::Amount) {
            let words = unit.words();
            table.remarks.warn(
                Doubt::Unit,
                format!("Column `{name}` is in {words}, and so are the figures for it."),
            );
        }
        let is_profit = heading.has_any(PROFITS) || heading.stem(Quantity::Amount) == "pl";
        if is_profit && !heading.has_any(LOSSES) && !selection.pnl && !selection.is_lower_tail {
            let message = format!(
                "Column `{name}` seems to hold profits, and was taken as losses. If so, these figures are of the best outcomes: add --pnl."
            );
            table.remarks.warn(Doubt::Quantity, message);
        }
    }
    let unused =
        |test: &dyn Fn(&Heading) -> bool| table.headed(test).find(|column| !used.contains(column));
    let is_curve = |own: &Heading| {
        own.has_any(&["percentile", "quantile", "exceedance", "aep", "oep", "wiederkehrperiode"])
            || own.stem(Quantity::Amount).starts_with("returnperiod")
    };
    let has_events = unused(&|own| own.is_only(&["event", "eventid"], NUMBER_WORDS)).is_some();
    let is_frequency = |own: &Heading| {
        own.is_only(&["rate", "frequency", "freq"], &["annual", "event", "occurrence"])
    };
    let numbered = unused(&|own| own.has_any(crate::table::SCENARIO_WORDS)).is_some();
    if let Some(column) = unused(&is_curve).filter(|column| {
        !numbered && is_in_order(table, *column) && table.first_rows().count() < 100
    }) {
        let message = format!(
            "Column `{}` suggests that the rows are points of a curve, and not equally likely scenarios. If so, these figures are wrong: use the scenarios behind the curve.",
            shorten(&table.names[column])
        );
        table.remarks.warn(Doubt::Quantity, message);
    } else if let Some(column) =
        unused(&is_frequency).filter(|_| has_events && selection.sum_by.is_none())
    {
        let message = format!(
            "Column `{}` suggests that the rows are events with yearly frequencies, and not simulated years. If so, these are not the figures of a year: simulate years from the events first.",
            shorten(&table.names[column])
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
}

/// Warns of a unit in a title or a footer. Call it after the last row.
pub fn check_titles(table: &Table) {
    if let Some((unit, row)) = table.unit_in_title(Quantity::Amount) {
        let message = format!(
            "Row {row} mentions {}. The figures are in the same unit as the file.",
            unit.words()
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}

fn is_in_order(table: &Table, column: usize) -> bool {
    let numbers = Vec::from_iter(
        table
            .first_rows()
            .filter_map(|row| row.cell(column).trim_end_matches('%').parse::<f64>().ok()),
    );
    numbers.len() > 1 && (numbers.is_sorted() || numbers.iter().rev().is_sorted())
}

/// The name of a column that seems to hold weights, and is put to no use. Call it before reading rows.
pub fn unused_weights(table: &Table, used: &[usize]) -> Option<String> {
    let of_scenarios =
        [crate::table::SCENARIO_WORDS, &["period", "year", "ratio", "sample", "importance"]]
            .concat();
    let is_likely = |column: &usize| {
        table.is_varied(*column) && table.first_rows().any(|row| is_number(row.cell(*column)))
    };
    let others = table.headed(|own| own.is_only(WEIGHT_WORDS, &of_scenarios)).filter(is_likely);
    let column =
        table.any_of(WEIGHTS).into_iter().chain(others).find(|column| !used.contains(column))?;
    Some(shorten(&table.names[column]))
}
