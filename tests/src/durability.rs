//! Resuming a local run, and state that is damaged, full, shared or from another version.

use std::fs;

use serde_json::Value;

use crate::support::{Cluster, Sandbox, number, wait_until};

const LONG: &str = "hedged-guarantee-ians.toml --set method.budget=4e6 --shard-size 2";
const DATABASE: &str = "results/.tailnest/state.sqlite";

/// Starts a run into `results`, and kills it once it has kept some shards.
fn interrupt(sandbox: &Sandbox) {
    let run = sandbox.spawn(&format!("run {LONG} --threads 1 --out results"));
    let log = sandbox.path(&format!("{DATABASE}-wal"));
    wait_until("some shards", || fs::metadata(&log).ok().filter(|file| file.len() > 400_000));
    drop(run);
    assert!(!sandbox.path("results/result.json").exists());
}

fn alter(sandbox: &Sandbox, database: &str, statement: &str) {
    assert!(
        rusqlite::Connection::open(sandbox.path(database)).unwrap().execute(statement, []).unwrap()
            > 0
    );
}

fn resumed(sandbox: &Sandbox) -> f64 {
    number(
        &serde_json::from_str::<Value>(&sandbox.read("results/run.json")).unwrap()["shards_resumed"],
    )
}

/// The disk is full once a file reaches about 200 kB.
const LITTLE_SPACE: &str = "-f 400";

#[test]
fn a_killed_run_resumes_and_a_damaged_shard_is_computed_again() {
    let sandbox = Sandbox::new();
    interrupt(&sandbox);
    alter(&sandbox, DATABASE, "UPDATE shards SET data = zeroblob(length(data)) WHERE number = 1");
    let mut run = sandbox.spawn(&format!("run {LONG} --out results --json"));
    let result = run.succeed();
    assert_eq!(result, sandbox.ok(&format!("run {LONG} --json")));
    assert!(resumed(&sandbox) > 0.0 && run.log().contains("damaged"));

    let mut again = sandbox.spawn(&format!("run {LONG} --out results"));
    again.succeed();
    assert!(again.log().contains("already finished"));
}

#[test]
fn a_broken_database_stops_a_resume() {
    let sandbox = Sandbox::new();
    interrupt(&sandbox);
    // Opening the database moves its log into the main file.
    alter(&sandbox, DATABASE, "UPDATE jobs SET deadline = 0");
    let mut bytes = fs::read(sandbox.path(DATABASE)).unwrap();
    bytes[8192..].fill(0x55);
    sandbox.write(DATABASE, bytes);
    sandbox.fails(&format!("run {LONG} --out results"), 1, &["is damaged"]);
}

#[test]
fn a_run_that_fills_the_disk_resumes_when_there_is_room() {
    let sandbox = Sandbox::new();
    let job = "unhedged-put.toml --shard-size 100 --threads 1 --json";
    sandbox
        .spawn_limited(LITTLE_SPACE, &format!("run {job} --out results"))
        .fail(1, &["if the disk is full"]);
    assert_eq!(sandbox.ok(&format!("run {job} --out results")), sandbox.ok(&format!("run {job}")));
    assert!(resumed(&sandbox) > 0.0);
}

#[test]
fn a_coordinator_that_fills_the_disk_says_so_and_keeps_the_job() {
    let sandbox = Sandbox::new();
    let job = "unhedged-put.toml --shard-size 100 --json";
    let cluster = Cluster::limited(&sandbox, LITTLE_SPACE);
    let worker = cluster.worker();
    cluster.spawn(&format!("submit {job} --wait")).fail(1, &["if the disk is full"]);
    drop(worker);
    let cluster = cluster.crash_and_restart();
    let _worker = cluster.worker();
    assert_eq!(
        cluster.spawn(&format!("submit {job} --wait")).succeed(),
        sandbox.ok(&format!("run {job}"))
    );
}

#[test]
fn a_state_has_one_coordinator() {
    let sandbox = Sandbox::new();
    let _cluster = Cluster::start(&sandbox);
    sandbox.fails("serve --listen 127.0.0.1:0 --state state", 2, &["another tailnest"]);
}

#[test]
fn damaged_results_are_never_served() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    let result = cluster.json("submit unhedged-put.toml --wait");
    sandbox.write(
        "state/jobs/1/result.json",
        sandbox.read("state/jobs/1/result.json").replace("13.", "12."),
    );
    cluster.spawn("fetch 1").fail(1, &["damaged"]);
    assert_eq!(cluster.json("submit unhedged-put.toml --wait"), result);
}

#[test]
fn a_job_too_large_for_the_coordinators_memory_fails_alone() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::limited(&sandbox, "-v 6000000");
    let _worker = cluster.worker();
    cluster
        .spawn("submit five-calls.toml --set method.outer=1e8 --wait")
        .fail(1, &["needs about 7,661 MB"]);
    assert_eq!(cluster.json("submit unhedged-put.toml --wait")["method"], "standard");
}
