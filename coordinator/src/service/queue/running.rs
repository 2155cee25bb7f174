//! Runs queued jobs. A few run at a time, each on a thread of its own.

use std::{
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use tailnest_proto::{JobState, JobStatus};

use super::{
    Queue, QueueEntry, QueueState,
    admission::{Claim, admit},
    lock,
};
use crate::{Progress, Run, RunError, memory, store::StoredJob};

impl Queue {
    /// Starts the jobs that may run now, and puts back in the queue any that must give way to them.
    pub(super) fn start_waiting(self: &Arc<Self>) {
        let QueueState { jobs, threads } = &mut *self.state();
        let claim = |QueueEntry { stored, memory, .. }: &QueueEntry| Claim {
            id: stored.id,
            priority: stored.priority,
            memory: *memory,
            is_running: stored.state == JobState::Running,
        };
        let claims = jobs.values().filter(|entry| !entry.stored.state.has_ended()).map(claim);
        let verdicts = admit(claims.collect(), memory::for_jobs());
        for (id, obstacle) in &verdicts {
            if let Some((entry, obstacle)) = jobs.get_mut(id).zip(*obstacle) {
                (entry.stored.state, entry.progress.stage) =
                    (JobState::Queued, obstacle.words().into());
            }
        }
        // A job that is stopping still holds its memory. Its thread comes back here when it has ended.
        if threads
            .iter()
            .any(|id| jobs.get(id).is_none_or(|entry| entry.stored.state != JobState::Running))
        {
            return;
        }
        for (id, _) in verdicts.into_iter().filter(|(_, obstacle)| obstacle.is_none()) {
            let Some(entry) =
                jobs.get_mut(&id).filter(|entry| entry.stored.state == JobState::Queued)
            else {
                continue;
            };
            let queue = self.clone();
            let job = entry.stored.clone();
            if let Err(error) = std::thread::Builder::new().spawn(move || queue.run(&job)) {
                return tracing::error!("cannot start a thread for job {id}: {error}");
            }
            threads.insert(id);
            (entry.stored.state, entry.progress.stage) = (JobState::Running, String::new());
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
            match outcome.and_then(|()| Ok(self.store.finish(id, &self.folders.of(id))?)) {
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
        let job = self.store.load(stored)?;
        let (outcome, record) = Run::durable(&job, &self.store, stored)
            .execute(&self.dispatcher, &mut |progress| self.hear(stored.id, progress))?;
        let folder = self.folders.cleared(stored.id)?;
        Ok(outcome
            .write(&job, &record, &folder)
            .map_err(|error| self.folders.unwritable(&error.source))?)
    }

    fn hear(
        &self,
        id: u64,
        Progress { stage, done, shards, resumed, model, note }: Progress,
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
                for (kept, new) in [(&mut entry.stored.model, model), (&mut entry.note, note)] {
                    if !new.is_empty() {
                        new.clone_into(kept);
                    }
                }
                ControlFlow::Continue(())
            }
            None => ControlFlow::Break(()),
        }
    }
}
