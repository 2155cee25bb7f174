//! Scenario files with a row for each trial and step.

use std::collections::HashMap;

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

pub fn read(source: &mut Source, economy: &Economy, plan: &Plan) -> Result<Read, ReadError> {
    let columns = for_each_asset(source, "columns", economy, None)?;
    let [trial, time, weight] =
        [source.text("trial")?, source.text("time")?, source.text("weights")?];
    let wanted: Vec<&str> = columns.iter().map(String::as_str).collect();
    source.read(&wanted, |table| {
        let find = |given: &Option<String>, usual: &[&str]| match given {
            Some(name) => table.column(name),
            None => table.any_of(usual).map_or_else(|| table.column(usual[0]), Ok),
        };
        let trial = find(&trial, TRIAL_NAMES)?;
        let mut places = vec![find(&time, &["step", "timestep", "time", "month", "period", "t"])?];
        for name in columns.iter().chain(&weight) {
            places.push(table.column(name)?);
        }
        let trials = Trials::read(table, trial, &places)?;
        if plan.values == Values::Levels && trials.start != 0.0 {
            return Err(TableError::new("it has no step 0, so its levels have nothing to grow from; add each trial's starting level"));
        }
        let paths = (1..=columns.len()).map(|column| plan.convert(&trials.series(column)));
        let weights = weight.as_ref().map(|_| trials.series(places.len() - 1).iter().map(|series| series.numbers[0]).collect());
        Ok((paths.collect::<Result<_, _>>()?, weights))
    })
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
