//! Stories of bad workers, of versions of a model, and of urgent jobs.

use super::*;

impl Scheduler {
    fn fails(&mut self, worker: WorkerId, shard: ShardId) -> Vec<String> {
        self.after(|scheduler| scheduler.reject(worker, shard, "crashed".into(), true))
    }

    fn offers(&mut self, worker: WorkerId, fingerprint: &str) -> Vec<String> {
        self.after(|scheduler| scheduler.hear_of_model(worker, 1, Ok(fingerprint.into())))
    }

    /// So much time passes, in which every worker keeps its heartbeat.
    fn waits(&mut self, time: Duration) -> Vec<String> {
        self.advance(self.now + time);
        Vec::from_iter(self.workers.keys().copied())
            .into_iter()
            .for_each(|worker| self.hear(worker));
        self.after(Self::expire)
    }
}

fn with_model(earlier: Option<&str>, workers: u64) -> Scheduler {
    let mut scheduler = Scheduler::new(TIMEOUT, TIMEOUT);
    scheduler.submit_with(
        1,
        1,
        JobNeeds {
            has_model: true,
            earlier_model: earlier.map(String::from),
            ..JobNeeds::default()
        },
    );
    (1..=workers).for_each(|worker| assert!(scheduler.joins(worker, 1).is_empty()));
    scheduler
}

#[test]
fn a_failure_is_tried_elsewhere_and_a_worker_that_keeps_failing_is_set_aside() {
    let mut scheduler = scheduler(4);
    scheduler.joins(7, 1);
    assert_eq!(scheduler.fails(7, shard(1, 0)), ["lease 1.1 to 7"]);
    scheduler.fails(7, shard(1, 1));
    assert_eq!(scheduler.fails(7, shard(1, 2)), ["set 7 aside: it keeps failing: crashed"]);
    assert_eq!(scheduler.workers_set_aside(1).len(), 1);
    assert!(scheduler.waits(Duration::ZERO).is_empty() && scheduler.waits(TIMEOUT / 2).is_empty());
    assert_eq!(scheduler.joins(8, 1), ["lease 1.0 to 8"]);
    assert!(scheduler.waits(TIMEOUT).is_empty());
}

#[test]
fn a_job_is_blamed_when_no_worker_is_left_to_try() {
    let mut scheduler = scheduler(1);
    scheduler.joins(7, 1);
    scheduler.joins(8, 1);
    assert_eq!(scheduler.fails(7, shard(1, 0)), ["lease 1.0 to 8"]);
    scheduler.fails(8, shard(1, 0));
    scheduler.waits(Duration::ZERO);
    assert_eq!(
        scheduler.waits(TIMEOUT).last().unwrap(),
        "fail 1: the shard of scenarios 1 to 1 failed on worker w8: crashed"
    );
}

#[test]
fn a_shard_is_blamed_when_three_sound_workers_have_failed_on_it() {
    let mut scheduler = scheduler(9);
    for worker in 1..=3 {
        assert_eq!(scheduler.joins(worker, 1), [format!("lease 1.0 to {worker}")]);
        scheduler.fails(worker, shard(1, 0));
        assert!(scheduler.waits(Duration::ZERO).is_empty());
        scheduler.answers(worker, shard(1, 2 * worker - 1), 0.5);
    }
    scheduler.joins(4, 1);
    assert!(
        scheduler
            .waits(Duration::ZERO)
            .last()
            .unwrap()
            .starts_with("fail 1: the shard of scenarios 1 to")
    );
}

#[test]
fn a_fault_of_the_job_itself_fails_it_at_once_and_one_while_stopping_counts_for_nothing() {
    let mut scheduler = scheduler(2);
    scheduler.joins(7, 1);
    scheduler.drain(7);
    assert_eq!(scheduler.fails(7, shard(1, 0)), ["dismiss 7: it has drained"]);
    scheduler.joins(8, 1);
    let last =
        scheduler.after(|scheduler| scheduler.reject(8, shard(1, 0), "bad rules".into(), false));
    assert!(last.last().unwrap().ends_with("bad rules"));
}

#[test]
fn a_shard_is_repeated_however_many_of_its_workers_are_wedged() {
    for lost in [0, 2] {
        let mut scheduler = scheduler(1);
        for worker in 1..=lost {
            scheduler.joins(worker, 1);
            scheduler.dies(worker);
        }
        (10..=13).for_each(|worker| drop(scheduler.joins(worker, 1)));
        for worker in 11..=13 {
            assert_eq!(
                scheduler.waits(Duration::from_secs(400)),
                [format!("lease 1.0 to {worker}")]
            );
        }
        assert_eq!(scheduler.answers(13, shard(1, 0), 0.5), ["deliver 1.0 [0.5]"]);
    }
}

#[test]
fn a_job_runs_on_the_model_that_most_workers_have() {
    let mut scheduler = with_model(None, 4);
    assert!(scheduler.offers(1, "old").is_empty() && scheduler.offers(2, "new").is_empty());
    scheduler.after(|scheduler| scheduler.hear_of_model(4, 1, Err("no model".into())));
    assert_eq!(scheduler.offers(3, "new"), ["1 runs on new", "lease 1.0 to 2"]);
    let set_aside = scheduler.workers_set_aside(1);
    assert!(set_aside[0].1.contains("`old`") && set_aside[1] == ("w4", "no model".into()));
    scheduler.dies(2);
    scheduler.dies(3);
    scheduler.waits(Duration::ZERO);
    assert!(scheduler.waits(TIMEOUT).last().unwrap().contains("another version"));
}

#[test]
fn stored_shards_are_not_given_up_for_the_first_worker_to_come_back() {
    let mut scheduler = with_model(Some("right"), 1);
    assert!(scheduler.offers(1, "stale").is_empty());
    scheduler.joins(2, 1);
    assert_eq!(scheduler.offers(2, "right"), ["1 runs on right", "lease 1.0 to 2"]);
}

#[test]
fn a_worker_that_never_says_whether_it_is_ready_holds_no_job_up_for_long() {
    let mut scheduler = with_model(None, 2);
    assert!(scheduler.offers(2, "only").is_empty());
    assert_eq!(scheduler.waits(Duration::from_secs(3)), ["1 runs on only", "lease 1.0 to 2"]);
}

#[test]
fn an_urgent_job_goes_first_and_so_do_its_stragglers() {
    let mut scheduler = scheduler(5);
    scheduler.submit_with(2, 1, JobNeeds { priority: 1, ..JobNeeds::default() });
    assert_eq!(scheduler.joins(7, 1), ["lease 2.0 to 7"]);
    assert_eq!(scheduler.joins(8, 1), ["lease 1.0 to 8"]);
    scheduler.waits(Duration::from_secs(10));
    assert_eq!(scheduler.answers(8, shard(1, 0), 0.5)[1], "lease 2.0 to 8");
}

#[test]
fn a_version_that_finishes_nothing_gives_way_and_is_not_chosen_again() {
    let mut scheduler = with_model(None, 3);
    scheduler.offers(1, "broken");
    scheduler.offers(3, "sound");
    assert_eq!(scheduler.offers(2, "broken"), ["1 runs on broken", "lease 1.0 to 1"]);
    scheduler.fails(1, shard(1, 0));
    scheduler.fails(2, shard(1, 0));
    assert_eq!(scheduler.waits(Duration::ZERO).len(), 2, "both are set aside");
    scheduler.waits(Duration::ZERO);
    scheduler.advance(TIMEOUT);
    scheduler.expire();
    let Some(SchedulerAction::Fail(1, RunError::ModelChanged { set_aside })) =
        scheduler.actions().pop()
    else {
        panic!("the job did not start again");
    };

    scheduler.submit_with(1, 1, JobNeeds { has_model: true, set_aside, ..JobNeeds::default() });
    assert!(scheduler.offers(1, "broken").is_empty() && scheduler.offers(2, "broken").is_empty());
    assert_eq!(scheduler.offers(3, "sound"), ["1 runs on sound", "lease 1.0 to 3"]);
}

#[test]
fn a_worker_that_keeps_crashing_does_not_convict_a_sound_shard() {
    let mut scheduler = scheduler(2);
    assert_eq!(scheduler.joins(1, 1), ["lease 1.0 to 1"]);
    for session in 2..12 {
        scheduler.waits(Duration::from_millis(100));
        scheduler.joins(session, 1);
        assert_eq!(scheduler.dies(session), [format!("dismiss {session}: died")]);
    }
    assert_eq!(scheduler.answers(1, shard(1, 0), 0.5), ["deliver 1.0 [0.5]", "lease 1.1 to 1"]);
}

#[test]
fn a_newcomer_tries_a_suspect_once_the_older_workers_are_stuck() {
    let mut scheduler = scheduler(2);
    scheduler.joins(1, 1);
    for session in 2..=3 {
        scheduler.waits(Duration::from_millis(100));
        scheduler.joins(session, 1);
        scheduler.dies(session);
    }
    assert!(scheduler.joins(4, 1).is_empty());
    assert_eq!(scheduler.waits(TIMEOUT), ["lease 1.1 to 4"]);
}
