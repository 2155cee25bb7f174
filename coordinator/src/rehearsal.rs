//! Foresees the work that a precision will take, from a small pass on this machine.

use std::num::NonZeroU32;

use tailnest_common::{inputs::Inputs, shard::Shard, values::Table};
use tailnest_job::{Auto, Job, Method, Sampling};

use crate::{
    RunError, method,
    stage::{Executor, Joiner, Merge, Stage, split},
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
    inputs: &dyn Inputs,
    compute: &dyn Fn(&Shard) -> Option<Table>,
) -> Option<Foreseen> {
    let mut trial = job.clone();
    let mut capped = settings.clone();
    (capped.budget, capped.first_pass) = (samples, samples);
    trial.method = Method::Auto(capped);
    let answer = method::run(&trial, &mut Here { job: &trial, inputs, compute }).ok()?.answer;
    let policies = answer.policy_sampling.map_or(0, |sampling| sampling.policies_each);
    Some(Foreseen {
        passes: method::passes_after(&answer, samples, settings)?,
        sampling: Sampling { policies, ..job.sampling },
    })
}

struct Here<'a> {
    job: &'a Job,
    inputs: &'a dyn Inputs,
    compute: &'a dyn Fn(&Shard) -> Option<Table>,
}

impl Executor for Here<'_> {
    fn weights(&self, case: &Job) -> Result<Option<Vec<f64>>, RunError> {
        crate::runner::weights_of(case, self.inputs)
    }

    fn execute(&mut self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        let mut joiner = Joiner::default();
        let case = self.job.case_of(stage.draws).ok_or(RunError::Bug)?;
        for shard in split(stage, case.cost_of(stage.draws), NonZeroU32::new(PIECES)) {
            let result =
                (self.compute)(&shard).filter(|table| table.numbers().all(crate::runner::is_sound));
            joiner.take(&shard, result.ok_or(RunError::Stopped)?, merge);
        }
        Ok(())
    }
}
