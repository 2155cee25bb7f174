//! Turns a file's numbers into the log growths that the book needs, and checks that they are plausible.

use clap::ValueEnum;

use crate::table::TableError;

/// What a file's numbers are. No file says, and a wrong guess would change every result.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Values {
    Levels,
    Factors,
    Returns,
    LogReturns,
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

/// How the file's steps map to the dates that the book needs.
pub struct Plan<'a> {
    pub values: Values,
    /// For each date, the file's steps up to it.
    pub marks: Vec<usize>,
    /// The years between the file's steps.
    pub step: f64,
    pub dates: &'a [f64],
    pub rate: f64,
    /// Whether the scenarios have weights.
    pub is_weighted: bool,
}

impl Plan<'_> {
    /// The file's steps up to the book's last date.
    pub fn needed(&self) -> usize {
        self.marks[self.marks.len() - 1]
    }

    /// A series' numbers from step 1, which must reach that date.
    pub fn after_time_zero<'a>(&self, series: &'a Series) -> Result<&'a [f64], TableError> {
        let steps = &series.numbers[usize::from(series.has_time_zero).min(series.numbers.len())..];
        if steps.len() >= self.needed() {
            return Ok(steps);
        }
        let problem = format!(
            "its scenario has {} steps after time zero, and the book needs {}; use longer \
             scenarios, or a shorter term",
            steps.len(),
            self.needed()
        );
        Err(TableError::at(series.row, problem))
    }

    /// The log growth at each of the book's dates, discounted at the flat rate, scenario after scenario.
    pub fn convert(&self, all: &[Series]) -> Result<Vec<f32>, TableError> {
        let mut path = Vec::new();
        // The sums of the log returns, of their squares, and of the products of neighbours.
        let (mut sum, mut squares, mut products, mut count) = (0.0, 0.0, 0.0, 0.0);
        let (mut level_squares, mut level_products) = (0.0, 0.0);
        for series in all {
            let (Series { row, numbers, .. }, steps) = (series, self.after_time_zero(series)?);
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
        let (mean, years) = (sum / count, self.step);
        let variance = squares / count - mean * mean;
        let is_varied = count >= 60.0 && variance > 1e-4 * years;
        // A scenario's first step has no neighbour before it.
        let neighbours = count - all.len() as f64;
        let persistence = (products - neighbours * mean * mean) / count / variance;
        // Scenarios with weights may have been drawn toward the tail, by some standard deviations a step.
        let tilt = if self.is_weighted { 3.0 * variance.max(0.0).sqrt() } else { 0.0 };
        let problem = if mean.abs() > 0.7 * years + tilt + 4.0 * (variance.max(0.0) / count).sqrt()
        {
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
