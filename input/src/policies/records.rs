//! The rows of a policy file, without those that are no policies.

use std::collections::{HashMap, HashSet};

use tailnest_common::text::{grouped, shorten};

use super::{places::Places, units::quantity};
use crate::{
    Doubt,
    table::{
        Flaw, Heading, Marks, NUMBER_WORDS, Quantity, Record, RowList, Rows, Summaries, Table,
        TableError,
    },
};

pub const MOST_POLICIES: usize = 1_000_000;

/// Rows of totals may come on top of that.
const MOST_SUMMARIES: usize = 1000;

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

pub fn read(table: &mut Table, places: &Places) -> Result<Vec<Record>, TableError> {
    let with_numbers = |test: &dyn Fn(&str) -> bool| {
        let columns = places.iter().filter(|(key, _)| test(key)).flat_map(|(_, columns)| columns);
        Vec::from_iter(columns.copied().filter(|column| table.is_numeric(*column)))
    };
    let (amounts, all) = (
        with_numbers(&|key| quantity(key) == Some(Quantity::Amount)),
        with_numbers(&|key| key != "segment"),
    );
    let (mut marks, mut records, mut record) =
        (Marks::new(table, &all), Vec::new(), Record::default());
    while table.next(&mut record)? {
        if let Some(Flaw(flaw)) = table.misshapen(&record) {
            return Err(TableError::at(record.row, format!("{flaw}; mend or remove that row")));
        }
        if records.len() == MOST_POLICIES + MOST_SUMMARIES {
            return Err(too_many(&record));
        }
        // `Max Müller` and `Total Return A` only start like a total, and their arithmetic will tell.
        let is_whole = || places.values().flatten().all(|column| !record.is_blank(*column));
        let flaw = table
            .summary(&record)
            .filter(|_| table.is_numeric(0) || !record.cell(0).contains(' ') || !is_whole());
        if flaw.is_some()
            && amounts.iter().any(|column| table.check_calculated(&record, *column).is_err())
        {
            let message = format!(
                "Row {} is labelled as a total, and its formulas were never calculated. It was left out.",
                record.row
            );
            table.remarks.warn(Doubt::SummaryRows, message);
            continue;
        }
        marks.add(table, &record, flaw);
        records.push(record.clone());
    }
    let columns = amounts
        .iter()
        .map(|column| numbers_or_blanks(table, &records, *column))
        .collect::<Result<Vec<_>, _>>()?;
    let summaries = Summaries::find(
        &marks,
        &Vec::from_iter(columns.iter().map(Vec::as_slice)),
        Rows::Policies,
        table.remarks,
    );
    if let Some((row, Flaw(flaw))) = summaries.flawed.first() {
        return Err(TableError::at(*row, format!("{flaw}; mend or remove that row")));
    }
    summaries.remove_from(&mut records, 1);
    if let Some(record) = records.get(MOST_POLICIES) {
        return Err(too_many(record));
    }
    if records.is_empty() {
        return Err(TableError::new("it has no policies; check that the export finished"));
    }
    doubt_repeats(table, places, &records);
    Ok(records)
}

fn too_many(record: &Record) -> TableError {
    let limit = grouped(MOST_POLICIES as u64);
    TableError::at(
        record.row,
        format!(
            "it is past the limit of {limit} policies; group those that are alike, with a count"
        ),
    )
}

/// A column's numbers, with a NaN for each cell that holds none.
fn numbers_or_blanks(
    table: &Table,
    records: &[Record],
    column: usize,
) -> Result<Vec<f64>, TableError> {
    let mut numbers = table.numbers(column);
    for record in records {
        if numbers.push(record, column)?.is_none() {
            numbers.push_value(f64::NAN);
        }
    }
    table.finish(numbers)
}

fn doubt_repeats(table: &Table, places: &Places, records: &[Record]) {
    // `No of policies` and `policy_no` are told apart by whether the job uses the column.
    let is_free =
        |column: &usize| places.iter().all(|(key, own)| key == "segment" || !own.contains(column));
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
    // Under any other name, a first column is a numbering if it repeats only where whole rows do.
    let first = Some(table.data_columns().start).filter(|column| best.is_none() && is_free(column));
    let Some(column) = best.copied().or(first).filter(|column| distinct(*column) > 1) else {
        return;
    };
    let (mut earlier, mut repeats, mut example) = (HashMap::new(), RowList::default(), None);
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
