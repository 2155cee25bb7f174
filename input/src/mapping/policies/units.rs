//! Puts a column of a policy file into the unit that its key needs.

use super::keys::{IN_MONTHS, bare, is_age, largest_usual, quantity};
use crate::{
    advice,
    formats::{NumberColumn, Quantity, Stated, Table, TableError, Unit, fold_name},
    mapping::{row_keys::GivenUnits, units::UnitKey},
};

/// Ages that all stay below this are not in months, whatever their heading.
const OLDEST_IN_YEARS: f64 = 120.0;

pub fn convert(
    table: &Table,
    key: &str,
    numbers: NumberColumn,
    given: &GivenUnits,
) -> Result<Vec<f64>, TableError> {
    let column = numbers.column();
    let path = ["units", bare(key)];
    // The unit of the whole fund is that of its parts too.
    let of_whole = || given.get("fund").filter(|_| bare(key) == "funds");
    let unit_key = UnitKey { given: given.get(bare(key)).or_else(of_whole).copied(), path: &path };
    // An input that is named `bonus_pct` or `wait_months` is meant to be in that unit.
    let is_own_name = fold_name(&table.names[column]) == fold_name(key);
    let is_stated = |quantity: &Quantity| match unit_key.given {
        Some(unit) => unit.suits(*quantity),
        None => !is_own_name && table.unit(column, *quantity).is_some(),
    };
    let measured = quantity(key)
        .or_else(|| [Quantity::Rate, Quantity::Amount, Quantity::Time].into_iter().find(is_stated));
    match measured {
        None => table.finish(numbers),
        Some(Quantity::Rate) => {
            let largest = largest_usual(key);
            let are_fractions =
                |rates: &[f64]| rates.iter().all(|rate| rate.abs() <= largest.unwrap_or(1.0));
            let has_signs = numbers.percent_signs()[0] > 0 || table.shows_percent(column);
            let rates = unit_key.rates(table, numbers, are_fractions)?;
            if let Some(largest) = largest.filter(|_| unit_key.given.is_none()) {
                let cure = unit_key.cure(Unit::Percent);
                let is_stated = has_signs || table.unit(column, Quantity::Rate).is_some();
                advice::policies::rates(
                    table,
                    column,
                    key,
                    &rates,
                    (!is_stated).then_some(largest),
                    &cure,
                );
            }
            Ok(rates)
        }
        Some(measured) => {
            let mut values = table.finish(numbers)?;
            let unit = unit_key
                .given
                .or_else(|| stated_unit(table, column, key, measured, &values, unit_key));
            match unit {
                Some(unit) => apply(table, key, column, unit_key, unit, &mut values),
                None if measured == Quantity::Amount => table.remarks.pin(&path, "ones"),
                None => {}
            }
            Ok(values)
        }
    }
}

/// The unit of an amount or a time, if its heading states one beyond doubt.
fn stated_unit(
    table: &Table,
    column: usize,
    key: &str,
    measured: Quantity,
    values: &[f64],
    unit_key: UnitKey,
) -> Option<Unit> {
    // Rules may want a time in any unit.
    let is_known = quantity(key).is_some() || measured == Quantity::Amount;
    let is_age_in_years = is_age(key) && values.iter().all(|age| *age <= OLDEST_IN_YEARS);
    match table.unit(column, measured) {
        Some(Stated { unit, is_certain: true }) if is_known && !is_age_in_years => {
            return Some(unit);
        }
        Some(Stated { unit: Unit::Years, .. }) => {}
        Some(Stated { unit, .. }) => {
            advice::units::left_alone(table, column, unit, &unit_key.cure(unit))
        }
        None if measured == Quantity::Time => {
            advice::policies::years(table, column, key, values, &unit_key.cure(Unit::Months))
        }
        None if key == "count" => {}
        None => advice::units::title(table, column, measured, &unit_key.cure(Unit::Thousands)),
    }
    None
}

fn apply(
    table: &Table,
    key: &str,
    column: usize,
    unit_key: UnitKey,
    unit: Unit,
    values: &mut [f64],
) {
    let is_in_months = IN_MONTHS.contains(&key);
    if is_in_months && unit == Unit::Months {
        return;
    }
    unit_key.apply(table, column, unit, values.iter_mut());
    for value in values {
        if matches!(unit, Unit::Days | Unit::Weeks) {
            *value = super::keys::whole_months(key, 12.0 * *value) / 12.0;
        }
        *value *= if is_in_months { 12.0 } else { 1.0 };
    }
}

/// Makes premiums annual. `given` is the period that each is for, in years, if the job says.
pub fn make_annual(table: &Table, column: usize, given: Option<f64>, premiums: &mut [f64]) {
    let stated = given.map(|years| (1.0 / years).round()).or(table.heading(column).times_a_year());
    if stated.is_none() {
        advice::policies::instalments(table, column);
    }
    let in_year = stated.unwrap_or(1.0);
    if 12.0 % in_year == 0.0 {
        table.remarks.pin(&["premium_period"], format!("{}m", 12.0 / in_year));
    }
    if in_year != 1.0 {
        premiums.iter_mut().for_each(|premium| *premium *= in_year);
        table.remarks.note(format!(
            "Column {} was read as a premium that is paid {in_year} times a year.",
            table.name(column)
        ));
    }
}
