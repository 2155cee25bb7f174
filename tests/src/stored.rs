//! What a release has stored must open in every later one. `tests/fixtures/format-1` is never remade:
//! a new format gets a folder of its own beside it.

use std::{fs, path::Path};

use serde_json::Value;

use crate::support::{Cluster, Sandbox, number};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

fn format_1() -> Sandbox {
    let sandbox = Sandbox::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1"), &sandbox.path(""));
    sandbox
}

#[test]
fn a_finished_run_is_shown_and_explained() {
    let sandbox = format_1();
    let mut again = sandbox.spawn("run job.toml --out finished");
    assert!(again.succeed().contains("CTE 90%") && again.log().contains("already finished"));
    assert!(again.log().contains("from numerics version 1"));
    let stored = include_str!("../fixtures/format-1/finished/result.json");
    assert_eq!(sandbox.ok("run job.toml --out finished --json"), stored);
    let table = sandbox.read("finished/losses.csv");
    let loss: f64 = table.lines().nth(7).unwrap().split(',').nth(1).unwrap().parse().unwrap();
    assert!((number(&sandbox.json("explain finished --scenario 7")["loss"]) - loss).abs() < 1e-3);
}

#[test]
fn an_interrupted_run_starts_again_and_says_so() {
    let sandbox = format_1();
    let mut again = sandbox.spawn("run job.toml --out interrupted --json");
    assert_eq!(again.succeed(), sandbox.ok("run job.toml --json"));
    assert!(again.log().contains("begun under numerics version 1"), "{}", again.log());
    let record: Value = serde_json::from_str(&sandbox.read("interrupted/run.json")).unwrap();
    assert_eq!(number(&record["shards_resumed"]), 0.0);

    let mut once_more = sandbox.spawn("run job.toml --out interrupted");
    once_more.succeed();
    assert!(once_more.log().contains("already finished") && !once_more.log().contains("numerics"));
}

/// Its jobs have the seeds 1 to 3. They are done, cancelled, and part of the way through.
#[test]
fn a_coordinators_state_keeps_its_jobs_results_and_inputs() {
    let sandbox = format_1();
    let cluster = Cluster::start(&sandbox);
    let jobs = cluster.json("status");
    assert_eq!(
        [0, 1, 2].map(|job| jobs["jobs"][job]["state"].clone()),
        ["done", "cancelled", "running"]
    );
    cluster.json("fetch 1 --out fetched");
    assert_eq!(sandbox.read("fetched/report.html"), sandbox.read("finished/report.html"));
    let _worker = cluster.worker();
    assert_eq!(cluster.json("fetch 3 --wait"), sandbox.json("run job.toml --set seed=3"));
    let status = cluster.json("status 3");
    assert_eq!(number(&status["shards_resumed"]), 0.0);
    assert!(status["note"].as_str().unwrap().contains("runs again from the start"), "{status}");

    // The cancelled job keeps its number, and starts again when it is next submitted.
    let mut revived = cluster.spawn("submit job.toml --set seed=2 --wait --json");
    assert_eq!(revived.succeed(), sandbox.ok("run job.toml --set seed=2 --json"));
    assert!(
        revived.log().contains("as job 2") && revived.log().contains("runs again from the start")
    );
}
