//! Staged jobs give the same bytes whatever is killed, frozen or cut off.
//!
//! The victim's results pass through a metered proxy, so each test holds the job still in the middle
//! of a stage, strikes, and then proves that the fault had an effect.

use serde_json::Value;

use crate::support::{Cluster, Process, Proxy, Sandbox, number, wait_until};

const SCREENING: (&str, &[&str]) = (
    "five-calls-screening.toml --set method.outer=300 --set method.first_stage=30 --set method.budget=400_000",
    &["first stage", "second stage"],
);
const IANS: (&str, &[&str]) = (
    "hedged-guarantee-ians.toml --set method.outer=1500 --set method.budget=100_000 --set method.proxy_level=concomitant",
    &["proxy losses", "round 1", "round 2", "likely tail"],
);

/// A job in progress on one worker, whose results pass through `gate`.
struct Scene<'a> {
    cluster: Cluster<'a>,
    gate: Proxy,
    /// The proxy that the client connects through. It can follow a restarted coordinator to its new port.
    door: Proxy,
    victim: Process,
    client: Process,
    expected: String,
}

impl<'a> Scene<'a> {
    fn set(sandbox: &'a Sandbox, job: &str, options: &str) -> Self {
        let expected = sandbox.ok(&format!("run {job} --json"));
        let cluster = Cluster::with(sandbox, options);
        let (gate, door) = (Proxy::to(cluster.port), Proxy::to(cluster.port));
        let victim =
            sandbox.spawn(&format!("worker --threads 1 --coordinator 127.0.0.1:{}", gate.port));
        victim.wait_for("joined", 1);
        gate.allow(0);
        let client = sandbox.spawn(&format!(
            "submit {job} --wait --json --shard-size 4 --coordinator 127.0.0.1:{}",
            door.port
        ));
        client.wait_for("Submitted", 1);
        Self { cluster, gate, door, victim, client, expected }
    }

    /// Lets results trickle in until some of this stage's, but not all, are kept.
    fn advance_into(&self, stage: &str) -> Value {
        let mut at_start = None;
        wait_until(stage, || {
            let status = self.cluster.json("status 1");
            assert_eq!(status["state"], "running", "{status}");
            let done = number(&status["shards_done"]);
            if status["stage"] == stage && done > *at_start.get_or_insert(done) {
                self.gate.allow(0);
                return Some(status);
            }
            // The first stage has hundreds of shards, and the later ones few.
            self.gate.allow(if status["stage"] == "first stage" { 1500 } else { 150 });
            None
        })
    }

    /// Asserts that the victim was given up, for this reason, while it held shards.
    fn assert_lost(&self, reason: &str) {
        let farewell = self.cluster.coordinator.wait_for("a worker left", 1);
        assert!(farewell.contains(reason) && !farewell.contains("shards=0"), "{farewell}");
    }

    fn assert_same_result(&mut self) {
        self.gate.allow(usize::MAX);
        assert_eq!(self.client.succeed(), self.expected);
    }
}

#[test]
fn the_coordinator_is_killed_in_every_stage() {
    for (job, stages) in [SCREENING, IANS] {
        let sandbox = Sandbox::new();
        let mut scene = Scene::set(&sandbox, job, "");
        for stage in stages {
            let before = scene.advance_into(stage);
            [&scene.gate, &scene.door].iter().for_each(|proxy| proxy.retarget(0));
            scene.cluster = scene.cluster.crash_and_restart();
            scene.gate.cut();
            // With no worker in reach, it must find all that it had reported, and no more work is lost.
            let after = wait_until("the job to resume", || {
                Some(scene.cluster.json("status 1")).filter(|status| {
                    number(&status["shards_resumed"]) >= number(&before["shards_done"])
                })
            });
            assert!(
                after["stage"] == *stage && after["waiting_for_workers"] == true,
                "{before} {after}"
            );
            [&scene.gate, &scene.door].iter().for_each(|proxy| proxy.retarget(scene.cluster.port));
        }
        scene.assert_same_result();
        assert!(scene.client.log().contains("trying again"));
    }
}

#[test]
fn a_worker_is_killed() {
    for (job, stages) in [SCREENING, IANS] {
        let sandbox = Sandbox::new();
        let mut scene = Scene::set(&sandbox, job, "");
        scene.advance_into(stages[1]);
        scene.victim.signal("KILL");
        scene.gate.allow(usize::MAX);
        scene.assert_lost("connection ended");
        let _relief = scene.cluster.worker();
        scene.assert_same_result();
    }
}

#[test]
fn a_worker_is_frozen_and_later_thaws() {
    for (job, stages) in [SCREENING, IANS] {
        let sandbox = Sandbox::new();
        let mut scene = Scene::set(&sandbox, job, "--worker-timeout 3s");
        scene.advance_into(stages[1]);
        scene.victim.signal("STOP");
        scene.gate.allow(usize::MAX);
        scene.assert_lost("silent");
        scene.victim.signal("CONT");
        scene.victim.wait_for("joined", 2);
        scene.assert_same_result();
    }
}

#[test]
fn connections_are_cut() {
    for (job, stages) in [SCREENING, IANS] {
        let sandbox = Sandbox::new();
        let mut scene = Scene::set(&sandbox, job, "");
        scene.advance_into(stages[1]);
        [&scene.gate, &scene.door].iter().for_each(|proxy| proxy.cut());
        scene.assert_lost("connection ended");
        scene.assert_same_result();
        scene.victim.wait_for("joined", 2);
    }
}

#[test]
fn a_connection_stalls_in_silence() {
    for (job, stages) in [SCREENING, IANS] {
        let sandbox = Sandbox::new();
        let mut scene = Scene::set(&sandbox, job, "--worker-timeout 3s");
        scene.advance_into(stages[1]);
        scene.gate.stall();
        scene.assert_lost("silent");
        scene.victim.wait_for("the coordinator went silent", 1);
        scene.assert_same_result();
    }
}

#[test]
fn a_worker_drains_on_sigterm() {
    let sandbox = Sandbox::new();
    let mut scene = Scene::set(&sandbox, IANS.0, "");
    let before = number(&scene.advance_into("proxy losses")["shards_done"]);
    scene.victim.signal("TERM");
    scene.victim.wait_for("finishing the work in hand", 1);
    scene.gate.allow(usize::MAX);
    scene.victim.succeed();
    let farewell = scene.cluster.coordinator.wait_for("a worker left", 1);
    assert!(farewell.contains("drained") && farewell.contains("shards=0"), "{farewell}");
    wait_until("its last shards", || {
        (number(&scene.cluster.json("status 1")["shards_done"]) > before).then_some(())
    });
    let _relief = scene.cluster.worker();
    scene.assert_same_result();
}
