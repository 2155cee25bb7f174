//! Scenario files with a row for each scenario, and a file for each asset.

use std::collections::HashSet;

use tailnest_common::text::shorten;
use tailnest_job::Economy;

use super::{
    Read, TRIAL_NAMES, for_each_asset, gather,
    plan::{Plan, Series, Values},
};
use crate::{
    ReadError,
    source::Source,
    table::{Table, TableError},
};

/// The settings that a job's files share, and what the earlier files have shown.
struct Files<'a> {
    plan: &'a Plan<'a>,
    skip_columns: Option<usize>,
    time_zero: Option<bool>,
    weight_name: Option<&'a str>,
    weights: Option<Vec<f64>>,
    labels: Vec<String>,
}

pub fn read(source: &mut Source, economy: &Economy, plan: &Plan) -> Result<Read, ReadError> {
    let only_file = source.text("file")?;
    let names = for_each_asset(source, "files", economy, only_file)?;
    let skip_columns = source.parsed("skip_columns", str::parse::<usize>)?;
    let time_zero = source
        .take("time_zero")
        .map(|flag| {
            flag.as_bool().ok_or_else(|| source.refuse("time_zero", "is neither true nor false"))
        })
        .transpose()?;
    let weight_name = source.text("weights")?;
    let (options, weight_name, mut paths) = (source.options()?, weight_name.as_deref(), Vec::new());
    let mut files =
        Files { plan, skip_columns, time_zero, weight_name, weights: None, labels: Vec::new() };
    for name in names {
        let read = |table: &mut Table| {
            if options.header_row.is_none() {
                check_header(table)?;
            }
            files.read(table)
        };
        paths.push(source.read_at(
            &source.path_of(&name),
            &options,
            weight_name.as_slice(),
            read,
            true,
        )?);
    }
    if weight_name.is_some() && files.weights.is_none() {
        return Err(source.refuse("weights", "names a column that no file has; check its name"));
    }
    Ok((paths, files.weights))
}

impl Files<'_> {
    fn read(&mut self, table: &mut Table) -> Result<Vec<f32>, TableError> {
        let weight = self.weight_name.map(|name| table.find(name)).transpose()?.flatten();
        let skip = self.skip_columns.unwrap_or(usize::from(has_labels(table)));
        let mut columns: Vec<usize> =
            (skip..table.names.len()).filter(|column| Some(*column) != weight).collect();
        let (steps, mut labels) = (columns.len(), Vec::new());
        columns.extend(weight);
        let (numbers, rows) = gather(table, &columns, |record| {
            labels.extend((skip > 0 && weight != Some(0)).then(|| record.cell(0).to_owned()))
        })?;
        self.check_labels(labels, &rows)?;

        let scenarios = || numbers.chunks(columns.len()).map(|numbers| &numbers[..steps]);
        // A header may number the steps, and then it is not a scenario.
        if !table.has_header()
            && steps > 2
            && numbers[..steps].windows(2).all(|pair| pair[1] == pair[0] + 1.0)
        {
            return Err(TableError::at(
                rows[0],
                "it seems to number the steps; set header_row to that row",
            ));
        }
        if weight.is_some() && self.weights.is_none() {
            self.weights =
                Some(numbers.iter().skip(steps).step_by(columns.len()).copied().collect());
        }
        let start = numbers[..steps]
            .first()
            .filter(|start| scenarios().all(|scenario| scenario[0] == **start));
        let has_time_zero = self.has_time_zero(start.copied())?;
        let series = scenarios().zip(rows).map(|(numbers, row)| Series {
            row,
            numbers: numbers.into(),
            has_time_zero,
        });
        self.plan.convert(&series.collect::<Vec<_>>())
    }

    fn check_labels(&mut self, labels: Vec<String>, rows: &[u64]) -> Result<(), TableError> {
        // A label that is the same in every row names the fund, and not the scenario.
        if labels.iter().all(|label| *label == labels[0]) {
            return Ok(());
        }
        if let Some(place) =
            labels.iter().zip(&self.labels).position(|(own, earlier)| own != earlier)
        {
            let problem = format!(
                "it is scenario `{}`, where an earlier file has `{}`; put the files' rows in the \
                 same order",
                shorten(&labels[place]),
                shorten(&self.labels[place])
            );
            return Err(TableError::at(rows[place], problem));
        }
        self.labels = labels;
        Ok(())
    }

    /// `start` is the first number of every scenario, if they all have the same.
    fn has_time_zero(&self, start: Option<f64>) -> Result<bool, TableError> {
        match (self.plan.values, self.time_zero, start) {
            (Values::Levels, None, None) => Err(TableError::new(
                "its scenarios do not all start from the same level, so time zero seems to be \
                 missing; add it, or set time_zero = true if the first column is it",
            )),
            (Values::Levels, ..) => Ok(true),
            (_, given, _) => Ok(given.unwrap_or(matches!(start, Some(0.0 | 1.0)))),
        }
    }
}

/// One bad cell makes a first scenario look like a header, and it must not be lost for that.
fn check_header(table: &Table) -> Result<(), TableError> {
    let is_fraction = |name: &&String| {
        name.replace(',', ".").parse::<f64>().is_ok_and(|number| number.fract() != 0.0)
    };
    if table.has_header() && 3 * table.names.iter().filter(is_fraction).count() >= table.names.len()
    {
        return Err(TableError::new(format!(
            "its first row, {}, is partly numbers and partly text; mend it if it is a scenario, or \
             set header_row",
            table.list(0..table.names.len())
        )));
    }
    Ok(())
}

/// Whether the first column names or numbers the scenarios.
fn has_labels(table: &Table) -> bool {
    let first: Vec<f64> = table.first_rows().map_while(|row| row.cell(0).parse().ok()).collect();
    let distinct: HashSet<u64> = first.iter().map(|number| number.to_bits()).collect();
    let is_numbering = first.len() > 1
        && distinct.len() == first.len()
        && first.iter().all(|number| number.fract() == 0.0);
    let is_named_so = TRIAL_NAMES.iter().any(|name| table.find(name) == Ok(Some(0)));
    is_numbering || is_named_so || !table.is_numeric(0)
}
