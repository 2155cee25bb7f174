//! Matches waiting shards with free workers.

use std::time::Duration;

use super::{Action, Scheduler, ShardId, WorkerId};

/// No lease younger than this is run twice: the copy could hardly save anything.
const LEAST_PATIENCE: Duration = Duration::from_millis(200);

/// The patience for a job that has not yet finished a shard.
const FIRST_PATIENCE: Duration = Duration::from_secs(5);

impl Scheduler {
    pub(super) fn lease_all(&mut self) {
        while let Some(&(_, id)) = self.free.first() {
            if let Some(shard) = self.workers[&id].reserved {
                self.lease(id, shard);
            } else if let Some(suspect) = self.suspects.pop_first() {
                self.update(id, |worker| worker.reserved = Some(suspect));
            } else if self.waiting.len() < self.workers.len()
                && !self.workers[&id].has_idle_thread()
            {
                // The last shards of a stage go to whoever is free first, and not into a queue.
                return;
            } else if let Some(shard) = self.waiting.pop_first().or_else(|| self.straggler_for(id))
            {
                self.lease(id, shard);
            } else {
                return;
            }
        }
    }

    /// With nothing else to do, as near the end of a stage, an idle thread repeats the lease that is
    /// most overdue.
    fn straggler_for(&self, id: WorkerId) -> Option<ShardId> {
        let worker = self.workers.get(&id)?;
        let overdue = self.running.iter().take_while(|(overdue, _)| *overdue <= self.now);
        let may_repeat = |shard: &ShardId| {
            !worker.held.contains_key(shard) && self.open[shard].losses < super::LOSSES_TO_SUSPECT
        };
        overdue.map(|(_, shard)| *shard).find(may_repeat)
    }

    fn lease(&mut self, id: WorkerId, shard: ShardId) {
        let now = self.now;
        let is_new = self.update(id, |worker| {
            worker.held.insert(shard, now);
            worker.knows.insert(shard.job)
        });
        if is_new == Some(true) {
            self.actions.push(Action::Define(id, shard.job));
        }
        let Some(open) = self.open.get_mut(&shard) else { return };
        open.holders.push(id);
        self.running.remove(&(open.overdue, shard));
        if open.holders.len() == 1 {
            let usual = self.jobs.get(&shard.job).copied().flatten();
            let usual =
                usual.map(|usual| if self.workers[&id].is_slow { Duration::ZERO } else { usual });
            open.overdue = now + usual.map_or(FIRST_PATIENCE, |usual| usual.max(LEAST_PATIENCE));
            self.running.insert((open.overdue, shard));
        }
        self.actions.push(Action::Lease(id, shard, open.shard.clone()));
    }
}
