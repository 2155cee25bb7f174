//! How much of a job is done.

use tailnest_common::shard::{Draws, Shard, Task};
use tailnest_job::Job;

use crate::stage::PlannedWork;

/// About this share of a job's work comes before its standalone cases.
const BEFORE_STANDALONE: f64 = 0.3;

pub struct Meter {
    /// The share of the job that was done when the present plan was made.
    before: f64,
    /// The share of the job that the plan is thought to be.
    share: f64,
    /// The plan's work, and how much of it is done.
    planned_steps: f64,
    steps: f64,
}

impl Meter {
    /// At first the plan is the job's whole budget.
    pub fn new(job: &Job) -> Self {
        let samples = job.method.budget() + u64::from(job.sampling.today);
        let mut meter = Self { before: 0.0, share: 0.0, planned_steps: 1.0, steps: 0.0 };
        meter.expect(job, PlannedWork { scenarios: job.method.outer(), samples, share: 1.0 });
        meter
    }

    pub fn expect(&mut self, job: &Job, plan: PlannedWork) {
        let share =
            if job.standalone.is_empty() { plan.share } else { BEFORE_STANDALONE * plan.share };
        self.plan(job.work_of_cases(plan.scenarios, plan.samples), share);
    }

    pub fn expect_standalone(&mut self, job: &Job, (scenarios, samples): (u32, u64)) {
        self.plan(job.work_of_standalone(scenarios, samples), 1.0);
    }

    /// So many steps are to be this share of what is left.
    fn plan(&mut self, steps: f64, share: f64) {
        let before = self.done();
        *self = Self {
            before,
            share: (1.0 - before) * share,
            planned_steps: steps.max(1.0),
            steps: 0.0,
        };
    }

    /// Counts a finished shard, at the rates that the plan was made by.
    pub fn count(&mut self, job: &Job, shard: &Shard) {
        if matches!(shard.task, Task::Prepare(_) | Task::Screen) {
            return;
        }
        let job = job.case_of(shard.draws).unwrap_or(job);
        let cost = job.cost_of(Draws { unpaired: shard.draws.unpaired, ..job.sampling.draws() });
        let steps = shard
            .spans
            .iter()
            .map(|span| f64::from(span.scenarios) * cost.of(1, span.paths.into()));
        self.steps += steps.sum::<f64>() / f64::from(shard.part.count);
    }

    /// From 0 to 1. It never falls.
    pub fn done(&self) -> f64 {
        self.before + self.share * (self.steps / self.planned_steps).min(1.0)
    }
}
