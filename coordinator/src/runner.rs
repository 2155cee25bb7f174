//! Runs one job's method on the workers.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::SystemTime,
};

use tailnest_common::{
    job::{Cost, Job},
    shard::Shard,
};

use crate::{
    Dispatcher, RunError,
    dispatch::Deliveries,
    method,
    report::{Outcome, RunRecord},
    stage::{Executor, Merge, ShardSize, Stage, Stages, split},
};

/// The most shards between the first that is unmerged and the last handed to the scheduler.
const WINDOW: usize = 1 << 16;

/// How far a job has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Progress<'a> {
    /// The present stage, in words.
    pub stage: &'a str,
    /// The share of the whole job's work that is done.
    pub done: f64,
}

/// A job about to run.
pub struct Run<'a> {
    /// No two running jobs may share it. Lower numbers are served first.
    pub id: u64,
    /// The job.
    pub job: &'a Job,
    /// The most scenarios in a shard, if the user has a wish.
    pub shard_size: ShardSize,
}

impl Run<'_> {
    /// Runs the job to its end. It blocks, so call it from a thread of its own.
    pub fn execute(
        &self,
        dispatcher: &Dispatcher,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(Outcome, RunRecord), RunError> {
        let started = SystemTime::now();
        let cost = self.job.cost();
        let mut runner = Runner {
            run: self,
            dispatcher,
            deliveries: dispatcher.open_job(self.id, self.job.text()),
            progress,
            cost,
            planned: cost.of(self.job.method.outer().into(), self.job.method.budget()),
            done: 0.0,
            merged: 0,
            workers: BTreeSet::new(),
        };
        let outcome = method::run(self.job, &mut Stages::new(&mut runner))?;
        // A straggler's copy may have raised an alarm since the last shard was merged.
        runner.deliveries.try_iter().try_for_each(|delivery| delivery.map(drop))?;
        Ok((
            outcome,
            RunRecord::new(started, runner.workers.iter().map(|name| name.to_string()).collect()),
        ))
    }
}

struct Runner<'a> {
    run: &'a Run<'a>,
    dispatcher: &'a Dispatcher,
    deliveries: Deliveries,
    progress: &'a mut dyn FnMut(Progress),
    cost: Cost,
    planned: f64,
    done: f64,
    /// Shards merged so far, which is also the number of the next to merge.
    merged: u64,
    workers: BTreeSet<Arc<str>>,
}

impl Executor for Runner<'_> {
    fn execute(&mut self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        let mut shards = split(stage, self.cost, self.run.shard_size).map(Arc::new);
        // Results come in any order and wait here, to be merged in the order of the shards.
        let mut window: VecDeque<(Arc<Shard>, Option<Vec<f64>>)> = VecDeque::new();
        loop {
            let next_number = self.merged + window.len() as u64;
            let new: Vec<_> =
                (next_number..).zip(shards.by_ref().take(WINDOW - window.len())).collect();
            window.extend(new.iter().map(|(_, shard)| (shard.clone(), None)));
            if window.is_empty() {
                return Ok(());
            }
            if !new.is_empty() {
                self.dispatcher.add_shards(self.run.id, new);
            }
            (self.progress)(Progress {
                stage: stage.name,
                done: (self.done / self.planned).min(1.0),
            });

            let delivery = self.deliveries.recv().map_err(|_| RunError::Stopped)??;
            let (shard, values) = &mut window[(delivery.number - self.merged) as usize];
            self.done += self.cost.of_spans(&shard.spans);
            *values = Some(delivery.values);
            self.workers.insert(delivery.worker);
            while let Some((shard, Some(values))) =
                window.pop_front_if(|(_, values)| values.is_some())
            {
                let mut rest = values.as_slice();
                for piece in shard.pieces() {
                    let (of_piece, later) = rest.split_at(shard.task.values(piece.paths));
                    merge(piece, of_piece)?;
                    rest = later;
                }
                self.merged += 1;
            }
        }
    }
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        self.dispatcher.close_job(self.run.id);
    }
}
