//! The automatic method. It narrows very many outer scenarios down to the few that deserve inner paths.
//!
//! 1. Scouts find where the tail lies, and the scenarios are tilted toward it.
//! 2. A proxy ranks all the scenarios.
//! 3. A pilot chooses the variance reduction, and plans the survey.
//! 4. A survey gives a few paths to many scenarios, and so forecasts their losses.
//! 5. A sample of those gets fresh paths: most of all where the forecast is near the VaR.
//!
//! The VaR and CTE come from the last paths alone. The earlier steps only choose and weight the
//! scenarios, so their errors widen the intervals and do not bias the estimates.

mod aim;
mod allocation;
mod alone;
mod calibration;
mod outlook;
mod pass;
mod pilot;
mod precision;
mod ranking;
pub mod regression;
mod scouting;
mod strata;
mod stresses;
mod summary;
mod survey;
#[cfg(test)]
mod tests;

pub use alone::size_alone;
use pass::PassSize;
pub use precision::passes_after;
pub use survey::most_scenarios as most_surveyed;
use tailnest_job::{Auto, Job, Standard};
use tailnest_report::answer::Outcome;

use super::{Footprint, reserve::run_with_reserve, standalone, standard};
use crate::{
    RunError, memory,
    stage::{PlannedWork, Stages},
};

/// About the numbers that a pass holds for each of its outer scenarios, while it ranks them and draws the survey.
const FOR_SCENARIO: u64 = 7;

/// The same for each scenario of the survey, and of the sample that is drawn from it.
const FOR_SURVEYED: u64 = 50;

pub fn run<'a>(
    job: &'a Job,
    settings: &Auto,
    stages: &mut Stages<'a>,
) -> Result<Outcome, RunError> {
    let (mut outcome, samples) = run_passes(job, settings, stages)?;
    let size = size_alone(job, settings, samples);
    standalone::add(stages.cases, size, &mut outcome.answer, |case, stages| {
        alone::run(case, stages, size)
    })?;
    Ok(outcome)
}

/// The outcome of the last pass, and its samples.
fn run_passes<'a>(
    job: &'a Job,
    settings: &Auto,
    stages: &mut Stages<'a>,
) -> Result<(Outcome, u64), RunError> {
    let executor = stages.cases.executor;
    let all_cases = |stages: &mut Stages<'a>, samples: u64| {
        stages.cases.lanes = Footprint::of_pass(job, samples).lanes_within(executor.memory())?;
        let size = PassSize { outer: settings.outer(samples), paths: job.sampling.paths(samples) };
        run_with_reserve(job, stages, |job, stages| stresses::run(job, stages, size))
            .inspect(|outcome| executor.hear(&outcome.answer))
    };
    let Some(precision) = settings.precision else {
        return Ok((all_cases(stages, settings.budget)?, settings.budget));
    };
    // A small pass has too few scouts to be sure of a rare payment, and would then seem precise.
    let first_pass =
        if stages.has_rare_payments()? { settings.usual_budget } else { settings.first_pass };
    let fits = |samples| Footprint::of_pass(job, samples).lanes_within(executor.memory()).is_ok();
    let mut last = first_pass;
    let outcome = precision::reach(precision, settings, first_pass, fits, |samples, share| {
        executor.expect(PlannedWork { scenarios: settings.outer(samples), samples, share });
        last = samples;
        all_cases(stages, samples)
    })?;
    Ok((outcome, last))
}

pub fn memory(job: &Job, settings: &Auto) -> u64 {
    memory_of_pass(job, settings.outer(settings.budget), settings.budget)
}

/// The bytes that one case holds in a pass.
pub fn memory_of_pass(job: &Job, outer: u32, samples: u64) -> u64 {
    if !job.model.is_nested {
        return standard::memory(job, &Standard { outer, inner: 0 })
            + memory::numbers(4 * u64::from(outer));
    }
    let surveyed = most_surveyed(outer, samples);
    let for_parts = 4 * job.model.segments.len()
        + 2 * job.model.drivers.len()
        + 32 * job.model.shape.year_ends
        + 4 * job.model.shape.trades();
    let sampled = surveyed.min(samples / allocation::FEWEST_SAMPLES as u64);
    memory::numbers(
        u64::from(outer) * FOR_SCENARIO + surveyed * FOR_SURVEYED + sampled * for_parts as u64,
    )
}
