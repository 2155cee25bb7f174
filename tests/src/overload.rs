//! No job takes the queue down, or holds it up once it has been stopped.

use crate::support::{Cluster, Process, Sandbox, wait_until, warning_codes};

const SMALL: &str = "unhedged-put.toml --set method.outer=500";

const ECONOMY: &str = "horizon = '1y'
    [economy]
    model = 'lognormal'
    rate = 0.03
    assets = [{ name = 'equity', spot = 100, drift = 0.07, volatility = 0.2 }]";

/// A job on so many written policies, with so many stresses.
fn written_book(policies: usize, stresses: usize) -> String {
    let policy = |place: usize| {
        format!(
            "{{ product = 'gmmb', fund = {}, guarantee = 100, term = '2y' }},",
            100 + place % 50
        )
    };
    let stress = |place: usize| {
        let change = match place % 2 {
            0 => format!("prices.equity = -{}e-3", 200 + place),
            _ => format!("set.economy.rate = {}e-4", 301 + place),
        };
        format!("[[stresses]]\nname = 'number {place}'\n{change}\n")
    };
    format!(
        "{ECONOMY}\n[book]\nkind = 'annuities'\npolicies = [{}]\n{}",
        String::from_iter((0..policies).map(policy)),
        String::from_iter((0..stresses).map(stress))
    )
}

#[test]
fn a_precision_that_memory_cannot_hold_ends_its_job_with_what_was_reached() {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", written_book(1, 1));
    let cluster = Cluster::limited(&sandbox, "-v 2000000");
    let _worker = cluster.spawn("worker");
    let submit = "submit job.toml --set method.precision='0.01%' --wait --retry-for 5s --json";
    let (status, output) = cluster.spawn(submit).finish();
    assert_eq!(status, Some(3));
    let result = serde_json::from_str(&output).unwrap();
    assert_eq!(warning_codes(&result)[0], "precision-missed");
    assert!(result["warnings"][0]["message"].as_str().unwrap().contains("memory"), "{result}");
    cluster.json(&format!("submit {SMALL} --wait"));
}

#[test]
fn a_job_that_keeps_bringing_the_coordinator_down_is_set_aside() {
    let sandbox = Sandbox::new();
    // A coordinator does not know of this kind of limit, so it dies when the first job's results begin to come.
    const LIMIT: &str = "-d 700000";
    let mut cluster = Cluster::limited(&sandbox, LIMIT);
    cluster.json("submit five-calls.toml --set method.outer=2e7 --set method.inner=2");
    cluster.json(&format!("submit {SMALL}"));
    let assert_crashes = |coordinator: &mut Process| {
        wait_until("a crash", || coordinator.has_ended().then_some(()));
        assert!(coordinator.log().contains("memory allocation"), "{}", coordinator.log());
    };
    let worker = cluster.spawn("worker --threads 1");
    assert_crashes(&mut cluster.coordinator);
    drop(worker);
    assert_crashes(&mut sandbox.spawn_limited(LIMIT, "serve --listen 127.0.0.1:0 --state state"));

    let cluster = Cluster::limited(&sandbox, LIMIT);
    let _worker = cluster.worker();
    cluster.spawn("fetch 1 --wait").fail(1, &["set aside", "went down twice"]);
    assert_eq!(cluster.json("fetch 2 --wait"), sandbox.json(&format!("run {SMALL}")));
}

/// Stops job 1 when it is in a long `stage`, and then needs both its thread and the one worker.
fn assert_stops_in(sandbox: &Sandbox, job: &str, stage: &str) {
    let cluster = Cluster::start(sandbox);
    let _worker = cluster.worker();
    cluster.json(&format!("submit {job}"));
    wait_until(stage, || cluster.json("status 1")["stage"].as_str()?.contains(stage).then_some(()));
    cluster.json("cancel 1");
    // A job is not pruned while its thread runs.
    wait_until("its thread to end", || {
        (cluster.json("prune --older-than 0s")["removed"][0] == 1).then_some(())
    });
    cluster.json(&format!("submit {SMALL} --wait --deadline 1m"));
}

#[test]
fn a_cancelled_job_stops_in_its_screen() {
    let sandbox = Sandbox::new();
    let each = |one: fn(usize) -> String| String::from_iter((0..20).map(one));
    let assets =
        each(|own| format!("{{ name = 'a{own}', spot = 100, drift = 0.08, volatility = 0.2 }},"));
    let calls = each(|own| {
        format!("{{ type = 'call', asset = 'a{own}', strike = 100, maturity = 1, quantity = -1 }},")
    });
    sandbox.write(
        "job.toml",
        format!(
            "economy = {{ model = 'lognormal', rate = 0.03, correlation = 0.1, assets = [{assets}] }}
            book = {{ kind = 'options', horizon = 0.04, positions = [{calls}] }}
            measures = {{ levels = [0.7] }}
            method = {{ name = 'screening', outer = 300_000, first_stage = 30, budget = 2e7 }}"
        ),
    );
    assert_stops_in(&sandbox, "job.toml", "screen");
}

#[test]
fn a_cancelled_job_stops_in_its_preparation() {
    assert_stops_in(
        &Sandbox::new(),
        "large-book.toml --set book.policies.made_up=3e5",
        "preparing the book",
    );
}

#[test]
fn stresses_hold_no_copies_of_the_written_policies() {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", written_book(10_000, 100));
    let cluster = Cluster::limited(&sandbox, "-d 250000");
    let submit = format!("submit job.toml --retry-for 5s --coordinator {}", cluster.url);
    sandbox.spawn_limited("-d 250000", &submit).succeed();
    wait_until("the job to start", || (cluster.json("status 1")["stage"] != "").then_some(()));
}
