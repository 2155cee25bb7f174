//! Scenario files with a row for each trial and step.

use std::collections::HashMap;

use tailnest_common::text::shorten;
use tailnest_job::{CASH_COLUMN, Economy, SHORT_RATE_COLUMN};

use super::{
    Found, TRIAL_NAMES, for_each_asset, gather,
    plan::{Plan, Series, Values, find_time_zero},
    rates::{self, Rates},
    variance_places, variances,
};
use crate::{
    ReadError,
    source::Source,
    table::{Table, TableError},
};

const TIME_NAMES: &[&str] = &["step", "timestep", "time", "month", "period", "t"];

/// Words that mark a column as one of interest rates.
const RATE_WORDS: &[&str] = &["rate", "rates", "yield", "ust", "libor", "sofr", "zcb", "deflator"];

/// The names of the columns to read.
struct Columns {
    trial: Option<String>,
    time: Option<String>,
    prices: Vec<String>,
    variances: Option<Vec<String>>,
    rates: Option<Rates>,
    weight: Option<String>,
}

pub fn read(source: &mut Source, economy: &Economy, plan: &Plan) -> Result<Found, ReadError> {
    let own_names = || economy.assets.iter().map(|asset| asset.name.clone()).collect();
    let mut columns = Columns {
        prices: for_each_asset(source, "columns", &Vec::from_iter(&economy.assets))?
            .unwrap_or_else(own_names),
        trial: source.text("trial")?,
        time: source.text("time")?,
        weight: source.text("weights")?,
        variances: variance_places(source, economy)?,
        rates: Rates::read(source, "column")?,
    };
    let (wanted, notify) = (columns.prices.clone(), source.notify);
    source.read(&Vec::from_iter(wanted.iter().map(String::as_str)), |table| {
        columns.add_usual(table, economy);
        let find = |given: &Option<String>, usual: &[&str]| match given {
            Some(name) => table.column(name),
            None => table.any_of(usual).map_or_else(|| table.column(usual[0]), Ok),
        };
        let (trial, mut places) =
            (find(&columns.trial, TRIAL_NAMES)?, vec![find(&columns.time, TIME_NAMES)?]);
        for name in columns.of_numbers() {
            places.push(table.column(name)?);
        }
        if columns.rates.is_none() {
            note_unused_rates(table, &places, notify);
        }
        let trials = Trials::read(table, trial, &places)?;
        if plan.values == Values::Levels && trials.start != 0.0 {
            return Err(TableError::new(
                "it has no step 0, so its levels have nothing to grow from; add each trial's \
                 starting level",
            ));
        }
        columns.convert(&trials, economy, plan, notify)
    })
}

impl Columns {
    /// Takes what the model needs and the job does not name from columns with the usual names.
    fn add_usual(&mut self, table: &Table, economy: &Economy) {
        let present = |name: String| table.any_of(&[&name]).map(|_| name);
        if self.rates.is_none() && economy.rates.is_some() {
            self.rates = present(SHORT_RATE_COLUMN.into())
                .map(|column| Rates::short(column, present(CASH_COLUMN.into())));
        }
        if self.variances.is_none() {
            self.variances = variances::wanted(economy)
                .iter()
                .map(|(asset, _)| present(asset.variance_column()))
                .collect();
        }
    }

    /// In the order in which [`Self::convert`] takes them.
    fn of_numbers(&self) -> impl Iterator<Item = &String> {
        let rates =
            self.rates.iter().flat_map(|rates| [&rates.place].into_iter().chain(&rates.cash));
        self.prices.iter().chain(self.variances.iter().flatten()).chain(rates).chain(&self.weight)
    }

    fn convert(
        &self,
        trials: &Trials,
        economy: &Economy,
        plan: &Plan,
        notify: &dyn Fn(&str),
    ) -> Result<Found, TableError> {
        let (mut found, mut taken) = (Found::default(), 0);
        let mut next = |is_price: bool| {
            taken += 1;
            let mut series = trials.series(taken);
            if !is_price {
                find_time_zero(&mut series);
            }
            series
        };
        for _ in &self.prices {
            found.growths.push(plan.convert(&next(true))?);
        }
        for (_, (_, today)) in self.variances.iter().flatten().zip(variances::wanted(economy)) {
            found.variances.push(variances::convert(today, plan, &next(false))?);
        }
        if let Some(rates) = &self.rates {
            let shifts = found.rates.insert(rates.convert(economy, plan, &next(false), notify)?);
            if rates.cash.is_some() {
                shifts.log_deflators =
                    rates::log_deflators_of(&plan.convert(&next(true))?, economy, plan);
            }
        }
        found.weights = self
            .weight
            .as_ref()
            .map(|_| next(false).iter().map(|series| series.numbers[0]).collect());
        Ok(found)
    }
}

fn note_unused_rates(table: &Table, used: &[usize], notify: &dyn Fn(&str)) {
    let is_rate = |column: &usize| {
        let name = table.names[*column].to_lowercase();
        name.split(|letter: char| !letter.is_alphabetic())
            .any(|word| RATE_WORDS.contains(&word) || word == "shortrate")
    };
    let unused: Vec<usize> =
        (0..table.names.len()).filter(|column| !used.contains(column)).filter(is_rate).collect();
    if !unused.is_empty() {
        notify(&format!(
            "these columns of the scenarios look like interest rates, and are not used: {}; to \
             use one, name it under `economy.scenarios.rates`",
            table.list(unused)
        ));
    }
}

/// A table's rows, grouped by trial. The first column of numbers is the step.
struct Trials {
    numbers: Vec<f64>,
    width: usize,
    /// Each row's number in the file.
    rows: Vec<u64>,
    /// Each trial's name and its rows by step, in the order in which the trials first appear.
    trials: Vec<(String, Vec<usize>)>,
    /// The first step: 0 or 1.
    start: f64,
}

impl Trials {
    fn read(table: &mut Table, trial: usize, places: &[usize]) -> Result<Self, TableError> {
        let (mut known, mut trials, mut index) =
            (HashMap::new(), Vec::<(String, Vec<usize>)>::new(), 0);
        let (numbers, rows) = gather(table, places, |record| {
            let name = record.cell(trial);
            if !known.contains_key(name) {
                known.insert(name.to_owned(), trials.len());
                trials.push((name.into(), Vec::new()));
            }
            trials[known[name]].1.push(index);
            index += 1;
        })?;
        let step = |index: usize| numbers[index * places.len()];
        let start = (0..rows.len()).map(step).fold(1.0, f64::min).max(0.0);
        for (name, indices) in &mut trials {
            indices.sort_by(|a, b| step(*a).total_cmp(&step(*b)));
            let mut due =
                indices.iter().copied().zip((0..).map(|later: u32| start + f64::from(later)));
            if let Some((index, due)) = due.find(|(index, due)| step(*index) != *due) {
                let problem = format!(
                    "trial `{}` has step {} where step {due} should be; give each trial every step \
                     once, counted in whole numbers",
                    shorten(name),
                    step(index),
                );
                return Err(TableError::at(rows[index], problem));
            }
        }
        Ok(Self { numbers, width: places.len(), rows, trials, start })
    }

    /// One column of each trial.
    fn series(&self, column: usize) -> Vec<Series> {
        let of_trial = |(_, indices): &(String, Vec<usize>)| Series {
            row: self.rows[indices[0]],
            numbers: indices
                .iter()
                .map(|index| self.numbers[index * self.width + column])
                .collect(),
            has_time_zero: self.start == 0.0,
        };
        self.trials.iter().map(of_trial).collect()
    }
}
