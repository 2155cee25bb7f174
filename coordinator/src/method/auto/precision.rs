//! Repeats the estimate with larger budgets until its intervals are narrow enough.

use tailnest_common::numbers::figure;
use tailnest_estimate::{Estimate, Measure, Warning, square};
use tailnest_job::{Auto, Precision};
use tailnest_report::answer::{Answer, Outcome, PRECISION_MISSED};

use crate::RunError;

/// For the progress bar: the share of the remaining work that a pass is taken to be. Nothing is known
/// before the first, and each later one is meant to be the last.
const FIRST_SHARE: f64 = 0.1;
const LATER_SHARE: f64 = 0.9;

/// A width falls as the root of the budget. The next pass gets this much more than that calls for,
/// within these multiples of the last.
const SAFETY: f64 = 1.3;
const LEAST_GROWTH: f64 = 2.0;
const MOST_GROWTH: f64 = 30.0;

/// A VaR's interval that rests on few scenarios is erratic, and narrows far faster than that root.
const MOST_GROWTH_FROM_THIN_TAIL: f64 = 5.0;

/// On a fixed set of scenarios, more paths no longer help if `LONG_STRIDE` times the budget leaves
/// `NO_GAIN` of the width or more. Widths vary from pass to pass, so a smaller step would not show it.
const LONG_STRIDE: u64 = 8;
const NO_GAIN: f64 = 0.9;

/// A relative precision takes the VaR of a greatest deficiency to be at least this share of its CTE.
const SMALL_DEFICIENCY: f64 = 0.25;

/// Calls `pass` with growing budgets, each on fresh inner paths. `pass` takes its samples and its share of the progress bar.
/// No pass is begun unless it `fits` in memory.
///
/// A pass that has met few large losses is both low and narrow, so stopping on its width would favour low estimates.
/// A pass with a thin tail is therefore not the last, while more work can mend that.
pub fn reach(
    precision: Precision,
    settings: &Auto,
    first_pass: u64,
    fits: impl Fn(u64) -> bool,
    mut pass: impl FnMut(u64, f64) -> Result<Outcome, RunError>,
) -> Result<Outcome, RunError> {
    let mut budget = first_pass.min(settings.budget);
    let mut spent = 0;
    let mut last = f64::INFINITY;
    // The budget and the shortfall of the last pass that gained anything.
    let mut gained = (budget, f64::INFINITY);
    loop {
        let mut outcome = pass(budget, if spent == 0 { FIRST_SHARE } else { LATER_SHARE })?;
        spent += budget;
        let shortfall = shortfall(&outcome.answer, precision);
        let can_grow = settings.outer(settings.budget) > settings.outer(budget)
            && settings.budget - spent > budget;
        if shortfall <= 1.0 && !(has_thin_tail(&outcome.answer) && can_grow && last > 1.0) {
            return Ok(outcome);
        }
        if shortfall < NO_GAIN * gained.1 {
            gained = (budget, shortfall);
        }
        let is_erratic = shortfall.is_finite() && has_thin_tail(&outcome.answer);
        let next = next_pass(budget, shortfall, is_erratic).min(settings.budget - spent);
        // An interval that is still missing after a much larger pass belongs to a flat tail.
        let cure = if spent > budget && shortfall.min(last).is_infinite() {
            "Too few losses lie beyond the VaR: choose a lower level, or use more scenarios."
        } else if settings.outer(settings.budget) == settings.outer(budget)
            && budget >= LONG_STRIDE * gained.0
        {
            "More inner paths no longer help: it takes more outer scenarios."
        } else if next <= budget {
            "Raise method.budget, which caps the work."
        } else if !fits(next) {
            "The next pass would not fit in memory: run or serve the job on a machine with more."
        } else {
            (budget, last) = (next, shortfall);
            continue;
        };
        outcome.answer.warnings.insert(0, missed(shortfall, cure));
        return Ok(outcome);
    }
}

fn has_thin_tail(answer: &Answer) -> bool {
    answer.warnings.iter().any(|warning| warning.code == "thin-tail")
}

fn next_pass(budget: u64, shortfall: f64, is_erratic: bool) -> u64 {
    let most = if is_erratic { MOST_GROWTH_FROM_THIN_TAIL } else { MOST_GROWTH };
    (budget as f64 * (SAFETY * square(shortfall)).clamp(LEAST_GROWTH, most)) as u64
}

/// The passes that [`reach`] is likely to take, given the answer of a trial on so many `samples`.
pub fn passes_after(trial: &Answer, samples: u64, settings: &Auto) -> Option<Vec<u64>> {
    let mut found =
        Some(shortfall(trial, settings.precision?)).filter(|found| found.is_finite())?;
    let mut passes = vec![settings.first_pass.min(settings.budget)];
    // From a thin tail only the CTE's width can be scaled.
    if has_thin_tail(trial) && found > 1.0 {
        passes.push(next_pass(passes[0], found, true).min(settings.budget - passes[0]).max(1));
        if !is_of_reserve_alone(trial, settings.precision?) {
            found = widest(trial.measures.iter().map(|measure| measure.cte), settings.precision?);
        }
    }
    loop {
        let last = passes[passes.len() - 1];
        let spent = passes.iter().sum::<u64>();
        let shortfall = found * (samples as f64 / last as f64).sqrt();
        let next = next_pass(last, shortfall, false).min(settings.budget.saturating_sub(spent));
        if shortfall <= 1.0 || next <= last {
            return Some(passes);
        }
        passes.push(next);
    }
}

/// How many times too wide the widest interval is. The precision is met at 1 or less, and a missing
/// interval gives infinity.
fn shortfall(answer: &Answer, precision: Precision) -> f64 {
    let reserves = answer
        .reserve
        .iter()
        .map(|reserve| reserve.figures)
        .chain(answer.stresses.iter().flat_map(|stress| stress.reserve));
    if is_of_reserve_alone(answer, precision) {
        return widest(reserves.map(|own| own.stochastic), precision);
    }
    let measures =
        answer.measures.iter().chain(answer.stresses.iter().flat_map(|stress| &stress.measures));
    let of_measure = |measure: &Measure| {
        // A greatest deficiency is often exactly 0, and no width is a share of that.
        let least = measure
            .cte
            .estimate
            .filter(|_| answer.loss.is_some())
            .map_or(0.0, |cte| SMALL_DEFICIENCY * cte.abs());
        [
            Estimate {
                estimate: measure.var.estimate.map(|var| var.abs().max(least)),
                ..measure.var
            },
            measure.cte,
        ]
    };
    widest(
        measures
            .flat_map(of_measure)
            .chain(reserves.flat_map(|own| [own.best_efforts, own.adjusted])),
        precision,
    )
}

/// A precision in per cent applies to a stochastic reserve, and not to its parts. With a good hedge those are near 0.
fn is_of_reserve_alone(answer: &Answer, precision: Precision) -> bool {
    answer.reserve.is_some() && matches!(precision, Precision::Relative(_))
}

/// The largest ratio of a half-width to the one that is wanted.
fn widest(figures: impl Iterator<Item = Estimate>, precision: Precision) -> f64 {
    let ratio = |found: Estimate| {
        let wanted = match precision {
            Precision::Relative(share) => share * found.estimate?.abs(),
            Precision::Absolute(amount) => amount,
        };
        Some(found.width()? / 2.0 / wanted.max(f64::MIN_POSITIVE))
    };
    figures.map(|found| ratio(found).unwrap_or(f64::INFINITY)).fold(0.0, f64::max)
}

fn missed(shortfall: f64, cure: &str) -> Warning {
    let widest = if shortfall.is_finite() {
        format!("the widest interval is {} times too wide", figure(shortfall, 2))
    } else {
        "an interval is missing".into()
    };
    Warning::new(PRECISION_MISSED, format!("The precision was not met: {widest}. {cure}"))
}
