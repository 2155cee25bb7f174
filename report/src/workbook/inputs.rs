//! The sheet of inputs: the job key by key, its files, and what was read from them.

use tailnest_job::Job;
use toml::Value;

use super::sheet::{OutputCell, OutputSheet};

/// Whether a key holds our own record of the job's files. The files are listed in plain words instead.
fn is_record(key: &str) -> bool {
    matches!(
        Vec::from_iter(key.split('.'))[..],
        ["inputs" | "notes" | "readings"]
            | ["stresses", _, "read"]
            | ["economy", "scenarios", "chunks"]
            | ["book", "policies", "chunks" | "summary"]
    )
}

/// A spreadsheet's numbers hold every whole number up to this.
const LARGEST_EXACT: u64 = 999_999_999_999_999;

pub fn of_facts(facts: &[(String, String)]) -> OutputSheet {
    let mut sheet = OutputSheet::new("Inputs", &["input", "value"]);
    sheet.rows = facts
        .iter()
        .map(|(label, fact)| vec![label.as_str().into(), fact.as_str().into()])
        .collect();
    sheet
}

pub fn of_job(job: Option<&Job>) -> OutputSheet {
    let Some(job) = job else {
        return of_facts(&[("job".into(), "It could not be fetched.".into())]);
    };
    let mut facts = vec![("job's SHA-256".into(), job.sha256())];
    facts.extend(
        job.inputs.iter().map(|file| (format!("{}: SHA-256", file.name), file.sha256.clone())),
    );
    for reading in &job.readings {
        facts.extend(
            reading
                .facts
                .iter()
                .map(|[heading, fact]| (format!("{}: {heading}", reading.file), fact.clone())),
        );
    }
    let mut rows = Vec::new();
    for (key, value) in job.text().parse::<toml::Table>().iter().flatten() {
        add_rows(key, value, &mut rows);
    }
    let mut sheet = of_facts(&facts);
    sheet.rows.splice(..0, rows);
    sheet
}

/// A row for each value, under its dotted key. A list of plain values runs across one row.
fn add_rows(key: &str, value: &Value, rows: &mut Vec<Vec<OutputCell>>) {
    if is_record(key) {
        return;
    }
    match value {
        Value::Table(table) => {
            table.iter().for_each(|(own, value)| add_rows(&format!("{key}.{own}"), value, rows))
        }
        Value::Array(items) if items.iter().any(|item| item.is_table() || item.is_array()) => (0..)
            .zip(items)
            .for_each(|(place, item)| add_rows(&format!("{key}.{place}"), item, rows)),
        Value::Array(items) => {
            rows.push([key.into()].into_iter().chain(items.iter().map(cell)).collect())
        }
        plain => rows.push(vec![key.into(), cell(plain)]),
    }
}

fn cell(value: &Value) -> OutputCell {
    match value {
        Value::Float(number) => OutputCell::Number(*number),
        Value::Integer(number) if number.unsigned_abs() <= LARGEST_EXACT => {
            OutputCell::Number(*number as f64)
        }
        Value::String(text) => text.as_str().into(),
        other => other.to_string().as_str().into(),
    }
}
