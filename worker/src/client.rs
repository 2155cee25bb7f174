//! The worker's side of a gRPC session: take leases, return results, keep the heartbeat.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, LazyLock, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tailnest_common::{NUMERICS_VERSION, inputs::InputError, shard::Shard};
use tailnest_job::Job;
use tailnest_proto::{
    Bearer, Drain, Heartbeat, Hello, JobDefinition, Lease, PROTOCOL_VERSION, Readiness,
    ShardFailure, ShardResult, WorkerMessage, coordinator_client::CoordinatorClient,
    coordinator_message::Kind as Incoming, worker_message::Kind as Outgoing,
};
use tokio::{
    sync::{Notify, mpsc, watch},
    time::timeout,
};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::transport::Channel;

use tailnest_engine::{ComputeError, Engine, Resources, Vectors};

use crate::{
    Models,
    activity::{Activity, Usage},
    remote_inputs::RemoteInputs,
};

/// How long to wait for the coordinator's first word.
const GREETING_TIMEOUT: Duration = Duration::from_secs(15);

/// Why a session ended.
#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    /// The coordinator will not have this worker, so trying again is no use.
    #[error("the coordinator refused this worker: {}", .0.message())]
    Refused(tonic::Status),
    /// The connection failed.
    #[error("the connection to the coordinator failed: {}", .0.message())]
    Broken(#[source] tonic::Status),
    /// The coordinator ended the session.
    #[error("the coordinator closed the connection")]
    Closed,
    /// Nothing came in time, not even a heartbeat.
    #[error("the coordinator went silent")]
    Silent,
}

impl From<tonic::Status> for SessionError {
    fn from(status: tonic::Status) -> Self {
        match status.code() {
            tonic::Code::FailedPrecondition
            | tonic::Code::Unauthenticated
            | tonic::Code::PermissionDenied => Self::Refused(status),
            _ => Self::Broken(status),
        }
    }
}

/// Compute threads that can serve a coordinator.
pub struct Worker {
    name: String,
    pool: rayon::ThreadPool,
    vectors: Vectors,
    models: Arc<Models>,
    /// Whether it outlives its jobs. An external model's code may then change between them, so each job restarts it.
    is_resident: bool,
    is_draining: watch::Sender<bool>,
    activity: Arc<Mutex<Activity>>,
}

impl Worker {
    /// Starts the threads.
    pub fn new(
        name: String,
        threads: usize,
        vectors: Vectors,
        models: Arc<Models>,
    ) -> Result<Self, rayon::ThreadPoolBuildError> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let activity = Arc::new(Mutex::new(Activity::new(threads)));
        Ok(Self {
            name,
            pool,
            vectors,
            models,
            is_resident: false,
            is_draining: watch::Sender::new(false),
            activity,
        })
    }

    /// Marks it as a long-lived worker, which starts an external model afresh for each job.
    #[must_use]
    pub fn resident(self) -> Self {
        Self { is_resident: true, ..self }
    }

    /// Makes [`Self::serve`] take no more shards, and return once those in hand are answered.
    pub fn drain(&self) {
        self.is_draining.send_replace(true);
    }

    /// Resolves once [`Self::drain`] has been called.
    pub async fn draining(&self) {
        let _ = self.is_draining.subscribe().wait_for(|is_draining| *is_draining).await;
    }

    /// How long it has had no shard.
    pub fn idle_for(&self) -> Duration {
        lock(&self.activity).idle_for()
    }

    /// Works for the coordinator at the other end of `channel`, until it has drained or the session fails.
    pub async fn serve(&self, channel: Channel, bearer: Bearer) -> Result<(), SessionError> {
        let outcome = self.hold_session(channel, bearer).await;
        if *self.is_draining.borrow() { Ok(()) } else { outcome }
    }

    async fn hold_session(&self, channel: Channel, bearer: Bearer) -> Result<(), SessionError> {
        // The queue needs no bound of its own: it holds at most one answer for each slot.
        let (sender, receiver) = mpsc::unbounded_channel();
        let mut client = CoordinatorClient::with_interceptor(channel, bearer);
        let inputs = Arc::new(RemoteInputs::new(client.clone()));
        let mut session =
            Session { worker: self, sender, inputs, cut_off: Arc::default(), jobs: HashMap::new() };
        session.send(Outgoing::Hello(Hello {
            protocol: PROTOCOL_VERSION,
            numerics: NUMERICS_VERSION,
            name: self.name.clone(),
            // One more than the threads, so that they work on while an answer travels.
            slots: self.pool.current_num_threads() as u32 + 1,
        }));
        let outgoing =
            UnboundedReceiverStream::new(receiver).map(|kind| WorkerMessage { kind: Some(kind) });
        let mut incoming = tokio::select! {
            opened = timeout(GREETING_TIMEOUT, client.work(outgoing)) => opened.map_err(|_| SessionError::Silent)??.into_inner(),
            () = self.draining() => return Ok(()),
        };
        let mut patience = GREETING_TIMEOUT;
        let mut has_asked_to_drain = false;
        loop {
            let message = tokio::select! {
                message = timeout(patience, incoming.message()) => message.map_err(|_| SessionError::Silent)?,
                () = session.cut_off.notified() => return Err(SessionError::Silent),
                () = self.draining(), if !has_asked_to_drain => {
                    has_asked_to_drain = true;
                    session.send(Outgoing::Drain(Drain {}));
                    continue;
                }
            };
            match message?.ok_or(SessionError::Closed)?.kind {
                Some(Incoming::Welcome(welcome)) => {
                    tracing::info!(
                        worker = self.name,
                        threads = self.pool.current_num_threads(),
                        vectors = self.vectors.name(),
                        "joined the coordinator"
                    );
                    patience = Duration::from_millis(welcome.timeout_ms.into());
                }
                Some(Incoming::Heartbeat(_)) => session.send(Outgoing::Heartbeat(Heartbeat {})),
                Some(Incoming::Define(definition)) => session.define(definition),
                Some(Incoming::Lease(lease)) => session.start(lease),
                Some(Incoming::Forget(job)) => session.forget(job),
                None => {}
            }
        }
    }
}

/// A job's engine. The first compute thread to need it builds it, so heartbeats never wait for that.
type LazyEngine =
    LazyLock<Result<Engine, Fault>, Box<dyn FnOnce() -> Result<Engine, Fault> + Send>>;

/// Why a shard has no values.
#[derive(Clone)]
enum Fault {
    /// Nobody wants them any more.
    Stopped,
    /// An input could not be fetched. That ends the session, and not the job.
    CutOff,
    /// The job must fail, for this reason.
    Fatal(String),
    /// It failed here for this reason, and may succeed on another worker.
    Local(String),
}

/// A job that the worker has been sent. Its work stops when this is dropped.
struct Defined {
    engine: Arc<LazyEngine>,
    stopped: Arc<AtomicBool>,
}

impl Drop for Defined {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::Relaxed);
    }
}

impl From<ComputeError> for Fault {
    fn from(error: ComputeError) -> Self {
        match error {
            ComputeError::Stopped | ComputeError::Input(InputError::Stopped) => Self::Stopped,
            ComputeError::Input(InputError::Unreachable) => Self::CutOff,
            ComputeError::Model { .. } => Self::Local(error.to_string()),
            other => Self::Fatal(other.to_string()),
        }
    }
}

struct Session<'a> {
    worker: &'a Worker,
    sender: mpsc::UnboundedSender<Outgoing>,
    inputs: Arc<RemoteInputs>,
    /// Notified when a shard cannot fetch an input, which ends the session.
    cut_off: Arc<Notify>,
    jobs: HashMap<u64, Defined>,
}

impl Session<'_> {
    fn send(&self, message: Outgoing) {
        // If the connection has gone, the next read says so.
        let _ = self.sender.send(message);
    }

    fn define(&mut self, JobDefinition { job: id, text, wants_readiness }: JobDefinition) {
        let models = Arc::new(self.worker.models.for_new_job());
        let stopped = Arc::default();
        let resources = Resources {
            vectors: self.worker.vectors,
            inputs: self.inputs.clone(),
            models: Some(models.clone()),
            stopped: Arc::clone(&stopped),
        };
        if wants_readiness {
            self.try_model(id, text.clone(), models, Arc::clone(&stopped));
        }
        let build = move || Ok(Engine::new(&read(&text).map_err(Fault::Local)?, resources)?);
        self.jobs.insert(id, Defined { engine: Arc::new(LazyLock::new(Box::new(build))), stopped });
    }

    /// A large book takes a while to free, which must not hold up the next job's leases.
    fn forget(&mut self, job: u64) {
        let engine = self.jobs.remove(&job).map(|defined| defined.engine.clone());
        tokio::task::spawn_blocking(move || drop(engine));
    }

    /// Tells the coordinator whether a job's external model runs here, and which version it is.
    fn try_model(&self, id: u64, text: String, models: Arc<Models>, stopped: Arc<AtomicBool>) {
        let sender = self.sender.clone();
        let is_resident = self.worker.is_resident;
        let has_ended = stopped.clone();
        let attempt = move || {
            let job = read(&text)?;
            if is_resident {
                job.book.external_models().for_each(|book| models.retire(&book.model));
            }
            let try_out = |book| {
                models
                    .try_out(book, job.book.economy(), &stopped)
                    .map_err(|error| error.to_string())
            };
            let fingerprints: Result<Vec<_>, _> = job.book.external_models().map(try_out).collect();
            Ok::<_, String>(fingerprints?.join(" "))
        };
        self.worker.pool.spawn_fifo(move || {
            let readiness = match attempt() {
                Ok(fingerprint) => Readiness { job: id, fingerprint, problem: String::new() },
                Err(problem) => Readiness { job: id, fingerprint: String::new(), problem },
            };
            // The job may have been cancelled and started again, and this answer is about the old try.
            if !has_ended.load(Ordering::Relaxed) {
                let _ = sender.send(Outgoing::Readiness(readiness));
            }
        });
    }

    fn start(&self, Lease { job, number, shard }: Lease) {
        let defined = self.jobs.get(&job).map(|own| (own.engine.clone(), own.stopped.clone()));
        let sender = self.sender.clone();
        let compute = move || {
            let (engine, stopped) =
                defined.ok_or_else(|| Fault::Fatal("the shard came before its job".into()))?;
            if stopped.load(Ordering::Relaxed) {
                return Err(Fault::Stopped);
            }
            let shard = Shard::try_from(shard.unwrap_or_default())
                .map_err(|error| Fault::Fatal(error.to_string()))?;
            let table = engine.as_ref().as_ref().map_err(Fault::clone)?.compute(&shard)?;
            Ok(table.to_message(&shard))
        };
        let activity = self.worker.activity.clone();
        let cut_off = self.cut_off.clone();
        lock(&activity).receive();
        self.worker.pool.spawn_fifo(move || {
            let begun = lock(&activity).begin();
            let outcome = catch_unwind(AssertUnwindSafe(compute))
                .unwrap_or_else(|_| Err(Fault::Local("the model panicked".into())));
            let Usage { core_seconds, memory } = lock(&activity).finish(begun);
            let _ = sender.send(match outcome {
                Ok(values) => {
                    Outgoing::Result(ShardResult { job, number, core_seconds, memory, ..values })
                }
                Err(Fault::Stopped) => return,
                Err(Fault::CutOff) => return cut_off.notify_one(),
                Err(Fault::Fatal(reason)) => {
                    Outgoing::Failure(ShardFailure { job, number, reason, may_be_local: false })
                }
                Err(Fault::Local(reason)) => {
                    Outgoing::Failure(ShardFailure { job, number, reason, may_be_local: true })
                }
            });
        });
    }
}

fn read(text: &str) -> Result<Job, String> {
    Job::reopen(text).map_err(|error| format!("the worker cannot read the job: {error}"))
}

fn lock(activity: &Mutex<Activity>) -> MutexGuard<'_, Activity> {
    activity.lock().unwrap_or_else(PoisonError::into_inner)
}
