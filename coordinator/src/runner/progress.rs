//! How far a run has come, and what it has taken.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use tailnest_common::shard::{Shard, Task};
use tailnest_estimate::Estimate;
use tailnest_job::Job;
use tailnest_proto::{Interval, StageStatus, Usage};
use tailnest_report::{PeakMemory, RunRecord, answer::Answer};

use super::meter::Meter;
use crate::{
    stage::{PlannedWork, Stage},
    store::FinishedShard,
};

/// The time left is not told from less work than this.
const SHORTEST_TIMED: Duration = Duration::from_secs(1);

/// How far a job has come.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Progress {
    /// The present stage, in words.
    pub stage: String,
    /// The share of the whole job's work that is done.
    pub done: f64,
    /// The shards that are finished, and kept if there is a store.
    pub shards: u64,
    /// How many of those the store already held.
    pub resumed: u64,
    /// The fingerprint of its external model, if that states one.
    pub model: String,
    /// What its owner should know, if there is anything.
    pub note: String,
    /// Whether it has come further than any earlier run of it did, or is only waiting for the workers.
    pub is_under_way: bool,
    /// What it has taken.
    pub usage: Usage,
    /// About how long it has still to run.
    pub seconds_left: Option<f64>,
    /// The stages of each name, in the order in which they were first begun.
    pub stages: Vec<StageStatus>,
    /// Its chief figures after each pass.
    pub intervals: Vec<Interval>,
}

/// Keeps a run's progress up to date.
pub struct Tally {
    pub progress: Progress,
    meter: Meter,
    workers: BTreeSet<Arc<str>>,
    /// The row of the stage that was last begun, and whether that prepares a case.
    latest: Option<(usize, bool)>,
    /// When the first new shard of the present plan came, and the share that was then done.
    timed_from: Option<(Instant, f64)>,
    passes: u32,
}

impl Tally {
    pub fn new(job: &Job) -> Self {
        Self {
            progress: Progress::default(),
            meter: Meter::new(job),
            workers: BTreeSet::new(),
            latest: None,
            timed_from: None,
            passes: 0,
        }
    }

    pub fn expect(&mut self, job: &Job, plan: PlannedWork) {
        self.meter.expect(job, plan);
        self.timed_from = None;
    }

    pub fn expect_standalone(&mut self, job: &Job, size: (u32, u64)) {
        self.meter.expect_standalone(job, size);
        self.timed_from = None;
    }

    /// Returns the row that counts a new stage's shards.
    pub fn begin(&mut self, stage: &Stage) -> usize {
        let rows = &mut self.progress.stages;
        let row = rows.iter().position(|row| row.name == stage.name).unwrap_or(rows.len());
        if row == rows.len() {
            rows.push(StageStatus { name: stage.name.into(), ..StageStatus::default() });
        }
        self.latest =
            Some((row, matches!(stage.task, Task::Prepare(_)) && stage.cost.most_parts > 1));
        row
    }

    pub fn hand_out(&mut self, row: usize, shards: usize) {
        self.progress.stages[row].shards += shards as u64;
    }

    /// Counts a shard that a worker has just finished.
    pub fn count(&mut self, job: &Job, row: usize, shard: &Shard, finished: &FinishedShard) {
        self.add(job, row, shard, finished);
        self.progress.is_under_way = true;
        if !matches!(shard.task, Task::Prepare(_)) {
            self.timed_from.get_or_insert_with(|| (Instant::now(), self.meter.done()));
        }
    }

    /// Counts one that the store held.
    pub fn count_resumed(
        &mut self,
        job: &Job,
        row: usize,
        shard: &Shard,
        finished: &FinishedShard,
    ) {
        self.hand_out(row, 1);
        self.add(job, row, shard, finished);
        self.progress.resumed += 1;
        self.timed_from = None;
    }

    fn add(&mut self, job: &Job, row: usize, shard: &Shard, finished: &FinishedShard) {
        self.meter.count(job, shard);
        self.workers.insert(finished.worker.clone());
        let Progress { shards, stages, usage, .. } = &mut self.progress;
        *shards += 1;
        stages[row].shards_done += 1;
        usage.core_seconds += finished.core_seconds;
        usage.worker_memory = usage.worker_memory.max(finished.memory);
    }

    /// Notes the VaR and CTE at the highest level, or else the value.
    pub fn add_pass(&mut self, answer: &Answer) {
        self.passes += 1;
        let figures = match answer.measures.iter().max_by_key(|measure| measure.level) {
            Some(own) => {
                let level = own.level.percent();
                vec![(format!("VaR {level}"), own.var), (format!("CTE {level}"), own.cte)]
            }
            None => vec![("value".into(), answer.mean)],
        };
        let interval = |(figure, found): (String, Estimate)| {
            let Estimate { estimate, lower, upper, .. } = found;
            Some(Interval {
                pass: self.passes,
                figure,
                estimate: estimate?,
                lower: lower?,
                upper: upper?,
            })
        };
        self.progress.intervals.extend(figures.into_iter().filter_map(interval));
    }

    /// As it now stands, where the coordinator holds so many bytes.
    pub fn progress_with(&mut self, memory: u64) -> Progress {
        let done = self.meter.done();
        let progress = &mut self.progress;
        progress.usage.coordinator_memory = progress.usage.coordinator_memory.max(memory);
        progress.done = done;
        let timed = self
            .timed_from
            .filter(|(from, before)| from.elapsed() > SHORTEST_TIMED && done > *before);
        progress.seconds_left = timed
            .map(|(from, before)| from.elapsed().as_secs_f64() * (1.0 - done) / (done - before));
        if let Some((row, is_preparation)) = self.latest {
            let StageStatus { name, shards, shards_done } = &progress.stages[row];
            // Preparation is no part of the job's budget, so it shows a progress of its own.
            progress.stage = match is_preparation {
                true => format!("{name} ({shards_done} of {shards} shards)"),
                false => name.clone(),
            };
        }
        progress.clone()
    }

    pub fn record(&self, started: SystemTime) -> RunRecord {
        let Progress { shards, resumed, usage, model, .. } = &self.progress;
        let workers = self.workers.iter().map(|name| name.to_string()).collect();
        let mut record = RunRecord::new(started, *shards, *resumed, workers);
        record.model_fingerprint = Some(model.clone()).filter(|model| !model.is_empty());
        record.core_hours = usage.core_seconds / 3600.0;
        record.peak_memory =
            PeakMemory { worker: usage.worker_memory, coordinator: usage.coordinator_memory };
        record
    }
}
