//! Computes shards of one job.

use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, Ordering},
};

use tailnest_common::{
    shard::{Draws, Shard},
    tilt::Tilt,
    values::Table,
};
use tailnest_job::Job;

use crate::{
    CashFlows, ComputeError, Explanation, MarketHistory,
    case::{Case, Replay, Resources},
};

/// A job's models, ready to compute.
pub struct Engine {
    /// The base case: the job as it is written, with no stress.
    own: Arc<Case>,
    /// The job, if it has other cases: its stresses, and the further runs of its reserve.
    others: Option<(Job, Resources)>,
    /// The other case that was last used, with its number. Cases run in turn, and those of a large book would not all
    /// fit in memory, so only one is kept.
    latest: Mutex<Option<(u16, Arc<Case>)>>,
    stopped: Arc<AtomicBool>,
}

impl Engine {
    /// Builds the job's model.
    pub fn new(job: &Job, resources: impl Into<Resources>) -> Result<Self, ComputeError> {
        let resources = resources.into();
        let stopped = Arc::default();
        Ok(Self {
            own: Arc::new(Case::new(job, resources.clone(), None, &stopped)?),
            others: job.cases().nth(1).map(|_| (job.clone(), resources)),
            latest: Mutex::default(),
            stopped,
        })
    }

    /// The values of a shard's result.
    ///
    /// It uses the current rayon pool. Each piece is computed whole by one thread, so the way that
    /// rayon splits the work changes nothing.
    pub fn compute(&self, shard: &Shard) -> Result<Table, ComputeError> {
        self.case(shard.draws)?.compute(shard)
    }

    fn case(&self, draws: Draws) -> Result<Arc<Case>, ComputeError> {
        if draws.case == 0 {
            return Ok(self.own.clone());
        }
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, case)) = latest.as_ref().filter(|(number, _)| *number == draws.case) {
            return Ok(case.clone());
        }
        let known = self
            .others
            .as_ref()
            .and_then(|(job, resources)| Some((job.case_of(draws)?, resources)));
        let (job, resources) =
            known.ok_or(ComputeError::Unsupported("run that case of its job"))?;
        *latest = None;
        let case = Arc::new(Case::new(job, resources.clone(), Some(&self.own), &self.stopped)?);
        *latest = Some((draws.case, case.clone()));
        Ok(case)
    }

    /// Makes running and later calls to [`Self::compute`] give up within a block of paths.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    /// The markets in sixteen scenarios from `first`, of which none is past `last`. The assets' prices come
    /// first, in the economy's order.
    pub fn markets(&self, first: u32, last: u32) -> Result<Vec<MarketHistory>, ComputeError> {
        self.own.markets(first, last)
    }

    /// Replays one scenario, with so many samples of the first stage's inner paths.
    pub fn explain(
        &self,
        scenario: u32,
        samples: u32,
        tilt: Option<&Tilt>,
    ) -> Result<Explanation, ComputeError> {
        self.own.explain(scenario, samples, tilt)
    }

    /// The cash flows in up to sixteen scenarios, with the inner samples of some stages.
    pub fn cash_flows(
        &self,
        scenarios: &[u32],
        stages: &[Replay],
        tilt: Option<&Tilt>,
    ) -> Result<Vec<CashFlows>, ComputeError> {
        self.own.cash_flows(scenarios, stages, tilt)
    }
}
