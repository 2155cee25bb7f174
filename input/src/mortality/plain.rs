//! Mortality from an ordinary table.

use std::collections::BTreeMap;

use tailnest_common::text::shorten;

use super::{
    OLDEST, Purpose, Rates, add, check_rate,
    columns::{Columns, Kind},
    plausible, sexes,
};
use crate::{
    remarks::plain,
    table::{Heading, NumberColumn, Quantity, Record, Table, TableError, fold},
};

/// A yearly improvement past this is in per cent.
const FASTEST_IMPROVEMENT: f64 = 0.1;

const UNIT_CURE: &str =
    "If that is right, take the unit out of the heading, and otherwise divide the rates.";

/// A column of ages, and one of rates or one for each sex. Or a row for each age and sex.
/// Returns one table, or one for men and one for women.
pub fn read(
    table: &mut Table,
    age: Option<&str>,
    rate: Option<&str>,
    purpose: Purpose,
) -> Result<Vec<Rates>, TableError> {
    let columns = Columns::find(table, age, rate, purpose)?;
    let rows = read_rows(table)?;
    let ages = ages(table, &rows, columns.age)?;
    let sexes = columns.sex.map(|column| sexes_of(&rows, column)).transpose()?;
    let by_sex =
        columns.sex.map_or(String::new(), |column| format!(", sexes in {}", table.list([column])));
    let taken = format!(
        "ages in {}, rates in {}{by_sex}",
        table.list([columns.age]),
        table.list(columns.rates.iter().copied())
    );
    table.remarks.fact("Columns", taken);

    let mut tables = vec![BTreeMap::new(); if sexes.is_some() { 2 } else { columns.rates.len() }];
    for (first, column) in columns.rates.iter().copied().enumerate() {
        let mut numbers = table.numbers(column);
        for row in &rows {
            numbers.push(row, column)?.ok_or_else(|| table.not_a_number(row, column))?;
        }
        for (index, rate) in in_units(table, numbers, &ages, purpose)?.into_iter().enumerate() {
            let place = sexes.as_ref().map_or(first, |sexes| sexes[index]);
            add(&mut tables[place], ages[index], (rows[index].row, rate))
                .map_err(|problem| TableError::at(rows[index].row, problem))?;
        }
    }
    let column_of = |place: usize| columns.rates[place.min(columns.rates.len() - 1)];
    tables
        .iter()
        .enumerate()
        .map(|(place, own)| chances_of_death(table, column_of(place), own, purpose))
        .collect()
}

fn read_rows(table: &mut Table) -> Result<Vec<Record>, TableError> {
    let (mut rows, mut record) = (Vec::new(), Record::default());
    while table.next(&mut record)? {
        table.check_shape(&record)?;
        if rows.len() > 2 * (OLDEST as usize + 1) {
            return Err(TableError::at(
                record.row,
                "there are more rows than ages and sexes; keep the rows of one table, for one year",
            ));
        }
        rows.push(record.clone());
    }
    Ok(rows)
}

fn ages(table: &Table, rows: &[Record], column: usize) -> Result<Vec<f64>, TableError> {
    let mut ages = table.numbers(column);
    for row in rows {
        if ages.push(row, column)?.is_none() {
            let open = written_age(row.cell(column));
            ages.push_value(open.ok_or_else(|| table.not_a_number(row, column))?.into());
        }
    }
    table.finish(ages)
}

/// An age as national tables write it: `40-41`, `40 years`, or at the end `110+` or `100 and over`.
fn written_age(cell: &str) -> Option<u8> {
    let (digits, rest) = cell.split_at(cell.find(|character: char| !character.is_ascii_digit())?);
    let age: u8 = digits.parse().ok()?;
    let is_one_age = match rest.trim().strip_prefix(['-', '–']) {
        Some(end) => end.trim().parse().ok() == age.checked_add(1),
        None => {
            let words = Heading::new(rest);
            rest.trim() == "+"
                || words.is_only(&["over", "older", "above", "year", "years"], &["and", "or"])
        }
    };
    is_one_age.then_some(age)
}

/// The place of each row's sex.
fn sexes_of(rows: &[Record], column: usize) -> Result<Vec<usize>, TableError> {
    let mut labels = Vec::from_iter(rows.iter().map(|row| fold(row.cell(column))));
    labels.sort_unstable();
    labels.dedup();
    let pair = sexes::pair(&Vec::from_iter(labels.iter().map(|label| Heading::new(label))))
        .filter(|_| labels.len() == 2);
    let sex_of = |row: &Record| {
        let by_pair = pair.map(|[_, female]| usize::from(fold(row.cell(column)) == labels[female]));
        by_pair
            .or_else(|| Some(sexes::of_label(&Heading::new(row.cell(column)))? as usize))
            .ok_or_else(|| {
                TableError::at(
                    row.row,
                    format!("`{}` is not a sex; write M or F", shorten(row.cell(column))),
                )
            })
    };
    rows.iter().map(sex_of).collect()
}

/// A column's numbers, with any unit that its heading or a title gives them.
fn in_units(
    table: &Table,
    numbers: NumberColumn,
    ages: &[f64],
    purpose: Purpose,
) -> Result<Vec<f64>, TableError> {
    let column = numbers.column();
    match Kind::of(&table.heading(column)) {
        _ if purpose.is_improvement => {
            return table.finish_rates(numbers, FASTEST_IMPROVEMENT, UNIT_CURE);
        }
        Kind::Survivors => return table.finish(numbers),
        Kind::Survival => return table.finish_rates(numbers, 1.0, UNIT_CURE),
        _ => {}
    }
    let (stated, mut rates) = (table.unit_of_rates(&numbers)?, table.finish(numbers)?);
    let is_past_one = rates.iter().any(|rate| *rate > 1.0);
    let in_title =
        table.unit_in_title(Quantity::Rate).map(|(unit, _)| unit).filter(|_| is_past_one);
    let Some(unit) = stated.or(in_title) else { return Ok(rates) };
    let excess = plausible::times_usual(ages.iter().copied().zip(rates.iter().copied()));
    // The unit is applied if that brings the rates closer to usual mortality, as a ratio.
    if is_past_one || excess.is_none_or(|excess| excess * unit.apply(excess) > 1.0) {
        table.apply_unit(column, unit, &mut rates);
    } else {
        table.doubt_unit(column, unit, rates[0], UNIT_CURE);
    }
    Ok(rates)
}

/// Turns a column of a life table into chances of death. Each number comes with its row.
fn chances_of_death(
    table: &Table,
    column: usize,
    numbers: &BTreeMap<i64, (u64, f64)>,
    purpose: Purpose,
) -> Result<Rates, TableError> {
    let kind = if purpose.is_improvement { Kind::Death } else { Kind::of(&table.heading(column)) };
    // In some languages `p` is the chance of dying.
    let is_survival =
        kind == Kind::Survival && numbers.values().next().is_some_and(|(_, first)| *first > 0.5);
    let mut rates = Rates::new();
    for (age, (row, number)) in numbers {
        let rate = match numbers.get(&(age + 1)) {
            Some((_, later)) if kind == Kind::Survivors && *number > 0.0 => 1.0 - later / number,
            _ if kind == Kind::Survivors => continue,
            // This leaves out the rounding of the subtraction.
            _ if is_survival => format!("{:.15}", 1.0 - number).parse().unwrap_or(1.0 - number),
            _ => *number,
        };
        let checked = check_rate(*age, rate).map_err(|problem| match kind {
            Kind::Survivors => format!("the number of survivors rises after age {age}, from {}; check that the column is `lx`", plain(*number)),
            _ => problem,
        });
        rates.insert(*age, checked.map_err(|problem| TableError::at(*row, problem))?);
    }
    let name = table.list([column]);
    if is_survival {
        table.remarks.note(format!(
            "Column {name} holds chances of surviving, so each chance of death is 1 minus that."
        ));
    } else if kind == Kind::Survivors {
        table.remarks.note(format!("Column {name} holds numbers of survivors, so each chance of death is the share of them that is gone by the next age."));
    }
    Ok(rates)
}
