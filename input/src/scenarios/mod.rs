//! Outer scenarios from a generator's files.

mod long;
mod plan;
mod rates;
mod variances;
mod wide;

use clap::ValueEnum;
use plan::{Plan, Values};
use rates::Shifts;
use tailnest_common::{
    inputs::{CHUNK_BYTES, Chunks},
    text::{grouped, shorten},
};
use tailnest_job::{Asset, Economy, StoredScenarios, parse_years};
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
    let plan = read_plan(source, economy, dates)?;
    let is_long = source.parsed("layout", |text| match text.to_ascii_lowercase().as_str() {
        "wide" => Ok(false),
        "long" => Ok(true),
        _ => Err("give wide or long"),
    })?;
    let cure =
        r#"is missing; give "wide" for a row per scenario, or "long" for a row per trial and step"#;
    let found = match is_long.ok_or_else(|| source.refuse("layout", cure))? {
        true => long::read(source, economy, &plan)?,
        false => wide::read(source, economy, &plan)?,
    };
    if economy.rates.is_some() && found.rates.is_none() {
        let problem = "is missing, and the model's rates move; name the column or file that holds the \
                       scenarios' rates, or remove `economy.rates`";
        return Err(source.refuse("rates", problem));
    }
    if found.variances.is_empty() && !variances::wanted(economy).is_empty() {
        (source.notify)(
            "the scenarios give no `variances`, so each is estimated from the returns so far",
        );
    }
    let count = found.count(dates.len()).map_err(|problem| source.refuse("files", problem))?;
    Ok(found.store(count, dates.len(), chunks))
}

fn read_plan<'a>(
    source: &mut Source,
    economy: &Economy,
    dates: &'a [f64],
) -> Result<Plan<'a>, ReadError> {
    let values = source.parsed("values", |text| {
        Values::from_str(text, true).map_err(|_| "give levels, factors, returns or log-returns")
    })?;
    let cure =
        r#"is missing; say whether the file holds "levels", "factors", "returns" or "log-returns""#;
    let values = values.ok_or_else(|| source.refuse("values", cure))?;
    let step = source.parsed("step", |text| {
        parse_years(text).filter(|step| *step > 0.0).ok_or(r#"give a time such as "1m""#)
    })?;
    let step = step.unwrap_or(1.0 / 12.0);
    let mark = |date: &f64| {
        let mark = (date / step).round();
        let problem = || {
            format!(
                "is too long: the book needs prices after {date:.4} years; use a file with shorter steps"
            )
        };
        (mark >= 1.0 && (date / step - mark).abs() < 1e-6)
            .then_some(mark as usize)
            .ok_or_else(|| source.refuse("step", problem()))
    };
    let marks = dates.iter().map(mark).collect::<Result<_, _>>()?;
    Ok(Plan { is_weighted: source.has("weights"), values, marks, step, dates, rate: economy.rate })
}

/// What some files hold. Each list has every scenario's values at the book's dates.
#[derive(Default)]
struct Found {
    /// For each asset.
    growths: Vec<Vec<f32>>,
    /// For each asset with Heston variance, or for none.
    variances: Vec<Vec<f32>>,
    rates: Option<Shifts>,
    weights: Option<Vec<f64>>,
}

impl Found {
    /// In the order in which a step is stored.
    fn lists(&self) -> Vec<&Vec<f32>> {
        let rates = self.rates.iter().flat_map(|rates| [&rates.shifts, &rates.log_deflators]);
        self.growths.iter().chain(&self.variances).chain(rates).collect()
    }

    /// How many scenarios there are, if all the files agree.
    fn count(&self, dates: usize) -> Result<usize, String> {
        let lists = self.lists().into_iter().map(|list| list.len() / dates);
        let counts: Vec<usize> = lists.chain(self.weights.iter().map(Vec::len)).collect();
        if counts.iter().all(|count| *count == counts[0]) {
            return Ok(counts[0]);
        }
        let counts: Vec<_> = counts.into_iter().map(|count| grouped(count as u64)).collect();
        Err(format!(
            "hold different numbers of scenarios ({}); give each the same",
            counts.join(", ")
        ))
    }

    /// Cuts them into chunks, and returns what stands for those in the job.
    fn store(&self, count: usize, dates: usize, chunks: &mut Chunks) -> Value {
        let lists = self.lists();
        let per_chunk = StoredScenarios::per_chunk(dates * lists.len());
        let chunk = |first: usize| {
            let places = first * dates..count.min(first + per_chunk) * dates;
            places
                .flat_map(|place| lists.iter().flat_map(move |list| list[place].to_le_bytes()))
                .collect()
        };
        let hashes: Vec<String> =
            (0..count).step_by(per_chunk).map(|first| chunks.add(chunk(first))).collect();
        let weights =
            self.weights.iter().flat_map(|weights| weights.chunks(CHUNK_BYTES / size_of::<f64>()));
        let weights: Vec<String> =
            weights.map(|weights| chunks.add(tailnest_proto::pack(weights))).collect();
        let mut stored = Settings::from_iter([
            ("count".into(), (count as i64).into()),
            ("chunks".into(), hashes.into()),
            ("weights".into(), weights.into()),
        ]);
        stored.extend((!self.variances.is_empty()).then(|| ("variances".into(), true.into())));
        stored.extend(self.rates.is_some().then(|| ("rates".into(), true.into())));
        stored.into()
    }
}

/// A setting with an entry for each of some assets, if it is there. The first one's may stand alone.
fn for_each_asset(
    source: &mut Source,
    key: &'static str,
    assets: &[&Asset],
) -> Result<Option<Vec<String>>, ReadError> {
    let text = |entry: &Value| entry.as_str().map_or_else(|| entry.to_string(), String::from);
    let given = match (source.take(key), assets.first()) {
        (None, _) => return Ok(None),
        (Some(_), None) => {
            return Err(source.refuse(key, "has no asset to go with in this economy; remove it"));
        }
        (Some(Value::Table(given)), _) if given.is_empty() => return Ok(None),
        (Some(Value::Table(given)), _) => given,
        (Some(entry), Some(first)) => Settings::from_iter([(first.name.clone(), entry)]),
    };
    let entry = |asset: &&Asset| {
        given.get(&asset.name).map(text).ok_or_else(|| lacking(source, key, asset))
    };
    assets.iter().map(entry).collect::<Result<_, _>>().map(Some)
}

fn lacking(source: &Source, key: &str, asset: &Asset) -> ReadError {
    let name = shorten(&asset.name);
    source.refuse(
        key,
        format!(r#"has nothing for the asset `{name}`; write {key} = {{ {name} = "..." }}"#),
    )
}

/// The column or file of each Heston variance, if the job names them.
fn variance_places(
    source: &mut Source,
    economy: &Economy,
) -> Result<Option<Vec<String>>, ReadError> {
    let assets: Vec<_> = variances::wanted(economy).into_iter().map(|(asset, _)| asset).collect();
    for_each_asset(source, "variances", &assets)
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
