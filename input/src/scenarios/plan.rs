//! How a file's numbers and steps map to the log growths that the book needs.

use clap::ValueEnum;
use tailnest_common::text::{counted, shorten};

use super::{
    plausible::Returns,
    steps::{self, FileStep},
};
use crate::{
    Doubt, Remarks,
    table::{RateColumn, Table, TableError, Unit},
};

/// The step of a file that does not say, in years.
const MONTH: f64 = 1.0 / 12.0;

/// What a file's numbers are. No file says, and a wrong guess would change every result.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Values {
    Levels,
    Factors,
    Returns,
    LogReturns,
}

impl Values {
    pub fn word(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

/// The numbers of one price, rate or variance in one scenario, from time zero if the file has it.
pub struct Series {
    pub row: u64,
    pub numbers: Vec<f64>,
    pub has_time_zero: bool,
}

/// Settles whether some series of rates or variances have time zero. Only then do all scenarios agree on
/// their first number and part at the next.
pub fn find_time_zero(all: &mut [Series]) {
    let agree =
        |step: usize| all.iter().all(|series| series.numbers.get(step) == all[0].numbers.get(step));
    if agree(0) && !agree(1) {
        all.iter_mut().for_each(|series| series.has_time_zero = true);
    }
}

/// What the job says of its files, and what it needs of them.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub values: Values,
    /// The years between steps, if it says.
    pub step: Option<f64>,
    /// Whether returns are in per cent, if it says.
    pub is_percent: Option<bool>,
    pub dates: &'a [f64],
    pub rate: f64,
    /// Whether the scenarios have weights.
    pub is_weighted: bool,
}

impl<'a> Terms<'a> {
    /// For each date, the number of steps of this length up to it. The error is a date that falls between steps.
    pub fn steps_to_dates(&self, step: f64) -> Result<Vec<usize>, f64> {
        let steps_to = |date: &f64| {
            let count = (date / step).round();
            (count >= 1.0 && (date / step - count).abs() < 1e-6)
                .then_some(count as usize)
                .ok_or(*date)
        };
        self.dates.iter().map(steps_to).collect()
    }

    /// The plan for a file, which may give its own step.
    pub fn plan(
        &self,
        of_file: Option<&FileStep>,
        remarks: &Remarks,
    ) -> Result<Plan<'a>, TableError> {
        let step = self.step.or(of_file.map(|own| own.years)).unwrap_or(MONTH);
        if let Some(FileStep { years, witness, is_proven }) =
            of_file.filter(|own| (own.years / step - 1.0).abs() > 0.01)
        {
            let (own, taken, setting) =
                (steps::in_words(*years), steps::in_words(step), steps::as_setting(*years));
            if *is_proven {
                return Err(TableError::new(format!(
                    "judging by {witness}, its steps are of {own}, which contradicts the job's {taken}; set step = {setting}"
                )));
            }
            let message = format!(
                "Judging by {witness}, its steps are of {own}, and they were read as the job's {taken}. If the file is right, set step = {setting}."
            );
            remarks.warn(Doubt::Contradiction, message);
        }
        let origin = match (self.step, of_file) {
            (Some(_), _) => "as the job says".into(),
            (None, Some(own)) => format!("judging by {}", own.witness),
            (None, None) => "the default since `step` is not set".into(),
        };
        let length = steps::in_words(step);
        let date_steps = self.steps_to_dates(step).map_err(|date| {
            TableError::new(format!(
                "its steps are of {length}, {origin}, and the book needs prices after {}; use a file with shorter steps, or set `step`",
                steps::in_words(date)
            ))
        })?;
        if self.step.is_none() && step != MONTH {
            remarks.note(format!("Its steps were read as {length} each, {origin}."));
        }
        remarks.fact(
            "Steps",
            format!("of {length}, {origin}; the book needs {}", date_steps.last().unwrap_or(&0)),
        );
        Ok(Plan { terms: *self, date_steps, step })
    }
}

/// How one file's steps map to the dates that the book needs.
pub struct Plan<'a> {
    pub terms: Terms<'a>,
    /// For each date, the file's steps up to it.
    pub date_steps: Vec<usize>,
    /// The years between the file's steps.
    pub step: f64,
}

/// A column or a file of prices.
pub struct Prices<'a> {
    /// The asset's name.
    pub name: &'a str,
    /// Its yearly volatility in the job's model, if that is one number.
    pub volatility: Option<f64>,
    /// A column of its numbers.
    pub column: RateColumn,
}

impl Plan<'_> {
    /// Warns of a heading that names other values than the job does.
    pub fn doubt_heading(&self, table: &Table, column: usize) {
        let heading = table.heading(column);
        let is_of_logs = heading.has_any(&["log", "ln", "logreturn", "logreturns"]);
        let is_annualised = heading.has_any(&["annualised", "annualized"]) && self.step != 1.0;
        if (is_of_logs && self.terms.values != Values::LogReturns) || is_annualised {
            let message = format!(
                "Column {} was taken as the {} of each step, and its heading names something else. Check `values`.",
                table.list([column]),
                self.terms.values.word()
            );
            table.remarks.warn(Doubt::Quantity, message);
        }
    }

    /// The file's steps up to the book's last date.
    pub fn needed(&self) -> usize {
        self.date_steps[self.date_steps.len() - 1]
    }

    /// A series' numbers from step 1, which must reach that date.
    pub fn after_time_zero<'a>(&self, series: &'a Series) -> Result<&'a [f64], TableError> {
        let steps = &series.numbers[usize::from(series.has_time_zero).min(series.numbers.len())..];
        if steps.len() >= self.needed() {
            return Ok(steps);
        }
        let problem = format!(
            "its scenario has {} of {} after time zero, and the book needs {}; use longer scenarios or a shorter term, and check `step`{}",
            counted(steps.len() as u64, "step", "steps"),
            steps::in_words(self.step),
            self.needed(),
            self.default_of_step()
        );
        Err(TableError::at(series.row, problem))
    }

    /// A sentence to end a refusal with, if the job does not say how long a step is.
    pub fn default_of_step(&self) -> String {
        match self.terms.step {
            Some(_) => String::new(),
            None => format!(
                ". `step` is not set, and for this file it defaults to {}",
                steps::in_words(self.step)
            ),
        }
    }

    /// Turns returns or factors in per cent into fractions, if the job or their heading says that they are.
    pub fn apply_unit(&self, table: &Table, prices: &Prices, all: &mut [Series]) {
        /// As fractions, yearly returns of this mean or root mean square are past belief.
        const MOST_MEAN: f64 = 0.5;
        const MOST_SPREAD: f64 = 0.8;
        let (values, stated) = (self.terms.values, self.terms.is_percent);
        let unit =
            stated.map_or(prices.column.unit, |is_percent| is_percent.then_some(Unit::Percent));
        let is_wanted = values != Values::Levels && !prices.column.has_signs;
        let Some(unit) = unit.filter(|_| is_wanted) else { return };
        let neutral = f64::from(values == Values::Factors);
        let moves = || all.iter().flat_map(|series| &series.numbers).map(|number| number - neutral);
        let years = moves().count() as f64 * self.step;
        let (mean, spread) = (
            moves().sum::<f64>() / years,
            (moves().map(|own| own * own).sum::<f64>() / years).sqrt(),
        );
        if stated.is_some() || mean.abs() > MOST_MEAN || spread > MOST_SPREAD {
            all.iter_mut()
                .flat_map(|series| &mut series.numbers)
                .for_each(|number| *number = unit.apply(*number));
            table.note_unit(prices.column.place, unit);
        } else if let Some(example) = moves().find(|own| *own != 0.0) {
            table.doubt_unit(
                prices.column.place,
                unit,
                example + neutral,
                "To say which is meant, set `percent` to true or false.",
            );
        }
    }

    /// The log growth at each of the book's dates, discounted at the flat rate, scenario after scenario.
    pub fn convert(
        &self,
        prices: &Prices,
        all: &[Series],
        remarks: &Remarks,
    ) -> Result<Vec<f32>, TableError> {
        let (mut path, mut returns, values) = (Vec::new(), Returns::default(), self.terms.values);
        for series in all {
            let (Series { row, numbers, .. }, mut logs) = (series, vec![0.0]);
            for (step, number) in self.after_time_zero(series)?.iter().enumerate() {
                let log = match values {
                    Values::Levels => libm::log(number / numbers[0]),
                    Values::Factors => logs[step] + libm::log(*number),
                    Values::Returns => logs[step] + libm::log1p(*number),
                    Values::LogReturns => logs[step] + number,
                };
                if !log.is_finite() || (values == Values::Levels && *number <= 0.0) {
                    let cure = if values == Values::Returns {
                        ", and set `percent = true` if they are in per cent"
                    } else {
                        ""
                    };
                    let problem = format!(
                        "its scenario has {number} at step {}, which {} cannot be; check `values`{cure}",
                        step + 1,
                        values.word()
                    );
                    return Err(TableError::at(*row, problem));
                }
                logs.push(log);
            }
            returns.add(&logs);
            let dates = self.date_steps.iter().zip(self.terms.dates);
            path.extend(dates.map(|(count, date)| (logs[*count] - self.terms.rate * date) as f32));
        }
        returns.check(self, &shorten(prices.name), prices.volatility, remarks).map(|()| path)
    }
}
