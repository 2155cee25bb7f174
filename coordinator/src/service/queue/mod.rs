//! The jobs that clients have submitted.
//!
//! A job's identity is its text, so submitting it again never runs it twice.

mod admission;
mod folders;
mod recovery;
mod running;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use folders::Folders;
pub use folders::{FOLDER, LAST_NUMBER};
use tailnest_common::{NUMERICS_VERSION, inputs::Inputs};
use tailnest_job::Job;
use tailnest_proto::{JobState, JobStatus};
use tailnest_report::OUTPUT_FILES;
use tonic::Status;

use crate::{
    Dispatcher, method,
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
    /// The jobs that have a thread. One may outlast its job's cancellation by a moment.
    threads: BTreeSet<u64>,
}

struct QueueEntry {
    stored: StoredJob,
    /// The stage, and the figures of progress.
    progress: JobStatus,
    /// What its owner should know.
    note: String,
    /// The bytes that it is likely to take while it runs.
    memory: u64,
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
            QueueState { jobs: recovery::entries(&store, &folders)?, threads: BTreeSet::new() };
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
    pub fn submit(self: &Arc<Self>, job: &Job, terms: RunTerms) -> Result<JobStatus, Status> {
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
                terms.priority.map_or(Ok(()), |priority| self.set_priority(id, priority))?;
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
            QueueEntry {
                note: note.unwrap_or_default(),
                ..QueueEntry::new(stored, method::likely_memory(job))
            },
        );
        // The job is safe in the database, and its results will meet any fault of this disk soon enough.
        if let Some(error) = is_new.then(|| self.folders.add(id).err()).flatten() {
            tracing::warn!(job = id, "{error}");
        }
        self.start_waiting();
        self.status(id)
    }

    fn set_priority(self: &Arc<Self>, id: u64, priority: i32) -> Result<(), StoreError> {
        self.store.set_priority(id, priority)?;
        self.state().jobs.entry(id).and_modify(|entry| entry.stored.priority = priority);
        self.dispatcher.set_priority(id, priority);
        self.start_waiting();
        Ok(())
    }

    /// Copies the database to a new file. Returns the jobs in that copy that have ended, each with its folder.
    pub fn copy_database(&self, path: &Path) -> Result<Vec<(u64, PathBuf)>, StoreError> {
        let _changing = lock(&self.changing);
        self.store.copy_to(path)?;
        let state = self.state();
        let ended = state.jobs.values().filter(|entry| entry.stored.state.has_ended());
        Ok(ended.map(|entry| (entry.stored.id, self.folders.of(entry.stored.id))).collect())
    }

    /// The highest number that has been given to a job.
    pub fn last_number(&self) -> u64 {
        self.folders.last_number().max(self.state().jobs.keys().next_back().copied().unwrap_or(0))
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

    /// The folder that holds these files of a finished job, once they are known to be intact.
    pub fn results(&self, id: u64, names: &[&str]) -> Result<PathBuf, Status> {
        let status = self.status(id)?;
        let folder = self.folders.of(id);
        if status.state() != JobState::Done {
            let more = if status.state().has_ended() {
                &status.error
            } else {
                "Add --wait to wait for them."
            };
            return Err(Status::failed_precondition(format!(
                "job {id} has no results: it is {}. {more}",
                status.state().word()
            )));
        }
        if !self.store.is_intact(id, &folder, names)? {
            return Err(Status::data_loss(format!(
                "the stored results of job {id} are damaged; submit the job again to remake them"
            )));
        }
        Ok(folder)
    }

    /// Ends a job that has not ended. Its thread notices at its next report of progress.
    pub fn stop(
        self: &Arc<Self>,
        id: u64,
        state: JobState,
        error: &str,
    ) -> Result<JobStatus, Status> {
        let _changing = lock(&self.changing);
        if !self.status(id)?.state().has_ended() {
            self.store.stop(id, state, error)?;
            self.set_ended(id, state, error);
            self.start_waiting();
        }
        self.status(id)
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

    /// Removes the jobs that ended by `time`, with their results, and returns their numbers.
    pub fn prune(&self, time: i64) -> Result<Vec<u64>, Status> {
        let _changing = lock(&self.changing);
        let state = self.state();
        let is_old = |stored: &&StoredJob| {
            stored.state.has_ended()
                && stored.ended.max(stored.submitted) <= time
                && !state.threads.contains(&stored.id)
        };
        let old: Vec<u64> = state
            .jobs
            .values()
            .map(|entry| &entry.stored)
            .filter(is_old)
            .map(|stored| stored.id)
            .collect();
        drop(state);
        // The files go first: on a full disk, that makes the room which the store needs.
        for folder in old.iter().map(|id| self.folders.of(*id)).filter(|folder| folder.exists()) {
            fs::remove_dir_all(folder)?;
        }
        for id in &old {
            self.store.remove(*id)?;
            self.state().jobs.remove(id);
        }
        self.store.sweep_inputs()?;
        Ok(old)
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
    fn new(stored: StoredJob, memory: u64) -> Self {
        Self { stored, progress: JobStatus::default(), note: String::new(), memory }
    }

    fn status(&self, workers: usize) -> JobStatus {
        let StoredJob {
            id,
            sha256,
            name,
            state,
            error,
            deadline,
            submitted,
            ended,
            priority,
            model,
            ..
        } = self.stored.clone();
        let mut status = JobStatus {
            id,
            name,
            state: state.into(),
            error,
            workers: workers as u32,
            job_sha256: sha256,
            deadline_unix: deadline,
            submitted_unix: submitted,
            ended_unix: ended,
            note: self.note.clone(),
            priority,
            model_fingerprint: model,
            ..self.progress.clone()
        };
        if state == JobState::Done {
            (status.stage, status.progress) = (String::new(), 1.0);
        }
        status
    }
}
