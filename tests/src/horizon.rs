//! One-year capital, against true values computed apart from tailnest from closed-form inner values.

use crate::support::{Sandbox, assert_agrees, number, warning_codes};

/// The Society of Actuaries' case of a guarantee has a CTE of 12.12111 before discounting, and a value today of
/// 17.84021. Discounted, that is `exp(-0.05) (12.12111 + 17.84021) - 17.84021`.
const GUARANTEE_CTE: f64 = 10.65988;

/// Each example's value today, VaR and CTE.
const TRUTHS: [(&str, f64, f64, f64); 3] = [
    ("guarantee-capital", 17.84021, 7.63903, GUARANTEE_CTE),
    ("put-hull-white", -13.81719, 19.450, 22.749),
    ("put-heston", -9.82162, 36.35, 43.67),
];

#[test]
fn values_today_are_the_closed_forms() {
    let sandbox = Sandbox::new();
    for (example, today, ..) in TRUTHS {
        let method = "{name='valuation',budget=1e6,antithetic=true,control='leakage'}";
        let result = sandbox.json(&format!("run {example}.toml --set method={method}"));
        assert_agrees(&result["value_today"], 0.0, today);
        assert!(warning_codes(&result).is_empty(), "{result}");
    }
}

#[test]
fn intervals_cover_the_true_capital() {
    let sandbox = Sandbox::new();
    for (example, _, var, cte) in TRUTHS {
        let study = sandbox.json(&format!("study {example}.toml --set method.budget=1e5 --repeat 40 --true-var {var} --true-cte {cte}"));
        for figure in ["var", "cte"].map(|name| &study["measures"][0][name]) {
            // Honest intervals cover 33 times or fewer in 40 with a chance of 0.3%.
            assert!(
                figure["intervals"] == 40 && number(&figure["coverage"]) >= 0.85,
                "{example}: {figure}"
            );
        }
    }
}

/// Two guarantees on one fund have their worst losses together, so each one's part is its own CTE.
#[test]
fn segments_have_their_own_values_today_and_their_own_losses() {
    let sandbox = Sandbox::new();
    let policy = "product='gmmb',fund=100,guarantee=110,term='5y'";
    let job = format!(
        "run guarantee-capital.toml --set measures.by=segment \
         --set book.policies=[{{{policy},segment='one'}},{{{policy},count=3,segment='three'}}]"
    );
    for method in
        ["{}", "{name='standard',outer=4000,inner=2000}", "{name='ians',outer=4000,budget=4e6}"]
    {
        let result = sandbox.json(&format!("{job} --set method={method}"));
        let (whole, parts) =
            (&result["measures"][0]["cte"], &result["measures"][0]["contributions"]);
        assert_agrees(&parts[0]["cte"], 0.0, GUARANTEE_CTE);
        assert_agrees(&parts[1]["cte"], 0.0, 3.0 * GUARANTEE_CTE);
        let sum = number(&parts[0]["cte"]["estimate"]) + number(&parts[1]["cte"]["estimate"]);
        assert!((sum - number(&whole["estimate"])).abs() < 1e-6, "{result}");
    }
    let result = sandbox
        .json(&format!("{job} --set method={{name='valuation',budget=1e5,control='leakage'}}"));
    assert_agrees(&result["segments"][0]["value_today"], 0.0, 17.84021);
    assert_agrees(&result["segments"][1]["value_today"], 0.0, 3.0 * 17.84021);
}

#[test]
fn a_policy_that_ends_before_the_horizon_loses_its_claim_with_interest() {
    let sandbox = Sandbox::new();
    let job = "guarantee-capital.toml --set book.discount=false --set method={name='standard',outer=20,inner=2,today_paths=100} \
               --set book.policies.0.term=6m";
    let today = number(&sandbox.json(&format!("run {job} --out out"))["value_today"]["estimate"]);
    let prices = sandbox.ok(&format!("scenarios {job} --layout wide"));
    let cell =
        |row: &str, column: usize| row.split(',').nth(column).unwrap().parse::<f64>().unwrap();
    for (prices, losses) in prices.lines().zip(sandbox.read("out/losses.csv").lines().skip(1)) {
        let claim = (110.0 - cell(prices, 6)).max(0.0);
        assert!(
            (cell(losses, 1) - (claim * 1.025_315_12 - today)).abs() < 1e-3,
            "{prices} {losses}"
        );
    }
}

#[test]
fn the_parts_of_an_explained_loss_add_up_to_it() {
    let sandbox = Sandbox::new();
    let policies = sandbox.read("policies.csv");
    sandbox.write("policies.csv", policies.split_inclusive('\n').take(11).collect::<String>());
    sandbox.ok("run mixed-policies-capital.toml --set book.hedge=delta --set method={name='standard',outer=20,inner=30} --out out");
    let explained = sandbox.json("explain out --scenario 18");
    let names: Vec<_> = explained["columns"]
        .as_array()
        .unwrap()
        .iter()
        .map(|column| column["name"].as_str().unwrap())
        .collect();
    let path = ["year", "equity", "bonds", "short_rate", "cash_account", "equity_variance"];
    assert_eq!(
        names,
        [&path[..], &["claims", "fees", "hedge", "value at horizon", "less value today"]].concat()
    );
    let loss = sandbox.losses("out")[17];
    assert!((number(&explained["loss"]) - loss).abs() < 1.0, "{explained} {loss}");
}

/// A put's loss is bounded, though the polynomial that ranks its scenarios is not.
#[test]
fn a_regressions_own_tail_is_not_taken_for_that_of_the_losses() {
    let study =
        Sandbox::new().json("study guarantee-capital.toml --set method.budget=1e5 --repeat 20");
    assert!(study["warning_counts"]["heavy-tail"].is_null(), "{study}");
}
