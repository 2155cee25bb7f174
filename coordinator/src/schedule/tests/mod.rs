//! Stories about the scheduler, with its invariants checked after every step.

mod fitness;
mod invariants;
mod simulation;

use tailnest_common::shard::{Draws, Task};

use super::*;
use crate::stage::first;

const TIMEOUT: Duration = Duration::from_secs(30);

fn one_value_shard() -> Arc<Shard> {
    Arc::new(Shard::new(Task::Formula, Draws::default(), first(1, 0)))
}

fn shard(job: JobId, number: u64) -> ShardId {
    ShardId { job, number }
}

/// A scheduler with `shards` shards of job 1 waiting.
fn scheduler(shards: u64) -> Scheduler {
    let mut scheduler = Scheduler::new(TIMEOUT, TIMEOUT);
    scheduler.submit(1, shards);
    scheduler
}

impl Scheduler {
    fn submit(&mut self, job: JobId, shards: u64) {
        self.submit_with(job, shards, JobNeeds::default());
    }

    fn submit_with(&mut self, job: JobId, shards: u64, needs: JobNeeds) {
        self.add_job(job, needs);
        for number in 0..shards {
            let mut work = Shard::clone(&one_value_shard());
            work.spans[0].first_scenario = number as u32;
            self.add_shard(shard(job, number), Arc::new(work));
        }
    }

    /// What follows an event, in short words.
    fn after(&mut self, event: impl FnOnce(&mut Self)) -> Vec<String> {
        event(self);
        let actions = self.actions();
        self.check_invariants();
        let word = |action| match action {
            SchedulerAction::Define(..) => None,
            SchedulerAction::Lease(worker, shard, _) => {
                Some(format!("lease {}.{} to {worker}", shard.job, shard.number))
            }
            SchedulerAction::Forget(worker, job) => Some(format!("{worker} forgets {job}")),
            SchedulerAction::Dismiss(worker, reason, _) => {
                Some(format!("dismiss {worker}: {reason}"))
            }
            SchedulerAction::Deliver(shard, values, _) => {
                let values: Vec<f64> = values.numbers().collect();
                Some(format!("deliver {}.{} {values:?}", shard.job, shard.number))
            }
            SchedulerAction::Choose(job, fingerprint) => {
                Some(format!("{job} runs on {fingerprint}"))
            }
            SchedulerAction::SetAside(worker, _, reason) => {
                Some(format!("set {worker} aside: {reason}"))
            }
            SchedulerAction::Fail(job, error) => Some(format!("fail {job}: {error}")),
        };
        actions.into_iter().filter_map(word).collect()
    }

    fn joins(&mut self, worker: WorkerId, slots: u32) -> Vec<String> {
        self.after(|scheduler| scheduler.join(worker, format!("w{worker}").into(), slots))
    }

    fn answers(&mut self, worker: WorkerId, shard: ShardId, value: f64) -> Vec<String> {
        self.after(|scheduler| scheduler.complete(worker, shard, Reply::Packed(vec![value])))
    }

    fn dies(&mut self, worker: WorkerId) -> Vec<String> {
        self.after(|scheduler| scheduler.lose(worker, "died"))
    }
}

#[test]
fn each_answer_frees_a_slot() {
    let mut scheduler = scheduler(3);
    assert_eq!(scheduler.joins(7, 2), ["lease 1.0 to 7", "lease 1.1 to 7"]);
    assert_eq!(scheduler.answers(7, shard(1, 1), 0.5), ["deliver 1.1 [0.5]", "lease 1.2 to 7"]);
    assert!(scheduler.answers(7, shard(1, 1), 0.5).is_empty());
}

#[test]
fn a_lost_workers_shards_go_to_another() {
    let mut scheduler = scheduler(1);
    scheduler.joins(7, 1);
    scheduler.joins(8, 1);
    assert_eq!(scheduler.dies(7), ["dismiss 7: died", "lease 1.0 to 8"]);
    assert!(scheduler.answers(7, shard(1, 0), 0.5).is_empty());
}

#[test]
fn silence_loses_a_worker_and_heartbeats_keep_it() {
    let mut scheduler = scheduler(0);
    scheduler.joins(7, 1);
    scheduler.joins(8, 1);
    scheduler.advance(TIMEOUT);
    scheduler.hear(8);
    scheduler.advance(TIMEOUT * 2);
    assert_eq!(scheduler.after(Scheduler::expire), ["dismiss 7: it went silent"]);
}

#[test]
fn a_result_of_the_wrong_shape_is_refused() {
    let mut scheduler = scheduler(1);
    scheduler.joins(7, 1);
    let refused = scheduler
        .after(|scheduler| scheduler.complete(7, shard(1, 0), Reply::Packed(vec![1.0, 2.0])));
    assert_eq!(refused, ["dismiss 7: it sent a result of the wrong shape"]);
    assert_eq!(scheduler.joins(8, 1), ["lease 1.0 to 8"]);
}

#[test]
fn a_straggler_runs_twice_and_the_copies_must_agree() {
    for (second, alarm) in [(0.5, false), (0.25, true)] {
        let mut scheduler = scheduler(1);
        scheduler.joins(7, 1);
        assert!(scheduler.joins(8, 1).is_empty());
        assert_eq!(
            scheduler.after(|scheduler| scheduler.advance(Duration::from_secs(6))),
            ["lease 1.0 to 8"]
        );
        assert_eq!(scheduler.answers(8, shard(1, 0), 0.5), ["deliver 1.0 [0.5]"]);
        let late = scheduler.answers(7, shard(1, 0), second);
        assert_eq!(
            late.last()
                .is_some_and(|word| word.starts_with("fail 1: workers w8 and w7 gave different")),
            alarm
        );
        assert_eq!(late.is_empty(), !alarm);
    }
}

#[test]
fn a_shard_that_kills_workers_fails_its_own_job_alone() {
    let mut scheduler = scheduler(1);
    scheduler.submit(2, 1);
    for worker in 1..=2 {
        assert_eq!(scheduler.joins(worker, 4).len(), 2);
        scheduler.dies(worker);
    }
    let mut last = Vec::new();
    for worker in 3..=5 {
        assert_eq!(scheduler.joins(worker, 4), [format!("lease 1.0 to {worker}")]);
        last = scheduler.dies(worker);
    }
    assert!(
        last[1].starts_with("fail 1: the shard of scenarios 1 to 1 has killed 5 workers"),
        "{last:?}"
    );
    assert_eq!(scheduler.joins(6, 4), ["lease 2.0 to 6"]);
    assert_eq!(scheduler.answers(6, shard(2, 0), 0.5), ["deliver 2.0 [0.5]"]);
}

#[test]
fn a_draining_worker_finishes_what_it_holds_and_gets_no_more() {
    let mut scheduler = scheduler(5);
    scheduler.joins(7, 2);
    assert!(scheduler.after(|scheduler| scheduler.drain(7)).is_empty());
    assert_eq!(scheduler.answers(7, shard(1, 0), 0.5), ["deliver 1.0 [0.5]"]);
    assert_eq!(
        scheduler.answers(7, shard(1, 1), 0.5),
        ["deliver 1.1 [0.5]", "dismiss 7: it has drained"]
    );
}

#[test]
fn an_ended_job_frees_its_workers_for_the_next() {
    let mut scheduler = scheduler(5);
    scheduler.submit(2, 1);
    scheduler.joins(7, 1);
    assert_eq!(
        scheduler.after(|scheduler| scheduler.end_job(1)),
        ["7 forgets 1", "lease 2.0 to 7"]
    );
    assert!(scheduler.answers(7, shard(1, 0), 0.5).is_empty());
}
