//! The jobs that clients have submitted, each on a thread of its own.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tailnest_common::job::Job;
use tailnest_proto::{JobState, JobStatus};
use tonic::Status;

use crate::{Dispatcher, Run, report::FileError, stage::ShardSize};

pub struct Queue {
    dispatcher: Dispatcher,
    folder: PathBuf,
    jobs: Mutex<BTreeMap<u64, JobStatus>>,
}

impl Queue {
    pub fn open(dispatcher: Dispatcher, state: &Path) -> Result<Self, FileError> {
        let folder = state.join("jobs");
        fs::create_dir_all(&folder).map_err(|source| FileError { path: folder.clone(), source })?;
        Ok(Self { dispatcher, folder, jobs: Mutex::default() })
    }

    pub fn submit(self: Arc<Self>, job: Job, shard_size: ShardSize) -> Result<JobStatus, Status> {
        let mut jobs = self.jobs();
        let id = (1..).find(|id| !self.folder_of(*id).exists()).unwrap_or(0);
        fs::create_dir(self.folder_of(id))?;
        jobs.insert(
            id,
            JobStatus {
                id,
                name: job.name.clone(),
                state: JobState::Running.into(),
                ..JobStatus::default()
            },
        );
        drop(jobs);
        let queue = self.clone();
        std::thread::Builder::new().spawn(move || queue.run(&Run { id, job: &job, shard_size }))?;
        self.status(id)
    }

    pub fn status(&self, id: u64) -> Result<JobStatus, Status> {
        let status = self
            .jobs()
            .get(&id)
            .cloned()
            .ok_or_else(|| Status::not_found(format!("there is no job {id}")))?;
        Ok(JobStatus { workers: self.dispatcher.worker_count() as u32, ..status })
    }

    /// The folder that holds a finished job's files.
    pub fn results(&self, id: u64) -> Result<PathBuf, Status> {
        match self.status(id)?.state() {
            JobState::Done => Ok(self.folder_of(id)),
            _ => Err(Status::failed_precondition(format!("job {id} has no results"))),
        }
    }

    fn run(&self, run: &Run) {
        tracing::info!(job = run.id, "a job started");
        let outcome = run.execute(&self.dispatcher, &mut |progress| {
            self.update(run.id, |status| {
                (status.stage, status.progress) = (progress.stage.into(), progress.done)
            });
        });
        let written = outcome.map_err(|error| error.to_string()).and_then(|(outcome, record)| {
            outcome
                .write(run.job, &record, &self.folder_of(run.id))
                .map_err(|error| error.to_string())
        });
        self.update(run.id, |status| match written {
            Ok(()) => (status.state, status.progress) = (JobState::Done.into(), 1.0),
            Err(error) => (status.state, status.error) = (JobState::Failed.into(), error),
        });
    }

    fn update(&self, id: u64, change: impl FnOnce(&mut JobStatus)) {
        self.jobs().get_mut(&id).map(change);
    }

    fn folder_of(&self, id: u64) -> PathBuf {
        self.folder.join(id.to_string())
    }

    fn jobs(&self) -> MutexGuard<'_, BTreeMap<u64, JobStatus>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
