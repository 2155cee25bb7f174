//! What must hold of the scheduler whenever its actions have been taken.

use super::*;

impl Scheduler {
    pub(super) fn check_invariants(&self) {
        let mut free = 0;
        let mut leases = 0;
        let mut reserved = BTreeSet::new();
        for (id, worker) in &self.workers {
            assert_eq!(self.free.contains(&(worker.load(), *id)), worker.has_free_slot());
            free += usize::from(worker.has_free_slot());
            leases += worker.held.len();
            for shard in worker.held.keys() {
                assert!(self.open[shard].holders.contains(id) && worker.knows.contains(&shard.job));
            }
            if let Some(shard) = worker.reserved {
                assert!(
                    !worker.held.contains_key(&shard) || worker.held.len() == 1,
                    "a suspect runs alone"
                );
                assert!(self.open.contains_key(&shard));
                assert!(
                    worker.held.contains_key(&shard)
                        || (self.reserved[&shard] == *id && reserved.insert(shard))
                );
            }
        }
        assert_eq!((free, reserved.len()), (self.free.len(), self.reserved.len()));

        let mut queued = 0;
        let mut running = 0;
        for (id, open) in &self.open {
            assert!(self.jobs.contains_key(&id.job));
            leases -= open.holders.len();
            if open.holders.is_empty() {
                let places =
                    [self.waiting.contains(id), self.suspects.contains(id), reserved.contains(id)];
                assert_eq!(
                    places.iter().filter(|place| **place).count(),
                    1,
                    "a shard is never lost"
                );
                assert!(open.result.is_none());
                queued += usize::from(!reserved.contains(id));
            } else if open.result.is_none() {
                assert!(self.running.contains(&(open.overdue, *id)));
                running += 1;
            }
        }
        assert_eq!(
            (leases, queued, running),
            (0, self.waiting.len() + self.suspects.len(), self.running.len())
        );
        for (id, _) in self
            .workers
            .iter()
            .filter(|(_, worker)| worker.has_free_slot() && worker.has_idle_thread())
        {
            let may_take = |shard: &ShardId| {
                self.jobs[&shard.job].admits(*id)
                    && !self.jobs[&shard.job].has_failed(*id, shard.number)
                    && (self.waiting.contains(shard) || self.may_try_suspect(*id, *shard))
            };
            assert!(
                !self.waiting.iter().chain(&self.suspects).any(may_take),
                "no thread idles while a shard waits"
            );
        }
    }
}
