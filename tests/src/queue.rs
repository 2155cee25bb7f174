//! Many jobs on one coordinator, and the commands that manage them.

use std::{thread, time::Duration};

use serde_json::Value;

use crate::support::{Cluster, Sandbox, wait_until};

fn states(cluster: &Cluster) -> Vec<String> {
    cluster.json("status")["jobs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|job| job["state"].as_str().unwrap().into())
        .collect()
}

#[test]
fn jobs_queue_wait_for_workers_and_can_be_cancelled_fetched_and_pruned() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let submit =
        |seed: u32| cluster.spawn(&format!("submit unhedged-put.toml --set seed={seed}")).succeed();
    assert_eq!([1, 2, 3, 4, 5, 6, 2].map(submit).concat(), "1\n2\n3\n4\n5\n6\n2\n");
    assert_eq!(states(&cluster), ["running", "running", "running", "running", "queued", "queued"]);
    assert!(cluster.spawn("status").succeed().contains("waiting for a worker"));
    cluster.spawn("fetch 1").fail(1, &["no results", "running"]);
    cluster.spawn("status 9").fail(2, &["no job 9"]);

    let mut waiter = cluster.spawn("fetch 2 --wait");
    waiter.wait_for("waiting for a worker", 1);
    assert_eq!(
        [2, 6].map(|id| cluster.json(&format!("cancel {id}"))["state"].clone()),
        ["cancelled", "cancelled"]
    );
    waiter.fail(1, &["cancelled"]);

    let cluster = cluster.crash_and_restart();
    let _worker = cluster.worker();
    let watched = cluster.spawn("status 5 --watch --json").succeed();
    assert_eq!(
        serde_json::from_str::<Value>(watched.lines().last().unwrap()).unwrap()["state"],
        "done"
    );
    cluster.spawn("status --watch").succeed();
    assert_eq!(states(&cluster), ["done", "cancelled", "done", "done", "done", "cancelled"]);
    assert_eq!(cluster.json("cancel 5")["state"], "done");
    assert_eq!(
        cluster.json("fetch 5 --out five"),
        sandbox.json("run unhedged-put.toml --set seed=5")
    );
    cluster.spawn("fetch 4 --out five").fail(2, &["another job's results"]);
    assert_eq!(
        cluster.json("submit unhedged-put.toml --set seed=2 --wait"),
        sandbox.json("run unhedged-put.toml --set seed=2")
    );

    assert_eq!(cluster.json("prune --older-than 1d")["removed"], serde_json::json!([]));
    cluster.json("prune --older-than 0s");
    assert!(states(&cluster).is_empty() && !sandbox.path("state/jobs/5").exists());
    assert_eq!(cluster.json("submit unhedged-put.toml")["id"], 7);
}

#[test]
fn a_finished_job_is_not_run_again() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let worker = cluster.worker();
    let result = cluster.json("submit unhedged-put.toml --wait");
    drop(worker);
    assert_eq!(cluster.json("submit unhedged-put.toml --wait"), result);
    assert_eq!(cluster.coordinator.log().matches("a job started").count(), 1);
}

#[test]
fn a_deadline_ends_a_job_that_has_no_workers() {
    let sandbox = Sandbox::new();
    Cluster::start(&sandbox)
        .spawn("submit five-calls.toml --wait --deadline 2s")
        .fail(1, &["deadline", "no worker"]);
}

#[test]
fn a_worker_follows_slurms_allotment_logs_json_and_leaves_when_idle() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let mut worker =
        cluster.spawn("SLURM_CPUS_PER_TASK=1 worker --exit-when-idle 2s --log-format json");
    worker.succeed();
    let lines: Vec<Value> =
        worker.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        (&lines[0]["threads"], &lines[1]["message"]),
        (&1.into(), &"leaving for lack of work".into())
    );
}

#[test]
fn an_urgent_job_does_not_wait_behind_long_ones() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    for seed in 1..=4 {
        cluster.json(&format!("submit hedged-guarantee.toml --set method.outer=1e5 --set method.inner=1e4 --set seed={seed} --shard-size 1"));
    }
    let _worker = cluster.worker();
    let urgent = "unhedged-put.toml --set method.outer=500";
    assert_eq!(
        cluster.json(&format!("submit {urgent} --priority 1 --wait")),
        sandbox.json(&format!("run {urgent}"))
    );
    assert!(!states(&cluster)[..4].contains(&"done".into()));
}

#[test]
fn jobs_that_fit_in_memory_only_one_by_one_wait_their_turn() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::limited(&sandbox, "-v 6000000");
    for seed in 1..=2 {
        cluster.json(&format!("submit five-calls.toml --set method.outer=4e7 --set seed={seed}"));
    }
    drop(cluster);
    let cluster = Cluster::limited(&sandbox, "-v 6000000");
    assert_eq!(states(&cluster), ["running", "queued"]);
    assert_eq!(cluster.json("status 2")["stage"], "waiting for memory");
    cluster.json("cancel 1");
    wait_until("the second to start", || (states(&cluster)[1] == "running").then_some(()));
}

#[test]
fn a_job_whose_files_were_not_refreshed_says_so_and_can_fail() {
    let sandbox = Sandbox::new();
    let (cluster, submit) =
        (Cluster::start(&sandbox), "submit unhedged-put.toml --set method.outer=500");
    let _worker = cluster.worker();
    cluster.json(&format!("{submit} --wait --max-age 1h"));
    let mut again = cluster.spawn(&format!("{submit} --wait --max-age 1h"));
    again.succeed();
    assert!(again.log().contains("neither the job nor its files have changed"));
    thread::sleep(Duration::from_secs(2));
    cluster
        .spawn(&format!("{submit} --wait --max-age 1s"))
        .fail(1, &["as job 1", "were refreshed"]);
    assert_eq!(cluster.json(&format!("{submit} --again"))["id"], 2);
}

#[test]
fn a_retry_can_keep_the_first_deadline() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let submit = "submit five-calls.toml --wait --keep-deadline --deadline";
    cluster.spawn(&format!("{submit} 1s")).fail(1, &["deadline"]);
    cluster.spawn(&format!("{submit} 9h")).fail(1, &["job 1 was due at"]);
}
