//! What a release has stored must open in every later one. The folders `tests/fixtures/format-*` were
//! written by those releases and are never remade: a new format gets a folder of its own beside them.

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

const FORMATS: [u32; 2] = [1, 2];

/// What a release stored. Its numerics had the same number as its format.
fn stored_by(format: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    copy(&fixtures.join(format!("format-{format}")), &sandbox.path(""));
    sandbox
}

#[test]
fn a_finished_run_is_shown_as_it_was() {
    for format in FORMATS {
        let sandbox = stored_by(format);
        let stored = sandbox.read("finished/result.json");
        let mut again = sandbox.spawn("run job.toml --out finished");
        assert!(again.succeed().contains("CTE 90%") && again.log().contains("already finished"));
        assert!(again.log().contains(&format!("from numerics version {format}")));
        assert_eq!(sandbox.ok("run job.toml --out finished --json"), stored);
        sandbox.fails("run job.toml --set seed=2 --out finished", 2, &["another job's results"]);
    }
}

#[test]
fn a_finished_run_is_explained_under_the_conventions_of_today() {
    for format in FORMATS {
        let sandbox = stored_by(format);
        let mut explain = sandbox.spawn("explain finished --scenario 7 --json");
        let explained: Value = serde_json::from_str(&explain.succeed()).unwrap();
        assert!(explain.log().contains(&format!("run under numerics version {format}")));
        // No correction touches the first job, and several touch the second.
        let losses = if format == 1 {
            sandbox.losses("finished")
        } else {
            sandbox.run_for_losses("job.toml")
        };
        assert!((number(&explained["loss"]) / losses[6] - 1.0).abs() < 1e-3, "{explained}");
    }
}

#[test]
fn an_interrupted_run_starts_again_and_says_so() {
    for format in FORMATS {
        let sandbox = stored_by(format);
        let mut again = sandbox.spawn("run job.toml --out interrupted --json");
        assert_eq!(again.succeed(), sandbox.ok("run job.toml --json"));
        let notice = format!("submitted under numerics version {format}");
        assert!(again.log().contains(&notice), "{}", again.log());
        let record: Value = serde_json::from_str(&sandbox.read("interrupted/run.json")).unwrap();
        assert_eq!(number(&record["shards_resumed"]), 0.0);

        let mut once_more = sandbox.spawn("run job.toml --out interrupted");
        once_more.succeed();
        assert!(
            once_more.log().contains("already finished") && !once_more.log().contains("numerics")
        );
    }
}

/// Its jobs are done, done, cancelled, and part of the way through. The second has an input that is refused today.
#[test]
fn a_coordinators_state_of_format_2_keeps_its_jobs_results_and_inputs() {
    let sandbox = stored_by(2);
    let cluster = Cluster::start(&sandbox);
    let jobs = cluster.json("status");
    let states = [0, 1, 2, 3].map(|job| jobs["jobs"][job]["state"].clone());
    assert_eq!(states, ["done", "done", "cancelled", "running"]);
    cluster.json("fetch 1 --out fetched");
    assert_eq!(sandbox.read("fetched/report.html"), sandbox.read("finished/report.html"));

    sandbox.fails("run slip.toml", 2, &["withdrawal"]);
    let mut fetch = cluster.spawn("fetch 2 --out slip");
    fetch.succeed();
    assert!(fetch.log().contains("from numerics version 2"), "{}", fetch.log());
    assert_eq!(cluster.json("status 2")["numerics"], 2);
    let mut explain = sandbox.spawn("explain slip --scenario 1");
    explain.succeed();
    assert!(explain.log().contains("run under numerics version 2"), "{}", explain.log());
    let loss = number(&sandbox.json("explain slip --scenario 1")["loss"]);
    assert!((loss / sandbox.losses("slip")[0] - 1.0).abs() < 1e-4);

    let _worker = cluster.worker();
    assert_eq!(cluster.json("fetch 4 --wait"), sandbox.json("run job.toml --set seed=3"));
    cluster.json("fetch 4 --out again");
    let mut explain = sandbox.spawn("explain again --scenario 1");
    explain.succeed();
    assert!(!explain.log().contains("numerics"), "{}", explain.log());
    let mut revived = cluster.spawn("submit job.toml --set seed=2");
    assert_eq!(revived.succeed().trim(), "3");
}

/// Its jobs have the seeds 1 to 3. They are done, cancelled, and part of the way through.
#[test]
fn a_coordinators_state_of_format_1_keeps_its_jobs_results_and_inputs() {
    let sandbox = stored_by(1);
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
    assert!(status["note"].as_str().unwrap().contains("none of its earlier work"), "{status}");

    // The cancelled job keeps its number, and starts again when it is next submitted.
    let mut revived = cluster.spawn("submit job.toml --set seed=2 --wait --json");
    assert_eq!(revived.succeed(), sandbox.ok("run job.toml --set seed=2 --json"));
    assert!(
        revived.log().contains("as job 2") && revived.log().contains("none of its earlier work")
    );
}
