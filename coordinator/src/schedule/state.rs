//! What the scheduler knows of each worker and each shard.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use tailnest_common::shard::{Shard, Task};

/// The load of a worker that holds one shard for each of its threads.
const FULL_LOAD: u64 = 1 << 16;

/// A job, within one coordinator. Older jobs have lower numbers, and among equals are served first.
pub type JobId = u64;

/// One session of a worker. A worker that reconnects gets a new one.
pub type WorkerId = u64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShardId {
    pub job: JobId,
    /// Lower numbers are served first.
    pub number: u64,
}

impl ShardId {
    /// The number for the shard of a case that is the so-manyth to be queued. Those of a job's other cases wait for
    /// those of its own. They have less still to come, and fill the gaps between its stages.
    pub fn number_for(case: u16, queued: u64) -> u64 {
        const OTHER_CASES: u64 = 1 << 52;
        if case == 0 { queued } else { OTHER_CASES + queued }
    }

    pub(super) fn all_of(job: JobId) -> std::ops::RangeInclusive<Self> {
        Self { job, number: 0 }..=Self { job, number: u64::MAX }
    }
}

/// A worker, as an operator sees it.
#[derive(Debug, Clone)]
pub struct WorkerView {
    pub name: Arc<str>,
    pub threads: u32,
    /// Those that it holds.
    pub shards: usize,
    pub connected_for: Duration,
    pub is_draining: bool,
}

#[derive(Debug)]
pub(super) struct WorkerState {
    pub name: Arc<str>,
    pub slots: u32,
    pub joined: Duration,
    pub heard: Duration,
    /// It has finished a shard, of any job.
    pub has_finished: bool,
    /// Its leases, with the time that each began.
    pub held: BTreeMap<ShardId, Duration>,
    /// The jobs whose text it has.
    pub knows: BTreeSet<JobId>,
    /// A suspect shard that it runs alone, or will once it is empty.
    pub reserved: Option<ShardId>,
    pub is_draining: bool,
    /// Its last lease took over twice the usual time.
    pub is_slow: bool,
}

impl WorkerState {
    pub fn new(name: Arc<str>, slots: u32, now: Duration) -> Self {
        Self {
            name,
            slots,
            joined: now,
            heard: now,
            has_finished: false,
            held: BTreeMap::new(),
            knows: BTreeSet::new(),
            reserved: None,
            is_draining: false,
            is_slow: false,
        }
    }

    /// The shards that it holds per thread, times [`FULL_LOAD`]. A worker has one slot more than it
    /// has threads, so that its next shard is already there.
    pub fn load(&self) -> u64 {
        self.held.len() as u64 * FULL_LOAD / u64::from(self.threads())
    }

    pub fn threads(&self) -> u32 {
        self.slots.max(2) - 1
    }

    pub fn has_free_slot(&self) -> bool {
        !self.is_draining && self.reserved.is_none() && self.held.len() < self.slots as usize
    }

    /// Whether a new shard would start at once.
    pub fn has_idle_thread(&self) -> bool {
        self.load() < FULL_LOAD
    }

    pub fn release(&mut self, shard: ShardId) {
        self.held.remove(&shard);
        self.reserved.take_if(|reserved| *reserved == shard);
    }

    pub fn is_involved_in(&self, job: JobId) -> bool {
        self.knows.contains(&job) || self.reserved.is_some_and(|shard| shard.job == job)
    }

    /// Drops all of a job, and says whether the worker had been sent it.
    pub fn forget(&mut self, job: JobId) -> bool {
        self.held.retain(|shard, _| shard.job != job);
        self.reserved.take_if(|shard| shard.job == job);
        self.knows.remove(&job)
    }
}

/// A shard that is unfinished, or finished while a copy still runs.
#[derive(Debug)]
pub(super) struct Open {
    pub shard: Arc<Shard>,
    /// There are several if it has been repeated.
    pub holders: Vec<WorkerId>,
    /// When its latest lease counts as straggling.
    pub overdue: Duration,
    /// The workers lost while they held it.
    pub workers_lost: u32,
    /// When the first of them was lost.
    pub first_lost_at: Option<Duration>,
    /// The digest of the first result and who sent it, kept to check the copy that still runs.
    pub result: Option<(u64, Arc<str>)>,
}

impl Open {
    pub fn new(shard: Arc<Shard>) -> Self {
        Self {
            shard,
            holders: Vec::new(),
            overdue: Duration::ZERO,
            workers_lost: 0,
            first_lost_at: None,
            result: None,
        }
    }

    pub fn describe(&self) -> String {
        if let Task::Prepare(_) = self.shard.task {
            return "a shard that prepares the book".into();
        }
        let spans = self.shard.spans.iter();
        let first = spans.clone().map(|span| span.first_scenario + 1).min().unwrap_or(0);
        let last = spans.map(|span| span.first_scenario + span.scenarios).max().unwrap_or(0);
        format!("the shard of scenarios {first} to {last}")
    }
}
