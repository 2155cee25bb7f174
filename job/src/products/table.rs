//! Reads the tables that a job gives to its products.

use tailnest_rules::Table;
use toml::Value;

use crate::{JobError, fields::Field, limits};

pub fn read_table(field: &Field) -> Result<Table, JobError> {
    let rows = rows_of(field)?;
    let width = rows.first().map_or(0, Vec::len);
    if !(2..=Table::MOST_KEYS + 1).contains(&width) || rows.iter().any(|row| row.len() != width) {
        let cure = "give every row the same one, two or three keys and then a value, as in [[60, 0.04], [65, 0.05]]";
        return Err(field.refuse("is not a table of keys and values", cure));
    }
    Table::new(width - 1, &rows)
        .map_err(|keys| field.refuse(format!("has two rows for {keys:?}"), "keep one of them"))
}

/// From a list of rows, a list of values whose keys count from 0, or `{ 60 = 0.04, 65 = 0.05 }`.
fn rows_of(field: &Field) -> Result<Vec<Vec<f64>>, JobError> {
    let number = |field: &Field| field.number(-limits::AMOUNT..=limits::AMOUNT);
    let mut rows = Vec::new();
    match field.value {
        Value::Table(_) => {
            for (key, value) in field.table()?.entries() {
                let Some(key) = key.trim().parse().ok().filter(|key: &f64| key.is_finite()) else {
                    return Err(value.refuse(
                        "has a key that is not a number",
                        "write rows such as [[60, 0.04], [65, 0.05]]",
                    ));
                };
                // TOML would read `0.5 = 1` as two keys, so a table in a table is refused.
                let value = number(&value).map_err(|error| JobError { cure: "put a key with a decimal point in quotes, and write a table of several keys as rows".into(), ..error })?;
                rows.push(vec![key, value]);
            }
        }
        _ => {
            for (item, place) in field.list(1..=limits::TABLE_ROWS)?.iter().zip(0..) {
                rows.push(match field.value[0].is_array() {
                    true => item
                        .list(2..=Table::MOST_KEYS + 1)?
                        .iter()
                        .map(number)
                        .collect::<Result<_, _>>()?,
                    false => vec![f64::from(place), number(item)?],
                });
            }
        }
    }
    Ok(rows)
}
