//! A book's funds and its guarantees are of like size. If they are not, a unit has been missed or imagined.

use tailnest_common::text::shorten;

use super::places::Places;
use crate::mapping::row_keys::GivenUnits;
use crate::{
    Doubt,
    formats::{Quantity, Record, Table},
};

/// Units are at least 100 apart, and no book's funds are this far from its guarantees.
const MOST_TIMES_APART: f64 = 40.0;

/// About so many rows are compared.
const ROWS_COMPARED: usize = 1000;

const CURE: &str =
    r#"To say which unit is meant, set `units.fund` to "ones", "thousands" or another."#;

/// A column of funds or of guarantees.
struct Amounts {
    column: usize,
    is_fund: bool,
    /// Its sum as it is written, and in the unit that its heading states.
    written: f64,
    converted: f64,
}

/// Warns if they are far apart. Returns the column whose heading only seems to name a unit, if that explains it.
pub fn check(
    table: &Table,
    places: &Places,
    records: &[Record],
    given: &GivenUnits,
) -> Option<usize> {
    if ["fund", "funds", "guarantee"].iter().any(|key| given.contains_key(*key)) {
        return None;
    }
    let mut all = Vec::new();
    for (key, columns) in places {
        let is_fund = key == "fund" || key.starts_with("funds.");
        for column in columns.iter().copied().filter(|_| is_fund || key == "guarantee") {
            let mut numbers = table.numbers(column);
            let rows = records.iter().step_by(records.len().div_ceil(ROWS_COMPARED).max(1));
            let written: f64 =
                rows.filter_map(|row| numbers.push(row, column).ok()?).map(f64::abs).sum();
            let unit = table.certain_unit(column, Quantity::Amount);
            let converted = unit.map_or(written, |unit| unit.apply(written));
            all.push(Amounts { column, is_fund, written, converted });
        }
    }
    let times_apart = |unconverted: Option<usize>| {
        let size = |own: &Amounts| {
            if Some(own.column) == unconverted { own.written } else { own.converted }
        };
        let sum =
            |is_fund: bool| all.iter().filter(|own| own.is_fund == is_fund).map(size).sum::<f64>();
        (sum(true) / sum(false)).max(sum(false) / sum(true))
    };
    let apart =
        Some(times_apart(None)).filter(|apart| apart.is_finite() && *apart > MOST_TIMES_APART)?;
    let culprit = all
        .iter()
        .map(|own| own.column)
        .find(|column| times_apart(Some(*column)) < MOST_TIMES_APART.sqrt());
    let message = match culprit {
        Some(column) => format!(
            "Column `{}` seems to name a unit, but that would put the funds and the guarantees {apart:.0} times apart, so it was taken as it stands. {CURE}",
            shorten(&table.names[column])
        ),
        None => format!(
            "The funds and the guarantees, in columns {}, are {apart:.0} times apart, so they may be in different units. {CURE}",
            table.list(all.iter().map(|own| own.column))
        ),
    };
    table.remarks.warn(Doubt::Unit, message);
    culprit
}
