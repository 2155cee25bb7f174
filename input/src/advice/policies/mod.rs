//! Doubts about a file of policies.

mod repeats;
mod times;
pub mod unused;

pub use repeats::repeats;
pub use times::{FROM_TODAY, Way, agreement, heading_of_issue, valuation_dates};

use crate::{
    Doubt,
    formats::{Table, Unit},
    remarks::plain,
};

/// A fee of this many times the largest usual one is probably in per cent.
const TIMES_USUAL_FEE: f64 = 2.0;

/// Terms of up to three years are often all multiples of 12 by chance.
const LONGEST_BY_CHANCE: f64 = 36.0;

/// Doubts a column of rates. `largest_usual` is given if nothing states their unit.
pub fn rates(
    table: &Table,
    column: usize,
    key: &str,
    rates: &[f64],
    largest_usual: Option<f64>,
    cure: &str,
) {
    let name = table.name(column);
    let typical = rates.iter().sum::<f64>() / rates.len() as f64;
    if key.contains("fee")
        && largest_usual.is_some_and(|largest| typical > TIMES_USUAL_FEE * largest)
    {
        let typical = plain(100.0 * typical);
        let message = format!(
            "Column {name} was read as fees of {typical}% on average, so it may be in per cent. {cure}"
        );
        table.remarks.warn(Doubt::Unit, message);
    }
    let own = if key.starts_with("monthly_") { Unit::Months } else { Unit::Years };
    if let Some(period) = table.heading(column).period().filter(|period| *period != own) {
        let message = format!(
            "Column {name} is headed as a rate for {}, and was taken for `{key}`, which is one for {}. Fees and withdrawals have a key for each: `fee` and `monthly_fee`, for example.",
            period.words(),
            own.words()
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}

/// Doubts a column of times that has no unit in its heading.
pub fn years(table: &Table, column: usize, key: &str, times: &[f64], cure: &str) {
    if ["term", "policy_term", "duration"].contains(&key)
        && times.iter().all(|time| time % 12.0 == 0.0)
        && times.iter().any(|time| *time > LONGEST_BY_CHANCE)
        && times.iter().any(|time| *time != times[0])
    {
        let name = table.name(column);
        let message = format!(
            "Column {name} was read in years, but all its numbers are multiples of 12, so it may be in months. {cure}"
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}

/// Doubts a column of premiums that was taken as annual, though nothing says so.
pub fn instalments(table: &Table, column: usize) {
    if table.heading(column).has_any(&[
        "modal",
        "instalment",
        "installment",
        "periodic",
        "zahlbeitrag",
    ]) {
        let message = format!(
            r#"Column {} was read as the premium for a whole year, and is headed as one instalment. Set `premium_period`, as in "1m"."#,
            table.name(column)
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}
