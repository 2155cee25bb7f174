//! The units of a policy file's columns.

use std::collections::BTreeMap;

use tailnest_common::text::shorten;
use tailnest_job::product;

use crate::{
    Doubt,
    remarks::plain,
    table::{NumberColumn, Quantity, Stated, Table, TableError, Unit, fold_name},
};

/// The units that a job gives to keys, whatever their columns' headings say.
pub type Given = BTreeMap<String, Unit>;

const AMOUNTS: &[&str] = &["fund", "funds", "guarantee", "regular_premium", "count"];
const TIMES: &[&str] = &["term", "duration", "ratchet_every", "policy_term", "premium_term"];
const AGES: &[&str] = &["age", "issue_age"];
const IN_MONTHS: &[&str] = &["term_months", "duration_months"];

/// Keys that are fractions, each with the largest that is at all usual.
const RATES: &[(&str, f64)] = &[
    ("fee", 0.05),
    ("fee_income", 0.05),
    ("monthly_fee", 0.005),
    ("monthly_fee_income", 0.005),
    ("roll_up", 0.15),
    ("withdrawal", 0.5),
    ("monthly_withdrawal", 0.05),
    ("mortality_multiplier", 10.0),
];

/// A fee of this many times the largest usual one is probably in per cent.
const TIMES_USUAL_FEE: f64 = 2.0;

/// Ages that all stay below this are not in months, whatever their heading.
const OLDEST_IN_YEARS: f64 = 120.0;

/// Whether a key may be written as a time such as `10y`.
pub fn is_time(key: &str) -> bool {
    TIMES.contains(&key) || product::is_time(key)
}

/// The key without the asset, in `funds.equity`.
fn bare(key: &str) -> &str {
    key.split('.').next().unwrap_or(key)
}

/// What a key measures. That is not known of an input to rules.
pub fn quantity(key: &str) -> Option<Quantity> {
    if AMOUNTS.contains(&bare(key)) {
        Some(Quantity::Amount)
    } else if is_time(key) || AGES.contains(&key) || IN_MONTHS.contains(&key) {
        Some(Quantity::Time)
    } else {
        RATES.iter().any(|(own, _)| *own == key).then_some(Quantity::Rate)
    }
}

/// A column's numbers in the unit that its key needs.
pub fn convert(
    table: &Table,
    key: &str,
    numbers: NumberColumn,
    given: &Given,
) -> Result<Vec<f64>, TableError> {
    let column = numbers.column();
    // The unit of the whole fund is that of its parts too.
    let of_whole = || given.get("fund").filter(|_| bare(key) == "funds");
    if let Some(unit) = given.get(bare(key)).or_else(of_whole).copied() {
        let is_of_rates = unit != Unit::Ones && unit.suits(Quantity::Rate);
        let unit = if is_of_rates { table.unless_signed(&numbers, unit)? } else { Some(unit) };
        let mut values = table.finish(numbers)?;
        if let Some(unit) = unit {
            apply(table, key, column, unit, &mut values);
        }
        return Ok(values);
    }
    // An input that is named `bonus_pct` or `wait_months` is meant to be in that unit.
    let is_own_name = fold_name(&table.names[column]) == fold_name(key);
    let stated = |quantity: &Quantity| !is_own_name && table.unit(column, *quantity).is_some();
    let measured = quantity(key)
        .or_else(|| [Quantity::Rate, Quantity::Amount, Quantity::Time].into_iter().find(stated));
    let cure = format!(
        r#"To say which unit is meant, set it under `units`, as in units = {{ {} = "{}" }}."#,
        shorten(bare(key)),
        example(measured)
    );
    let Some(measured) = measured else { return table.finish(numbers) };
    if measured == Quantity::Rate {
        return convert_rates(table, key, numbers, &cure);
    }
    let (mut values, name) = (table.finish(numbers)?, shorten(&table.names[column]));
    let is_known = quantity(key).is_some() || measured == Quantity::Amount;
    let is_age_in_years = AGES.contains(&key) && values.iter().all(|age| *age <= OLDEST_IN_YEARS);
    match table.unit(column, measured) {
        Some(Stated { unit, is_certain: true }) if is_known && !is_age_in_years => {
            apply(table, key, column, unit, &mut values)
        }
        Some(Stated { unit, .. }) if unit != Unit::Years => {
            table.remarks.warn(
                Doubt::Unit,
                format!(
                    "Column `{name}` may be in {}, and was taken as it stands. {cure}",
                    unit.words()
                ),
            );
        }
        Some(_) => {}
        None => doubt_unstated(table, key, &name, &values, &cure),
    }
    Ok(values)
}

fn example(quantity: Option<Quantity>) -> &'static str {
    match quantity {
        Some(Quantity::Rate) => "percent",
        Some(Quantity::Time) => "months",
        _ => "thousands",
    }
}

fn apply(table: &Table, key: &str, column: usize, unit: Unit, values: &mut [f64]) {
    let own = if IN_MONTHS.contains(&key) { Unit::Months } else { Unit::Years };
    if unit == own || unit == Unit::Ones {
        return;
    }
    table.apply_unit(column, unit, values);
    for value in values.iter_mut().filter(|_| unit.suits(Quantity::Time)) {
        // Policies are projected by the month, and dates are rounded to one too.
        let months = if matches!(unit, Unit::Days | Unit::Weeks) {
            (12.0 * *value).round()
        } else {
            12.0 * *value
        };
        if own == Unit::Months {
            *value = months;
        } else if matches!(unit, Unit::Days | Unit::Weeks) {
            *value = months / 12.0;
        }
    }
}

fn convert_rates(
    table: &Table,
    key: &str,
    numbers: NumberColumn,
    cure: &str,
) -> Result<Vec<f64>, TableError> {
    let largest_usual =
        RATES.iter().find(|(own, _)| *own == key).map_or(1.0, |(_, largest)| *largest);
    let (column, has_signs) =
        (numbers.column(), table.unit(numbers.column(), Quantity::Rate).is_some());
    let (rates, heading, name) = (
        table.finish_rates(numbers, largest_usual, cure)?,
        table.heading(column),
        shorten(&table.names[column]),
    );
    let typical = rates.iter().sum::<f64>() / rates.len() as f64;
    if key.contains("fee") && !has_signs && typical > TIMES_USUAL_FEE * largest_usual {
        let message = format!(
            "Column `{name}` was read as fees of {}% on average, so it may be in per cent. {cure}",
            plain(100.0 * typical)
        );
        table.remarks.warn(Doubt::Unit, message);
    }
    let period = heading.period();
    let own = if key.starts_with("monthly_") { Unit::Months } else { Unit::Years };
    if let Some(period) = period.filter(|period| *period != own && quantity(key).is_some()) {
        let message = format!(
            "Column `{name}` is headed as a rate for {}, and was taken for `{key}`, which is one for {}. Fees and withdrawals have a key for each: `fee` and `monthly_fee`, for example.",
            period.words(),
            own.words()
        );
        table.remarks.warn(Doubt::Unit, message);
    }
    Ok(rates)
}

/// Warns of a column that has no unit in its heading, and shows one in some other way.
fn doubt_unstated(table: &Table, key: &str, name: &str, values: &[f64], cure: &str) {
    let is_money = quantity(key) == Some(Quantity::Amount) && key != "count";
    if let Some((unit, row)) = table.unit_in_title(Quantity::Amount).filter(|_| is_money) {
        let message = format!(
            "Row {row} mentions {}, and column `{name}` was taken as it stands. {cure}",
            unit.words()
        );
        table.remarks.warn(Doubt::Unit, message);
    }
    let is_like_months =
        values.iter().all(|value| value % 12.0 == 0.0) && values.iter().any(|value| *value > 36.0);
    if ["term", "policy_term", "duration"].contains(&key)
        && is_like_months
        && values.iter().any(|value| *value != values[0])
    {
        let message = format!(
            "Column `{name}` was read in years, but all its numbers are multiples of 12, so it may be in months. {cure}"
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}
