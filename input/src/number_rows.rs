//! A table of numbers alone, such as rates by policy year or a table that rules read.

use tailnest_common::text::grouped;
use tailnest_job::limits;
use toml::Value;

use super::{
    source::Source,
    table::{Flaw, Record, Table, TableError},
};
use crate::{Notify, ReadError};

/// Reads the table into the rows that a job may hold itself, or into a list if it has one column.
/// The setting `columns` chooses some columns, and their order.
pub fn read(source: &mut Source) -> Result<Value, ReadError> {
    let names = |list: Value| -> Option<Vec<String>> {
        let name = |name: &Value| name.as_str().map_or_else(|| name.to_string(), String::from);
        list.as_array()
            .filter(|names| !names.is_empty())
            .map(|names| names.iter().map(name).collect())
    };
    let chosen = match source.take("columns").map(names) {
        Some(None) => {
            return Err(
                source.refuse("columns", r#"is not a list; write one such as ["age", "rate"]"#)
            );
        }
        chosen => chosen.flatten().unwrap_or_default(),
    };
    let (wanted, notify) = (Vec::from_iter(chosen.iter().map(String::as_str)), source.notify);
    source.read(&wanted, |table| {
        let places = match wanted.is_empty() {
            true => (0..table.names.len()).collect(),
            false => wanted.iter().map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()?,
        };
        let columns = read_columns(table, &places, notify)?;
        let row =
            |row: usize| Value::from(Vec::from_iter(columns.iter().map(|column| column[row])));
        Ok(match columns.as_slice() {
            [only] => only.clone().into(),
            _ => Value::Array((0..columns.first().map_or(0, Vec::len)).map(row).collect()),
        })
    })
}

fn read_columns(
    table: &mut Table,
    places: &[usize],
    notify: Notify,
) -> Result<Vec<Vec<f64>>, TableError> {
    let mut columns = Vec::from_iter(places.iter().map(|place| table.numbers(*place)));
    let (mut record, mut rows) = (Record::default(), 0);
    while table.next(&mut record)? {
        if let Some(Flaw(flaw)) = table.misshapen(&record) {
            return Err(TableError::at(record.row, format!("{flaw}; mend that row")));
        }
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
                return Err(table.not_a_number(&record, *place));
            }
        }
    }
    if rows == 0 {
        return Err(TableError::new("it has no rows of numbers; check that the export finished"));
    }
    let mut notes = Vec::new();
    let columns = columns.into_iter().map(|column| column.finish(&mut notes)).collect();
    notes.iter().for_each(|note| notify(note));
    columns
}
