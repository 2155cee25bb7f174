//! The jobs that clients have submitted.
//!
//! A job's identity is its text, so submitting it again never runs it twice.

mod admission;
mod folders;
mod recovery;
mod results;
mod running;

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use folders::Folders;
pub use folders::{FOLDER, LAST_NUMBER};
use tailnest_common::{NUMERICS_VERSION, inputs::Inputs};
use tailnest_job::Job;
use tailnest_proto::{JobState, JobStatus, Right};
use tailnest_report::OUTPUT_FILES;
use tonic::Status;

use super::{audit::Action, callers::Caller};
use crate::{
    Dispatcher, Footprint, memory,
    store::{RunTerms, Store, StoreError, StoredJob, unix_time},
};

/// The jobs that are kept, ended or not.
const MOST_JOBS: usize = 10_000;

/// The workers that a status names among those that are set aside.
const MOST_NAMED: usize = 10;

pub struct Queue {
    dispatcher: Dispatcher,
    pub store: Arc<Store>,
    folders: Folders,
    /// Held while the store is changed, so that changes to one job keep their order. Readers of
    /// `state` never wait for the disk.
    changing: Mutex<()>,
    state: Mutex<QueueState>,
}

#[derive(Default)]
struct QueueState {
    jobs: BTreeMap<u64, QueueEntry>,
    /// The jobs that have a thread, each with the bytes that it may hold. One may outlast its job's cancellation.
    threads: BTreeMap<u64, u64>,
}

struct QueueEntry {
    stored: StoredJob,
    /// What its owner should know.
    note: String,
    /// The bytes that it is likely to take while it runs.
    memory: u64,
    /// Whether the coordinator went down while it ran, and it has not yet got under way again.
    is_suspect: bool,
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Damaged { .. } => Self::data_loss(error.to_string()),
            _ => Self::resource_exhausted(error.to_string()),
        }
    }
}

impl Queue {
    /// Opens the state, and carries on with the jobs that had not ended.
    pub fn open(dispatcher: Dispatcher, folder: &Path) -> Result<Arc<Self>, StoreError> {
        let store = Arc::new(Store::open(folder)?);
        let folders = Folders::in_state(folder);
        let state =
            QueueState { jobs: recovery::entries(&store, &folders)?, threads: BTreeMap::new() };
        let queue = Arc::new(Self {
            dispatcher,
            store,
            folders,
            changing: Mutex::default(),
            state: Mutex::new(state),
        });
        queue.start_waiting();
        Ok(queue)
    }

    /// Queues a job, unless it is queued, running or done already. A failed or cancelled one resumes.
    pub fn submit(
        self: &Arc<Self>,
        job: &Job,
        terms: RunTerms,
        caller: &Caller,
    ) -> Result<JobStatus, Status> {
        let _changing = lock(&self.changing);
        let hash = job.sha256();
        let is_same =
            |stored: &&StoredJob| stored.sha256 == hash && stored.numerics == NUMERICS_VERSION;
        let known = self
            .state()
            .jobs
            .values()
            .map(|entry| &entry.stored)
            .rfind(is_same)
            .map(|stored| (stored.id, stored.state));
        let is_new = known.is_none_or(|(_, state)| terms.again && state == JobState::Done);
        match known {
            Some((id, JobState::Queued | JobState::Running)) => {
                terms
                    .priority
                    .map_or(Ok(()), |priority| self.set_priority(id, priority, caller))?;
                return self.status(id);
            }
            Some((id, JobState::Done))
                if !is_new && self.store.is_intact(id, &self.folders.of(id), OUTPUT_FILES)? =>
            {
                return Ok(JobStatus { was_done: true, ..self.status(id)? });
            }
            _ if is_new && self.state().jobs.len() >= MOST_JOBS => {
                return Err(Status::resource_exhausted(format!(
                    "the coordinator holds its limit of {MOST_JOBS} jobs; remove some with `tailnest prune`"
                )));
            }
            _ => {}
        }
        job.chunks()
            .try_for_each(|hash| self.store.get(hash).map(drop))
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        let stored = self.store.queue(job, terms)?;
        let id = stored.id;
        let note = self
            .state()
            .jobs
            .get(&id)
            .filter(|entry| entry.stored.state != JobState::Done)
            .map(|entry| entry.note.clone());
        self.state().jobs.insert(
            id,
            QueueEntry { note: note.unwrap_or_default(), ..QueueEntry::new(stored, Some(job)) },
        );
        // The job is safe in the database, and its results will meet any fault of this disk soon enough.
        if let Some(error) = is_new.then(|| self.folders.add(id).err()).flatten() {
            tracing::warn!(job = id, "{error}");
        }
        self.start_waiting();
        self.status(id)
    }

    /// Refuses a change to a job, unless the caller owns it or administers.
    fn check_owner(&self, id: u64, caller: &Caller, change: &str) -> Result<(), Status> {
        let owner = self.status(id)?.owner;
        if *owner == *caller.name || caller.may(Right::Administer) {
            return Ok(());
        }
        let whose =
            if owner.is_empty() { "has no owner".into() } else { format!("belongs to `{owner}`") };
        Err(Status::permission_denied(format!(
            "job {id} {whose}, and only its owner or an administrator may {change}"
        )))
    }

    fn set_priority(
        self: &Arc<Self>,
        id: u64,
        priority: i32,
        caller: &Caller,
    ) -> Result<(), Status> {
        if self.status(id)?.priority != priority {
            self.check_owner(id, caller, "change its priority")?;
        }
        self.store.set_priority(id, priority)?;
        self.state().jobs.entry(id).and_modify(|entry| entry.stored.priority = priority);
        self.dispatcher.set_priority(id, priority);
        self.start_waiting();
        Ok(())
    }

    /// Adds the workers that get none of a running job's shards.
    fn with_set_aside(&self, status: JobStatus) -> JobStatus {
        if status.state() != JobState::Running {
            return status;
        }
        let mut set_aside = self.dispatcher.set_aside(status.id);
        let workers_set_aside = set_aside.len() as u32;
        set_aside.truncate(MOST_NAMED);
        JobStatus { workers_set_aside, set_aside, ..status }
    }

    pub fn status(&self, id: u64) -> Result<JobStatus, Status> {
        let workers = self.dispatcher.counts().workers;
        let status = self.state().jobs.get(&id).map(|entry| entry.status(workers));
        status.map(|status| self.with_set_aside(status)).ok_or_else(|| {
            Status::not_found(format!("there is no job {id}; `tailnest status` lists the jobs"))
        })
    }

    pub fn text_of(&self, id: u64) -> Result<String, Status> {
        self.status(id)?;
        let stored = self.state().jobs.get(&id).map(|entry| entry.stored.clone());
        Ok(self
            .store
            .load(&stored.ok_or_else(|| Status::not_found("the job has been removed"))?)?
            .text()
            .into())
    }

    pub fn statuses(&self) -> Vec<JobStatus> {
        let workers = self.dispatcher.counts().workers;
        let all = Vec::from_iter(self.state().jobs.values().map(|entry| entry.status(workers)));
        all.into_iter().map(|status| self.with_set_aside(status)).collect()
    }

    pub fn cancel(self: &Arc<Self>, id: u64, caller: &Caller) -> Result<JobStatus, Status> {
        self.check_owner(id, caller, "cancel it")?;
        if self.stop(id, JobState::Cancelled, "")? {
            Action::Cancel.record(&self.store, &caller.name, id, &self.status(id)?.name);
        }
        self.status(id)
    }

    /// Ends a job, and says whether it had not ended already. Its thread notices at its next report of progress.
    fn stop(self: &Arc<Self>, id: u64, state: JobState, error: &str) -> Result<bool, Status> {
        let _changing = lock(&self.changing);
        let is_live = !self.status(id)?.state().has_ended();
        if is_live {
            self.store.stop(id, state, error)?;
            self.set_ended(id, state, error);
            self.start_waiting();
        }
        Ok(is_live)
    }

    /// Fails the jobs whose deadline has passed.
    pub fn enforce_deadlines(self: &Arc<Self>) {
        let now = unix_time();
        let is_late =
            |stored: &StoredJob| !stored.state.has_ended() && (1..=now).contains(&stored.deadline);
        let late: Vec<u64> = self
            .state()
            .jobs
            .values()
            .filter(|entry| is_late(&entry.stored))
            .map(|entry| entry.stored.id)
            .collect();
        let cause =
            if self.dispatcher.counts().workers == 0 { ", and no worker is connected" } else { "" };
        for id in late {
            let error = format!(
                "its deadline passed before it was done{cause}; submit it again to carry on from its finished shards"
            );
            if self.stop(id, JobState::Failed, &error).is_err() {
                self.set_ended(id, JobState::Failed, &error);
            }
        }
    }

    fn set_ended(&self, id: u64, state: JobState, error: &str) {
        match state {
            JobState::Failed => tracing::error!(job = id, error, "a job failed"),
            _ => tracing::info!(job = id, state = state.word(), "a job ended"),
        }
        if let Some(QueueEntry { stored, .. }) = self.state().jobs.get_mut(&id) {
            (stored.state, stored.error, stored.ended) = (state, error.into(), unix_time());
        }
    }

    fn state(&self) -> MutexGuard<'_, QueueState> {
        lock(&self.state)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl QueueEntry {
    /// The `job` is `None` if it has ended or cannot be read. A precision counts as the largest pass that it may take.
    fn new(stored: StoredJob, job: Option<&Job>) -> Self {
        let available = memory::for_jobs();
        let memory = job.map_or(0, |job| Footprint::of(job).bytes_within(available).min(available));
        Self { is_suspect: stored.strikes > 0, stored, note: String::new(), memory }
    }

    fn status(&self, workers: usize) -> JobStatus {
        let StoredJob {
            id,
            sha256,
            numerics,
            name,
            state,
            error,
            deadline,
            submitted,
            ended,
            priority,
            model,
            owner,
            progress,
            ..
        } = self.stored.clone();
        let mut status = JobStatus {
            id,
            name,
            state: state.into(),
            error,
            workers: workers as u32,
            job_sha256: sha256,
            numerics,
            deadline_unix: deadline,
            submitted_unix: submitted,
            ended_unix: ended,
            note: self.note.clone(),
            priority,
            model_fingerprint: model,
            owner,
            ..progress
        };
        status.seconds_left = status.seconds_left.filter(|_| state == JobState::Running);
        if state == JobState::Done {
            (status.stage, status.progress) = (String::new(), 1.0);
        }
        status
    }
}
