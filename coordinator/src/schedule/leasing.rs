//! Matches waiting shards with free workers.

use std::{cmp::Reverse, collections::BTreeSet, ops::Bound, time::Duration};

use super::{JobId, Scheduler, SchedulerAction, ShardId, WORKERS_LOST_TO_SUSPECT, WorkerId};

/// No lease younger than this is run twice: the copy could hardly save anything.
const LEAST_PATIENCE: Duration = Duration::from_millis(200);

/// How long a lease runs before it is repeated, if its job has not yet finished a shard.
const FIRST_PATIENCE: Duration = Duration::from_secs(5);

/// Each further copy of a shard waits this many times as long as the one before. So does a copy of a suspect.
const MORE_PATIENCE: u32 = 4;

/// The wait stops growing after this many copies, so that it cannot overflow.
const MOST_BACKOFFS: u32 = 8;

/// A straggler goes before the shards of a less urgent job once it is this far overdue.
const LONG_OVERDUE: Duration = Duration::from_secs(2);

/// What a worker is to do next.
enum Next {
    Lease(ShardId),
    /// It is to run this shard alone, once it has finished what it holds.
    Reserve(ShardId),
}

impl Scheduler {
    pub(super) fn lease_all(&mut self) {
        let mut jobs = Vec::from_iter(self.jobs.keys().copied());
        jobs.sort_by_key(|id| Reverse(self.jobs[id].priority));
        // Unless a job or a suspect excludes some workers, the search can stop at the first worker
        // that finds nothing to take.
        let may_exclude_workers =
            !self.suspects.is_empty() || self.jobs.values().any(|job| job.may_exclude_workers());
        let mut passed = Bound::Unbounded;
        loop {
            self.start_reservations();
            let Some(&(load, id)) =
                self.free.range((passed, Bound::Unbounded)).next().filter(|_| self.has_work())
            else {
                return;
            };
            // The last shards of a stage go to whoever is free first, and not into a queue.
            let may_queue =
                self.waiting.len() >= self.workers.len() || self.workers[&id].has_idle_thread();
            match self.suspect_for(id).or_else(|| may_queue.then(|| self.shard_for(id, &jobs))?) {
                Some(Next::Lease(shard)) => self.lease(id, shard),
                Some(Next::Reserve(shard)) => self.reserve(id, shard),
                None if may_exclude_workers => passed = Bound::Excluded((load, id)),
                None => return,
            }
        }
    }

    fn has_work(&self) -> bool {
        let has_straggler = self.running.first().is_some_and(|(overdue, _)| *overdue <= self.now);
        has_straggler
            || !(self.waiting.is_empty() && self.suspects.is_empty() && self.reserved.is_empty())
    }

    fn may_take(&self, id: WorkerId, shard: ShardId) -> bool {
        let job = &self.jobs[&shard.job];
        job.admits(id)
            && !job.has_failed(id, shard.number)
            && !self.workers[&id].held.contains_key(&shard)
            && (self.open[&shard].workers_lost < WORKERS_LOST_TO_SUSPECT
                || self.may_try_suspect(id, shard))
    }

    /// An empty worker also takes over a suspect from one that is still busy, and may be wedged.
    fn suspect_for(&self, id: WorkerId) -> Option<Next> {
        let unstarted = self.reserved.keys().filter(|_| self.workers[&id].held.is_empty());
        self.suspects
            .iter()
            .chain(unstarted)
            .find(|shard| self.may_take(id, **shard))
            .copied()
            .map(Next::Reserve)
    }

    /// `jobs` are in order of urgency.
    fn shard_for(&self, id: WorkerId, jobs: &[JobId]) -> Option<Next> {
        let of_job = |job: &JobId| {
            let waiting = shards_of(&self.waiting, *job)
                .find(|shard| self.may_take(id, *shard))
                .map(Next::Lease);
            waiting.or_else(|| self.straggler_for(id, Some(*job), LONG_OVERDUE))
        };
        let mut admitted =
            jobs.iter().filter(|job| self.jobs[job].admits(id) && !self.waiting.is_empty());
        admitted.find_map(of_job).or_else(|| self.straggler_for(id, None, Duration::ZERO))
    }

    /// With nothing else to do, as near the end of a stage, an idle thread repeats the lease that is most overdue.
    fn straggler_for(&self, id: WorkerId, job: Option<JobId>, slack: Duration) -> Option<Next> {
        let overdue = self
            .running
            .iter()
            .take_while(|(overdue, _)| *overdue + slack <= self.now)
            .map(|(_, shard)| *shard);
        let next = |shard: ShardId| match self.open[&shard].workers_lost < WORKERS_LOST_TO_SUSPECT {
            true => Some(Next::Lease(shard)),
            false => self.workers[&id].held.is_empty().then_some(Next::Reserve(shard)),
        };
        overdue
            .filter(|shard| job.is_none_or(|job| shard.job == job) && self.may_take(id, *shard))
            .find_map(next)
    }

    fn reserve(&mut self, id: WorkerId, shard: ShardId) {
        self.suspects.remove(&shard);
        if let Some(earlier) = self.reserved.insert(shard, id) {
            self.update(earlier, |worker| worker.reserved = None);
        }
        self.update(id, |worker| worker.reserved = Some(shard));
    }

    /// Leases each suspect whose worker has become empty.
    fn start_reservations(&mut self) {
        let is_due = |_: &ShardId, id: &mut WorkerId| self.workers[id].held.is_empty();
        for (shard, id) in Vec::from_iter(self.reserved.extract_if(.., is_due)) {
            self.lease(id, shard);
        }
    }

    fn lease(&mut self, id: WorkerId, shard: ShardId) {
        let now = self.now;
        self.waiting.remove(&shard);
        self.update(id, |worker| worker.held.insert(shard, now));
        self.define(id, shard.job);
        let Some(open) = self.open.get_mut(&shard) else { return };
        open.holders.push(id);
        self.running.remove(&(open.overdue, shard));
        let usual = self.jobs[&shard.job].usual;
        let is_first = open.holders.len() == 1;
        let usual =
            usual.map(
                |usual| if is_first && self.workers[&id].is_slow { Duration::ZERO } else { usual },
            );
        let copies =
            open.holders.len() as u32 - u32::from(open.workers_lost < WORKERS_LOST_TO_SUSPECT);
        let patience = usual.map_or(FIRST_PATIENCE, |usual| usual.max(LEAST_PATIENCE));
        open.overdue = now + patience * MORE_PATIENCE.pow(copies.min(MOST_BACKOFFS));
        self.running.insert((open.overdue, shard));
        self.actions.push(SchedulerAction::Lease(id, shard, open.shard.clone()));
    }

    /// Sends a worker a job's text, unless it has it.
    pub(super) fn define(&mut self, id: WorkerId, job: JobId) {
        if self.workers.get_mut(&id).is_some_and(|worker| worker.knows.insert(job)) {
            self.actions.push(SchedulerAction::Define(id, job));
        }
    }
}

fn shards_of(shards: &BTreeSet<ShardId>, job: JobId) -> impl Iterator<Item = ShardId> {
    shards.range(ShardId::all_of(job)).copied()
}
