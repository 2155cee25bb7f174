//! What the scheduler knows of each job: how urgent it is, and which workers are fit to run it.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{WorkerId, ballot::Ballot};

/// A worker is set aside for a job once it has failed this many of its shards in a row.
const FAILURES_TO_SET_ASIDE: u32 = 3;

/// What a job asks of the scheduler.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct JobNeeds {
    /// Higher goes first.
    pub priority: i32,
    /// It has an external model, so each worker must first say whether it can run that, and which version.
    pub has_model: bool,
    /// The fingerprint of the model that its stored shards came from, if it has any.
    pub earlier_model: Option<String>,
    /// The workers that proved unfit before the job started again. If they had a vote, a broken model
    /// that most workers have would be chosen, fail and be chosen again for ever.
    pub set_aside: Vec<(WorkerId, String)>,
}

/// How one worker has done on a job.
#[derive(Debug, Default)]
struct TrackRecord {
    has_succeeded: bool,
    failures_in_a_row: u32,
    set_aside: Option<String>,
}

/// A worker's failure on a shard.
#[derive(Debug, Clone)]
pub(super) struct ShardFailure {
    pub worker: WorkerId,
    pub name: Arc<str>,
    pub reason: String,
}

#[derive(Debug)]
pub(super) struct ScheduledJob {
    pub priority: i32,
    /// A running mean of the time from lease to result.
    pub usual: Option<Duration>,
    pub ballot: Option<Ballot>,
    records: BTreeMap<WorkerId, TrackRecord>,
    /// By the shard's number, until it is finished.
    pub failures: BTreeMap<u64, Vec<ShardFailure>>,
    /// Since when no worker that is connected has been able to take it further.
    pub stuck_since: Option<Duration>,
}

impl ScheduledJob {
    pub fn new(needs: JobNeeds) -> Self {
        let record = |reason| TrackRecord { set_aside: Some(reason), ..TrackRecord::default() };
        Self {
            priority: needs.priority,
            usual: None,
            ballot: needs.has_model.then(|| Ballot::new(needs.earlier_model)),
            records: needs.set_aside.into_iter().map(|(id, reason)| (id, record(reason))).collect(),
            failures: BTreeMap::new(),
            stuck_since: None,
        }
    }

    /// Whether some worker may be unfit for some of its shards.
    pub fn may_exclude_workers(&self) -> bool {
        self.ballot.is_some() || !self.failures.is_empty() || !self.records.is_empty()
    }

    pub fn is_set_aside(&self, worker: WorkerId) -> bool {
        self.records.get(&worker).is_some_and(|record| record.set_aside.is_some())
    }

    /// The workers that are set aside, each with the reason.
    pub fn all_set_aside(&self) -> Vec<(WorkerId, String)> {
        self.records
            .iter()
            .filter_map(|(id, record)| Some((*id, record.set_aside.clone()?)))
            .collect()
    }

    /// Whether any worker has finished one of its shards.
    pub fn has_begun(&self) -> bool {
        self.usual.is_some()
    }

    pub fn admits(&self, worker: WorkerId) -> bool {
        !self.is_set_aside(worker)
            && self.ballot.as_ref().is_none_or(|ballot| ballot.admits(worker))
    }

    pub fn has_failed(&self, worker: WorkerId, shard: u64) -> bool {
        self.failures
            .get(&shard)
            .is_some_and(|all| all.iter().any(|failure| failure.worker == worker))
    }

    /// Why a worker gets none of its shards, if it does not.
    pub fn reason_against(&self, worker: WorkerId) -> Option<String> {
        let own = self.records.get(&worker).and_then(|record| record.set_aside.clone());
        own.or_else(|| self.ballot.as_ref()?.reason_against(worker))
    }

    pub fn set_aside(&mut self, worker: WorkerId, reason: String) {
        self.records.entry(worker).or_default().set_aside = Some(reason);
        self.ballot.iter_mut().for_each(|ballot| ballot.withdraw(worker));
    }

    pub fn count_success(&mut self, worker: WorkerId, shard: u64) {
        self.failures.remove(&shard);
        // Only a job that has met trouble, or may, keeps a record of each worker.
        if self.may_exclude_workers() {
            let record = self.records.entry(worker).or_default();
            (record.has_succeeded, record.failures_in_a_row) = (true, 0);
        }
    }

    /// Returns whether the worker has failed too often now.
    pub fn count_failure(&mut self, shard: u64, failure: ShardFailure) -> bool {
        let record = self.records.entry(failure.worker).or_default();
        record.failures_in_a_row += 1;
        self.failures.entry(shard).or_default().push(failure);
        record.failures_in_a_row >= FAILURES_TO_SET_ASIDE && record.set_aside.is_none()
    }

    /// The workers that failed on a shard, and are doing well on others.
    pub fn sound_witnesses(&self, shard: u64) -> usize {
        let is_sound = |failure: &&ShardFailure| {
            self.records
                .get(&failure.worker)
                .is_some_and(|record| record.has_succeeded && record.failures_in_a_row == 0)
        };
        self.failures.get(&shard).map_or(0, |all| all.iter().filter(is_sound).count())
    }

    pub fn forget_worker(&mut self, worker: WorkerId) {
        self.records.remove(&worker);
        self.ballot.iter_mut().for_each(|ballot| ballot.withdraw(worker));
    }
}
