//! Standard nested simulation: the same number of inner paths for every scenario.

use tailnest_common::{
    moments::{CoHalves, Halves},
    text::grouped,
};
use tailnest_job::{Job, Standard};

use crate::{
    RunError,
    answer::{Answer, LossTable, Outcome},
    estimate::{self, Jackknife, Sample, Tail},
    memory::numbers,
    stage::{Stages, first},
};

pub fn run(job: &Job, settings: &Standard, stages: &mut Stages) -> Result<Outcome, RunError> {
    let Standard { outer, inner } = *settings;
    let (losses, scenarios) = if job.model.is_nested {
        let scenarios = stages.moments("nested simulation", first(outer, inner))?;
        (scenarios.iter().map(|scenario| scenario.whole().mean).collect(), Some(scenarios))
    } else {
        (stages.formula("outer scenarios", outer)?, None)
    };

    let mut answer = Answer::for_job(job, stages.work(outer));
    let sorted = estimate::sorted(losses.clone());
    let tail = Tail::whole(&sorted);
    let weights = stages.weights()?;
    (answer.mean, answer.measures) =
        match weights.as_deref().map(|weights| Sample::new(&losses, Some(weights), false)) {
            Some(sample) => (
                sample.mean(job.measures.confidence),
                sample.measures(&job.measures, &mut answer.warnings),
            ),
            None => (
                estimate::mean(&losses, job.measures.confidence),
                tail.measures(&job.measures, &mut answer.warnings),
            ),
        };

    let mut table = LossTable::default().with("loss", losses);
    if let Some(scenarios) = scenarios {
        let cure = |paths| format!("Raise method.inner to {}.", grouped(job.sampling.paths(paths)));
        Jackknife::annotate(
            Jackknife::new(&scenarios, tail)
                .map(|jackknife| jackknife.weighted(weights.as_deref())),
            job.sampling,
            &mut answer.measures,
            &mut answer.warnings,
            cure,
        );
        let errors =
            scenarios.iter().map(|scenario| scenario.whole().std_error().unwrap_or(f64::NAN));
        table = table.with("std_error", errors.collect());
    }
    if let Some(weights) = weights {
        table = table.with("weight", weights);
    }
    Ok(Outcome { answer, losses: table })
}

pub fn least_memory(job: &Job, settings: &Standard) -> u64 {
    let of_scenario = match (job.model.is_nested, job.tracks_leakage()) {
        (false, _) => numbers(2),
        (true, true) => (size_of::<CoHalves>() + size_of::<Halves>()) as u64 + numbers(2),
        (true, false) => size_of::<Halves>() as u64 + numbers(4),
    };
    let segments = job.model.segments.len() as u64;
    u64::from(settings.outer) * (of_scenario + if segments > 0 { numbers(segments + 1) } else { 0 })
}
