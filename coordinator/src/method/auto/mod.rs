//! The automatic method. It narrows very many outer scenarios down to the few that deserve inner paths.
//!
//! 1. A proxy ranks all the scenarios.
//! 2. A pilot chooses the variance reduction, and plans the survey.
//! 3. A survey gives a few paths to many scenarios, and so forecasts their losses.
//! 4. A sample of those gets fresh paths: most of all where the forecast is near the VaR.
//!
//! The VaR and CTE come from the last paths alone. The earlier steps only choose and weight the
//! scenarios, so their errors cost width and not truth.

mod allocation;
mod calibration;
mod outlook;
mod pilot;
mod precision;
mod ranking;
mod regression;
mod strata;
mod summary;
mod survey;
#[cfg(test)]
mod tests;

use allocation::Brief;
pub use precision::passes_after;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ranking::Ranking;
use regression::Polynomial;
use summary::Findings;
use tailnest_common::shard::MAX_FACTORS;
use tailnest_job::{Auto, Job, Proxy, Standard, ValueToday};

use super::{count_error_of_today, standard};
use crate::{
    RunError,
    answer::Outcome,
    memory,
    stage::{Plan, Stages, first, to_paths},
};

/// The value today and the regression each take this part of a pass.
const SMALL_PART: u64 = 10;

/// The most scenarios that a regression is fitted to.
const MOST_FITTED: u64 = 20_000;

/// The VaR's share of the effort at each level. Its interval is usually the wider, so it gets more where
/// both must reach the same precision.
const VAR_SHARE: f64 = 0.12;
const VAR_SHARE_FOR_PRECISION: f64 = 0.5;

pub fn run(job: &Job, settings: &Auto, stages: &mut Stages) -> Result<Outcome, RunError> {
    let Some(precision) = settings.precision else {
        return pass(job, settings, stages, settings.budget);
    };
    precision::reach(precision, settings, |samples, share| {
        let inner_samples = if job.model.is_nested { samples } else { 0 };
        stages.expect(Plan { scenarios: settings.outer(samples), samples: inner_samples, share });
        pass(job, settings, stages, samples)
    })
}

pub fn least_memory(job: &Job, settings: &Auto) -> u64 {
    let outer = settings.outer(settings.budget);
    match (settings.precision, job.model.is_nested) {
        // It may reach its precision long before its cap.
        (Some(_), _) => 0,
        (None, true) => u64::from(outer) * memory::numbers(2),
        (None, false) => standard::least_memory(job, &Standard { outer, inner: 0 }),
    }
}

/// A whole estimate, from at most `budget` of the job's own kind of samples.
fn pass(job: &Job, settings: &Auto, stages: &mut Stages, budget: u64) -> Result<Outcome, RunError> {
    let outer = settings.outer(budget);
    if !job.model.is_nested {
        return standard::run(job, &Standard { outer, inner: 0 }, stages);
    }
    let paths = job.sampling.paths(budget);
    let end = stages.paths_spent() + paths;
    let mut rng = ChaCha8Rng::seed_from_u64(job.seed);
    rng.set_stream(end);

    stages.sample_with(job.sampling);
    let today = (job.model.value_today != ValueToday::NotNeeded)
        .then(|| stages.value_today(to_paths(budget / SMALL_PART)))
        .transpose()?;
    if outer < 2 {
        let inner = to_paths(stages.samples_until(end));
        let mut outcome = standard::run(job, &Standard { outer, inner }, stages)?;
        today.into_iter().for_each(|today| count_error_of_today(&mut outcome.answer, today));
        return Ok(outcome);
    }
    let (proxies, terms) = match settings.proxy {
        Proxy::Formula => (stages.formula("proxy losses", outer)?, None),
        Proxy::Regression => regress(stages, outer, budget / SMALL_PART)?,
    };
    let ranking = Ranking::new(proxies, stages.weights()?.as_deref());
    let pilot = pilot::run(job, settings, stages, &ranking, paths, &mut rng)?;
    let survey = survey::run(job, stages, &ranking, &pilot, stages.samples_until(end), &mut rng)?;

    let brief = Brief {
        budget: stages.samples_until(end),
        var_share: if settings.precision.is_some() { VAR_SHARE_FOR_PRECISION } else { VAR_SHARE },
        needs_own_slopes: pilot.needs_own_slopes,
    };
    let chosen = allocation::choose(job, &survey, brief, &mut rng);
    let wanted: Vec<(usize, u32)> = chosen
        .iter()
        .map(|each| (ranking.scenario_at(each.candidate.rank), to_paths(each.half_samples)))
        .collect();
    let found = stages.replicated("sample", &wanted)?;

    let pilot = pilot.picks.len();
    let findings = Findings { outer, today, terms, ranking, pilot, survey, chosen };
    Ok(findings.summarise(job, stages, found))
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
