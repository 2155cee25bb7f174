//! Runs queued jobs. A few run at a time, each on a thread of its own.

use std::{
    fs,
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use tailnest_proto::{JobState, JobStatus};

use super::{Entry, Queue, State, lock};
use crate::{
    Progress, Run, RunError,
    store::{StoreError, StoredJob},
};

/// Later jobs take up only the workers that earlier ones leave idle, but each holds its memory.
const MOST_RUNNING: usize = 4;

impl Queue {
    pub(super) fn start_waiting(self: &Arc<Self>) {
        let State { jobs, threads } = &mut *self.state();
        for Entry { stored, .. } in
            jobs.values_mut().filter(|entry| entry.stored.state == JobState::Queued)
        {
            if threads.len() < MOST_RUNNING && !threads.contains(&stored.id) {
                let (queue, job) = (self.clone(), stored.clone());
                match std::thread::Builder::new().spawn(move || queue.run(&job)) {
                    Ok(_) => threads.extend([stored.id]),
                    Err(error) => {
                        return tracing::error!(
                            "cannot start a thread for job {}: {error}",
                            stored.id
                        );
                    }
                }
                stored.state = JobState::Running;
            }
        }
    }

    fn run(self: Arc<Self>, stored: &StoredJob) {
        let id = stored.id;
        tracing::info!(job = id, "a job started");
        let outcome =
            catch_unwind(AssertUnwindSafe(|| self.compute(stored))).unwrap_or(Err(RunError::Bug));
        let changing = lock(&self.changing);
        // If it was cancelled meanwhile, or even queued anew, this outcome is no longer wanted.
        if self.state().jobs.get(&id).is_some_and(|entry| entry.stored.state == JobState::Running) {
            match outcome.and_then(|()| Ok(self.store.finish(id, &self.folder_of(id))?)) {
                Ok(()) => self.set_ended(id, JobState::Done, ""),
                Err(error) => {
                    // If the store is the trouble this fails too, and the job resumes at the next start.
                    let _ = self.store.stop(id, JobState::Failed, &error.to_string());
                    self.set_ended(id, JobState::Failed, &error.to_string());
                }
            }
        }
        self.state().threads.remove(&id);
        drop(changing);
        self.start_waiting();
    }

    fn compute(&self, stored: &StoredJob) -> Result<(), RunError> {
        let (job, folder) = (self.store.load(stored)?, self.folder_of(stored.id));
        let (outcome, record) = Run::durable(&job, &self.store, stored)
            .execute(&self.dispatcher, &mut |progress| self.hear(stored.id, progress))?;
        let unwritable = |detail: String| StoreError::Unwritable { folder: folder.clone(), detail };
        fs::create_dir_all(&folder).map_err(|error| unwritable(error.to_string()))?;
        Ok(outcome
            .write(&job, &record, &folder)
            .map_err(|error| unwritable(error.source.to_string()))?)
    }

    fn hear(
        &self,
        id: u64,
        Progress { stage, done, shards, resumed }: Progress,
    ) -> ControlFlow<()> {
        match self.state().jobs.get_mut(&id).filter(|entry| entry.stored.state == JobState::Running)
        {
            Some(entry) => {
                entry.progress = JobStatus {
                    stage: stage.into(),
                    progress: done,
                    shards_done: shards,
                    shards_resumed: resumed,
                    ..JobStatus::default()
                };
                ControlFlow::Continue(())
            }
            None => ControlFlow::Break(()),
        }
    }
}
