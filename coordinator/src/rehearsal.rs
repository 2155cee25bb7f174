//! Foresees the work that a precision or a screen will take, from a small run on this machine.

use std::num::NonZeroU32;

use tailnest_common::{inputs::WithPublished, shard::Shard, values::Table};
use tailnest_job::{Auto, Job, Method, Sampling, Screening};

use crate::{
    RunError, method,
    stage::{Cut, Executor, Joiner, Merge, Stage, split},
};

/// Shards are computed one at a time, so each has enough pieces to keep every thread busy.
const PIECES: u32 = 8192;

/// What `auto` is likely to do.
#[derive(Debug, Clone, PartialEq)]
pub struct Foreseen {
    /// The samples of each pass.
    pub passes: Vec<u64>,
    /// How it will take them.
    pub sampling: Sampling,
}

/// Runs a pass of so many `samples`, whose shards `compute` answers, and scales its widths.
pub fn rehearse(
    job: &Job,
    settings: &Auto,
    samples: u64,
    inputs: &WithPublished,
    compute: &(dyn Fn(&Shard) -> Option<Table> + Sync),
) -> Option<Foreseen> {
    let mut trial = job.clone();
    trial.standalone.clear();
    trial.model.drivers.clear();
    let mut capped = settings.clone();
    (capped.budget, capped.first_pass) = (samples, samples);
    trial.method = Method::Auto(capped);
    let answer = method::run(&trial, &Here { inputs, compute }).ok()?.answer;
    let policies = answer.policy_sampling.map_or(0, |sampling| sampling.policies_each);
    Some(Foreseen {
        passes: method::passes_after(&answer, samples, settings)?,
        sampling: Sampling { policies, ..job.sampling },
    })
}

/// Runs the screen of a job's own case on only its first so many scenarios. `compute` ends that by giving no answer.
pub fn rehearse_screen(
    job: &Job,
    settings: &Screening,
    outer: u32,
    inputs: &WithPublished,
    compute: &(dyn Fn(&Shard) -> Option<Table> + Sync),
) {
    let mut trial = job.clone().without_other_cases();
    trial.method = Method::Screening(Screening { outer, ..*settings });
    trial.sampling.today = 0;
    let _ = method::run(&trial, &Here { inputs, compute });
}

struct Here<'a> {
    inputs: &'a WithPublished,
    compute: &'a (dyn Fn(&Shard) -> Option<Table> + Sync),
}

impl Executor for Here<'_> {
    fn weights(&self, case: &Job) -> Result<Option<Vec<f64>>, RunError> {
        crate::runner::weights_of(case, self.inputs)
    }

    fn publish(&self, chunk: Vec<u8>) -> String {
        self.inputs.add(chunk)
    }

    fn execute(&self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        let mut joiner = Joiner::default();
        for shard in split(stage, Cut { size: NonZeroU32::new(PIECES), cores: 1 }) {
            let result =
                (self.compute)(&shard).filter(|table| table.numbers().all(crate::runner::is_sound));
            joiner.take(&shard, result.ok_or(RunError::Stopped)?, merge);
        }
        Ok(())
    }
}
