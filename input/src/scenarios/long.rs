//! Scenario files with a row for each trial and step.

use std::collections::HashMap;

use tailnest_common::text::shorten;
use tailnest_job::{CASH_COLUMN, Economy, SHORT_RATE_COLUMN};

use super::{
    Found, TRIAL_NAMES, find_summaries, for_each_asset, gather,
    labels::{Calendar, Labels},
    no_gap,
    plan::{Plan, Prices, Series, Terms, Values, find_time_zero},
    rates::{self, Rates},
    steps::{self, Clock, FileStep},
    variance_places, variances, volatility_of,
};
use crate::{
    Doubt, ReadError,
    source::Source,
    table::{
        Flaw, Heading, Marks, NUMBER_WORDS, Quantity, RateColumn, SCENARIO_WORDS, Table,
        TableError, WEIGHT_WORDS,
    },
};

const TIME_NAMES: &[&str] = &["step", "timestep", "time", "month", "period", "t"];

/// Words that mark a column as one of interest rates.
#[rustfmt::skip]
const RATE_WORDS: &[&str] = &[
    "rate", "rates", "shortrate", "interest", "yield", "ust", "libor", "euribor", "sofr", "zcb", "zcbp", "deflator", "discount",
    "zins", "zinsen", "zinssatz", "taux", "tasa", "tasso", "rente",
];

/// Words that make it some other rate.
const OTHER_RATE_WORDS: &[&str] = &[
    "dividend",
    "inflation",
    "fx",
    "exchange",
    "lapse",
    "mortality",
    "default",
    "unemployment",
    "return",
    "growth",
];

/// The names of the columns to read.
struct Columns {
    trial: Option<String>,
    time: Option<String>,
    prices: Vec<String>,
    variances: Option<Vec<String>>,
    rates: Option<Rates>,
    weight: Option<String>,
}

pub fn read(source: &mut Source, economy: &Economy, terms: Terms) -> Result<Found, ReadError> {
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
    let wanted = columns.prices.clone();
    source.read(&Vec::from_iter(wanted.iter().map(String::as_str)), |table| {
        columns.add_usual(table, economy);
        let find = |given: &Option<String>, usual: &[&str], is_like: &dyn Fn(&Heading) -> bool| {
            match given {
                Some(name) => table.column(name),
                None => table
                    .any_of(usual)
                    .or_else(|| table.headed(is_like).next())
                    .map_or_else(|| table.column(usual[0]), Ok),
            }
        };
        let trial = find(&columns.trial, TRIAL_NAMES, &|heading| {
            heading.is_only(SCENARIO_WORDS, NUMBER_WORDS)
        })?;
        let mut places = vec![find(&columns.time, TIME_NAMES, &steps::is_of_time)?];
        for name in columns.of_numbers() {
            let with_unit = || {
                table
                    .headed(|own| {
                        own.stem(Quantity::Rate) == Heading::new(name).stem(Quantity::Rate)
                    })
                    .next()
            };
            places.push(table.column(name).or_else(|error| with_unit().ok_or(error))?);
        }
        columns.doubt_unused(table, &places);
        let (trials, values) = (table.list([trial]), table.list(places[1..].iter().copied()));
        table.remarks.fact(
            "Columns",
            format!(
                "scenarios in {trials}, steps in {}, values in {values}",
                table.list([places[0]])
            ),
        );
        let other_step = step_of_other_column(table, trial, &places);
        let trials = Trials::read(table, trial, &places, terms.values)?;
        if terms.values == Values::Levels && !trials.has_time_zero {
            return Err(TableError::new(
                "it has no step 0, so its levels have nothing to grow from; add each trial's \
                 starting level",
            ));
        }
        let plan = terms.plan(trials.clock.step.as_ref().or(other_step.as_ref()), table.remarks)?;
        columns.convert(table, &trials, economy, &plan)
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
        table: &Table,
        trials: &Trials,
        economy: &Economy,
        plan: &Plan,
    ) -> Result<Found, TableError> {
        let (mut found, mut places) = (Found::default(), 1..);
        let mut next = || places.next().unwrap_or_default();
        let growths = |place: usize, name: &str, volatility: Option<f64>| {
            let (column, mut series) = (trials.columns[place], trials.series(place));
            let prices = Prices { name, volatility, column };
            plan.apply_unit(table, &prices, &mut series);
            plan.doubt_heading(table, column.place);
            doubt_step_zero(table, plan, column.place, &series);
            plan.convert(&prices, &series, table.remarks)
        };
        let states = |place: usize| {
            let mut series = trials.series(place);
            find_time_zero(&mut series);
            series
        };
        for (place, asset) in economy.assets.iter().enumerate() {
            found.growths.push(growths(next(), &asset.name, volatility_of(economy, place))?);
        }
        for (_, (_, today)) in self.variances.iter().flatten().zip(variances::wanted(economy)) {
            found.variances.push(variances::convert(today, plan, &states(next()))?);
        }
        if let Some(rates) = &self.rates {
            let place = next();
            let shifts = found.rates.insert(rates.convert(
                economy,
                plan,
                states(place),
                table,
                trials.columns[place],
            )?);
            if rates.cash.is_some() {
                shifts.log_deflators = rates::log_deflators_of(
                    &growths(next(), CASH_COLUMN, None)?,
                    economy,
                    plan.terms.dates,
                );
            }
        }
        if self.weight.is_some() {
            let place = next();
            let weight = |series: &Series| weight_of(table, trials.columns[place].place, series);
            found.weights =
                Some(trials.series(place).iter().map(weight).collect::<Result<_, _>>()?);
        }
        Ok(found)
    }

    /// Warns of columns that look like interest rates or weights, if the job takes none. Call it before reading rows.
    fn doubt_unused(&self, table: &Table, used: &[usize]) {
        let unused = |test: &dyn Fn(&Heading) -> bool| {
            Vec::from_iter(
                table
                    .headed(test)
                    .filter(|column| !used.contains(column) && table.is_numeric(*column)),
            )
        };
        let rates =
            unused(&|heading| heading.has_any(RATE_WORDS) && !heading.has_any(OTHER_RATE_WORDS));
        if self.rates.is_none() && !rates.is_empty() {
            let message = format!(
                "These columns look like interest rates, and are not used: {}. Every scenario has the job's own rates. To use one, name it under `economy.scenarios.rates`.",
                table.list(rates)
            );
            table.remarks.warn(Doubt::UnusedColumn, message);
        }
        let weights = unused(&|heading| heading.is_only(WEIGHT_WORDS, SCENARIO_WORDS));
        if self.weight.is_none() && !weights.is_empty() {
            let message = format!(
                "All the scenarios count the same, though there is a column {}. If that holds their weights, name it as `economy.scenarios.weights`.",
                table.list(weights)
            );
            table.remarks.warn(Doubt::UnusedColumn, message);
        }
    }
}

/// A trial's weight, which every one of its rows must give.
fn weight_of(table: &Table, column: usize, series: &Series) -> Result<f64, TableError> {
    let first = series.numbers[0];
    let Some(other) = series.numbers.iter().find(|other| **other != first) else {
        return Ok(first);
    };
    let problem = format!(
        "its scenario has the weights {first} and {other} in column {}; give a scenario's weight on every one of its rows",
        table.list([column])
    );
    Err(TableError::at(series.row, problem))
}

/// The step that an unused column of times or dates shows in the first trial. Call it before reading rows.
fn step_of_other_column(table: &Table, trial: usize, used: &[usize]) -> Option<FileStep> {
    let first = table.first_rows().next()?.cell(trial);
    table.headed(steps::is_of_time).filter(|column| !used.contains(column)).find_map(|column| {
        let rows = table.first_rows().filter(|row| row.cell(trial) == first);
        let names = Vec::from_iter(rows.map(|row| row.cell(column)));
        let unit = table.unit(column, Quantity::Time).map(|stated| stated.unit);
        let labels = Labels::read(&names, unit, format!("column {}", table.list([column])))?;
        labels.step().filter(|_| names.len() > 2 && labels.are_even())
    })
}

/// Step 0 is time zero, and has no return. A file that counts its returns from 0 would lose its first.
fn doubt_step_zero(table: &Table, plan: &Plan, column: usize, all: &[Series]) {
    let differs = |series: &Series| series.numbers[0] != all[0].numbers[0];
    if plan.terms.values != Values::Levels && all[0].has_time_zero && all.iter().any(differs) {
        let message = format!(
            "Step 0 was passed over as time zero, but column {} differs there from one scenario to the next. If it holds the first returns, number the steps from 1.",
            table.list([column])
        );
        table.remarks.warn(Doubt::Layout, message);
    }
}

/// A table's rows, grouped by trial. The first column of numbers is the time.
struct Trials {
    numbers: Vec<f64>,
    /// The table's column for each column of those.
    columns: Vec<RateColumn>,
    /// Each row's number in the file.
    rows: Vec<u64>,
    /// Each trial's name and its rows by step, in the order in which the trials first appear.
    trials: Vec<(String, Vec<usize>)>,
    clock: Clock,
    has_time_zero: bool,
}

impl Trials {
    fn read(
        table: &mut Table,
        trial: usize,
        places: &[usize],
        values: Values,
    ) -> Result<Self, TableError> {
        let columns = places.iter().map(|place| table.rate_column(*place)).collect();
        let mut marks = Marks::labelled_in(table, Some(trial));
        let (mut known, mut trials, mut index) =
            (HashMap::new(), Vec::<(String, Vec<usize>)>::new(), 0);
        let mut calendar = Calendar::of_column(table, places[0]);
        let numeric = &places[usize::from(calendar.is_some())..];
        let (mut numbers, rows) = gather(table, numeric, |table, record| {
            calendar.iter_mut().for_each(|calendar| calendar.add(record.cell(places[0])));
            let (name, flaw) = (record.cell(trial), table.summary(record));
            table.check_calculated(record, trial)?;
            if let Some(Flaw(flaw)) =
                flaw.as_ref().filter(|_| record.is_blank(places[0]) || trial != 0)
            {
                return Err(no_gap(record.row, flaw));
            }
            if !known.contains_key(name) {
                known.insert(name.to_owned(), trials.len());
                trials.push((name.into(), Vec::new()));
                marks.add(table, record, flaw);
            }
            trials[known[name]].1.push(index);
            index += 1;
            Ok(())
        })?;
        if let Some(calendar) = &calendar {
            let months = calendar.months().ok_or_else(|| {
                TableError::new(format!(
                    "column {} does not hold clear dates that are whole months apart; write them as 2027-01-31, or number the steps",
                    table.list([places[0]])
                ))
            })?;
            let with_time = |(others, month): (&[f64], f64)| [&[month], others].concat();
            numbers = numbers.chunks(numeric.len()).zip(months).flat_map(with_time).collect();
        }
        let time = |index: &usize| numbers[index * places.len()];
        trials
            .iter_mut()
            .for_each(|(_, indices)| indices.sort_by(|a, b| time(a).total_cmp(&time(b))));
        let mut times = Vec::from_iter(trials[0].1.iter().map(time));
        times.dedup();
        let clock = match calendar {
            Some(_) => Clock::of_dates(&times, format!("column {}", table.list([places[0]]))),
            None => Clock::of_column(table, places[0], &times),
        };
        let mut found = Self { numbers, columns, rows, trials, clock, has_time_zero: false };
        find_summaries(table, &marks, &found.series(1))?.remove_from(&mut found.trials, 1);
        found.has_time_zero = found.check_steps()? == 0.0;
        // Dates and calendar years do not show whether the first is time zero. It is if nothing has happened in it.
        if found.clock.calendar_start.is_some() && values != Values::Levels {
            found.has_time_zero =
                found.series(1).iter().all(|series| matches!(series.numbers[0], 0.0 | 1.0));
        }
        Ok(found)
    }

    /// Checks that each trial has every step once, and returns the first: 0 or 1.
    fn check_steps(&self) -> Result<f64, TableError> {
        let time = |index: usize| self.numbers[index * self.columns.len()];
        let step = |index: usize| self.clock.step_at(time(index));
        let start =
            self.trials.iter().map(|(_, indices)| step(indices[0])).fold(1.0, f64::min).max(0.0);
        for (name, indices) in &self.trials {
            let mut due =
                indices.iter().copied().zip((0..).map(|later: u32| start + f64::from(later)));
            if let Some((index, due)) = due.find(|(index, due)| step(*index) != *due) {
                let (name, own) = (shorten(name), step(index));
                let problem = match own == due - 1.0 && due > start {
                    true => format!(
                        "trial `{name}` has step {own} more than once; if the file holds several runs or assets under each other, keep one"
                    ),
                    false => format!(
                        "trial `{name}` has step {own} where step {due} should be; give each trial every step once, evenly spaced"
                    ),
                };
                return Err(TableError::at(self.rows[index], problem));
            }
        }
        Ok(start)
    }

    /// One column of each trial.
    fn series(&self, column: usize) -> Vec<Series> {
        let of_trial = |(_, indices): &(String, Vec<usize>)| Series {
            row: self.rows[indices[0]],
            numbers: indices
                .iter()
                .map(|index| self.numbers[index * self.columns.len() + column])
                .collect(),
            has_time_zero: self.has_time_zero,
        };
        self.trials.iter().map(of_trial).collect()
    }
}
