//! Nothing that a coordinator has stored is lost in silence.

use std::fs;

use crate::support::{Cluster, Sandbox};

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
