//! Runs one job's method on the workers.
//!
//! Resuming is no special case: the method runs again from its start, and shards that the store
//! already holds are answered from there.

use std::{
    collections::{BTreeSet, VecDeque},
    ops::ControlFlow,
    sync::{Arc, mpsc::RecvTimeoutError},
    time::{Duration, SystemTime},
};

use tailnest_common::{address::Purpose, inputs::Inputs, shard::Shard, values::Table};
use tailnest_job::{Book, Job};
use tailnest_report::{RunRecord, answer::Outcome};

use crate::{
    Dispatcher, RunError,
    dispatch::{Deliveries, Delivery},
    memory,
    meter::Meter,
    method,
    schedule::{JobNeeds, WorkerId},
    stage::{Executor, Joiner, Merge, PlannedWork, ShardSize, Stage, split},
    store::{FinishedShard, Store, StoredJob},
};

/// The most shards between the first that is unmerged and the last handed to the scheduler.
const WINDOW: usize = 1 << 16;

/// The most results kept in one write.
const BATCH: usize = 1024;

/// The longest time between reports of progress, and so between chances to stop.
const PATIENCE: Duration = Duration::from_millis(100);

/// Some estimators raise a value to the fourth power, which must not overflow.
const LARGEST_VALUE: f64 = 1e70;

/// How far a job has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Progress<'a> {
    /// The present stage, in words.
    pub stage: &'a str,
    /// The share of the whole job's work that is done.
    pub done: f64,
    /// The shards that are finished, and kept if there is a store.
    pub shards: u64,
    /// How many of those the store already held.
    pub resumed: u64,
    /// The fingerprint of its external model, if that states one.
    pub model: &'a str,
    /// What its owner should know, if there is anything.
    pub note: &'a str,
}

/// Hears of progress, and may stop the job.
pub type ProgressWatcher<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// A job about to run.
pub struct Run<'a> {
    id: u64,
    job: &'a Job,
    shard_size: ShardSize,
    inputs: &'a dyn Inputs,
    store: Option<(&'a Store, &'a StoredJob)>,
}

impl<'a> Run<'a> {
    /// A run that keeps nothing. No two running jobs may share an `id`, and lower ones are served first.
    pub fn fleeting(id: u64, job: &'a Job, shard_size: ShardSize, inputs: &'a dyn Inputs) -> Self {
        Self { id, job, shard_size, inputs, store: None }
    }

    /// A run that keeps each shard before it counts it, and carries on from those already kept.
    pub fn durable(job: &'a Job, store: &'a Store, stored: &'a StoredJob) -> Self {
        Self {
            id: stored.id,
            job,
            shard_size: stored.shard_size,
            inputs: store,
            store: Some((store, stored)),
        }
    }

    /// Runs the job to its end. It blocks, so call it from a thread of its own.
    pub fn execute(
        &self,
        dispatcher: &Dispatcher,
        watcher: ProgressWatcher,
    ) -> Result<(Outcome, RunRecord), RunError> {
        memory::check(method::least_memory(self.job))?;
        let started = SystemTime::now();
        let mut unfit = Vec::new();
        loop {
            match self.attempt(dispatcher, watcher, started, unfit) {
                Err(RunError::ModelChanged { set_aside }) => unfit = set_aside,
                outcome => return outcome,
            }
        }
    }

    /// Runs the job on one version of its model.
    fn attempt(
        &self,
        dispatcher: &Dispatcher,
        watcher: ProgressWatcher,
        started: SystemTime,
        set_aside: Vec<(WorkerId, String)>,
    ) -> Result<(Outcome, RunRecord), RunError> {
        let kept_below = self.store.map_or(Ok(0), |(store, stored)| store.kept_below(stored))?;
        // The priority and the model may have changed since the job was started.
        let latest = self.store.map(|(store, stored)| store.job(stored.id)).transpose()?;
        let needs = JobNeeds {
            priority: latest.as_ref().map_or(0, |stored| stored.priority),
            has_model: matches!(self.job.book, Book::External(_)),
            earlier_model: latest.filter(|_| kept_below > 0).map(|stored| stored.model),
            set_aside,
        };
        let mut runner = Runner {
            run: self,
            dispatcher,
            deliveries: dispatcher.open_job(self.id, self.job.text(), needs.clone()),
            watcher,
            meter: Meter::new(self.job),
            kept_below,
            window: VecDeque::new(),
            merged: 0,
            shards: 0,
            resumed: 0,
            workers: BTreeSet::new(),
            model: String::new(),
            note: String::new(),
        };
        if needs.has_model {
            runner.settle_model(needs.earlier_model)?;
        }
        let outcome = method::run(self.job, &mut runner);
        // A straggler's copy may have raised an alarm since the last shard was merged.
        let outcome =
            runner.deliveries.try_iter().try_for_each(|delivery| delivery.map(drop)).and(outcome);
        if let (Err(RunError::Disagreement { .. }), Some((store, stored))) = (&outcome, self.store)
        {
            store.discard_shards(stored)?;
        }
        let workers = runner.workers.iter().map(|name| name.to_string()).collect();
        let mut record = RunRecord::new(started, runner.shards, runner.resumed, workers);
        record.model_fingerprint = Some(runner.model.clone()).filter(|model| !model.is_empty());
        Ok((outcome?, record))
    }
}

struct Runner<'a> {
    run: &'a Run<'a>,
    dispatcher: &'a Dispatcher,
    deliveries: Deliveries,
    watcher: ProgressWatcher<'a>,
    meter: Meter,
    /// The store holds no shard of this number or above.
    kept_below: u64,
    /// Results come in any order and wait here, to be merged in the order of the shards.
    window: VecDeque<(Arc<Shard>, Option<Table>)>,
    /// Shards merged so far, which is also the number of the window's first.
    merged: u64,
    shards: u64,
    resumed: u64,
    workers: BTreeSet<Arc<str>>,
    model: String,
    note: String,
}

/// Whether a worker's value is one that estimators can take. A NaN is not.
pub fn is_sound(value: f64) -> bool {
    value.abs() < LARGEST_VALUE
}

/// The weights of a case's outer scenarios, if its files give any.
pub fn weights_of(case: &Job, inputs: &dyn Inputs) -> Result<Option<Vec<f64>>, RunError> {
    let Some(stored) = case.book.stored_scenarios() else { return Ok(None) };
    Ok(stored.load_weights(case.method.outer() as usize, inputs)?)
}

impl Executor for Runner<'_> {
    fn weights(&self, case: &Job) -> Result<Option<Vec<f64>>, RunError> {
        weights_of(case, self.run.inputs)
    }

    fn expect(&mut self, plan: PlannedWork) {
        self.meter.expect(self.run.job, plan);
    }

    fn execute(&mut self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        let case = self.run.job.case_of(stage.draws).ok_or(RunError::Bug)?;
        let mut shards = split(stage, case.cost_of(stage.draws), self.run.shard_size);
        let mut joiner = Joiner::default();
        loop {
            self.fill_window(&mut shards)?;
            if self.window.is_empty() {
                return Ok(());
            }
            self.report(stage.name)?;
            if self.window[0].1.is_none() {
                self.receive()?;
            }
            while let Some((shard, Some(values))) =
                self.window.pop_front_if(|(_, values)| values.is_some())
            {
                // Shards come in order, so the scenario named is the same wherever the job runs.
                if let Some((piece, value)) = values.find(&shard, |value| !is_sound(value)) {
                    let scenario =
                        (shard.draws.purpose != Purpose::Today).then_some(piece.scenario);
                    return Err(RunError::NotFinite { scenario, value });
                }
                joiner.take(&shard, values, merge);
                self.merged += 1;
            }
        }
    }
}

impl Runner<'_> {
    /// Waits to hear which version of the model the workers have, and drops any shards that came from another.
    fn settle_model(&mut self, earlier: Option<String>) -> Result<(), RunError> {
        self.model = loop {
            self.report("starting the model")?;
            if let Some(Delivery::Model(fingerprint)) = self.next_delivery()? {
                break fingerprint;
            }
        };
        let Some((store, stored)) = self.run.store else { return Ok(()) };
        store.set_model(stored, &self.model)?;
        if let Some(earlier) = earlier.filter(|earlier| *earlier != self.model) {
            self.kept_below = 0;
            self.note = format!(
                "the model has changed since this job was begun, from the fingerprint `{earlier}` to `{}`; their shards \
                 cannot be mixed, so it runs again from the start",
                self.model
            );
            tracing::warn!(job = stored.id, "{}", self.note);
        }
        Ok(())
    }

    /// Waits a little for a delivery.
    fn next_delivery(&self) -> Result<Option<Delivery>, RunError> {
        match self.deliveries.recv_timeout(PATIENCE) {
            Ok(delivery) => delivery.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(RunError::Stopped),
        }
    }

    /// Answers the next shards from the store, or else hands them to the scheduler.
    fn fill_window(&mut self, shards: &mut impl Iterator<Item = Shard>) -> Result<(), RunError> {
        let mut wanted = Vec::new();
        for shard in shards.take(WINDOW - self.window.len()).map(Arc::new) {
            let number = self.merged + self.window.len() as u64;
            self.window.push_back((shard.clone(), None));
            let store = self.run.store.filter(|_| number < self.kept_below);
            match store.map_or(Ok(None), |(store, stored)| store.recall(stored, number, &shard))? {
                Some(finished) => {
                    self.resumed += 1;
                    self.accept(finished);
                }
                None => wanted.push((number, shard)),
            }
        }
        if !wanted.is_empty() {
            self.dispatcher.add_shards(self.run.id, wanted);
        }
        Ok(())
    }

    /// Waits a little for results. All that have come are kept in one write, so a slow disk makes
    /// the batches larger and not the job slower.
    fn receive(&mut self) -> Result<(), RunError> {
        let Some(first) = self.next_delivery()? else { return Ok(()) };
        let mut batch = Vec::new();
        for delivery in [Ok(first)].into_iter().chain(self.deliveries.try_iter().take(BATCH)) {
            if let Delivery::Shard(finished) = delivery? {
                batch.push(finished);
            }
        }
        if let Some((store, stored)) = self.run.store {
            // An unsound value fails the job. If a faulty worker sent it, a resume must not replay it.
            let sound = batch.iter().filter(|finished| finished.values.numbers().all(is_sound));
            store.keep(
                stored,
                sound.map(|finished| {
                    (&*self.window[(finished.number - self.merged) as usize].0, finished)
                }),
            )?;
        }
        batch.into_iter().for_each(|finished| self.accept(finished));
        Ok(())
    }

    fn accept(&mut self, finished: FinishedShard) {
        let (shard, values) = &mut self.window[(finished.number - self.merged) as usize];
        *values = Some(finished.values);
        self.meter.count(self.run.job, shard);
        self.shards += 1;
        self.workers.insert(finished.worker);
    }

    fn report(&mut self, stage: &str) -> Result<(), RunError> {
        let done = self.meter.done();
        let flow = (self.watcher)(Progress {
            stage,
            done,
            shards: self.shards,
            resumed: self.resumed,
            model: &self.model,
            note: &self.note,
        });
        flow.continue_value().ok_or(RunError::Stopped)
    }
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        self.dispatcher.close_job(self.run.id);
    }
}
