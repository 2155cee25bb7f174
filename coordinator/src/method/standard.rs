//! Standard nested simulation: the same number of inner paths for every scenario.

use tailnest_common::text::grouped;
use tailnest_job::{Job, Standard};

use crate::{
    RunError,
    answer::{Answer, LossTable, Outcome},
    estimate::{self, Jackknife, Sample, Tail},
    stage::{Stages, first},
};

pub fn run(job: &Job, settings: &Standard, stages: &mut Stages) -> Result<Outcome, RunError> {
    let Standard { outer, inner } = *settings;
    let (losses, scenarios) = if job.book.is_nested() {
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
