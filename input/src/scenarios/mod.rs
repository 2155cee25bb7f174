//! Outer scenarios from a generator's files.

mod long;
mod plan;
mod wide;

use clap::ValueEnum;
use plan::{Plan, Values};
use tailnest_common::{
    inputs::{CHUNK_BYTES, Chunks},
    text::{grouped, shorten},
};
use tailnest_job::{Economy, StoredScenarios, parse_years};
use toml::{Table as Settings, Value};

use super::{
    source::Source,
    table::{Flaw, MOST_NUMBERS, NumberColumn, Record, Table, TableError},
};
use crate::ReadError;

const TRIAL_NAMES: &[&str] = &["trial", "scenario", "simulation", "sim", "path", "id"];

/// Reads the scenarios into chunks, and returns what stands for them in the job.
pub fn read(
    source: &mut Source,
    economy: &Economy,
    dates: &[f64],
    chunks: &mut Chunks,
) -> Result<Value, ReadError> {
    let values = source.parsed("values", |text| {
        Values::from_str(text, true).map_err(|_| "give levels, factors, returns or log-returns")
    })?;
    let values = values.ok_or_else(|| source.refuse("values", r#"is missing; say whether the file holds "levels", "factors", "returns" or "log-returns""#))?;
    let step = source
        .parsed("step", |text| {
            parse_years(text).filter(|step| *step > 0.0).ok_or(r#"give a time such as "1m""#)
        })?
        .unwrap_or(1.0 / 12.0);
    let marks = dates.iter().map(|date| {
        Some((date / step).round())
            .filter(|mark| *mark >= 1.0 && (date / step - mark).abs() < 1e-6)
            .map(|mark| mark as usize)
    });
    let marks = marks.collect::<Option<_>>().ok_or_else(|| source.refuse("step", format!("is too long: the book needs prices after {:.4} years; use a file with shorter steps", dates[0])))?;
    let plan =
        Plan { is_weighted: source.has("weights"), values, marks, dates, rate: economy.rate };

    let is_long = source.parsed("layout", |text| {
        ["wide", "long"]
            .iter()
            .position(|layout| text.eq_ignore_ascii_case(layout))
            .ok_or("give wide or long")
    })?;
    let (paths, weights) = match is_long.ok_or_else(|| source.refuse("layout", r#"is missing; give "wide" for a row per scenario, or "long" for a row per trial and step"#))? {
        0 => wide::read(source, economy, &plan)?,
        _ => long::read(source, economy, &plan)?,
    };
    let (count, assets) = (paths[0].len() / dates.len(), paths.len());
    if paths.iter().any(|path| path.len() != paths[0].len())
        || weights.as_ref().is_some_and(|weights| weights.len() != count)
    {
        let counts: Vec<_> = paths
            .iter()
            .map(|path| path.len() / dates.len())
            .chain(weights.iter().map(Vec::len))
            .map(|count| grouped(count as u64))
            .collect();
        return Err(source.refuse(
            "files",
            format!(
                "hold different numbers of scenarios ({}); give each the same",
                counts.join(", ")
            ),
        ));
    }
    let per_chunk = StoredScenarios::per_chunk(dates.len() * assets);
    let chunk = |first: usize| {
        (first * dates.len()..count.min(first + per_chunk) * dates.len())
            .flat_map(|place| paths.iter().flat_map(move |path| path[place].to_le_bytes()))
            .collect()
    };
    let hashes: Vec<String> =
        (0..count).step_by(per_chunk).map(|first| chunks.add(chunk(first))).collect();
    let weights = weights.iter().flat_map(|weights| weights.chunks(CHUNK_BYTES / 8));
    let weights: Vec<String> =
        weights.map(|weights| chunks.add(tailnest_proto::pack(weights))).collect();
    Ok(Settings::from_iter([
        ("count".into(), (count as i64).into()),
        ("chunks".into(), hashes.into()),
        ("weights".into(), weights.into()),
    ])
    .into())
}

/// For each asset, every scenario's values at the book's dates. And the weights, if there are any.
type Read = (Vec<Vec<f32>>, Option<Vec<f64>>);

/// A setting with an entry for each asset. With one asset, the entry may stand alone.
fn for_each_asset(
    source: &mut Source,
    key: &'static str,
    economy: &Economy,
    alone: Option<String>,
) -> Result<Vec<String>, ReadError> {
    let given = match source.take(key) {
        Some(Value::Table(given)) => given,
        Some(Value::String(entry)) => {
            Settings::from_iter([(economy.assets[0].name.clone(), entry.into())])
        }
        _ => {
            alone.map(|entry| (economy.assets[0].name.clone(), entry.into())).into_iter().collect()
        }
    };
    let entry = |name: &String| match given.get(name) {
        Some(entry) => Ok(entry.as_str().map_or_else(|| entry.to_string(), String::from)),
        None if key == "columns" && given.is_empty() => Ok(name.clone()),
        None => Err(source.refuse(
            key,
            format!(
                r#"has nothing for the asset `{0}`; write {key} = {{ {0} = "..." }}"#,
                shorten(name)
            ),
        )),
    };
    economy.assets.iter().map(|asset| entry(&asset.name)).collect()
}

/// The numbers of some columns, row after row, and the rows. They share one decimal mark.
fn gather(
    table: &mut Table,
    columns: &[usize],
    mut visit: impl FnMut(&Record),
) -> Result<(Vec<f64>, Vec<u64>), TableError> {
    let mut numbers: NumberColumn = table.numbers(
        *columns
            .first()
            .ok_or_else(|| TableError::new("it has no column of values; check skip_columns"))?,
    );
    let (mut rows, mut record) = (Vec::new(), Record::default());
    while table.next(&mut record)? {
        if let Some(Flaw(flaw)) = table.misshapen(&record).or_else(|| table.summary(&record)) {
            return Err(TableError::at(record.row, format!("{flaw}; a scenario may have no gap")));
        }
        for column in columns.iter().copied() {
            numbers.push(&record, column)?.ok_or_else(|| table.not_a_number(&record, column))?;
        }
        if numbers.len() > MOST_NUMBERS {
            return Err(TableError::at(
                record.row,
                format!(
                    "it is past the limit of {} numbers; use fewer scenarios",
                    grouped(MOST_NUMBERS as u64)
                ),
            ));
        }
        visit(&record);
        rows.push(record.row);
    }
    if rows.is_empty() {
        return Err(TableError::new("it has no scenarios; check that the export finished"));
    }
    Ok((numbers.finish(&mut Vec::new())?, rows))
}
