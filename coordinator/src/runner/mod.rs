//! Runs one job's method on the workers.
//!
//! Resuming is no special case: the method runs again from its start, and shards that the store
//! already holds are answered from there.
//!
//! The method has a thread of its own, and one more for each case that runs beside another. They cut stages and merge
//! results (`exchange.rs`). The thread that started the run keeps the results as they come and reports the progress,
//! so it notices at once if the job is stopped.

mod exchange;
mod meter;
mod progress;

use std::{
    ops::ControlFlow,
    sync::mpsc::RecvTimeoutError,
    time::{Duration, Instant, SystemTime},
};

use exchange::Exchange;
pub use exchange::{is_sound, weights_of};
pub use progress::Progress;
use tailnest_common::inputs::Inputs;
use tailnest_job::Job;
use tailnest_report::{RunRecord, answer::Outcome};

use crate::{
    Dispatcher, RunError,
    dispatch::{Deliveries, Delivery},
    method,
    schedule::{JobNeeds, WorkerId},
    stage::{Executor, ShardSize},
    store::{Store, StoredJob},
};

/// The most results kept in one write.
const BATCH: usize = 1024;

/// The time between reports of progress, and so between chances to stop.
const PATIENCE: Duration = Duration::from_millis(50);

/// Hears of progress, and may stop the job.
pub type ProgressWatcher<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// Asks for stages of a job, and makes something of them.
pub type Procedure<'a, T> = &'a (dyn Fn(&Job, &dyn Executor) -> Result<T, RunError> + Sync);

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
        self.execute_as(dispatcher, watcher, &method::run)
    }

    /// The same with any procedure in place of the job's method.
    pub fn execute_as<T: Send>(
        &self,
        dispatcher: &Dispatcher,
        watcher: ProgressWatcher,
        procedure: Procedure<T>,
    ) -> Result<(T, RunRecord), RunError> {
        let started = SystemTime::now();
        let mut unfit = Vec::new();
        loop {
            match self.attempt(dispatcher, watcher, procedure, started, unfit) {
                Err(RunError::ModelChanged { set_aside }) => unfit = set_aside,
                outcome => return outcome,
            }
        }
    }

    /// Runs the job on one version of its model.
    fn attempt<T: Send>(
        &self,
        dispatcher: &Dispatcher,
        watcher: ProgressWatcher,
        procedure: Procedure<T>,
        started: SystemTime,
        set_aside: Vec<(WorkerId, String)>,
    ) -> Result<(T, RunRecord), RunError> {
        let has_shards =
            self.store.map_or(Ok(false), |(store, stored)| store.has_shards(stored))?;
        // The priority and the model may have changed since the job was started.
        let latest = self.store.map(|(store, stored)| store.job(stored.id)).transpose()?;
        let needs = JobNeeds {
            priority: latest.as_ref().map_or(0, |stored| stored.priority),
            has_model: self.job.book.external_models().next().is_some(),
            earlier_model: latest.filter(|_| has_shards).map(|stored| stored.model),
            set_aside,
        };
        let exchange = Exchange::new(self, dispatcher, has_shards);
        let mut receiver = Receiver {
            exchange: &exchange,
            deliveries: dispatcher.open_job(self.id, self.job.text(), needs.clone()),
            watcher,
            reported: Instant::now(),
        };
        if needs.has_model {
            receiver.settle_model(self, needs.earlier_model)?;
        }
        let outcome = std::thread::scope(|scope| {
            let method = exchange.spawn(scope, || {
                procedure(self.job, &exchange).inspect(|_| dispatcher.close_job(self.id))
            })?;
            // A straggler's copy may raise an alarm after the last shard was merged.
            let received =
                receiver.until_closed().inspect_err(|error| exchange.fail(error.clone()));
            let outcome = method.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            received.and(outcome)
        });
        let outcome = outcome.map_err(|error| exchange.failure().unwrap_or(error));
        if let (Err(RunError::Disagreement { .. }), Some((store, stored))) = (&outcome, self.store)
        {
            store.discard_shards(stored)?;
        }
        let outcome = outcome?;
        receiver.report()?;
        Ok((outcome, exchange.record(started)))
    }
}

/// Takes in what the dispatcher delivers.
struct Receiver<'a> {
    exchange: &'a Exchange<'a>,
    deliveries: Deliveries,
    watcher: ProgressWatcher<'a>,
    reported: Instant,
}

impl Receiver<'_> {
    /// Waits to hear which version of the model the workers have, and drops any shards that came from another.
    fn settle_model(&mut self, run: &Run, earlier: Option<String>) -> Result<(), RunError> {
        self.exchange.amend(|progress| {
            progress.stage = "starting the model".into();
            progress.is_under_way = true;
        });
        let model = loop {
            self.report()?;
            match self.deliveries.recv_timeout(PATIENCE) {
                Ok(Ok(Delivery::Model(fingerprint))) => break fingerprint,
                Ok(Err(error)) => return Err(error),
                Ok(Ok(Delivery::Shard(..))) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(RunError::Stopped),
            }
        };
        self.exchange.amend(|progress| progress.model.clone_from(&model));
        let Some((store, stored)) = run.store else { return Ok(()) };
        store.set_model(stored, &model)?;
        if let Some(earlier) = earlier.filter(|earlier| *earlier != model) {
            let note = format!(
                "the model has changed since this job was begun, from the fingerprint `{earlier}` to `{model}`; their \
                 shards cannot be mixed, so it runs again from the start"
            );
            tracing::warn!(job = stored.id, "{note}");
            self.exchange.amend(|progress| progress.note = note);
        }
        Ok(())
    }

    /// Hands results on until the job is closed. All that have come are kept in one write, so a slow disk makes the
    /// batches larger and not the job slower.
    fn until_closed(&mut self) -> Result<(), RunError> {
        loop {
            let first = match self.deliveries.recv_timeout(PATIENCE) {
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
                other => other.ok(),
            };
            let mut batch = Vec::new();
            for delivery in first.into_iter().chain(self.deliveries.try_iter().take(BATCH)) {
                if let Delivery::Shard(number, finished) = delivery? {
                    batch.push((number, finished));
                }
            }
            self.exchange.accept(batch)?;
            if self.reported.elapsed() >= PATIENCE {
                self.report()?;
            }
        }
    }

    fn report(&mut self) -> Result<(), RunError> {
        self.reported = Instant::now();
        (self.watcher)(&self.exchange.progress()).continue_value().ok_or(RunError::Stopped)
    }
}
