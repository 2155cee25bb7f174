//! The tables that rules read.

use toml::Value;

use crate::{JobError, fields::Field, limits};

pub const MOST_KEYS: usize = 3;

/// A key that single precision has rounded down still finds its row.
const KEY_ROUNDING: f64 = 2e-7;

/// Values by one, two or three keys. A row holds from its keys up to those of the next.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    /// How many keys it has.
    pub keys: usize,
    /// In order. Keys that it does not have are 0.
    rows: Vec<([f64; MOST_KEYS], f64)>,
}

impl Table {
    /// The value at these keys. It is NaN if one of them comes before the table's first.
    pub fn at(&self, keys: [f64; MOST_KEYS]) -> f64 {
        let mut rows = self.rows.as_slice();
        for (place, key) in keys.into_iter().enumerate().take(self.keys) {
            let reach = key + KEY_ROUNDING * key.abs();
            rows = &rows[..rows.partition_point(|(own, _)| own[place] <= reach)];
            let Some((last, _)) = rows.last() else { return f64::NAN };
            rows = &rows[rows.partition_point(|(own, _)| own[place] < last[place])..];
        }
        rows[0].1
    }

    pub(super) fn read(field: &Field) -> Result<Self, JobError> {
        let rows = rows_of(field)?;
        let width = rows.first().map_or(0, Vec::len);
        if !(2..=MOST_KEYS + 1).contains(&width) || rows.iter().any(|row| row.len() != width) {
            let cure = "give every row the same one, two or three keys and then a value, as in [[60, 0.04], [65, 0.05]]";
            return Err(field.refuse("is not a table of keys and values", cure));
        }
        // Adding 0 makes -0 sort as 0 does.
        let key =
            |row: &[f64], place: usize| if place + 1 < width { row[place] + 0.0 } else { 0.0 };
        let mut rows: Vec<_> = rows
            .iter()
            .map(|row| (std::array::from_fn(|place| key(row, place)), row[width - 1]))
            .collect();
        rows.sort_by(|first: &([f64; MOST_KEYS], f64), second| {
            first.0.partial_cmp(&second.0).unwrap_or(std::cmp::Ordering::Equal)
        });
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let problem = format!("has two rows for {:?}", &pair[0].0[..width - 1]);
            return Err(field.refuse(problem, "keep one of them"));
        }
        Ok(Self { keys: width - 1, rows })
    }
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
                        .list(2..=MOST_KEYS + 1)?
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
