//! Tilted scenarios and Sobol points change the errors, and not what is estimated. Nor do exact weights in a file.

use std::fmt::Write;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use serde_json::Value;

use crate::support::{Sandbox, assert_agrees, number, warning_codes};

#[track_caller]
fn assert_alike(runs: &[Value; 2], pointer: &str) {
    let [first, second] = runs.each_ref().map(|run| run.pointer(pointer).unwrap());
    let gap = number(&first["estimate"]) - number(&second["estimate"]);
    let error = libm::hypot(number(&first["std_error"]), number(&second["std_error"]));
    assert!(gap.abs() <= 4.0 * error, "{pointer}: {first} and {second}");
}

fn error_of_cte(run: &Value) -> f64 {
    number(&run["measures"][0]["cte"]["std_error"])
}

#[test]
fn in_every_economy_a_tilt_finds_the_same_tail_with_less_error() {
    let sandbox = Sandbox::new();
    for (job, budget) in [
        ("five-calls", "2e5"),
        ("hedged-guarantee-auto", "1e5"),
        ("accumulation-garch", "5e4"),
        ("put-heston", "2e5"),
        ("put-hull-white", "2e5"),
        ("life-fund-capital", "1e5"),
    ] {
        let runs = [true, false].map(|tilt| {
            let method = format!("method={{budget={budget},outer=1e5,tilt={tilt}}}");
            sandbox.json(&format!("run {job}.toml --set {method} --set measures.levels=0.995"))
        });
        assert!(runs[0]["tilt"].is_object() && runs[1]["tilt"].is_null(), "{job}");
        for pointer in ["/mean", "/measures/0/var", "/measures/0/cte"] {
            assert_alike(&runs, pointer);
        }
        // A hedge's loss follows no direction, so there a tilt gains nothing.
        let is_hedged = job.starts_with("hedged") || job.ends_with("garch");
        assert!(is_hedged || error_of_cte(&runs[0]) < error_of_cte(&runs[1]), "{job}: {runs:?}");
    }
}

#[test]
fn a_tilt_that_gains_nothing_is_left_out() {
    let result = Sandbox::new().json("run hedged-guarantee-auto.toml --set method.budget=5e4");
    assert!(result["tilt"].is_null(), "{result}");
}

/// Two unhedged guarantees, whose losses are exact.
const RUN_OFF: &str = "
    economy = { model = 'lognormal', rate = 0, assets = [{ name = 'a', spot = 100, drift = 0.02, volatility = 0.2 }] }
    measures = { levels = [0.999], thresholds = [110], by = 'product' }
    stresses = [{ name = 'fall', prices = { a = -0.1 } }]
    method = { budget = 2e5 }
    [book]
    kind = 'annuities'
    policies = [
      { product = 'gmmb', fund = 100, guarantee = 100, term = '1y' },
      { product = 'gmab', fund = 100, guarantee = 100, term = '2y', renewal = '1y' },
    ]";

#[test]
fn a_tilt_serves_segments_thresholds_and_stresses_and_its_scenarios_are_replayed() {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", RUN_OFF);
    let runs = ["--set method.tilt=true --out tilted", "--set method.budget=2e6"]
        .map(|more| sandbox.json(&format!("run job.toml {more}")));
    for pointer in [
        "/mean",
        "/measures/0/cte",
        "/measures/0/contributions/0/cte",
        "/measures/0/contributions/1/cte",
        "/exceedances/0/probability",
        "/stresses/0/change/measures/0/cte",
    ] {
        assert_alike(&runs, pointer);
    }
    assert!(error_of_cte(&runs[0]) < error_of_cte(&runs[1]) / 2.0);

    let rows = sandbox.table("tilted/losses.csv");
    let weight: f64 = rows.iter().map(|row| row["weight"].parse::<f64>().unwrap()).sum();
    assert!((weight - 1.0).abs() < 0.02, "{weight}");
    for row in &rows[..12] {
        let replayed = sandbox.json(&format!("explain tilted --scenario {}", row["scenario"]));
        let gap = number(&replayed["loss"]) - row["loss"].parse::<f64>().unwrap();
        assert!(gap.abs() < 1e-3, "{replayed} {row:?}");
    }
}

#[test]
fn the_pilot_keeps_sobol_points_for_a_simple_product() {
    let sandbox = Sandbox::new();
    let runs = ["", ",sobol=false"].map(|more| {
        sandbox.json(&format!("run five-calls.toml --set method={{budget=4e5{more}}}"))
    });
    assert!(runs[0]["auto"]["sobol"] == true && runs[1]["auto"]["sobol"] == false);
    for run in &runs {
        assert_agrees(&run["measures"][0]["var"], 0.0, 10.471_28);
        assert_agrees(&run["measures"][0]["cte"], 0.0, 12.182_75);
    }
    sandbox.fails(
        "run large-book.toml --set method.sobol=true",
        2,
        &["method.sobol", "draws of policies"],
    );
}

/// A thousand standard normals that lean 2.5 standard deviations up, each with its ratio of likelihoods.
fn leaning_far() -> impl Iterator<Item = (f64, f64)> {
    let draws = StandardNormal.sample_iter(ChaCha8Rng::seed_from_u64(1)).take(1000);
    draws.map(|draw: f64| (draw + 2.5, libm::exp(-3.125 - 2.5 * draw)))
}

#[test]
fn weights_that_are_declared_exact_give_a_narrow_interval() {
    let sandbox = Sandbox::new();
    let mut table = String::from("weight,t0,t1,loss\n");
    for (shock, weight) in leaning_far() {
        writeln!(table, "{weight},1,{},{}", 1.0 - shock / 20.0, 5.0 * shock).unwrap();
    }
    sandbox.write("table.csv", table);
    sandbox.write(
        "job.toml",
        "measures = { levels = [0.995] }
        method = { name = 'standard' }
        book = { kind = 'annuities', policies = [{ product = 'gmmb', fund = 100, guarantee = 100, term = '1m' }] }
        [economy]
        model = 'lognormal'
        rate = 0
        assets = [{ name = 'a', spot = 100, drift = 0, volatility = 0.2 }]
        scenarios = { file = 'table.csv', layout = 'wide', values = 'levels', weights = 'weight', skip_columns = ['loss'] }",
    );
    let analyze = "analyze table.csv --column loss --weights weight --level 0.995";
    for (command, declared) in [
        ("run job.toml", "--set economy.scenarios.likelihood_ratios=true"),
        (analyze, "--likelihood-ratios"),
    ] {
        let relative = sandbox.json(command);
        let exact = sandbox.json(&format!("{command} {declared}"));
        assert_agrees(&exact["measures"][0]["cte"], 0.0, 5.0 * 2.891_95);
        assert!(error_of_cte(&exact) < error_of_cte(&relative) / 2.0, "{exact} {relative}");
        assert!(warning_codes(&relative).contains(&"uneven-weights"), "{relative}");
        assert!(exact["warnings"].to_string().contains("Do not rely on the mean"), "{exact}");
        assert_eq!(exact["mean"], relative["mean"]);
    }

    let sum: f64 = leaning_far().map(|(_, weight)| weight).sum();
    for (scale, phrase) in [(1e-3, "mean near 1"), (1e3 / sum, "exactly 1")] {
        let rows = leaning_far().map(|(shock, weight)| format!("{},{shock}\n", scale * weight));
        sandbox.write("table.csv", format!("weight,loss\n{}", String::from_iter(rows)));
        sandbox.fails(&format!("{analyze} --likelihood-ratios"), 2, &[phrase]);
    }
    for scale in [0.5, 2.0] {
        let rows = (0..1000).map(|row| format!("{},{row}\n", scale * (0.5 + f64::from(row) / 1e3)));
        sandbox.write("table.csv", format!("weight,loss\n{}", String::from_iter(rows)));
        sandbox.fails(&format!("{analyze} --likelihood-ratios"), 2, &["mean near 1"]);
    }
}

#[test]
fn a_threshold_beyond_every_tilted_scenario_is_not_called_impossible() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "job.toml",
        "horizon = '1y'
        economy = { model = 'lognormal', rate = 0.03, assets = [{ name = 'index', spot = 100, drift = 0.07, volatility = 0.2 }] }
        book = { kind = 'annuities', policies = [{ product = 'gmmb', fund = 100, guarantee = 100, term = '2y' }] }
        measures = { levels = [0.995], thresholds = [45, 55, 75] }",
    );
    // The last takes a fall of about 85%, which is all but impossible.
    let chance = &sandbox.json("run job.toml")["exceedances"][2]["probability"];
    assert!(chance["lower"] == 0.0 && (1e-9..1e-4).contains(&number(&chance["upper"])), "{chance}");
}
