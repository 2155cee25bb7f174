//! Gives the scheduler a clock, and carries out its actions through channels.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, mpsc},
    time::{Duration, Instant},
};

use tailnest_common::{
    hash::sha256,
    inputs::{Chunk, Chunks},
    shard::Shard,
    text::{printable_lines, shorten},
};
use tailnest_proto::{
    Heartbeat, JobDefinition, Lease, SetAside, Welcome, coordinator_message::Kind as Outgoing,
    worker_message::Kind as Incoming,
};
use tokio::sync::{
    mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel},
    oneshot,
};

use crate::{
    RunError,
    schedule::{JobId, JobNeeds, Scheduler, SchedulerAction, ShardId, WorkerId, WorkerView},
    store::FinishedShard,
};

/// How often silent workers and stragglers are looked for.
const TICK: Duration = Duration::from_millis(100);

/// The most characters that are kept of a worker's own words.
const LONGEST_REASON: usize = 4000;

/// A worker in this process cannot be lost unless we are, so it gets all the time that the protocol can express.
const LOCAL_TIMEOUT: Duration = Duration::from_millis(u32::MAX as u64);

/// No worker is believed that reports more than this for one shard.
const MOST_CORE_SECONDS: f64 = 1e6;

/// Figures for monitoring. The totals are since the start.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    pub workers: usize,
    pub waiting: usize,
    /// The shards that workers hold, repeats included.
    pub held: usize,
    pub cores: u32,
    pub leases: u64,
    pub finished: u64,
    pub lost: u64,
    pub disagreements: u64,
}

/// What a job is sent.
pub enum Delivery {
    /// The fingerprint of its external model. It comes before any shard.
    Model(String),
    /// A shard's result, under the number that the shard was given.
    Shard(u64, FinishedShard),
}

/// What a job's thread waits on.
pub type Deliveries = mpsc::Receiver<Result<Delivery, RunError>>;

struct OpenJob {
    definition: JobDefinition,
    /// What its run has made for the workers to fetch.
    published: Chunks,
    sender: mpsc::Sender<Result<Delivery, RunError>>,
}

/// What a worker's session is to send.
pub struct Outbox {
    /// An error is the reason for which the session ends. The queue is bounded by the worker's
    /// slots, and by its timeout.
    pub messages: UnboundedReceiver<Result<Outgoing, &'static str>>,
    /// Resolves when the worker has been given up, even if it has stopped reading.
    pub closed: oneshot::Receiver<()>,
}

struct WorkerSession {
    name: Arc<str>,
    sender: UnboundedSender<Result<Outgoing, &'static str>>,
    _open: oneshot::Sender<()>,
}

/// Connects running jobs with workers' sessions. Clones share one scheduler.
#[derive(Clone)]
pub struct Dispatcher {
    state: Arc<Mutex<DispatchState>>,
    timeout: Duration,
}

struct DispatchState {
    scheduler: Scheduler,
    started: Instant,
    /// Time during which this process was itself stopped. Workers are not blamed for it.
    asleep: Duration,
    last_event: Duration,
    workers: HashMap<WorkerId, WorkerSession>,
    jobs: HashMap<JobId, OpenJob>,
    last_worker: WorkerId,
    /// No number is used twice, so a late answer to a run that has ended cannot pass for one to the next.
    last_shard: u64,
    /// The core-seconds and the memory of the result that is being taken in.
    usage: (f64, u64),
    shut: Option<RunError>,
    counts: Counts,
}

impl Dispatcher {
    /// A dispatcher that gives a worker up after `timeout` of silence. Run [`Self::keep_time`] too.
    ///
    /// A job that no worker can run waits as long for a better one.
    pub fn new(timeout: Duration) -> Self {
        Self::with_grace(timeout, timeout)
    }

    /// A dispatcher for one worker in this process, beside which no other will ever come.
    pub fn local() -> Self {
        Self::with_grace(LOCAL_TIMEOUT, Duration::ZERO)
    }

    fn with_grace(timeout: Duration, grace: Duration) -> Self {
        let state = DispatchState {
            scheduler: Scheduler::new(timeout, grace),
            started: Instant::now(),
            asleep: Duration::ZERO,
            last_event: Duration::ZERO,
            workers: HashMap::new(),
            jobs: HashMap::new(),
            last_worker: 0,
            last_shard: 0,
            usage: (0.0, 0),
            shut: None,
            counts: Counts::default(),
        };
        Self { state: Arc::new(Mutex::new(state)), timeout }
    }

    /// Sends heartbeats and expires leases, for ever.
    pub async fn keep_time(self) {
        let mut last_beat = Instant::now();
        loop {
            tokio::time::sleep(TICK).await;
            self.event(|state| {
                state.scheduler.expire();
                if last_beat.elapsed() >= self.timeout / 6 {
                    last_beat = Instant::now();
                    state
                        .workers
                        .keys()
                        .for_each(|worker| state.send(*worker, Outgoing::Heartbeat(Heartbeat {})));
                }
            });
        }
    }

    pub(crate) fn counts(&self) -> Counts {
        self.event(|state| Counts {
            workers: state.workers.len(),
            waiting: state.scheduler.waiting_count(),
            held: state.scheduler.workers().map(|worker| worker.shards).sum(),
            cores: state.scheduler.cores(),
            ..state.counts
        })
    }

    pub(crate) fn workers(&self) -> Vec<WorkerView> {
        self.event(|state| state.scheduler.workers().collect())
    }

    /// Fails every job, now and later, because no worker will ever come.
    pub fn shut_down(&self, reason: String) {
        self.event(|state| {
            let error = RunError::NoWorkers(reason);
            state.jobs.keys().for_each(|job| state.deliver(*job, Err(error.clone())));
            state.shut = Some(error);
        });
    }

    pub(crate) fn open_job(&self, job: JobId, text: &str, needs: JobNeeds) -> Deliveries {
        let (sender, receiver) = mpsc::channel();
        self.event(|state| {
            let definition =
                JobDefinition { job, text: text.into(), wants_readiness: needs.has_model };
            state.jobs.insert(job, OpenJob { definition, published: Chunks::default(), sender });
            state.scheduler.add_job(job, needs);
            if let Some(error) = state.shut.clone() {
                state.deliver(job, Err(error));
            }
        });
        receiver
    }

    pub(crate) fn set_priority(&self, job: JobId, priority: i32) {
        self.event(|state| state.scheduler.set_priority(job, priority));
    }

    /// The workers that get none of a job's shards.
    pub(crate) fn set_aside(&self, job: JobId) -> Vec<SetAside> {
        let named = |(worker, reason): (&str, String)| SetAside { worker: worker.into(), reason };
        self.event(|state| state.scheduler.workers_set_aside(job).into_iter().map(named).collect())
    }

    /// Queues some shards of one case, and returns the first of the consecutive numbers that they get.
    pub(crate) fn add_shards(
        &self,
        job: JobId,
        case: u16,
        shards: impl Iterator<Item = Arc<Shard>>,
    ) -> u64 {
        self.event(|state| {
            let first = ShardId::number_for(case, state.last_shard + 1);
            for shard in shards {
                state.last_shard += 1;
                state.scheduler.add_shard(
                    ShardId { job, number: ShardId::number_for(case, state.last_shard) },
                    shard,
                );
            }
            first
        })
    }

    /// Lets the workers fetch a chunk until a job ends, and returns its hash.
    pub(crate) fn publish(&self, job: JobId, chunk: Vec<u8>) -> String {
        let hash = sha256(&chunk);
        let chunk = Chunk::from(chunk);
        self.event(|state| state.jobs.get_mut(&job)?.published.0.insert(hash.clone(), chunk));
        hash
    }

    pub(crate) fn published(&self, hash: &str) -> Option<Chunk> {
        self.event(|state| state.jobs.values().find_map(|job| job.published.0.get(hash).cloned()))
    }

    /// Ends a job. If its thread still waits, it gets [`RunError::Stopped`].
    pub(crate) fn close_job(&self, job: JobId) {
        self.event(|state| {
            state.jobs.remove(&job);
            state.scheduler.end_job(job);
        });
    }

    pub(crate) fn open_session(&self, name: Arc<str>, slots: u32) -> (WorkerId, Outbox) {
        let (sender, messages) = unbounded_channel();
        let (_open, closed) = oneshot::channel();
        let timeout_ms = self.timeout.as_millis().try_into().unwrap_or(u32::MAX);
        tracing::info!(worker = &*name, slots, "a worker joined");
        self.event(|state| {
            state.last_worker += 1;
            let worker = state.last_worker;
            state.workers.insert(worker, WorkerSession { name: name.clone(), sender, _open });
            state.send(worker, Outgoing::Welcome(Welcome { timeout_ms }));
            state.scheduler.join(worker, name, slots);
            (worker, Outbox { messages, closed })
        })
    }

    pub(crate) fn receive(&self, worker: WorkerId, message: Option<Incoming>) {
        self.event(|DispatchState { scheduler, usage, .. }| {
            scheduler.hear(worker);
            match message {
                Some(Incoming::Result(result)) => {
                    let seconds = Some(result.core_seconds)
                        .filter(|own| (0.0..MOST_CORE_SECONDS).contains(own));
                    *usage = (seconds.unwrap_or(0.0), result.memory);
                    scheduler.complete(
                        worker,
                        ShardId { job: result.job, number: result.number },
                        result.into(),
                    );
                }
                Some(Incoming::Failure(failure)) => {
                    let shard = ShardId { job: failure.job, number: failure.number };
                    scheduler.reject(worker, shard, tamed(&failure.reason), failure.may_be_local);
                }
                Some(Incoming::Readiness(own)) => {
                    let found = if own.problem.is_empty() {
                        Ok(kept_short(&own.fingerprint))
                    } else {
                        Err(tamed(&own.problem))
                    };
                    scheduler.hear_of_model(worker, own.job, found);
                }
                Some(Incoming::Drain(_)) => scheduler.drain(worker),
                Some(Incoming::Hello(_) | Incoming::Heartbeat(_)) | None => {}
            }
        });
    }

    pub(crate) fn close_session(&self, worker: WorkerId, reason: &'static str) {
        self.event(|state| state.scheduler.lose(worker, reason));
    }

    /// Tells the scheduler the time and an event, and does what it then asks.
    fn event<T>(&self, event: impl FnOnce(&mut DispatchState) -> T) -> T {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let elapsed = state.started.elapsed();
        let gap = elapsed.saturating_sub(state.last_event);
        state.asleep += gap.saturating_sub(5 * TICK);
        state.last_event = elapsed;
        let now = elapsed.saturating_sub(state.asleep);
        state.scheduler.advance(now);
        let outcome = event(&mut state);
        for action in state.scheduler.actions() {
            state.act(action);
        }
        outcome
    }
}

/// A worker's own words, fit to be logged and shown.
fn tamed(words: &str) -> String {
    printable_lines(&words.chars().take(LONGEST_REASON).collect::<String>())
}

/// A fingerprint that is too long or too odd to show is replaced by its hash.
fn kept_short(fingerprint: &str) -> String {
    match shorten(fingerprint) == fingerprint {
        true => fingerprint.into(),
        false => sha256(fingerprint.as_bytes())[..32].into(),
    }
}

impl DispatchState {
    fn act(&mut self, action: SchedulerAction) {
        match action {
            SchedulerAction::Define(worker, job) => {
                if let Some(open) = self.jobs.get(&job) {
                    self.send(worker, Outgoing::Define(open.definition.clone()));
                }
            }
            SchedulerAction::Lease(worker, ShardId { job, number }, shard) => {
                self.counts.leases += 1;
                self.send(
                    worker,
                    Outgoing::Lease(Lease { job, number, shard: Some((&*shard).into()) }),
                );
            }
            SchedulerAction::Forget(worker, job) => self.send(worker, Outgoing::Forget(job)),
            SchedulerAction::Dismiss(worker, reason, shards) => {
                self.counts.lost += u64::from(shards > 0);
                if let Some(WorkerSession { name, sender, .. }) = self.workers.remove(&worker) {
                    tracing::info!(worker = &*name, reason, shards, "a worker left");
                    let _ = sender.send(Err(reason));
                }
            }
            SchedulerAction::Deliver(ShardId { job, number }, values, worker) => {
                self.counts.finished += 1;
                let (core_seconds, memory) = std::mem::take(&mut self.usage);
                let finished = FinishedShard { values, worker, core_seconds, memory };
                self.deliver(job, Ok(Delivery::Shard(number, finished)));
            }
            SchedulerAction::Choose(job, fingerprint) => {
                self.deliver(job, Ok(Delivery::Model(fingerprint)))
            }
            SchedulerAction::SetAside(worker, job, reason) => {
                let worker = self.workers.get(&worker).map(|session| &*session.name);
                tracing::info!(worker, job, reason, "a worker was set aside");
            }
            SchedulerAction::Fail(job, error) => {
                self.counts.disagreements +=
                    u64::from(matches!(error, RunError::Disagreement { .. }));
                self.deliver(job, Err(error));
            }
        }
    }

    /// A closed queue means that its reader has gone, which is reported on its own.
    fn send(&self, worker: WorkerId, message: Outgoing) {
        if let Some(WorkerSession { sender, .. }) = self.workers.get(&worker) {
            let _ = sender.send(Ok(message));
        }
    }

    fn deliver(&self, job: JobId, delivery: Result<Delivery, RunError>) {
        if let Some(OpenJob { sender, .. }) = self.jobs.get(&job) {
            let _ = sender.send(delivery);
        }
    }
}
