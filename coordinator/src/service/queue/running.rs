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
        let claim = |QueueEntry { stored, memory, is_suspect, .. }: &QueueEntry| Claim {
            id: stored.id,
            priority: stored.priority,
            memory: *memory,
            is_running: stored.state == JobState::Running,
            is_suspect: *is_suspect,
        };
        let claims = jobs.values().filter(|entry| !entry.stored.state.has_ended()).map(claim);
        let verdicts = admit(claims.collect(), memory::for_jobs());
        for (id, obstacle) in &verdicts {
            if let Some((entry, obstacle)) = jobs.get_mut(id).zip(*obstacle) {
                (entry.stored.state, entry.stored.progress.stage) =
                    (JobState::Queued, obstacle.words().into());
            }
        }
        for (id, _) in verdicts.into_iter().filter(|(_, obstacle)| obstacle.is_none()) {
            let Some(entry) =
                jobs.get_mut(&id).filter(|entry| entry.stored.state == JobState::Queued)
            else {
                continue;
            };
            // A job that is stopping still holds its memory. Its thread comes back here when it has ended.
            let held = threads.values().sum::<u64>();
            if threads.contains_key(&id) || (held > 0 && held + entry.memory > memory::for_jobs()) {
                return;
            }
            let queue = self.clone();
            let job = entry.stored.clone();
            if let Err(error) = std::thread::Builder::new().spawn(move || queue.run(&job)) {
                return tracing::error!("cannot start a thread for job {id}: {error}");
            }
            threads.insert(id, entry.memory);
            (entry.stored.state, entry.stored.progress.stage) = (JobState::Running, String::new());
        }
    }

    fn run(self: Arc<Self>, stored: &StoredJob) {
        let id = stored.id;
        tracing::info!(job = id, "a job started");
        let outcome =
            catch_unwind(AssertUnwindSafe(|| self.compute(stored))).unwrap_or(Err(RunError::Bug));
        let changing = lock(&self.changing);
        let progress = self.state().jobs.get_mut(&id).map(|entry| {
            (entry.stored.strikes, entry.is_suspect) = (0, false);
            entry.stored.progress.clone()
        });
        // If the store is the trouble, what follows says so.
        let _ = self.store.end_run(id, &progress.unwrap_or_default());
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

    fn compute(self: &Arc<Self>, stored: &StoredJob) -> Result<(), RunError> {
        // The strike stands if the coordinator does not live to take it back.
        self.store.set_strikes(Some(stored.id), stored.strikes + 1)?;
        let job = self.store.load(stored)?;
        let (outcome, record) = Run::durable(&job, &self.store, stored)
            .execute(&self.dispatcher, &mut |progress| self.hear(stored.id, progress))?;
        let folder = self.folders.cleared(stored.id)?;
        Ok(outcome
            .write(&job, &record, &folder)
            .map_err(|error| self.folders.unwritable(&error.source))?)
    }

    fn hear(self: &Arc<Self>, id: u64, progress: &Progress) -> ControlFlow<()> {
        let mut state = self.state();
        let Some(entry) =
            state.jobs.get_mut(&id).filter(|entry| entry.stored.state == JobState::Running)
        else {
            return ControlFlow::Break(());
        };
        entry.stored.progress = JobStatus {
            stage: progress.stage.clone(),
            progress: progress.done,
            shards_done: progress.shards,
            shards_resumed: progress.resumed,
            usage: Some(progress.usage),
            seconds_left: progress.seconds_left,
            stages: progress.stages.clone(),
            intervals: progress.intervals.clone(),
            ..JobStatus::default()
        };
        for (kept, new) in
            [(&mut entry.stored.model, &progress.model), (&mut entry.note, &progress.note)]
        {
            if !new.is_empty() {
                kept.clone_from(new);
            }
        }
        if progress.is_under_way && std::mem::take(&mut entry.is_suspect) {
            drop(state);
            // Whatever brought the coordinator down, it was not something that this job would meet again.
            let _ = self.store.set_strikes(Some(id), 1);
            self.start_waiting();
        }
        ControlFlow::Continue(())
    }
}
