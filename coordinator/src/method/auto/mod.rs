//! The automatic method: a proxy ranks very many scenarios, and inner paths go to a sample that is
//! stratified by those ranks. The proxy only shapes the sample, so its errors cost width and not truth.

mod plan;
mod regression;
mod strata;
#[cfg(test)]
mod tests;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use regression::Polynomial;
use strata::{Ranking, Sample};
use tailnest_common::{
    job::{Auto, Book, Job, Precision, Proxy, Standard},
    level::Quantile,
    moments::Halves,
    shard::MAX_FACTORS,
    text::grouped,
};

use super::{count_error_of_today, standard};
use crate::{
    RunError,
    estimate::{self, SplitLoss, Stratified, add_contributions, with_normal_interval},
    report::{
        Answer, AutoDetails, Estimate, LossTable, Measure, Outcome, PRECISION_MISSED, Warning,
        figure,
    },
    stage::{Stages, each, first, to_paths},
};

/// The samples of the first pass toward a precision.
const FIRST_PASS: u64 = 100_000;

/// The value today, the regression and the pilot each take this part of a pass.
const SMALL_PART: u64 = 10;

const MOST_FITTED: u64 = 20_000;

pub fn run(job: &Job, settings: &Auto, stages: &mut Stages) -> Result<Outcome, RunError> {
    let Some(precision) = settings.precision else {
        return pass(job, settings, stages, settings.budget);
    };
    // Each pass has fresh inner paths and is judged by its width alone, so stopping favours no outcome.
    let (mut budget, mut spent, mut last) = (FIRST_PASS.min(settings.budget), 0, f64::INFINITY);
    loop {
        let mut outcome = pass(job, settings, stages, budget)?;
        spent += budget;
        let shortfall = shortfall(&outcome.answer, precision);
        if shortfall <= 1.0 {
            return Ok(outcome);
        }
        let next = ((budget as f64 * (1.3 * shortfall * shortfall).clamp(2.0, 30.0)) as u64)
            .min(settings.budget - spent);
        // An interval that is still missing after a much larger pass belongs to a flat tail.
        let is_flat = spent > budget && shortfall.min(last).is_infinite();
        let is_stuck =
            is_flat || (settings.outer(next) == settings.outer(budget) && shortfall >= 0.9 * last);
        if next <= budget || is_stuck {
            let cure = if is_flat {
                "Too few losses lie beyond the VaR: choose a lower level, or use more scenarios."
            } else if is_stuck {
                "More inner paths no longer help: it takes more outer scenarios."
            } else {
                "Raise method.budget, which caps the work."
            };
            let widest = if shortfall.is_finite() {
                format!("the widest interval is {} times too wide", figure(shortfall, 2))
            } else {
                "an interval is missing".into()
            };
            outcome.answer.warnings.insert(
                0,
                Warning::new(
                    PRECISION_MISSED,
                    format!("The precision was not met: {widest}. {cure}"),
                ),
            );
            return Ok(outcome);
        }
        (budget, last) = (next, shortfall);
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

/// A whole estimate, from at most `budget` samples.
fn pass(job: &Job, settings: &Auto, stages: &mut Stages, budget: u64) -> Result<Outcome, RunError> {
    let (outer, end) = (settings.outer(budget), stages.spent() + budget);
    if !settings.is_nested {
        return standard::run(job, &Standard { outer, inner: 0 }, stages);
    }
    if outer < 2 {
        return standard::run(job, &Standard { outer, inner: to_paths(budget) }, stages);
    }
    let today = matches!(job.book, Book::LifeFund(_))
        .then(|| stages.value_today(to_paths(budget / SMALL_PART)))
        .transpose()?;
    let (proxies, terms) = match settings.proxy {
        Proxy::Formula => (stages.formula("proxy losses", outer)?, None),
        Proxy::Regression => regress(stages, outer, budget / SMALL_PART)?,
    };
    let (ranking, mut rng) = (Ranking::new(proxies), ChaCha8Rng::seed_from_u64(job.seed));
    rng.set_stream(end);
    let bands = ranking.bands();

    let size = (budget / SMALL_PART).isqrt().clamp(100, 4000) as usize;
    let pilot = ranking.sample(&bands, &plan::pilot_effort(&bands, &job.measures), size, &mut rng);
    let found = simulate(stages, "pilot", &pilot, budget / SMALL_PART)?;
    let left = end - stages.spent();
    let plan =
        plan::plan(&ranking, &bands, &pilot, &found, &job.measures, left, stages.needs_own_slopes);

    let sample = ranking.sample(&bands, &plan.effort, plan.scenarios, &mut rng);
    stages.forget_segments();
    let scenarios = simulate(stages, "stratified sample", &sample, left)?;
    let estimates =
        Stratified { shares: &sample.shares, scenarios: &scenarios, outer: outer as usize };
    let mut answer = summarise(job, stages, &estimates, &sample);
    let top: Vec<f64> = (0..estimate::heavy_tail_points(ranking.len()))
        .rev()
        .map(|rank| ranking.proxy_at(rank))
        .collect();
    answer.warnings.extend(estimate::heavy_tail(&estimate::sorted(top)));
    let (proxies, mean): (Vec<f64>, _) = (
        sample.scenarios.iter().map(|scenario| ranking.proxies[*scenario]).collect(),
        answer.mean.estimate.unwrap_or(0.0),
    );
    answer.auto = Some(AutoDetails {
        proxy: if terms.is_some() { "regression" } else { "formula" }.into(),
        terms,
        proxy_error: Some(estimates.spread_about(|place| proxies[place]))
            .filter(|error| *error > 0.0),
        loss_std_dev: estimates.spread_about(|_| mean),
        pilot: pilot.scenarios.len(),
        simulated: scenarios.len(),
        paths_each: job.sampling.paths(scenarios[0].whole().count),
        largest_weight: estimates.weights().fold(0.0, f64::max),
    });
    if let Some(today) = today {
        count_error_of_today(
            &mut answer,
            with_normal_interval(today.mean, today.std_error(), job.measures.confidence),
        );
    }
    let column = |of: fn(&Halves) -> f64| scenarios.iter().map(of).collect();
    let losses = LossTable::of_some(sample.scenarios.clone())
        .with("loss", column(|scenario| scenario.whole().mean))
        .with("std_error", column(|scenario| scenario.whole().std_error().unwrap_or(f64::NAN)))
        .with("proxy", proxies)
        .with("weight", estimates.weights().collect());
    Ok(Outcome { answer, losses })
}

/// Shares `budget` evenly among the sample's scenarios.
fn simulate(
    stages: &mut Stages,
    name: &str,
    sample: &Sample,
    budget: u64,
) -> Result<Vec<Halves>, RunError> {
    let paths = to_paths(budget / sample.scenarios.len() as u64) & !1;
    // In the order of their numbers, so that a worker needs each chunk of a scenario file once.
    let mut order: Vec<usize> = (0..sample.scenarios.len()).collect();
    order.sort_by_key(|place| sample.scenarios[*place]);
    let found =
        stages.moments(name, each(order.iter().map(|place| (sample.scenarios[*place], paths))))?;
    let mut scenarios = found.clone();
    order.into_iter().zip(found).for_each(|(place, found)| scenarios[place] = found);
    Ok(scenarios)
}

/// Every scenario's proxy, from a polynomial that is fitted on `budget` samples, and its terms.
fn regress(
    stages: &mut Stages,
    outer: u32,
    budget: u64,
) -> Result<(Vec<f64>, Option<usize>), RunError> {
    let width = stages.factor_count()?;
    if !(1..=MAX_FACTORS).contains(&width) {
        return Err(RunError::TooManyFactors(width));
    }
    let fitted = (budget / 2).min(MOST_FITTED).min(outer.into()) as u32;
    let losses =
        stages.moments("regression", first(fitted, to_paths(budget / u64::from(fitted))))?;
    let (mut factors, mut proxies) = (Vec::new(), Vec::with_capacity(outer as usize));
    stages.factors("regression", fitted, width, |row| factors.extend(row))?;
    let polynomial = Polynomial::fit(
        &factors,
        width,
        &losses.iter().map(|loss| loss.whole().mean).collect::<Vec<_>>(),
    );
    stages.factors("proxy losses", outer, width, |row| proxies.push(polynomial.at(row)))?;
    Ok((proxies, Some(polynomial.terms())))
}

fn summarise(job: &Job, stages: &Stages, estimates: &Stratified, sample: &Sample) -> Answer {
    let (mut answer, confidence) =
        (Answer::for_job(job, stages.work(estimates.outer as u32)), job.measures.confidence);
    answer.quantile = Quantile::Lower;
    answer.mean = estimates.mean(confidence);
    answer.measures =
        job.measures.levels.iter().map(|level| estimates.measure(*level, confidence)).collect();
    for measure in &answer.measures {
        let beyond = estimates
            .scenarios
            .iter()
            .filter(|scenario| Some(scenario.whole().mean) > measure.var.estimate)
            .count();
        if beyond < estimate::FEWEST_TO_TRUST || measure.var.width().is_none() {
            let message = format!(
                "At {}, {} simulated losses lie above the VaR, which is too few to trust its intervals. Raise method.budget, or use more scenarios.",
                measure.level.percent(),
                grouped(beyond as u64)
            );
            answer.warnings.push(Warning::new("thin-tail", message));
        }
        if estimates.is_blurred(measure) {
            let message = format!(
                "At {}, inner noise is wider than the gaps between the losses near the VaR, so not \
                 all its bias can be removed and the intervals may miss. Raise method.budget.",
                measure.level.percent()
            );
            answer.warnings.push(Warning::new("inner-bias", message));
        }
    }
    if !job.book.segments().is_empty() {
        let split = |((scenario, found), weight): ((&usize, &Halves), f64)| SplitLoss {
            loss: found.whole().mean,
            weight,
            segments: stages.segments_of(*scenario),
        };
        let parts: Vec<SplitLoss> = sample
            .scenarios
            .iter()
            .zip(estimates.scenarios)
            .zip(estimates.weights())
            .map(split)
            .collect();
        let error = |measure: &Measure, segment: usize| {
            estimates.error_of_part(measure, |place| parts[place].segments[segment])
        };
        add_contributions(job, parts.clone(), &mut answer.measures, &error);
    }
    answer
}
