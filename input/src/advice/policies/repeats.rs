//! A policy that is listed twice would count twice.

use std::collections::{HashMap, HashSet};

use tailnest_common::text::shorten;

use crate::{
    Doubt,
    formats::{Heading, NUMBER_WORDS, Quantity, Record, RowList, Table},
};

/// Words for one row of such a file.
#[rustfmt::skip]
const POLICY_WORDS: &[&str] = &[
    "policy", "pol", "contract", "certificate", "cert", "record", "point", "mp", "vertrag", "police", "contrat", "póliza", "poliza",
    "polizza", "polis", "apólice",
];

/// Whole names of a column of policy numbers.
#[rustfmt::skip]
const NUMBER_NAMES: &[&str] = &[
    "id", "policyid", "policyno", "policynumber", "polno", "polnum", "recordid", "vertragsnummer", "vertragsnr", "policennummer",
    "policennr", "vsnr", "polisnummer", "証券番号", "保单号",
];

/// How such a name starts where it is one word that ends in `nummer`.
const NUMBER_STARTS: &[&str] = &["versicherung", "avtal", "försäkring", "contract"];

/// `used` are the columns that give a policy its keys.
pub fn repeats(table: &Table, used: &[usize], records: &[Record]) {
    // `No of policies` and `policy_no` are told apart by whether the job uses the column.
    let is_free = |column: &usize| !used.contains(column);
    let is_number = |heading: &Heading| {
        heading.is_only(POLICY_WORDS, &[NUMBER_WORDS, &["model"]].concat())
            || heading.is_only(&["ref", "reference"], &[])
            || NUMBER_STARTS.iter().any(|start| {
                heading.joined().starts_with(start) && heading.joined().ends_with("nummer")
            })
            || NUMBER_NAMES.contains(&heading.stem(Quantity::Amount).as_str())
    };
    let named = Vec::from_iter(table.headed(is_number).filter(is_free));
    let distinct = |column: usize| {
        HashSet::<&str>::from_iter(records.iter().map(|record| record.cell(column))).len()
    };
    // A policy's own number tells more than one that counts the rows.
    let best = named
        .iter()
        .find(|column| !table.heading(**column).is_only(&["id"], &[]))
        .or(named.first());
    // Under any other name, a first column is a numbering if each cell has a digit, and it repeats only where whole rows do.
    let is_numbered = |column: &usize| {
        records.iter().all(|record| record.cell(*column).contains(char::is_numeric))
    };
    let first = Some(table.data_columns().start)
        .filter(|column| best.is_none() && is_free(column))
        .filter(is_numbered);
    let Some(column) = best.copied().or(first).filter(|column| distinct(*column) > 1) else {
        return;
    };
    let mut earlier = HashMap::new();
    let mut repeats = RowList::default();
    let mut example = None;
    for record in records.iter().filter(|record| !record.is_blank(column)) {
        let before: &Record = earlier.entry(record.cell(column)).or_insert(record);
        if before.row != record.row {
            if best.is_none() && !before.cells().eq(record.cells()) {
                return;
            }
            repeats.add(record.row);
            example.get_or_insert((record.cell(column), before.row, record.row));
        }
    }
    if let Some((number, first, second)) = example {
        let all = if repeats.count > 1 {
            format!(" In all, {repeats} repeat an earlier one.")
        } else {
            String::new()
        };
        let message = format!(
            "`{}` is in column `{}` more than once, in rows {first} and {second}.{all} Each row was taken as a policy of its own, with its whole fund. If a policy is listed twice by mistake, remove the duplicate.",
            shorten(number),
            shorten(&table.names[column])
        );
        table.remarks.warn(Doubt::RepeatedRows, message);
    }
}
