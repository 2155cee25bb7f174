//! Scenario files with a row for each scenario, and a file for each asset.

use std::collections::HashSet;

use tailnest_common::text::shorten;
use tailnest_job::Economy;

use super::{
    Found, TRIAL_NAMES, for_each_asset, gather, lacking,
    plan::{Plan, Series, Values, find_time_zero},
    rates::{self, Rates},
    variance_places, variances,
};
use crate::{
    ReadError,
    source::Source,
    table::{Table, TableError, TableOptions},
};

/// The settings that a job's files share, and what the earlier files have shown.
struct Files<'a> {
    plan: &'a Plan<'a>,
    options: TableOptions,
    skip_columns: Option<usize>,
    time_zero: Option<bool>,
    weight_name: Option<&'a str>,
    weights: Option<Vec<f64>>,
    labels: Vec<String>,
    /// Whether the last file of prices had time zero.
    had_time_zero: bool,
}

/// A file's rows, which are not yet known to have time zero.
type Rows = Vec<Series>;

pub fn read(source: &mut Source, economy: &Economy, plan: &Plan) -> Result<Found, ReadError> {
    let price_files = price_files(source, economy)?;
    let (variance_files, rates) = (variance_places(source, economy)?, Rates::read(source, "file")?);
    let skip_columns = source.parsed("skip_columns", str::parse::<usize>)?;
    let time_zero = source.take("time_zero").map(|flag| {
        flag.as_bool().ok_or_else(|| source.refuse("time_zero", "is neither true nor false"))
    });
    let (weight_name, notify) = (source.text("weights")?, source.notify);
    let mut files = Files {
        plan,
        options: source.options()?,
        skip_columns,
        time_zero: time_zero.transpose()?,
        weight_name: weight_name.as_deref(),
        weights: None,
        labels: Vec::new(),
        had_time_zero: false,
    };

    let mut found = Found::default();
    for name in price_files {
        found.growths.push(files.read(source, &name, Files::prices)?);
    }
    for (name, (_, today)) in variance_files.iter().flatten().zip(variances::wanted(economy)) {
        found.variances.push(files.read(source, name, |files, rows| {
            variances::convert(today, plan, &files.states(rows))
        })?);
    }
    if let Some(rates) = rates {
        let shifts = files.read(source, &rates.place, |files, rows| {
            rates.convert(economy, plan, &files.states(rows), notify)
        })?;
        let shifts = found.rates.insert(shifts);
        if let Some(cash) = &rates.cash {
            shifts.log_deflators =
                rates::log_deflators_of(&files.read(source, cash, Files::prices)?, economy, plan);
        }
    }
    if weight_name.is_some() && files.weights.is_none() {
        return Err(source.refuse("weights", "names a column that no file has; check its name"));
    }
    Ok(Found { weights: files.weights, ..found })
}

/// A file for each asset. If there is one asset, `file` may name it.
fn price_files(source: &mut Source, economy: &Economy) -> Result<Vec<String>, ReadError> {
    let only_file = source.text("file")?;
    match (for_each_asset(source, "files", &Vec::from_iter(&economy.assets))?, only_file) {
        (Some(files), _) => Ok(files),
        (None, Some(file)) if economy.assets.len() == 1 => Ok(vec![file]),
        (None, only_file) => {
            Err(lacking(source, "files", &economy.assets[usize::from(only_file.is_some())]))
        }
    }
}

impl Files<'_> {
    fn read<T>(
        &mut self,
        source: &mut Source,
        name: &str,
        convert: impl FnOnce(&mut Self, Rows) -> Result<T, TableError>,
    ) -> Result<T, ReadError> {
        let (path, options, weight_name) =
            (source.path_of(name), self.options.clone(), self.weight_name);
        let read = |table: &mut Table| {
            if options.header_row.is_none() {
                check_header(table)?;
            }
            let rows = self.rows(table)?;
            convert(self, rows)
        };
        source.read_at(&path, &options, weight_name.as_slice(), read, true)
    }

    fn prices(&mut self, mut rows: Rows) -> Result<Vec<f32>, TableError> {
        self.had_time_zero = self.has_time_zero(common_start(&rows))?;
        rows.iter_mut().for_each(|series| series.has_time_zero = self.had_time_zero);
        self.plan.convert(&rows)
    }

    /// Rates or variances. Where they do not show whether they have time zero, they are like the prices.
    fn states(&self, mut rows: Rows) -> Rows {
        let has_time_zero = self.had_time_zero && common_start(&rows).is_some();
        rows.iter_mut().for_each(|series| series.has_time_zero = has_time_zero);
        find_time_zero(&mut rows);
        rows
    }

    fn rows(&mut self, table: &mut Table) -> Result<Rows, TableError> {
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
        let series = |(numbers, row): (&[f64], u64)| Series {
            row,
            numbers: numbers.into(),
            has_time_zero: false,
        };
        Ok(scenarios().zip(rows).map(series).collect())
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

    /// Whether a file of prices with this [`common_start`] has time zero.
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

/// The first number of every scenario, if they all have the same.
fn common_start(rows: &[Series]) -> Option<f64> {
    let start = rows.first()?.numbers.first();
    start.copied().filter(|_| rows.iter().all(|series| series.numbers.first() == start))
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
