//! A table of numbers alone, such as rates by policy year or a table that rules read.

use tailnest_common::text::grouped;
use tailnest_job::limits;
use toml::Value;

use super::{
    source::{Source, as_text},
    table::{self, Marks, NumberColumn, Quantity, Record, Summaries, Table, TableError, Unit},
};
use crate::{Doubt, ReadError, remarks::plain};

/// A share past this, as a fraction, is taken to be in the unit that its heading states.
const LARGEST_USUAL_SHARE: f64 = 0.5;

/// What a table's rows are for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    /// A share for each policy year, alone or beside the year.
    PolicyYears,
    /// Whatever some rules make of them.
    OfRules,
}

/// Reads the table into the rows that a job may hold itself, or into a list if it has one column.
/// The setting `columns` chooses some columns, and their order.
pub fn read(source: &mut Source, rows: Rows) -> Result<Value, ReadError> {
    let names = |list: Value| -> Option<Vec<String>> {
        list.as_array()
            .filter(|names| !names.is_empty())
            .map(|names| names.iter().map(as_text).collect())
    };
    let chosen = match source.take("columns").map(names) {
        Some(None) => {
            return Err(
                source.refuse("columns", r#"is not a list; write one such as ["age", "rate"]"#)
            );
        }
        chosen => chosen.flatten().unwrap_or_default(),
    };
    let wanted = Vec::from_iter(chosen.iter().map(String::as_str));
    source.read(&wanted, |table| {
        let places = match wanted.is_empty() {
            true => table.data_columns().collect(),
            false => wanted.iter().map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()?,
        };
        let columns = read_columns(table, &places)?;
        if rows == Rows::PolicyYears {
            check_policy_years(table, &places, &columns)?;
        }
        for (place, values) in places.iter().zip(&columns) {
            let ends = values.first().zip(values.last());
            let text = ends.map_or(String::new(), |(first, last)| {
                format!("from {} to {}", plain(*first), plain(*last))
            });
            table.remarks.fact(format!("Column {}", table.list([*place])), text);
        }
        let row =
            |row: usize| Value::from(Vec::from_iter(columns.iter().map(|column| column[row])));
        Ok(match columns.as_slice() {
            [only] => only.clone().into(),
            _ => Value::Array((0..columns.first().map_or(0, Vec::len)).map(row).collect()),
        })
    })
}

fn read_columns(table: &mut Table, places: &[usize]) -> Result<Vec<Vec<f64>>, TableError> {
    let mut columns = Vec::from_iter(places.iter().map(|place| table.numbers(*place)));
    let (mut record, mut rows, mut marks) = (Record::default(), 0, Marks::new(table, places));
    while table.next(&mut record)? {
        table.check_shape(&record)?;
        marks.add(table, &record, None);
        rows += 1;
        if rows > limits::TABLE_ROWS {
            let limit = grouped(limits::TABLE_ROWS as u64);
            return Err(TableError::at(
                record.row,
                format!(
                    "it is past the limit of {limit} rows; keep only those where the value changes"
                ),
            ));
        }
        for (column, place) in columns.iter_mut().zip(places) {
            if column.push(&record, *place)?.is_none() {
                // The last row stands for all later years anyway, and may say so, as `10+`.
                let open =
                    record.cell(*place).strip_suffix('+').and_then(|year| year.parse::<u8>().ok());
                let year = open.filter(|_| *place == places[0] && places.len() > 1);
                column.push_value(year.ok_or_else(|| table.not_a_number(&record, *place))?.into());
            }
        }
    }
    if rows == 0 {
        return Err(TableError::new("it has no rows of numbers; check that the export finished"));
    }
    let mut columns =
        columns.into_iter().map(|column| in_units(table, column)).collect::<Result<Vec<_>, _>>()?;
    let summaries = Summaries::find(
        &marks,
        &Vec::from_iter(columns.iter().map(Vec::as_slice)),
        table::Rows::Policies,
        table.remarks,
    );
    columns.iter_mut().for_each(|column| summaries.remove_from(column, 1));
    Ok(columns)
}

fn in_units(table: &Table, numbers: NumberColumn) -> Result<Vec<f64>, TableError> {
    let column = numbers.column();
    let cure = "If that is right, take the unit out of the heading, and otherwise write a % sign in each cell.";
    let Some(unit) = table.certain_unit(column, Quantity::Amount) else {
        return table.finish_rates(numbers, LARGEST_USUAL_SHARE, cure);
    };
    // `Per thousand` is a rate.
    if table.heading(column).has_any(&["per"]) {
        return table.finish_rates(numbers, LARGEST_USUAL_SHARE, cure);
    }
    let mut amounts = table.finish(numbers)?;
    table.apply_unit(column, unit, &mut amounts);
    Ok(amounts)
}

fn check_policy_years(
    table: &Table,
    places: &[usize],
    columns: &[Vec<f64>],
) -> Result<(), TableError> {
    let (Some(first), Some(last), Some(shares)) = (places.first(), places.last(), columns.last())
    else {
        return Ok(());
    };
    let shorter = |column: usize| {
        table
            .unit(column, Quantity::Time)
            .map(|stated| stated.unit)
            .filter(|unit| *unit != Unit::Years)
    };
    if let Some(unit) = shorter(*first).filter(|_| places.len() > 1) {
        return Err(TableError::new(format!(
            "column {} counts {}; give a row for each policy year",
            table.list([*first]),
            unit.words()
        )));
    }
    let heading = table.heading(*last);
    let problem = if shorter(*last).is_some()
        || heading.period().is_some_and(|period| period != Unit::Years)
    {
        "is headed as being for less than a year"
    } else if heading.is_cumulative() {
        "is headed as cumulative"
    } else if heading.has_any(&["persistency", "retention", "survival"])
        || (shares.len() > 1 && shares.iter().all(|share| (0.7..1.0).contains(share)))
    {
        "looks like the share that stays"
    } else {
        return Ok(());
    };
    let message = format!(
        "Column {} was taken as the share that lapses, or is charged, in a policy year, but {problem}.",
        table.list([*last])
    );
    table.remarks.warn(Doubt::Quantity, message);
    Ok(())
}
