//! Doubts about the unit of a column. Each is given the `cure` that would settle it.

use crate::{
    Doubt,
    formats::{Quantity, Table, Unit},
    remarks::plain,
};

/// Rates were left as they are, in spite of their heading. `example` is one of them.
pub fn left_as_fractions(table: &Table, column: usize, unit: Unit, example: f64, cure: &str) {
    let message = format!(
        "Column {} is headed as {}, but its numbers look like fractions, so {} was read as {}%. {cure}",
        table.name(column),
        unit.words(),
        plain(example),
        plain(100.0 * example),
    );
    table.remarks.warn(Doubt::Unit, message);
}

/// A column was left as it is, though it may be in this unit.
pub fn left_alone(table: &Table, column: usize, unit: Unit, cure: &str) {
    let name = table.name(column);
    let unit = unit.words();
    let message = format!("Column {name} may be in {unit}, and was taken as it stands. {cure}");
    table.remarks.warn(Doubt::Unit, message);
}

/// A title does not say which columns it speaks of, so its unit is not applied.
pub fn title(table: &Table, column: usize, quantity: Quantity, cure: &str) {
    if let Some((unit, row)) = table.unit_in_title(quantity) {
        let name = table.name(column);
        let unit = unit.words();
        let message =
            format!("Row {row} mentions {unit}, and column {name} was taken as it stands. {cure}");
        table.remarks.warn(Doubt::Unit, message);
    }
}

/// The same for a column that could hold fractions.
pub fn title_of_rates(table: &Table, column: usize, rates: &[f64], cure: &str) {
    if rates.iter().all(|rate| rate.abs() <= 1.0) && rates.iter().any(|rate| rate.fract() != 0.0) {
        title(table, column, Quantity::Rate, cure);
    }
}
