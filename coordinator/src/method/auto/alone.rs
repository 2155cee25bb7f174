//! A standalone case under the automatic method: a small pass, whose size follows that of the whole's last.

use tailnest_job::{Alone, Auto, Job, Standard};
use tailnest_report::answer::Answer;

use super::pass::{Begun, PassSize};
use crate::{
    RunError,
    method::{complete, standalone::is_flat, standard},
    stage::{Stages, to_paths},
};

/// All the cases together get this many times the last pass. Each has less noise than the whole, since it leaves out
/// the other books, or takes off the loss with no shock on the same paths.
const PASSES_IN_ALL: u64 = 2;

/// But each gets at least the first pass divided by this, and so many scenarios for each one in its tail.
const PART_OF_FIRST: u64 = 3;
const FEWEST_IN_TAIL: f64 = 150.0;

/// One whose tail is too thin to give an interval is run once more, with this many times the samples.
const GROWTH_IF_THIN: u64 = 4;

/// With no shock all scenarios are the same, so a few are enough.
const CALM_SCENARIOS: u32 = 16;

/// The work of each of a job's standalone cases, after a last pass of so many `samples`.
pub fn size_alone(job: &Job, settings: &Auto, samples: u64) -> (u32, u64) {
    let share = |whole: u64| PASSES_IN_ALL * whole / job.standalone.len().max(1) as u64;
    let outer = u64::from(settings.outer(samples));
    let least = (FEWEST_IN_TAIL / job.measures.thinnest_tail()) as u64;
    // Scenarios that are not tilted have few in the tail to spare.
    let is_tilted = job.model.is_nested
        && job.book.stored_scenarios().is_none()
        && settings.tilt != Some(false);
    let own = if is_tilted { share(outer).max(least).min(outer) } else { outer };
    (own as u32, share(samples).max(settings.first_pass / PART_OF_FIRST).min(samples))
}

pub fn run(
    case: &Job,
    stages: &mut Stages,
    (outer, samples): (u32, u64),
) -> Result<Answer, RunError> {
    if case.alone == Some(Alone::Calm) {
        let outer = outer.min(CALM_SCENARIOS);
        let outcome = standard::run(
            case,
            &Standard { outer, inner: to_paths(samples / u64::from(outer)) },
            stages,
        )?;
        return Ok(complete(case, stages, outcome, None)?.outcome.answer);
    }
    let mut pass = |samples: u64| {
        let mut begun =
            Begun::new(case, stages, PassSize { outer, paths: case.sampling.paths(samples) })?;
        begun.take_own_scenarios();
        Ok::<_, RunError>(begun.finish(stages)?.case.outcome.answer)
    };
    let first = pass(samples)?;
    let lacks_interval =
        first.measures.iter().any(|own| own.var.width().and(own.cte.width()).is_none());
    let may_gain = case.model.is_nested && lacks_interval && !is_flat(&first);
    if may_gain { pass(GROWTH_IF_THIN * samples) } else { Ok(first) }
}
