//! The jobs that clients have submitted.
//!
//! A job's identity is its text, so submitting it again never runs it twice.

mod running;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tailnest_common::{NUMERICS_VERSION, inputs::Inputs};
use tailnest_job::Job;
use tailnest_proto::{JobState, JobStatus};
use tonic::Status;

use crate::{
    Dispatcher,
    report::OUTPUT_FILES,
    stage::ShardSize,
    store::{Store, StoreError, StoredJob, unix_time},
};

/// The jobs that are kept, ended or not.
const MOST_JOBS: usize = 10_000;

pub struct Queue {
    dispatcher: Dispatcher,
    pub store: Arc<Store>,
    folder: PathBuf,
    /// Held while the store is changed, so that changes to one job keep their order. Readers of
    /// `state` never wait for the disk.
    changing: Mutex<()>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    jobs: BTreeMap<u64, Entry>,
    /// The jobs that have a thread. One may outlast its job's cancellation by a moment.
    threads: BTreeSet<u64>,
}

struct Entry {
    stored: StoredJob,
    /// The stage, and the figures of progress.
    progress: JobStatus,
    /// What its owner should know.
    note: String,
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
        let mut state = State::default();
        for mut stored in store.jobs()? {
            let mut note = String::new();
            if stored.state != JobState::Done && stored.numerics != NUMERICS_VERSION {
                note = store.start_over(&mut stored)?;
                tracing::warn!(job = stored.id, "{note}");
            }
            state.jobs.insert(stored.id, Entry { stored, progress: JobStatus::default(), note });
        }
        let queue = Arc::new(Self {
            dispatcher,
            store,
            folder: folder.join("jobs"),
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
        shard_size: ShardSize,
        deadline: i64,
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
            .find(is_same)
            .map(|stored| (stored.id, stored.state));
        match known {
            Some((id, JobState::Queued | JobState::Running)) => return self.status(id),
            Some((id, JobState::Done))
                if self.store.is_intact(id, &self.folder_of(id), OUTPUT_FILES)? =>
            {
                return self.status(id);
            }
            None if self.state().jobs.len() >= MOST_JOBS => {
                return Err(Status::resource_exhausted(format!(
                    "the coordinator holds its limit of {MOST_JOBS} jobs; remove some with `tailnest prune`"
                )));
            }
            _ => {}
        }
        job.chunks()
            .try_for_each(|hash| self.store.get(hash).map(drop))
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        let stored = self.store.queue(job, shard_size, deadline)?;
        let id = stored.id;
        let note = self.state().jobs.get(&id).map(|entry| entry.note.clone()).unwrap_or_default();
        self.state().jobs.insert(id, Entry { stored, progress: JobStatus::default(), note });
        self.start_waiting();
        self.status(id)
    }

    pub fn status(&self, id: u64) -> Result<JobStatus, Status> {
        let workers = self.dispatcher.counts().workers;
        let status = self.state().jobs.get(&id).map(|entry| entry.status(workers));
        status.ok_or_else(|| {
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
        self.state().jobs.values().map(|entry| entry.status(workers)).collect()
    }

    /// The folder that holds these files of a finished job, once they are known to be intact.
    pub fn results(&self, id: u64, names: &[&str]) -> Result<PathBuf, Status> {
        let (status, folder) = (self.status(id)?, self.folder_of(id));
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
    pub fn stop(&self, id: u64, state: JobState, error: &str) -> Result<JobStatus, Status> {
        let _changing = lock(&self.changing);
        if !self.status(id)?.state().has_ended() {
            self.store.stop(id, state, error)?;
            self.set_ended(id, state, error);
        }
        self.status(id)
    }

    /// Fails the jobs whose deadline has passed.
    pub fn enforce_deadlines(&self) {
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
        for folder in old.iter().map(|id| self.folder_of(*id)).filter(|folder| folder.exists()) {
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
        if let Some(Entry { stored, .. }) = self.state().jobs.get_mut(&id) {
            (stored.state, stored.error, stored.ended) = (state, error.into(), unix_time());
        }
    }

    fn folder_of(&self, id: u64) -> PathBuf {
        self.folder.join(id.to_string())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Entry {
    fn status(&self, workers: usize) -> JobStatus {
        let StoredJob { id, sha256, name, state, error, deadline, submitted, ended, .. } =
            self.stored.clone();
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
            ..self.progress.clone()
        };
        if state == JobState::Done {
            (status.stage, status.progress) = (String::new(), 1.0);
        }
        status
    }
}
