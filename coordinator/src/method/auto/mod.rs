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
mod calibration;
mod outlook;
mod pass;
mod pilot;
mod precision;
mod ranking;
mod regression;
mod scouting;
mod strata;
mod stresses;
mod summary;
mod survey;
#[cfg(test)]
mod tests;

use pass::PassSize;
pub use precision::passes_after;
use tailnest_job::{Auto, Job, Standard};
use tailnest_report::answer::Outcome;

use super::{reserve::run_with_reserve, standard};
use crate::{
    RunError, memory,
    stage::{PlannedWork, Stages},
};

pub fn run(job: &Job, settings: &Auto, stages: &mut Stages) -> Result<Outcome, RunError> {
    let all_cases = |stages: &mut Stages, samples: u64| {
        let size = PassSize { outer: settings.outer(samples), paths: job.sampling.paths(samples) };
        run_with_reserve(job, stages, |job, stages| stresses::run(job, stages, size))
    };
    let Some(precision) = settings.precision else { return all_cases(stages, settings.budget) };
    // A small pass has too few scouts to be sure of a rare payment, and would then seem precise.
    let first_pass =
        if stages.has_rare_payments()? { settings.usual_budget } else { settings.first_pass };
    precision::reach(precision, settings, first_pass, |samples, share| {
        stages.expect(PlannedWork { scenarios: settings.outer(samples), samples, share });
        all_cases(stages, samples)
    })
}

pub fn least_memory(job: &Job, settings: &Auto) -> u64 {
    let outer = settings.outer(settings.budget);
    match (settings.precision, job.model.is_nested) {
        // It may reach its precision long before its cap.
        (Some(_), _) => 0,
        (None, true) => {
            u64::from(outer) * memory::numbers(if settings.tilt == Some(false) { 2 } else { 5 })
        }
        (None, false) => standard::least_memory(job, &Standard { outer, inner: 0 }),
    }
}
