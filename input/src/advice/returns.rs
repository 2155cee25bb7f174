//! Whether some scenarios could be of prices, as they were read.
//!
//! Read the wrong way, a file shows impossible growth, returns that persist like levels, or levels that forget
//! their past like returns. Read with the wrong step, its growth and its volatility are both out by a known factor.

use tailnest_common::text::counted;

use crate::{
    Doubt, Remarks,
    formats::{TableError, steps},
    mapping::scenarios::plan::{StepPlan, ValueKind},
    remarks::word_for,
};

/// So many returns are needed to judge their volatility.
const FEWEST_RETURNS: f64 = 60.0;

/// A mean yearly log return past this is refused, and one past the second is in doubt.
const IMPOSSIBLE_GROWTH: f64 = 0.7;
const DOUBTFUL_GROWTH: f64 = 0.3;

/// A year's volatility is 3.5 times a month's, and a quarter's 1.7 times.
const LIKE_YEARS: f64 = 2.6;
const LIKE_QUARTERS: f64 = 1.55;

/// The volatility and the growth of stocks, beyond which a file that is unlike the model is in doubt.
const HIGH_VOLATILITY: f64 = 0.3;
const HIGH_GROWTH: f64 = 0.15;
/// Below this yearly variance, a volatility of 1%, returns are too flat for their persistence to tell.
const LEAST_VARIANCE: f64 = 1e-4;
/// Returns are really levels if their autocorrelation and their yearly variance both pass these.
/// The second spares a cash account, whose returns persist but are small.
const PERSISTENCE_OF_LEVELS: f64 = 0.6;
const VARIANCE_OF_LEVELS: f64 = 0.0025;
/// Levels are really growth factors if the autocorrelations of their returns and of themselves are below
/// these. Independent factors would give -0.5 and 0.
const PERSISTENCE_OF_FACTORS: f64 = -0.3;
const LEVEL_PERSISTENCE_OF_FACTORS: f64 = 0.4;

/// Sums over the log returns of all the steps.
#[derive(Default)]
pub struct ReturnSums {
    scenarios: usize,
    count: f64,
    sum: f64,
    squares: f64,
    /// Of each return and the one before.
    products: f64,
    /// The sums of squares, and of products with the one before, of the log levels.
    level_squares: f64,
    level_products: f64,
}

impl ReturnSums {
    /// Adds a scenario's log levels, from 0 at time zero.
    pub fn add(&mut self, logs: &[f64]) {
        let mut last_return = 0.0;
        self.scenarios += 1;
        for [before, after] in logs.array_windows() {
            let log_return = after - before;
            self.count += 1.0;
            self.sum += log_return;
            self.squares += log_return * log_return;
            self.products += log_return * last_return;
            self.level_squares += after * after;
            self.level_products += after * before;
            last_return = log_return;
        }
    }

    fn mean(&self) -> f64 {
        self.sum / self.count
    }

    fn variance(&self) -> f64 {
        (self.squares / self.count - self.mean() * self.mean()).max(0.0)
    }

    /// Refuses what is impossible, warns of what is unlikely, and describes the rest.
    /// `expected` is the yearly volatility that the job's model gives the asset of this name.
    pub fn check(
        &self,
        plan: &StepPlan,
        name: &str,
        expected: Option<f64>,
        remarks: &Remarks,
    ) -> Result<(), TableError> {
        if let Some(problem) = self.impossibility(plan) {
            let word = word_for(plan.terms.values);
            return Err(TableError::new(format!(
                "its numbers do not look like {word}: {problem}; check `values`, `step` and `percent`{}",
                plan.default_of_step()
            )));
        }
        let growth = self.mean() / plan.step;
        let volatility = (self.variance() / plan.step).sqrt();
        let figures = format!(
            "a mean log return of {:.2}% a year and a volatility of {:.2}%",
            100.0 * growth,
            100.0 * volatility
        );
        let weights = if plan.terms.is_weighted { ", before weighting" } else { "" };
        remarks.fact(
            format!("Of {name}"),
            format!(
                "{} of {}, with {figures}{weights}",
                counted(self.scenarios as u64, "scenario", "scenarios"),
                word_for(plan.terms.values)
            ),
        );
        if !plan.terms.is_weighted
            && self.count >= FEWEST_RETURNS
            && self.is_of_another_step(plan.step, expected)
        {
            let model = expected.map_or(String::new(), |expected| {
                format!(", where the job's model has {:.2}%", 100.0 * expected)
            });
            let message = format!(
                "With steps of {}, `{name}` has {figures}{model}. If its steps are of another length, such as a month, a quarter or a year, set `step`.",
                steps::in_words(plan.step)
            );
            remarks.warn(Doubt::Contradiction, message);
        }
        Ok(())
    }

    fn impossibility(&self, plan: &StepPlan) -> Option<String> {
        let mean = self.mean();
        let variance = self.variance();
        let years = plan.step;
        let is_varied = self.count >= FEWEST_RETURNS && variance > LEAST_VARIANCE * years;
        // A scenario's first step has no neighbour before it.
        let neighbours = self.count - self.scenarios as f64;
        let persistence = (self.products - neighbours * mean * mean) / self.count / variance;
        // Scenarios with weights may have been drawn toward the tail, by some standard deviations a step.
        let tilt = if plan.terms.is_weighted { 3.0 * variance.sqrt() } else { 0.0 };
        let is_levels = plan.terms.values == ValueKind::Levels;
        if mean.abs() > IMPOSSIBLE_GROWTH * years + tilt + 4.0 * (variance / self.count).sqrt() {
            Some(format!(
                "its prices would move by a factor of {:.3e} a year",
                libm::exp(mean / years)
            ))
        } else if is_varied
            && !is_levels
            && persistence > PERSISTENCE_OF_LEVELS
            && variance > VARIANCE_OF_LEVELS * years
        {
            Some("each step is much like the one before, as levels are".into())
        } else if is_varied
            && is_levels
            && persistence < PERSISTENCE_OF_FACTORS
            && self.level_products < LEVEL_PERSISTENCE_OF_FACTORS * self.level_squares
        {
            Some("each step is unrelated to the one before, as factors do".into())
        } else {
            None
        }
    }

    fn is_of_another_step(&self, step: f64, expected: Option<f64>) -> bool {
        let volatility = (self.variance() / step).sqrt();
        // The least that the yearly growth can be, given its sampling error.
        let growth = (self.mean() - 3.0 * (self.variance() / self.count).sqrt()) / step;
        let Some(ratio) =
            expected.filter(|expected| *expected > 0.0).map(|expected| volatility / expected)
        else {
            return growth > DOUBTFUL_GROWTH || volatility > 2.0 * HIGH_VOLATILITY;
        };
        let is_too_short = (ratio > LIKE_YEARS && volatility > HIGH_VOLATILITY)
            || (ratio > LIKE_QUARTERS && growth > HIGH_GROWTH);
        let is_too_long = step > 0.2 && (0.2..1.0 / LIKE_YEARS).contains(&ratio);
        growth > DOUBTFUL_GROWTH || is_too_short || is_too_long
    }
}
