//! Models that another program serves.

use crate::support::{Cluster, Sandbox, assert_agrees, test_model};

/// The job of `tests/model`, whose VaR at 95% is 1.64485.
pub const JOB: &str = "[book]\nkind = 'external'\nmodel = 'toy'\n[method]\nname = 'standard'\nouter = 3000\ninner = 200\n";

/// A sandbox in which [`JOB`] is `toy.toml`.
pub fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("toy.toml", JOB);
    sandbox
}

#[test]
fn every_method_runs_with_the_same_bytes_on_three_workers() {
    let (sandbox, model) = (sandbox(), test_model());
    let cluster = Cluster::start(&sandbox);
    let _workers = [0; 3].map(|_| cluster.spawn(&format!("worker --threads 1 {model}")));
    for method in [
        "method.antithetic=true",
        "method={name='ians',outer=3000,budget=1e5}",
        "method={name='screening',outer=3000,budget=5e5}",
    ] {
        let here = sandbox.json(&format!("run toy.toml --set {method} --threads 1 {model}"));
        assert_eq!(
            here,
            cluster.json(&format!("submit toy.toml --set {method} --wait --shard-size 37"))
        );
        let var = &here["measures"][0]["var"];
        assert_agrees(
            &serde_json::json!({ "estimate": var["estimate"], "std_error": 0.04 }),
            0.0,
            1.64485,
        );
    }
}

#[test]
fn a_fault_is_a_clear_error_in_the_models_own_words() {
    let sandbox = sandbox();
    for (fault, phrases) in [
        ("crash", ["exit status: 7", "out of licences"]),
        ("hang", ["no answer in 1s", "--model-timeout"]),
        ("nan", ["gave NaN", "in scenario"]),
        ("short", ["wrong shape", "`toy`"]),
        ("complain", ["failed:\n  ", "no such fund"]),
    ] {
        sandbox.fails(
            &format!(
                "run toy.toml --set book.parameters.fault='{fault}' --model-timeout 1s {}",
                test_model()
            ),
            1,
            &phrases,
        );
    }
}

#[test]
fn a_job_cannot_choose_the_command() {
    let sandbox = sandbox();
    sandbox.write("named.toml", JOB.replace("'toy'", "'touch made'"));
    sandbox.fails(&format!("run named.toml {}", test_model()), 2, &["has no command", "--model"]);
    let cluster = Cluster::with(&sandbox, "--worker-timeout 3s");
    let _worker = cluster.spawn(&format!("worker --threads 1 {}", test_model()));
    cluster.spawn("submit named.toml --wait").fail(1, &["has no command here"]);
    sandbox.fails("run toy.toml --set book.command=true", 2, &["unknown key `book.command`"]);
    assert!(!sandbox.path("made").exists());
}

#[test]
fn a_model_may_give_values_and_labelled_outputs() {
    let job = format!(
        "run toy.toml --set book.value_today=true --set book.outputs=['large','small'] \
         --set book.parameters={{gives='values',split='parts'}} {}",
        test_model()
    );
    let (sandbox, cte) = (sandbox(), 2.06271);
    for method in [
        "method.antithetic=true",
        "method={budget=3e5}",
        "method={name='ians',outer=3000,budget=3e5}",
    ] {
        let result = sandbox.json(&format!("{job} --set {method}"));
        let parts = &result["measures"][0]["contributions"];
        assert_agrees(&result["value_today"], 0.0, 10.0);
        assert_agrees(&result["measures"][0]["cte"], 0.0, cte);
        assert_eq!([&parts[0]["segment"], &parts[1]["segment"]], ["large", "small"]);
        assert_agrees(&parts[0]["cte"], 0.0, 0.75 * cte);
        assert_agrees(&parts[1]["cte"], 0.0, 0.25 * cte);
    }
    let result = sandbox.json(&format!("{job} --set method={{name='valuation',budget=1e4}}"));
    assert_agrees(&result["segments"][1]["value_today"], 0.0, 2.5);
}

#[test]
fn the_job_and_the_model_must_agree_on_what_it_gives() {
    let sandbox = sandbox();
    for (settings, phrase) in [
        ("book.value_today=true", "gives losses and no value today"),
        ("book.parameters.gives=values", "set `book.value_today = true`"),
        ("book.outputs=['small']", "make the two agree"),
        ("book.outputs=['small'] --set book.parameters.split=parts", r#"["small", "large"]"#),
    ] {
        sandbox.fails(&format!("run toy.toml --set {settings} {}", test_model()), 1, &[phrase]);
    }
}
