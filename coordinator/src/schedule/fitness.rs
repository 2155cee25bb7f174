//! Tells a bad worker from a bad job. A bad worker must cost nothing but its own time.

use super::{
    JobId, Scheduler, SchedulerAction, ShardId, WorkerId,
    ballot::{Ballot, Decision},
    jobs::ShardFailure,
    state::WorkerState,
};
use crate::RunError;

/// A shard is at fault once it has failed on so many workers that have since finished others.
const WITNESSES_TO_BLAME: usize = 3;

impl Scheduler {
    /// A worker has tried a job's model. It gives its fingerprint, or says why it cannot run it.
    pub fn hear_of_model(&mut self, worker: WorkerId, id: JobId, found: Result<String, String>) {
        let Some(job) = self
            .jobs
            .get_mut(&id)
            .filter(|job| self.workers.contains_key(&worker) && !job.is_set_aside(worker))
        else {
            return;
        };
        match (found, &mut job.ballot) {
            (Ok(fingerprint), Some(ballot)) => ballot.offer(worker, fingerprint),
            (Err(reason), Some(_)) => self.set_aside(worker, id, reason),
            (_, None) => {}
        }
        self.count_ballot(id);
    }

    /// A worker says that it cannot compute a shard. Unless the fault may be its own, the job fails.
    pub fn reject(&mut self, id: WorkerId, shard: ShardId, reason: String, may_be_local: bool) {
        let Some((name, _)) = self.lease_of(id, shard) else { return };
        let failure = ShardFailure { worker: id, name, reason };
        if !may_be_local {
            return self.blame(shard, failure);
        }
        // Whatever stops a worker may well stop its model first.
        let is_staying = self
            .update(id, |worker| {
                worker.release(shard);
                !worker.is_draining
            })
            .unwrap_or(false);
        let is_wanted = self.open.get(&shard).is_some_and(|open| open.result.is_none());
        self.take_back(id, shard);
        if let Some(job) = self.jobs.get_mut(&shard.job).filter(|_| is_wanted && is_staying) {
            let reason = format!("it keeps failing: {}", failure.reason);
            if job.count_failure(shard.number, failure) {
                self.set_aside(id, shard.job, reason);
            }
        }
    }

    /// The names of the workers that get none of a job's shards, each with the reason.
    pub fn workers_set_aside(&self, job: JobId) -> Vec<(&str, String)> {
        let Some(job) = self.jobs.get(&job).filter(|job| job.may_exclude_workers()) else {
            return Vec::new();
        };
        self.workers
            .iter()
            .filter_map(|(id, worker)| Some((&*worker.name, job.reason_against(*id)?)))
            .collect()
    }

    /// Whether a worker may try a shard that is suspected of killing workers.
    ///
    /// A worker that crashes on any shard, and is started again each time, would soon convict a sound one.
    /// So a newcomer leaves it to a worker that has shown that it stays up, unless all those are stuck.
    pub(super) fn may_try_suspect(&self, id: WorkerId, shard: ShardId) -> bool {
        let job = &self.jobs[&shard.job];
        let first_lost_at = self.open[&shard].first_lost_at;
        let stays_up =
            |worker: &WorkerState| worker.has_finished || Some(worker.joined) < first_lost_at;
        let is_better = |(id, worker): (&WorkerId, &WorkerState)| {
            let is_stuck = worker.held.values().any(|since| self.now - *since > self.timeout);
            stays_up(worker)
                && !(is_stuck || worker.is_draining)
                && job.admits(*id)
                && !job.has_failed(*id, shard.number)
        };
        stays_up(&self.workers[&id]) || !self.workers.iter().any(is_better)
    }

    /// Makes any choice of model that is due, and fails the jobs that cannot go on.
    pub(super) fn review_jobs(&mut self) {
        for id in Vec::from_iter(
            self.jobs.iter().filter(|(_, job)| job.may_exclude_workers()).map(|(id, _)| *id),
        ) {
            self.count_ballot(id);
            self.fail_if_hopeless(id);
        }
    }

    fn set_aside(&mut self, worker: WorkerId, id: JobId, reason: String) {
        if let Some(job) = self.jobs.get_mut(&id) {
            job.set_aside(worker, reason.clone());
            self.actions.push(SchedulerAction::SetAside(worker, id, reason));
        }
    }

    fn count_ballot(&mut self, id: JobId) {
        let Some(job) = self.jobs.get_mut(&id) else { return };
        let voters = self.workers.keys().filter(|worker| !job.is_set_aside(**worker)).count();
        match job.ballot.as_mut().and_then(|ballot| ballot.count(voters, self.now, self.grace)) {
            Some(Decision::Chosen(fingerprint)) => {
                self.actions.push(SchedulerAction::Choose(id, fingerprint))
            }
            Some(Decision::Overturned) => {
                let set_aside = job.all_set_aside();
                self.fail(id, RunError::ModelChanged { set_aside })
            }
            None => {}
        }
    }

    fn fail_if_hopeless(&mut self, id: JobId) {
        let Some(job) = self.jobs.get(&id) else { return };
        let last_failure = |number: u64| {
            Some((ShardId { job: id, number }, job.failures.get(&number)?.last()?.clone()))
        };
        let proven =
            job.failures.keys().find(|number| job.sound_witnesses(**number) >= WITNESSES_TO_BLAME);
        if let Some((shard, failure)) = proven.and_then(|number| last_failure(*number)) {
            return self.blame(shard, failure);
        }
        // A worker that has not answered yet, or has another version, may still come to run it.
        let is_hope = |worker: &WorkerId, number: Option<u64>| {
            !job.is_set_aside(*worker)
                && number.is_none_or(|number| !job.has_failed(*worker, number))
        };
        let is_blocked = |number: Option<u64>| {
            let is_outvoted =
                |worker: &WorkerId| number.is_some() && job.reason_against(*worker).is_some();
            !self.workers.is_empty()
                && !self
                    .workers
                    .keys()
                    .any(|worker| is_hope(worker, number) && !is_outvoted(worker))
        };
        let blocked = job
            .failures
            .keys()
            .find(|number| is_blocked(Some(**number)))
            .and_then(|number| last_failure(*number));
        // A version that has finished nothing gives way to another before the job is blamed.
        let has_rival = self
            .workers
            .keys()
            .any(|worker| !job.is_set_aside(*worker) && job.reason_against(*worker).is_some());
        if let Some((shard, _)) = blocked.as_ref().filter(|_| has_rival && !job.has_begun()) {
            let mut failures = job.failures[&shard.number].clone();
            failures.retain(|failure| job.admits(failure.worker));
            for ShardFailure { worker, reason, .. } in failures {
                self.set_aside(worker, id, format!("its version of the model fails: {reason}"));
            }
            return;
        }
        let may_change = job.ballot.as_ref().is_some_and(Ballot::is_open);
        let is_stuck = (blocked.is_some() || is_blocked(None)) && !may_change;
        let since = is_stuck.then(|| job.stuck_since.unwrap_or(self.now));
        self.jobs.entry(id).and_modify(|job| job.stuck_since = since);
        if since.is_none_or(|since| self.now - since < self.grace) {
            return;
        }
        match (blocked, self.workers_set_aside(id).pop()) {
            (Some((shard, failure)), _) => self.blame(shard, failure),
            (None, Some((worker, reason))) => {
                self.fail(id, RunError::NoFitWorker { worker: worker.into(), reason })
            }
            (None, None) => {}
        }
    }

    fn blame(&mut self, shard: ShardId, ShardFailure { name, reason, .. }: ShardFailure) {
        if let Some(open) = self.open.get(&shard) {
            let error =
                RunError::ShardFailed { shard: open.describe(), worker: name.to_string(), reason };
            self.fail(shard.job, error);
        }
    }
}
