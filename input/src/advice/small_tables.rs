//! Doubts about shares by policy year, and about the tables that rules look values up in.

use std::collections::BTreeMap;

use tailnest_common::text::shorten;
use tailnest_rules::KeyUse;

use crate::{
    Doubt,
    formats::{Quantity, Record, Table, TableError, Unit},
};

/// What a table by policy year is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PolicyYearTable {
    Lapses,
    SurrenderCharges,
}

/// If every share is at least this, they are probably of what stays.
const MOST_THAT_LEAVES: f64 = 0.7;

/// Words for what neither kind of table holds.
const OTHER_SHARES: &[&str] = &[
    "value",
    "values",
    "payout",
    "persistency",
    "retention",
    "survival",
    "mortality",
    "qx",
    "death",
    "expense",
    "commission",
];

/// Headings that say what a key is, so that it cannot be another.
const KNOWN_KEYS: &[&str] =
    &["age", "duration", "term", "year", "month", "months", "fund", "guarantee", "moneyness"];

impl PolicyYearTable {
    /// The words by which a heading names it.
    pub fn words(self) -> &'static [&'static str] {
        match self {
            Self::Lapses => &["lapse", "lapses", "storno", "stornoquote", "rachat"],
            Self::SurrenderCharges => &["charge", "charges", "penalty", "cdsc", "stornoabzug"],
        }
    }
}

/// Checks the headings of the columns of years and of shares, and the size of the shares.
pub fn policy_years(
    table: &Table,
    share: PolicyYearTable,
    year: Option<usize>,
    value: usize,
    shares: &[f64],
) -> Result<(), TableError> {
    let shorter = |column: usize| {
        table.unit(column, Quantity::Time).map(|own| own.unit).filter(|unit| *unit != Unit::Years)
    };
    if let Some((year, unit)) = year.and_then(|year| Some((year, shorter(year)?))) {
        let problem = format!(
            "column {} counts {}; give a row for each policy year",
            table.name(year),
            unit.words()
        );
        return Err(TableError::new(problem));
    }
    let heading = table.heading(value);
    let (other, meaning) = match share {
        PolicyYearTable::Lapses => {
            (PolicyYearTable::SurrenderCharges, "the share of policies that lapses")
        }
        PolicyYearTable::SurrenderCharges => {
            (PolicyYearTable::Lapses, "the share of the fund that the insurer keeps on a lapse")
        }
    };
    let problem =
        if shorter(value).is_some() || heading.period().is_some_and(|own| own != Unit::Years) {
            "is headed as being for less than a year"
        } else if heading.is_cumulative() {
            "is headed as cumulative"
        } else if !heading.has_any(share.words())
            && (heading.has_any(other.words()) || heading.has_any(OTHER_SHARES))
        {
            "is headed as something else"
        } else if shares.len() > 1 && shares.iter().all(|own| *own >= MOST_THAT_LEAVES) {
            "looks like the share that stays"
        } else {
            return Ok(());
        };
    let message = format!(
        "Column {} was taken as {meaning} in a policy year, but {problem}.",
        table.name(value)
    );
    table.remarks.warn(Doubt::Quantity, message);
    Ok(())
}

/// Checks the heading of a column that was found for a key: whether it `is_named` as the key is, and whether it
/// `is_upper`, the end of a band.
pub fn key_heading(
    table: &Table,
    column: usize,
    key: &KeyUse,
    is_named: bool,
    is_upper: bool,
) -> Result<(), TableError> {
    let name = table.name(column);
    let key_text = shorten(&key.text);
    if is_upper {
        return Err(TableError::new(format!(
            "column {name} seems to hold upper bounds, and a row holds from its key up to the next row's; give the \
             lower bounds, or list the `columns` if these are they"
        )));
    }
    if !is_named && key.is_time && table.heading(column).has_any(KNOWN_KEYS) {
        let message = format!(
            "Column {name} was taken for the key `{key_text}`, and is headed as something else. To confirm it, list the `columns`."
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
    Ok(())
}

/// Policy year 1 is the durations from 0 to 1, so a table of those years needs a key of `duration + 1`.
pub fn years_from_one(table: &Table, column: usize, key: &KeyUse, keys: &[f64]) {
    let counts_time = table.unit(column, Quantity::Time).is_some()
        && !table.heading(column).has_any(&["age", "completed"]);
    if key.is_time
        && key.text != "age"
        && counts_time
        && keys.iter().copied().reduce(f64::min) == Some(1.0)
    {
        let message = format!(
            "Column {} counts from 1, and the rules look up `{}`, which counts from 0, so each row applies one period \
             late. Count from 0, or say with `key_units` that this is meant.",
            table.name(column),
            key.text
        );
        table.remarks.warn(Doubt::Contradiction, message);
    }
}

pub fn unit_applied_twice(table: &Table, column: usize, unit: Unit) {
    let name = table.name(column);
    let unit = unit.words();
    let message = format!(
        r#"Column {name} was converted from {unit}, and the rules may convert it again. If they do, set unit = "ones", and otherwise set `unit` to the heading's."#
    );
    table.remarks.warn(Doubt::Unit, message);
}

/// Refuses two rows with the same keys.
pub fn repeated_keys(rows: &[Record], keys: &[Vec<f64>]) -> Result<(), TableError> {
    let mut seen = BTreeMap::new();
    for (place, row) in rows.iter().enumerate().filter(|_| !keys.is_empty()) {
        if let Some(earlier) =
            seen.insert(Vec::from_iter(keys.iter().map(|key| key[place].to_bits())), row.row)
        {
            let cure = "keep one of them, or list the `columns` if these are not the keys";
            return Err(TableError::at(
                row.row,
                format!("it has the same keys as row {earlier}; {cure}"),
            ));
        }
    }
    Ok(())
}
