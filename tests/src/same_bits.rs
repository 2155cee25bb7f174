//! `result.json` does not depend on where or how a job runs.

use crate::support::{Cluster, Sandbox};

/// Small jobs of every kind. The second has scenarios that are split across shards.
const JOBS: &[&str] = &[
    "hedged-guarantee.toml --set method.outer=300 --set method.inner=301",
    "five-calls.toml --set method.outer=41 --set method.inner=30_001",
    "unhedged-put.toml --set method.outer=3001",
    "five-calls-screening.toml --set method.outer=1000 --set method.budget=100_000",
    "hedged-guarantee-ians.toml --set method.outer=600 --set method.budget=30_000",
    "accumulation-garch.toml --set method.budget=50_000 --set book.policies.0.renewal=1y --set book.policies.0.term=3y",
    "life-fund-capital.toml --set method.outer=200 --set method.inner=50 --set method.today_paths=20_000",
    "four-assets-auto.toml --set method.budget=20_000",
    "mixed-policies-hedged.toml --set method.outer=40 --set method.budget=300",
];

#[test]
fn threads_shards_and_vectors_change_nothing() {
    let sandbox = Sandbox::new();
    for job in JOBS {
        let expected = sandbox.ok(&format!("run {job} --json --threads 1"));
        for (variables, options) in [
            ("", "--threads 2"),
            ("", "--threads 7"),
            ("", "--shard-size 1"),
            ("", "--shard-size 13"),
            ("", "--shard-size 4000000000"),
            ("TAILNEST_SIMD=baseline", ""),
            ("TAILNEST_RULES=interpreted", ""),
        ] {
            assert_eq!(
                sandbox.ok(&format!("{variables} run {job} --json {options}")),
                expected,
                "{variables} {options}"
            );
        }
        assert_ne!(
            sandbox.json(&format!("run {job} --set seed=2"))["measures"],
            sandbox.json(&format!("run {job}"))["measures"]
        );
    }
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn where_executable_memory_is_forbidden_a_run_says_so_and_has_the_same_result() {
    use std::process::Command;

    let sandbox = Sandbox::new();
    let launcher = sandbox.path("forbid-machine-code");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/forbid-machine-code.c");
    assert!(Command::new("cc").args([source, "-o"]).arg(&launcher).status().unwrap().success());

    let mut allowed = sandbox.command(&format!("run {} --json", JOBS[8]));
    let mut forbidden = Command::new(launcher);
    forbidden.arg(allowed.get_program()).args(allowed.get_args()).current_dir(sandbox.path(""));
    let [allowed, forbidden] = [&mut allowed, &mut forbidden].map(|run| run.output().unwrap());
    let [usual_notes, notes] =
        [&allowed, &forbidden].map(|run| String::from_utf8_lossy(&run.stderr));
    assert!(forbidden.status.success(), "{notes}");
    assert_eq!(forbidden.stdout, allowed.stdout);
    assert!(
        notes.contains("rules will be interpreted") && !usual_notes.contains("forbids"),
        "{notes}"
    );
    assert!(
        notes.contains("forbids executable memory") || usual_notes.contains("needs AVX2"),
        "{notes}"
    );
}

#[test]
fn three_workers_give_the_same_files_when_one_is_killed() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    for (index, job) in JOBS.iter().enumerate() {
        sandbox.ok(&format!("run {job} --out here{index}"));

        // The victim is alone and frozen when the job comes, so it is sure to die holding shards.
        let victim = cluster.worker();
        victim.signal("STOP");
        let mut client =
            cluster.spawn(&format!("submit {job} --wait --json --shard-size 7 --out there{index}"));
        cluster.coordinator.wait_for("a job started", index + 1);
        let survivors = [cluster.worker(), cluster.worker()];
        drop(victim);
        let farewell = cluster.coordinator.wait_for("a worker left", 3 * index + 1);
        assert!(!farewell.contains("shards=0"), "{farewell}");

        assert_eq!(client.succeed(), sandbox.read(&format!("here{index}/result.json")));
        for file in ["result.json", "losses.csv", "report.html"] {
            assert_eq!(
                sandbox.read(&format!("there{index}/{file}")),
                sandbox.read(&format!("here{index}/{file}"))
            );
        }
        drop(survivors);
        cluster.coordinator.wait_for("a worker left", 3 * index + 3);
    }
}
