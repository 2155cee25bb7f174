//! Decides which worker computes which shard.
//!
//! The scheduler has no sockets and no clock. Each event is a method, time is an argument, and what
//! must be done comes back as [`SchedulerAction`]s, so a seeded simulation can drive it as the service does.
//!
//! A *straggler* is a lease that has run for too long, so that an idle worker repeats it. A *suspect* is
//! a shard that several workers died holding, so that it runs alone to show whether it is the cause.

mod ballot;
mod fitness;
mod jobs;
mod leasing;
mod state;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Duration,
};

pub use jobs::JobNeeds;
use jobs::ScheduledJob;
use state::{Open, WorkerState};
use tailnest_common::{
    shard::Shard,
    values::{Reply, Table},
};

use crate::RunError;

pub use state::{JobId, ShardId, WorkerId, WorkerView};

/// After this many workers were lost while holding it, a shard runs alone, to show whether it is
/// the cause.
const WORKERS_LOST_TO_SUSPECT: u32 = 2;

/// After this many in all, its job fails.
const WORKERS_LOST_TO_FAIL: u32 = 5;

/// The latest shard has a weight of one over this in a job's running mean of the time per shard.
const TIME_SMOOTHING: u32 = 16;

/// The state of all workers and unfinished shards.
#[derive(Debug, Default)]
pub struct Scheduler {
    timeout: Duration,
    /// How long a job that no worker can take further waits for a better one.
    grace: Duration,
    now: Duration,
    workers: BTreeMap<WorkerId, WorkerState>,
    jobs: BTreeMap<JobId, ScheduledJob>,
    /// Shards that are unfinished, or finished while a copy still runs.
    open: BTreeMap<ShardId, Open>,
    /// Unfinished shards that nobody holds.
    waiting: BTreeSet<ShardId>,
    /// The same, for shards that must run alone.
    suspects: BTreeSet<ShardId>,
    /// The suspects that wait for a worker of their own to become empty.
    reserved: BTreeMap<ShardId, WorkerId>,
    /// Unfinished shards that somebody holds, by the time at which they become stragglers.
    running: BTreeSet<(Duration, ShardId)>,
    /// Workers with a free slot, least loaded first.
    free: BTreeSet<(u64, WorkerId)>,
    /// Draining workers that hold nothing more.
    drained: Vec<WorkerId>,
    actions: Vec<SchedulerAction>,
}

/// Something that the scheduler's owner must do.
#[derive(Debug, Clone, PartialEq)]
pub enum SchedulerAction {
    /// Send the job's text to the worker.
    Define(WorkerId, JobId),
    /// Send the shard to the worker.
    Lease(WorkerId, ShardId, Arc<Shard>),
    /// Tell the worker that the job has ended.
    Forget(WorkerId, JobId),
    /// End the worker's session, for this reason. It held this many shards.
    Dismiss(WorkerId, &'static str, usize),
    /// Hand the shard's values, from the named worker, to its job. It comes once for each shard.
    Deliver(ShardId, Table, Arc<str>),
    /// Tell the job the fingerprint of the model that it runs on. It comes before any of its shards.
    Choose(JobId, String),
    /// Log that the worker gets no more of the job's shards, for this reason.
    SetAside(WorkerId, JobId, String),
    /// Fail the job. The scheduler has already dropped it.
    Fail(JobId, RunError),
}

impl Scheduler {
    /// A scheduler that gives a worker up after `timeout` of silence.
    pub fn new(timeout: Duration, grace: Duration) -> Self {
        Self { timeout, grace, ..Self::default() }
    }

    /// Hands out what can be handed out, and returns all that must be done since the last call.
    pub fn actions(&mut self) -> Vec<SchedulerAction> {
        while let Some(worker) = self.drained.pop() {
            self.lose(worker, "it has drained");
        }
        self.lease_all();
        std::mem::take(&mut self.actions)
    }

    pub fn waiting_count(&self) -> usize {
        self.waiting.len() + self.suspects.len()
    }

    /// The threads of all the workers.
    pub fn cores(&self) -> u32 {
        self.workers.values().map(WorkerState::threads).sum()
    }

    /// Each worker, in the order in which they joined.
    pub fn workers(&self) -> impl Iterator<Item = WorkerView> {
        self.workers.values().map(|worker| WorkerView {
            name: worker.name.clone(),
            threads: worker.threads(),
            shards: worker.held.len(),
            connected_for: self.now - worker.joined,
            is_draining: worker.is_draining,
        })
    }

    /// Time has moved on to `now`.
    pub fn advance(&mut self, now: Duration) {
        self.now = self.now.max(now);
    }

    /// Gives up the workers that have been silent too long, and the jobs that have been stuck too long.
    pub fn expire(&mut self) {
        let silent =
            self.workers.iter().filter(|(_, worker)| self.now - worker.heard > self.timeout);
        for worker in silent.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.lose(worker, "it went silent");
        }
        self.review_jobs();
    }

    pub fn add_job(&mut self, job: JobId, needs: JobNeeds) {
        for worker in Vec::from_iter(self.workers.keys().copied().filter(|_| needs.has_model)) {
            self.define(worker, job);
        }
        self.jobs.insert(job, ScheduledJob::new(needs));
    }

    pub fn set_priority(&mut self, job: JobId, priority: i32) {
        self.jobs.entry(job).and_modify(|job| job.priority = priority);
    }

    pub fn add_shard(&mut self, id: ShardId, shard: Arc<Shard>) {
        if self.jobs.contains_key(&id.job) {
            self.open.insert(id, Open::new(shard));
            self.waiting.insert(id);
        }
    }

    /// The job is done, failed or cancelled. Its shards are dropped, and late results ignored.
    pub fn end_job(&mut self, job: JobId) {
        if self.jobs.remove(&job).is_none() {
            return;
        }
        for (id, open) in self.open.extract_if(ShardId::all_of(job), |_, _| true) {
            self.waiting.remove(&id);
            self.suspects.remove(&id);
            self.reserved.remove(&id);
            self.running.remove(&(open.overdue, id));
        }
        let involved = self.workers.iter().filter(|(_, worker)| worker.is_involved_in(job));
        for worker in involved.map(|(id, _)| *id).collect::<Vec<_>>() {
            if self.update(worker, |worker| worker.forget(job)) == Some(true) {
                self.actions.push(SchedulerAction::Forget(worker, job));
            }
        }
    }

    pub fn join(&mut self, id: WorkerId, name: Arc<str>, slots: u32) {
        self.workers.insert(id, WorkerState::new(name, slots, self.now));
        self.update(id, |_| ());
        for job in Vec::from_iter(
            self.jobs.iter().filter(|(_, job)| job.ballot.is_some()).map(|(job, _)| *job),
        ) {
            self.define(id, job);
        }
    }

    pub fn hear(&mut self, worker: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&worker) {
            worker.heard = self.now;
        }
    }

    /// A worker wants no more shards. It is let go once it has answered those that it holds.
    pub fn drain(&mut self, id: WorkerId) {
        let released = self.update(id, |worker| {
            worker.is_draining = true;
            worker.reserved.take_if(|shard| !worker.held.contains_key(shard))
        });
        self.release_reservation(released.flatten());
    }

    /// The one transition for a worker that has gone, however it went.
    pub fn lose(&mut self, id: WorkerId, reason: &'static str) {
        let Some(worker) = self.workers.remove(&id) else { return };
        self.free.remove(&(worker.load(), id));
        self.actions.push(SchedulerAction::Dismiss(id, reason, worker.held.len()));
        self.release_reservation(worker.reserved.filter(|shard| !worker.held.contains_key(shard)));
        self.jobs.values_mut().for_each(|job| job.forget_worker(id));
        for shard in worker.held.keys().copied() {
            let Some(open) = self.open.get_mut(&shard) else { continue };
            // Once a shard is a suspect, a lost worker counts against it only if it ran there
            // alone. A worker that was being stopped never counts.
            if !worker.is_draining
                && (open.workers_lost < WORKERS_LOST_TO_SUSPECT || worker.reserved == Some(shard))
            {
                open.workers_lost += 1;
                open.first_lost_at.get_or_insert(self.now);
            }
            self.take_back(id, shard);
        }
    }

    fn release_reservation(&mut self, shard: Option<ShardId>) {
        self.suspects.extend(shard.filter(|shard| self.reserved.remove(shard).is_some()));
    }

    /// A worker will not answer a shard that it held.
    fn take_back(&mut self, id: WorkerId, shard: ShardId) {
        let Some(open) = self.open.get_mut(&shard) else { return };
        open.holders.retain(|holder| *holder != id);
        self.running.remove(&(open.overdue, shard));
        match (open.result.is_some(), open.holders.is_empty()) {
            (true, true) => drop(self.open.remove(&shard)),
            (true, false) => {}
            (false, _) if open.workers_lost >= WORKERS_LOST_TO_FAIL => {
                let error =
                    RunError::KillsWorkers { shard: open.describe(), workers: open.workers_lost };
                self.fail(shard.job, error);
            }
            (false, false) => self.running.extend([(open.overdue, shard)]),
            (false, true) if open.workers_lost >= WORKERS_LOST_TO_SUSPECT => {
                self.suspects.extend([shard])
            }
            (false, true) => self.waiting.extend([shard]),
        }
    }

    /// A worker answered a lease. The first result wins, and a second must equal it.
    pub fn complete(&mut self, id: WorkerId, shard: ShardId, reply: Reply) {
        let Some((name, leased)) = self.lease_of(id, shard) else { return };
        // If the shard is no longer open, nobody will look at the values.
        let fitted = self
            .open
            .get(&shard)
            .map_or(Some(Table::default()), |open| reply.fitted_to(&open.shard));
        let Some(values) = fitted else {
            return self.lose(id, "it sent a result of the wrong shape");
        };
        let took = self.now - leased;
        let usual = self.jobs.get(&shard.job).and_then(|job| job.usual);
        self.update(id, |worker| {
            worker.release(shard);
            worker.has_finished = true;
            worker.is_slow = usual.is_some_and(|usual| took > 2 * usual);
        });
        let Some(open) = self.open.get_mut(&shard) else { return };
        open.holders.retain(|holder| *holder != id);
        self.running.remove(&(open.overdue, shard));
        let copy_runs = !open.holders.is_empty();
        match open.result.clone() {
            Some((first, worker)) if first != digest(&values) => {
                let workers = [worker.to_string(), name.to_string()];
                let error = RunError::Disagreement { shard: open.describe(), workers };
                return self.fail(shard.job, error);
            }
            Some(_) => {}
            None => {
                open.result = copy_runs.then(|| (digest(&values), name.clone()));
                self.actions.push(SchedulerAction::Deliver(shard, values, name));
                if let Some(job) = self.jobs.get_mut(&shard.job) {
                    job.usual = Some(usual.map_or(took, |usual| {
                        (usual * (TIME_SMOOTHING - 1) + took) / TIME_SMOOTHING
                    }));
                    job.count_success(id, shard.number);
                }
            }
        }
        if !copy_runs {
            self.open.remove(&shard);
        }
    }

    /// The worker's name and the time of the lease, if it holds the shard.
    fn lease_of(&self, worker: WorkerId, shard: ShardId) -> Option<(Arc<str>, Duration)> {
        let worker = self.workers.get(&worker)?;
        Some((worker.name.clone(), *worker.held.get(&shard)?))
    }

    fn fail(&mut self, job: JobId, error: RunError) {
        self.end_job(job);
        self.actions.push(SchedulerAction::Fail(job, error));
    }

    /// Changes a worker, and keeps the index of free workers true.
    fn update<T>(&mut self, id: WorkerId, change: impl FnOnce(&mut WorkerState) -> T) -> Option<T> {
        let worker = self.workers.get_mut(&id)?;
        self.free.remove(&(worker.load(), id));
        let outcome = change(worker);
        if worker.has_free_slot() {
            self.free.insert((worker.load(), id));
        } else if worker.is_draining && worker.held.is_empty() {
            self.drained.push(id);
        }
        Some(outcome)
    }
}

fn digest(values: &Table) -> u64 {
    let mut hasher = DefaultHasher::new();
    // The bits of a NaN vary between CPUs. Any NaN fails the job, with a better message than this.
    values.numbers().for_each(|value| (!value.is_nan()).then(|| value.to_bits()).hash(&mut hasher));
    hasher.finish()
}
