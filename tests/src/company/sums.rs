//! Several books add up, and their capital splits as its closed forms say.

use serde_json::Value;

use super::{CTE, LINEAR, MIXED, VAR, assert_near, sandbox_with};
use crate::support::{Cluster, assert_agrees, assert_cover, number, test_model};

/// Where each figure of the linear company is, with its true value.
fn truths() -> Vec<(String, f64)> {
    let whole = 20.0_f64.sqrt();
    let claims = 17.0_f64.sqrt();
    // A part is its covariance with the whole, over the whole's deviation.
    let mut truths = vec![
        ("diversification/books".into(), (claims + 3.0 - whole) * VAR),
        ("diversification/risks".into(), (6.0 - whole) * VAR),
        ("drivers/0/shock".into(), 2.0 / whole * CTE),
        ("drivers/1/shock".into(), 4.0 / whole * CTE),
    ];
    let parts = [("contributions/0/", 14.0 / whole), ("contributions/1/", 6.0 / whole)];
    let alone = [
        ("standalone/0/", claims),
        ("standalone/1/", 3.0),
        ("standalone/2/", 2.0),
        ("standalone/3/", 4.0),
    ];
    for (place, deviation) in [("", whole)].into_iter().chain(parts).chain(alone) {
        truths.extend([
            (format!("{place}var"), deviation * VAR),
            (format!("{place}cte"), deviation * CTE),
        ]);
    }
    truths.into_iter().map(|(place, truth)| (format!("/measures/0/{place}"), truth)).collect()
}

#[test]
fn every_figure_of_a_linear_company_covers_its_closed_form() {
    let runs = sandbox_with(LINEAR).forty_runs("job.toml");
    assert_cover(&runs, &truths());
    let at_var =
        runs.iter().map(|run| number(&run["measures"][0]["drivers"][1]["at_var"])).sum::<f64>()
            / 40.0;
    assert_near(at_var, 4.0 / 20.0_f64.sqrt() * VAR, 0.03);
}

#[test]
fn plain_nested_simulation_gives_the_same_figures() {
    let result = sandbox_with(LINEAR)
        .json("run job.toml --set method={name='standard',outer=60000,inner=2}");
    truths()
        .iter()
        .for_each(|(pointer, truth)| assert_agrees(result.pointer(pointer).unwrap(), 0.0, *truth));
}

#[test]
fn a_company_has_the_sum_of_its_books_losses_scenario_by_scenario() {
    let sandbox = sandbox_with(MIXED);
    let whole = sandbox.run_for_losses("job.toml --set method.control=none");
    let mut sum = vec![0.0; whole.len()];
    for book in ["guarantees", "investments", "pensions"] {
        let mut job = MIXED.to_owned();
        // The others are kept with nothing in them, so that every risk is still read.
        for (owner, amount) in [
            ("guarantees", "count = 10"),
            ("investments", "face = 1000"),
            ("investments", "units = 2"),
            ("pensions", "income = 100"),
        ] {
            if owner != book {
                job = job.replace(amount, &format!("{}e-12", amount));
            }
        }
        sandbox.write("one.toml", job);
        let own = sandbox.run_for_losses("one.toml --set method.control=none");
        sum.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
    }
    whole.into_iter().zip(sum).for_each(|(whole, sum)| assert_near(whole, sum, 0.01));
}

/// Each side is worth a million, and moves by a hundred thousand.
#[test]
fn assets_and_liabilities_that_cancel_leave_no_noise() {
    let sandbox = sandbox_with(
        "horizon = '1y'\ndiscount = true\nmethod = { budget = 2e4, outer = 1e4 }\n\
         economy = { model = 'hybrid', rate = 0.03, rates = { model = 'hull-white', reversion = 0.05, volatility = 0.01 } }\n\
         products.debt.rules = \"at maturity\\n pay 1.8e6 as debt\\nend\"\n\
         books.owed = { kind = 'annuities', policies = [{ product = 'debt', term = '20y' }] }\n\
         books.held = { kind = 'investments', holdings = [{ type = 'government-bond', face = 1.8e6, maturity = '20y' }] }\n",
    );
    let result = sandbox.json("run job.toml");
    for figure in [&result["own_funds"], &result["measures"][0]["cte"]] {
        assert!(number(&figure["lower"]) > -10.0 && number(&figure["upper"]) < 10.0, "{figure}");
    }
}

#[test]
fn a_stress_is_split_by_segment_and_moves_only_what_it_should() {
    let sandbox = sandbox_with(MIXED);
    for method in
        ["", "--set method={budget=2e4,outer=4000}", "--set method={name='valuation',budget=80000}"]
    {
        let stress = "--set stresses=[{name='more',set={'books.guarantees.policies.0.count'=11}}]";
        let result = sandbox.json(&format!("run job.toml {stress} {method}"));
        let changes = &result["stresses"][0]["change"]["segments"];
        let [base, change] = [&result["segments"][0]["value_today"], &changes[0]["value_today"]];
        assert_near(
            number(&change["estimate"]),
            0.1 * number(&base["estimate"]),
            0.2 * number(&base["std_error"]),
        );
        assert!(
            number(&change["std_error"]) < 0.3 * number(&base["std_error"]),
            "{method}: {change} {base}"
        );
        assert_near(number(&changes[2]["value_today"]["estimate"]), 0.0, 1e-3);
    }
}

/// The test model's loss is its scenario, so given `first` it adds 1 to that risk's weight of 2.
#[test]
fn an_external_model_joins_the_books_with_the_same_bits_on_a_cluster() {
    let sandbox = sandbox_with(&format!(
        "{LINEAR}books.theirs = {{ kind = 'external', model = 'toy', drivers = ['first'] }}\n"
    ));
    let here = sandbox.json(&format!("run job.toml --set method.budget=1e5 {}", test_model()));
    assert_agrees(&here["measures"][0]["cte"], 0.0, 5.0 * CTE);
    assert_agrees(&here["measures"][0]["standalone"][3]["cte"], 0.0, 3.0 * CTE);
    let cluster = Cluster::start(&sandbox);
    let _workers = [0; 2].map(|_| cluster.spawn(&format!("worker --threads 1 {}", test_model())));
    assert_eq!(
        here,
        cluster.json("submit job.toml --set method.budget=1e5 --wait --shard-size 333")
    );
}

#[test]
fn threads_shards_and_vectors_change_no_figure_of_a_company() {
    let sandbox = sandbox_with(MIXED);
    for method in ["{budget=2e4,outer=1000}", "{budget=2e4,outer=1000,sample_policies=true}"] {
        let job = format!("run job.toml --set method={method} --set measures.standalone=true");
        let expected: Value = sandbox.json(&format!("{job} --threads 1"));
        assert_eq!(
            sandbox.json(&format!("TAILNEST_SIMD=baseline {job} --shard-size 13")),
            expected
        );
        assert_eq!(
            sandbox.json(&format!("TAILNEST_RULES=interpreted {job} --threads 3")),
            expected
        );
    }
}

#[test]
fn books_that_are_run_off_have_one_greatest_deficiency() {
    let sandbox = sandbox_with(
        &LINEAR.replace("horizon = \"1y\"\ndiscount = true", "loss = 'greatest-deficiency'"),
    );
    let result = sandbox.json("run job.toml --set method={name='standard',outer=40000}");
    // Two years' shocks add up.
    let deviation = 40.0_f64.sqrt();
    assert_agrees(&result["mean"], 0.0, deviation * 0.398_942);
    assert_agrees(&result["measures"][0]["standalone"][3]["cte"], 0.0, 32.0_f64.sqrt() * CTE);
}
