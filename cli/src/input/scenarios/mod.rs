//! Outer scenarios from a generator's files.

use std::collections::{HashMap, HashSet};

use clap::ValueEnum;
use tailnest_common::{
    inputs::{CHUNK_BYTES, Chunks},
    job::{Economy, StoredScenarios, parse_years},
    text::{grouped, shorten},
};
use toml::{Table as Settings, Value};

use super::{
    source::Source,
    table::{Flaw, NumberColumn, Record, Table, TableError},
};
use crate::failure::Failure;

/// The numbers read from one file.
const MOST_NUMBERS: usize = 200_000_000;

const TRIAL_NAMES: &[&str] = &["trial", "scenario", "simulation", "sim", "path", "id"];

/// What a file's numbers are. No file says, and a wrong guess would change every result.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Values {
    Levels,
    Factors,
    Returns,
    LogReturns,
}

/// One asset's numbers in one scenario, from time zero if the file has it.
struct Series {
    row: u64,
    numbers: Vec<f64>,
    has_time_zero: bool,
}

/// How the file's steps map to the dates that the book needs.
struct Plan<'a> {
    values: Values,
    /// For each date, the file's steps up to it.
    marks: Vec<usize>,
    dates: &'a [f64],
    rate: f64,
}

/// Reads the scenarios into chunks, and returns what stands for them in the job.
pub fn read(
    source: &mut Source,
    economy: &Economy,
    dates: &[f64],
    chunks: &mut Chunks,
) -> Result<Value, Failure> {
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
    let plan = Plan { values, marks, dates, rate: economy.rate };

    let is_long = source.parsed("layout", |text| {
        ["wide", "long"]
            .iter()
            .position(|layout| text.eq_ignore_ascii_case(layout))
            .ok_or("give wide or long")
    })?;
    let (paths, weights) = match is_long.ok_or_else(|| source.refuse("layout", r#"is missing; give "wide" for a row per scenario, or "long" for a row per trial and step"#))? {
        0 => read_wide(source, economy, &plan)?,
        _ => read_long(source, economy, &plan)?,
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
    let weights: Vec<String> = weights
        .map(|weights| chunks.add(weights.iter().flat_map(|weight| weight.to_le_bytes()).collect()))
        .collect();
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
) -> Result<Vec<String>, Failure> {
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

fn read_wide(source: &mut Source, economy: &Economy, plan: &Plan) -> Result<Read, Failure> {
    let only_file = source.text("file")?;
    let files = for_each_asset(source, "files", economy, only_file)?;
    let skip = source.parsed("skip_columns", str::parse::<usize>)?;
    let time_zero = source
        .take("time_zero")
        .map(|flag| {
            flag.as_bool().ok_or_else(|| source.refuse("time_zero", "is neither true nor false"))
        })
        .transpose()?;
    let weight_name = source.text("weights")?;
    let (options, mut weights, mut paths) = (source.options()?, None, Vec::new());
    let mut first_labels: Vec<String> = Vec::new();
    for file in files {
        let path = source.path_of(&file);
        let read = |table: &mut Table| {
            let weight = weight_name.as_deref().map(|name| table.find(name)).transpose()?.flatten();
            // One bad cell makes a first scenario look like a header, and it must not be lost for that.
            let fractions = table
                .names
                .iter()
                .filter(|name| {
                    name.replace(',', ".").parse::<f64>().is_ok_and(|number| number.fract() != 0.0)
                })
                .count();
            if table.has_header()
                && options.header_row.is_none()
                && 3 * fractions >= table.names.len()
            {
                return Err(TableError::new(format!(
                    "its first row, {}, is partly numbers and partly text; mend it if it is a scenario, or set header_row",
                    table.list(0..table.names.len())
                )));
            }
            let first: Vec<f64> =
                table.first_rows().map_while(|row| row.cell(0).parse().ok()).collect();
            let is_numbering = first.len() > 1
                && first.iter().all(|number| number.fract() == 0.0)
                && first.iter().map(|number| number.to_bits()).collect::<HashSet<_>>().len()
                    == first.len();
            let is_named_so = TRIAL_NAMES
                .iter()
                .any(|name| table.find(name).is_ok_and(|column| column == Some(0)));
            let skip =
                skip.unwrap_or(usize::from(is_numbering || is_named_so || !table.is_numeric(0)));
            let columns: Vec<usize> =
                (skip..table.names.len()).filter(|column| Some(*column) != weight).collect();
            let mut labels = Vec::new();
            let (numbers, rows) =
                gather(table, &[&columns, weight.as_slice()].concat(), |record| {
                    labels
                        .extend((skip > 0 && weight != Some(0)).then(|| record.cell(0).to_owned()))
                })?;
            // A label that is the same in every row names the fund, and not the scenario.
            if labels.iter().any(|label| *label != labels[0]) {
                if let Some(place) =
                    labels.iter().zip(&first_labels).position(|(label, first)| label != first)
                {
                    return Err(TableError::at(
                        rows[place],
                        format!(
                            "it is scenario `{}`, where an earlier file has `{}`; put the files' rows in the same order",
                            shorten(&labels[place]),
                            shorten(&first_labels[place])
                        ),
                    ));
                }
                first_labels = labels;
            }
            let (mut series, width) = (Vec::new(), columns.len() + usize::from(weight.is_some()));
            for (numbers, row) in numbers.chunks(width.max(1)).zip(rows) {
                series.push(Series {
                    row,
                    numbers: numbers[..columns.len()].to_vec(),
                    has_time_zero: true,
                });
            }
            // A header may number the steps, and then it is not a scenario.
            let is_header = |series: &Series| {
                series.numbers.len() > 2
                    && series.numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
            };
            if !table.has_header() && series.first().is_some_and(is_header) {
                return Err(TableError::at(
                    series[0].row,
                    "it seems to number the steps; set header_row to that row",
                ));
            }
            if weight.is_some() && weights.is_none() {
                weights = Some(numbers.iter().skip(width - 1).step_by(width).copied().collect());
            }
            let starts_alike =
                series.iter().all(|other| other.numbers.first() == series[0].numbers.first());
            let has_time_zero = match time_zero {
                _ if plan.values == Values::Levels && time_zero.is_none() && !starts_alike => {
                    return Err(TableError::new(
                        "its scenarios do not all start from the same level, so time zero seems to be missing; add it, or set time_zero = true if the first column is it",
                    ));
                }
                _ if plan.values == Values::Levels => true,
                Some(given) => given,
                None => {
                    starts_alike
                        && series.iter().all(|series| {
                            series.numbers.first().is_some_and(|start| [0.0, 1.0].contains(start))
                        })
                }
            };
            series.iter_mut().for_each(|series| series.has_time_zero = has_time_zero);
            plan.convert(&series)
        };
        paths.push(source.read_at(
            &path,
            &options,
            &Vec::from_iter(weight_name.as_deref()),
            read,
            true,
        )?);
    }
    if weight_name.is_some() && weights.is_none() {
        return Err(source.refuse("weights", "names a column that no file has; check its name"));
    }
    Ok((paths, weights))
}

fn read_long(source: &mut Source, economy: &Economy, plan: &Plan) -> Result<Read, Failure> {
    let columns = for_each_asset(source, "columns", economy, None)?;
    let [trial, time, weight] =
        [source.text("trial")?, source.text("time")?, source.text("weights")?];
    let wanted: Vec<&str> = columns.iter().map(String::as_str).collect();
    source.read(&wanted, |table| {
        let find = |given: &Option<String>, usual: &[&str]| match usual.iter().find_map(|name| table.find(name).ok().flatten()).filter(|_| given.is_none()) {
            Some(column) => Ok(column),
            None => table.column(given.as_deref().unwrap_or(usual[0])),
        };
        let trial = find(&trial, TRIAL_NAMES)?;
        let mut places = vec![find(&time, &["step", "timestep", "time", "month", "period", "t"])?];
        places.extend(columns.iter().chain(&weight).map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()?);
        // Each trial's rows, in the order in which the trials first appear.
        let (mut known, mut trials, mut index) = (HashMap::new(), Vec::<(String, Vec<usize>)>::new(), 0);
        let (numbers, rows) = gather(table, &places, |record| {
            let name = record.cell(trial);
            if !known.contains_key(name) {
                known.insert(name.to_owned(), trials.len());
                trials.push((name.into(), Vec::new()));
            }
            trials[known[name]].1.push(index);
            index += 1;
        })?;
        let cell = |index: usize, column: usize| numbers[index * places.len() + column];
        let start = (0..rows.len()).map(|index| cell(index, 0)).fold(1.0, f64::min).max(0.0);
        for (name, indices) in &mut trials {
            indices.sort_by(|a, b| cell(*a, 0).total_cmp(&cell(*b, 0)));
            if let Some((step, index)) = indices.iter().enumerate().find(|(step, index)| cell(**index, 0) != start + *step as f64) {
                let problem = format!("trial `{}` has step {} where step {} should be; give each trial every step once, counted in whole numbers", shorten(name), cell(*index, 0), start + step as f64);
                return Err(TableError::at(rows[*index], problem));
            }
        }
        if plan.values == Values::Levels && start != 0.0 {
            return Err(TableError::new("it has no step 0, so its levels have nothing to grow from; add each trial's starting level"));
        }
        let series = |column: usize| {
            let of_trial = |(_, indices): &(String, Vec<usize>)| Series { row: rows[indices[0]], numbers: indices.iter().map(|index| cell(*index, column)).collect(), has_time_zero: start == 0.0 };
            plan.convert(&trials.iter().map(of_trial).collect::<Vec<_>>())
        };
        let weights = weight.as_ref().map(|_| trials.iter().map(|(_, indices)| cell(indices[0], places.len() - 1)).collect());
        Ok(((1..=columns.len()).map(series).collect::<Result<_, _>>()?, weights))
    })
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

impl Plan<'_> {
    /// The log growth at each of the book's dates, discounted at the flat rate, scenario after scenario.
    fn convert(&self, all: &[Series]) -> Result<Vec<f32>, TableError> {
        let (needed, mut path) = (self.marks[self.marks.len() - 1], Vec::new());
        // The sums of the log returns, of their squares, and of the products of neighbours.
        let (mut sum, mut squares, mut products, mut count) = (0.0, 0.0, 0.0, 0.0);
        let (mut level_squares, mut level_products) = (0.0, 0.0);
        for Series { row, numbers, has_time_zero } in all {
            let steps = &numbers[usize::from(*has_time_zero).min(numbers.len())..];
            if steps.len() < needed {
                return Err(TableError::at(
                    *row,
                    format!(
                        "its scenario has {} steps after time zero, and the book needs {needed}; use longer scenarios, or a shorter term",
                        steps.len()
                    ),
                ));
            }
            let (mut logs, mut last_return) = (vec![0.0], 0.0);
            for (step, number) in steps.iter().enumerate() {
                let log = match self.values {
                    Values::Levels => libm::log(number / numbers[0]),
                    Values::Factors => logs[step] + libm::log(*number),
                    Values::Returns => logs[step] + libm::log1p(*number),
                    Values::LogReturns => logs[step] + number,
                };
                if !log.is_finite() || (self.values == Values::Levels && *number <= 0.0) {
                    return Err(TableError::at(
                        *row,
                        format!(
                            "its scenario has {number} at step {}, which {} cannot be; check `values`",
                            step + 1,
                            self.word()
                        ),
                    ));
                }
                let log_return = log - logs[step];
                (sum, squares, products, count) = (
                    sum + log_return,
                    squares + log_return * log_return,
                    products + log_return * last_return,
                    count + 1.0,
                );
                (level_squares, level_products) =
                    (level_squares + log * log, level_products + log * logs[step]);
                logs.push(log);
                last_return = log_return;
            }
            path.extend(
                self.marks
                    .iter()
                    .zip(self.dates)
                    .map(|(mark, date)| (logs[*mark] - self.rate * date) as f32),
            );
        }
        // Read the wrong way, a file shows impossible growth, returns that persist like levels, or levels
        // that forget their past like returns.
        let (mean, years) = (sum / count, self.dates[0] / self.marks[0] as f64);
        let variance = squares / count - mean * mean;
        let is_varied = count >= 60.0 && variance > 1e-4 * years;
        let persistence = (products / count - mean * mean) / variance;
        let problem = if mean.abs() > 0.7 * years + 4.0 * (variance.max(0.0) / count).sqrt() {
            format!("its prices would move by a factor of {:.3e} a year", libm::exp(mean / years))
        } else if is_varied
            && self.values != Values::Levels
            && persistence > 0.6
            && variance > 0.0025 * years
        {
            "each step is much like the one before, as levels are".into()
        } else if is_varied
            && self.values == Values::Levels
            && persistence < -0.3
            && level_products < 0.4 * level_squares
        {
            "each step forgets the one before, as factors do".into()
        } else {
            return Ok(path);
        };
        Err(TableError::new(format!(
            "its numbers do not look like {}: {problem}; check `values` and `step`",
            self.word()
        )))
    }

    fn word(&self) -> String {
        self.values.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}
