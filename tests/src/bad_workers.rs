//! One bad worker must cost nothing but its own time.

use std::process::Command;

use serde_json::Value;

use crate::{
    external::sandbox,
    support::{Cluster, Process, Sandbox, number, test_model, wait_until},
};

const SUBMIT: &str = "submit toy.toml --shard-size 50";

/// A worker with the model, whose environment has these variables.
fn worker(cluster: &Cluster, variables: &str) -> Process {
    let worker = cluster.spawn(&format!("{variables} worker --threads 1 {}", test_model()));
    worker.wait_for("joined", 1);
    worker
}

fn local(sandbox: &Sandbox, variables: &str) -> Value {
    sandbox.json(&format!("{variables} run toy.toml {}", test_model()))
}

/// The number of the first model's process to reach the gate.
fn model_at_gate(sandbox: &Sandbox) -> String {
    wait_until("a model at the gate", || {
        Some(std::fs::read_to_string(sandbox.path("waiting")).ok()?.split_once('\n')?.0.to_owned())
    })
}

fn is_running(process: &str) -> bool {
    let listed = Command::new("ps").args(["-o", "stat=", "-p", process]).output().unwrap();
    listed.status.success() && !listed.stdout.trim_ascii_start().starts_with(b"Z")
}

#[test]
fn workers_that_lack_the_model_crash_or_differ_are_set_aside() {
    let sandbox = sandbox();
    let cluster = Cluster::start(&sandbox);
    let _good = [0; 2].map(|_| worker(&cluster, "TOY_VERSION=1 TOY_GATE=open"));
    let _bad = [
        cluster.worker(),
        worker(&cluster, "TOY_VERSION=1 TOY_FAULT=crash"),
        worker(&cluster, "TOY_VERSION=2"),
    ];
    cluster.json(SUBMIT);
    wait_until("three to be set aside", || {
        (cluster.json("status 1")["workers_set_aside"] == 3).then_some(())
    });
    let shown = cluster.spawn("status").succeed();
    for reason in ["has no command here", "out of licences", "fingerprint"] {
        assert!(shown.contains(reason), "{shown}");
    }
    sandbox.write("open", "");
    assert_eq!(cluster.json("fetch 1 --wait"), local(&sandbox, "TOY_VERSION=1"));
}

#[test]
fn a_fault_that_every_worker_has_is_the_jobs() {
    let sandbox = sandbox();
    let cluster = Cluster::with(&sandbox, "--worker-timeout 3s");
    let _workers = [0; 2].map(|_| worker(&cluster, ""));
    cluster
        .spawn(&format!("{SUBMIT} --set book.parameters.fault=crash --wait"))
        .fail(1, &["out of licences"]);
    assert_eq!(cluster.json(&format!("{SUBMIT} --wait")), local(&sandbox, ""));
}

#[test]
fn a_signal_that_reaches_the_model_too_fails_nothing() {
    let sandbox = sandbox();
    let cluster = Cluster::start(&sandbox);
    let mut stopped = worker(&cluster, "TOY_GATE=open");
    cluster.json(SUBMIT);
    assert!(
        Command::new("kill").args(["-TERM", &model_at_gate(&sandbox)]).status().unwrap().success()
    );
    stopped.signal("TERM");
    sandbox.write("open", "");
    stopped.succeed();
    let _other = worker(&cluster, "");
    assert_eq!(cluster.json("fetch 1 --wait"), local(&sandbox, ""));
}

#[test]
fn a_killed_worker_takes_its_model_with_it() {
    let sandbox = sandbox();
    let cluster = Cluster::start(&sandbox);
    let killed = worker(&cluster, "TOY_GATE=open");
    cluster.json(SUBMIT);
    let model = model_at_gate(&sandbox);
    assert!(is_running(&model));
    killed.signal("KILL");
    wait_until("the model to end", || (!is_running(&model)).then_some(()));
}

#[test]
fn a_changed_model_does_not_mix_with_stored_shards() {
    let sandbox = sandbox();
    let cluster = Cluster::start(&sandbox);
    let old = worker(&cluster, "TOY_VERSION=1 TOY_GATE=open");
    cluster.json(SUBMIT);
    wait_until("some shards", || {
        (number(&cluster.json("status 1")["shards_done"]) > 0.0).then_some(())
    });
    drop(old);
    let cluster = cluster.crash_and_restart();
    let _new = worker(&cluster, "TOY_VERSION=2");
    assert_eq!(cluster.json("fetch 1 --wait"), local(&sandbox, "TOY_VERSION=2"));
    assert_eq!(cluster.json("status 1")["model_fingerprint"], "2");
}

#[test]
fn a_changed_model_does_not_mix_with_an_interrupted_run() {
    let sandbox = sandbox();
    let run = format!("run toy.toml --threads 1 --shard-size 50 --out results {}", test_model());
    let interrupted = sandbox.spawn(&format!("TOY_VERSION=1 TOY_GATE=open {run}"));
    model_at_gate(&sandbox);
    drop(interrupted);
    assert_eq!(sandbox.json(&format!("TOY_VERSION=2 {run}")), local(&sandbox, "TOY_VERSION=2"));
}

#[test]
fn workers_past_the_limit_on_open_files_leave_room_for_clients() {
    let sandbox = sandbox();
    let serve = sandbox.spawn_limited("-n 67", "serve --listen 127.0.0.1:0 --state state");
    let cluster = Cluster::around(&sandbox, "", serve);
    let _workers = [0; 3].map(|_| cluster.worker());
    let _extra = cluster.spawn("worker --threads 1");
    cluster.coordinator.wait_for("room for only 3 workers", 1);
    assert_eq!(
        cluster.json("submit unhedged-put.toml --wait"),
        sandbox.json("run unhedged-put.toml")
    );
}
