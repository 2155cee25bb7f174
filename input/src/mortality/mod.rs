//! Mortality from a plain table, or from the Society of Actuaries' XTbML and CSV files.

mod plain;
mod society;

use std::{collections::BTreeMap, fs::File, io::Read};

use encoding_rs::{UTF_8, WINDOWS_1252};
use toml::{Table as Settings, Value};

use super::{source::Source, table::TableError};
use crate::ReadError;

const MOST_BYTES: u64 = 8 << 20;

/// Rates by age. A select table has several for each, by year since issue.
type Rates = BTreeMap<i64, Vec<f64>>;

/// Reads a file into what a job may hold itself. `sex` is set if the file is to serve only one.
pub fn read(source: &mut Source, sex: Option<&str>) -> Result<Value, ReadError> {
    let [age, rate] = [source.text("age")?, source.text("rate")?];
    let (path, mut options) = source.locate()?;
    let refuse = |error: TableError| error.in_file(&path.display().to_string());
    let mut bytes = Vec::new();
    File::open(&path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(error.into()))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(refuse(TableError::new(
            "it is past the limit of 8 MiB for a mortality table; check that it is one",
        )));
    }
    let text =
        if std::str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }.decode(&bytes).0;
    if text.trim_start().starts_with('<') {
        source.record(&path, tailnest_common::hash::sha256(&bytes));
        return society::xtbml(text.trim_start()).and_then(select_and_ultimate).map_err(refuse);
    }
    if text.to_ascii_lowercase().contains(r"row\column") {
        options.header_row = Some(0);
        return source.read_at(
            &path,
            &options,
            &[],
            |table| society::csv(table).and_then(select_and_ultimate),
            false,
        );
    }
    let notify = source.notify;
    let wanted: Vec<&str> =
        [age.as_deref().unwrap_or("age")].into_iter().chain(rate.as_deref()).collect();
    source.read_at(
        &path,
        &options,
        &wanted,
        |table| plain::read(table, age.as_deref(), rate.as_deref(), sex, notify),
        true,
    )
}

fn add(rates: &mut Rates, age: f64, values: Vec<f64>) -> Result<(), String> {
    if let Some(rate) = values.iter().find(|rate| !(0.0..=1.0).contains(*rate)) {
        return Err(format!(
            "{rate} at age {age} is not a chance of death; if the rates are per 1,000, divide them"
        ));
    }
    if age.fract() != 0.0
        || !(0.0..=200.0).contains(&age)
        || rates.insert(age as i64, values).is_some()
    {
        return Err(format!("age {age} is repeated, or is not a whole age; give each age once"));
    }
    Ok(())
}

fn select_and_ultimate(tables: Vec<Rates>) -> Result<Value, TableError> {
    let is_ultimate =
        |rates: &Rates| !rates.is_empty() && rates.values().all(|rates| rates.len() == 1);
    let (select, ultimate) = match tables.as_slice() {
        [ultimate] if is_ultimate(ultimate) => (None, ultimate),
        [select, ultimate] if is_ultimate(ultimate) && !is_ultimate(select) => {
            (Some(select), ultimate)
        }
        _ => {
            return Err(TableError::new(
                "it does not hold one table by age, or a select table and then an ultimate one; save the rates that you want as a plain table",
            ));
        }
    };
    let first_age = |rates: &Rates| {
        let first = rates.keys().next().copied().unwrap_or(0);
        match (first..).zip(rates.keys()).find(|(expected, age)| expected != *age) {
            Some((missing, _)) => Err(TableError::new(format!(
                "it has no rate for age {missing}; give one for every age"
            ))),
            None => Ok(Value::from(first)),
        }
    };
    let mut table = Settings::from_iter([
        ("first_age".into(), first_age(ultimate)?),
        ("rates".into(), ultimate.values().flatten().copied().collect::<Vec<_>>().into()),
    ]);
    if let Some(select) = select {
        table.extend([
            ("select_first_age".into(), first_age(select)?),
            ("select".into(), select.values().cloned().collect::<Vec<_>>().into()),
        ]);
    }
    Ok(table.into())
}
