//! A yield curve that a job takes from a table.

use toml::Value;

use super::{
    source::Source,
    table::{Flaw, Record, Table, TableError},
};
use crate::{Notify, ReadError};

/// Reads the table into the list of points that a job may hold itself.
pub fn read(source: &mut Source) -> Result<Value, ReadError> {
    let [term, rate] = [source.text("term")?, source.text("rate")?];
    let wanted: Vec<&str> = term.iter().chain(&rate).map(String::as_str).collect();
    let notify = source.notify;
    source.read(&wanted, |table| {
        let find = |given: &Option<String>, usual: &[&str]| match given {
            Some(name) => table.column(name).map(Some),
            None => Ok(table.any_of(usual)),
        };
        let term = find(&term, &["term", "maturity", "tenor"])?;
        let rate = find(&rate, &["rate", "yield"])?;
        if table.names.len() != 2 && term.zip(rate).is_none() {
            let columns = table.list(0..table.names.len());
            let example = r#"curve = { file = "...", term = "...", rate = "..." }"#;
            let cure = format!("say which of its columns {columns} to use: {example}");
            return Err(TableError::new(cure));
        }
        let rate = rate.unwrap_or_else(|| 1 - term.unwrap_or(0));
        points(table, term.unwrap_or_else(|| 1 - rate), rate, notify)
    })
}

fn points(
    table: &mut Table,
    term: usize,
    rate: usize,
    notify: Notify,
) -> Result<Value, TableError> {
    let (mut years, mut rates, mut record) =
        (table.numbers(term), table.numbers(rate), Record::default());
    // A term is a number of years, or a time such as 6M that the job's own reader takes.
    let mut written: Vec<(u64, Option<String>)> = Vec::new();
    while table.next(&mut record)? {
        if let Some(Flaw(flaw)) = table.misshapen(&record) {
            return Err(TableError::at(record.row, format!("{flaw}; mend that row")));
        }
        if rates.push(&record, rate)?.is_none() {
            return Err(table.not_a_number(&record, rate));
        }
        let is_number = years.push(&record, term)?.is_some();
        written.push((record.row, (!is_number).then(|| record.cell(term).into())));
    }
    let mut notes = Vec::new();
    let (mut years, rates) = (years.finish(&mut notes)?.into_iter(), rates.finish(&mut notes)?);
    notes.iter().for_each(|note| notify(note));
    let point = |((row, text), rate): ((u64, Option<String>), f64)| {
        if rate.abs() > 0.5 {
            return Err(TableError::at(
                row,
                format!(
                    "a rate of {rate} is out of range; for {rate}% write {} or {rate}%",
                    (rate / 100.0) as f32
                ),
            ));
        }
        Ok(Value::Array(vec![
            text.map_or_else(|| years.next().unwrap_or(0.0).into(), Value::String),
            rate.into(),
        ]))
    };
    written.into_iter().zip(rates).map(point).collect::<Result<_, _>>().map(Value::Array)
}
