//! Repeats the estimate with larger budgets until its intervals are narrow enough.

use tailnest_job::{Auto, Precision};

use crate::{
    RunError,
    answer::{Answer, Estimate, Outcome, PRECISION_MISSED, Warning, figure},
    estimate::square,
};

/// The samples of the first pass.
const FIRST_PASS: u64 = 100_000;

/// A width falls as the root of the budget. The next pass gets this much more than that calls for,
/// within these multiples of the last.
const SAFETY: f64 = 1.3;
const LEAST_GROWTH: f64 = 2.0;
const MOST_GROWTH: f64 = 30.0;

/// On a fixed set of scenarios, more paths no longer help if so many times as many leave this share of
/// the width. Widths vary from pass to pass, so a smaller step would not show it.
const LONG_STRIDE: u64 = 8;
const NO_GAIN: f64 = 0.9;

/// Calls `pass` with growing budgets. Each pass has fresh inner paths and is judged by its width
/// alone, so stopping favours no outcome.
pub fn reach(
    precision: Precision,
    settings: &Auto,
    mut pass: impl FnMut(u64) -> Result<Outcome, RunError>,
) -> Result<Outcome, RunError> {
    let (mut budget, mut spent, mut last) = (FIRST_PASS.min(settings.budget), 0, f64::INFINITY);
    // The budget and the shortfall of the last pass that gained anything.
    let mut gained = (budget, f64::INFINITY);
    loop {
        let mut outcome = pass(budget)?;
        spent += budget;
        let shortfall = shortfall(&outcome.answer, precision);
        if shortfall <= 1.0 {
            return Ok(outcome);
        }
        if shortfall < NO_GAIN * gained.1 {
            gained = (budget, shortfall);
        }
        let growth = (SAFETY * square(shortfall)).clamp(LEAST_GROWTH, MOST_GROWTH);
        let next = ((budget as f64 * growth) as u64).min(settings.budget - spent);
        // An interval that is still missing after a much larger pass belongs to a flat tail.
        let cure = if spent > budget && shortfall.min(last).is_infinite() {
            "Too few losses lie beyond the VaR: choose a lower level, or use more scenarios."
        } else if settings.outer(settings.budget) == settings.outer(budget)
            && budget >= LONG_STRIDE * gained.0
        {
            "More inner paths no longer help: it takes more outer scenarios."
        } else if next <= budget {
            "Raise method.budget, which caps the work."
        } else {
            (budget, last) = (next, shortfall);
            continue;
        };
        outcome.answer.warnings.insert(0, missed(shortfall, cure));
        return Ok(outcome);
    }
}

/// The largest ratio of a half-width to the one that is wanted.
fn shortfall(answer: &Answer, precision: Precision) -> f64 {
    let ratio = |found: Estimate| {
        let wanted = match precision {
            Precision::Relative(share) => share * found.estimate?.abs(),
            Precision::Absolute(amount) => amount,
        };
        Some(found.width()? / 2.0 / wanted.max(f64::MIN_POSITIVE))
    };
    answer
        .measures
        .iter()
        .flat_map(|measure| [measure.var, measure.cte])
        .map(|found| ratio(found).unwrap_or(f64::INFINITY))
        .fold(0.0, f64::max)
}

fn missed(shortfall: f64, cure: &str) -> Warning {
    let widest = if shortfall.is_finite() {
        format!("the widest interval is {} times too wide", figure(shortfall, 2))
    } else {
        "an interval is missing".into()
    };
    Warning::new(PRECISION_MISSED, format!("The precision was not met: {widest}. {cure}"))
}
