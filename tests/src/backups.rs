//! Nothing that a coordinator has stored is lost in silence.

use std::fs;

use crate::support::{Cluster, Proxy, Sandbox, wait_until};

const JOB: &str = "unhedged-put.toml --set method.outer=500";

fn remove(sandbox: &Sandbox, suffixes: &[&str]) {
    for suffix in suffixes {
        let _ = fs::remove_file(sandbox.path(&format!("state/state.sqlite{suffix}")));
    }
}

#[test]
fn the_database_file_alone_holds_the_jobs_and_their_ends() {
    for signal in ["TERM", "KILL"] {
        let sandbox = Sandbox::new();
        let cluster = Cluster::start(&sandbox);
        let worker = cluster.worker();
        let result = cluster.json(&format!("submit {JOB} --wait"));
        drop(worker);
        cluster.json(&format!("submit {JOB} --set seed=2"));
        cluster.coordinator.signal(signal);
        drop(cluster);
        remove(&sandbox, &["-wal", "-shm"]);

        let cluster = Cluster::start(&sandbox);
        assert_eq!(cluster.json("fetch 1"), result);
        assert_eq!(cluster.json("status 2")["state"], "running");
    }
}

#[test]
fn a_lost_database_is_noticed_and_no_number_is_used_again() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let worker = cluster.worker();
    cluster.json(&format!("submit {JOB} --wait"));
    let stored = sandbox.read("state/jobs/1/result.json");
    drop((worker, cluster));
    remove(&sandbox, &["", "-wal", "-shm"]);

    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    assert!(cluster.coordinator.log().contains("a job was lost"));
    assert!(cluster.spawn("status").succeed().contains("its record is missing"));
    assert_eq!(cluster.json(&format!("submit {JOB} --set seed=2"))["id"], 2);
    cluster.json("fetch 2 --wait");
    assert_eq!(sandbox.read("state/jobs/1/result.json"), stored);
}

#[test]
fn a_backup_of_a_live_coordinator_restores_every_job() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let worker = cluster.worker();
    let result = cluster.json(&format!("submit {JOB} --wait"));
    drop(worker);
    let with_files = "mixed-policies.toml --set method={name='standard',outer=40}";
    cluster.json(&format!("submit {with_files}"));
    assert_eq!(cluster.json("backup --out copy")["jobs"], 2);
    cluster.spawn("backup --out copy").fail(2, &["already exists"]);
    drop(cluster);
    fs::remove_dir_all(sandbox.path("state")).unwrap();
    fs::rename(sandbox.path("copy"), sandbox.path("state")).unwrap();

    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    assert_eq!(cluster.json("fetch 1"), result);
    assert_eq!(cluster.json("fetch 2 --wait"), sandbox.json(&format!("run {with_files}")));
    // The first coordinator may have given out more numbers after the copy was made.
    assert_eq!(cluster.json(&format!("submit {JOB} --set seed=3"))["id"], 100_003);
}

#[test]
fn a_backup_names_the_jobs_whose_results_are_damaged() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    for seed in 1..=3 {
        cluster.json(&format!("submit {JOB} --set seed={seed} --wait"));
    }
    fs::write(sandbox.path("state/jobs/1/losses.csv"), "").unwrap();
    fs::remove_file(sandbox.path("state/jobs/3/result.json")).unwrap();
    cluster.spawn("backup --out copy").fail(1, &["of job 1, job 3, which"]);
    assert_eq!(sandbox.read("copy/jobs/2/result.json"), sandbox.read("state/jobs/2/result.json"));
}

#[test]
fn a_backup_needs_no_room_on_the_coordinators_disk() {
    let sandbox = Sandbox::new();
    let mut cluster = Cluster::start(&sandbox);
    let worker = cluster.worker();
    let result = cluster.json(&format!("submit {JOB} --wait"));
    drop(worker);
    let large = "large-book.toml --set book.policies.made_up=30000";
    cluster.json(&format!("submit {large}"));
    cluster.json("cancel 2");
    cluster.coordinator.signal("TERM");
    cluster.coordinator.succeed();
    assert!(fs::metadata(sandbox.path("state/state.sqlite")).unwrap().len() > 400_000);

    // It can write no file of over 200 kB, and so no copy of its database.
    let cluster = Cluster::limited(&sandbox, "-f 400");
    assert_eq!(cluster.json("backup --out copy")["jobs"], 2);
    drop(cluster);
    fs::remove_dir_all(sandbox.path("state")).unwrap();
    fs::rename(sandbox.path("copy"), sandbox.path("state")).unwrap();
    assert_eq!(Cluster::start(&sandbox).json("fetch 1"), result);
}

#[test]
fn a_fetch_that_a_pruning_overtakes_gives_every_file() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    cluster.json("submit unhedged-put.toml --set method.outer=1e6 --wait --out whole");

    let proxy = Proxy::to(cluster.port);
    proxy.hold_answers_after(1_000_000);
    let mut fetch =
        sandbox.spawn(&format!("fetch 1 --out late --coordinator 127.0.0.1:{}", proxy.port));
    wait_until("the fetch to be under way", || proxy.is_holding_answers().then_some(()));
    assert_eq!(cluster.json("prune --older-than 0s")["removed"][0], 1);
    proxy.hold_answers_after(usize::MAX);
    fetch.succeed();
    for entry in fs::read_dir(sandbox.path("whole")).unwrap().map(Result::unwrap) {
        let late = fs::read(sandbox.path("late").join(entry.file_name())).ok();
        assert!(late == fs::read(entry.path()).ok(), "{entry:?}");
    }
}
