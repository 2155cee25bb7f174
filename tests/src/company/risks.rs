//! A risk's move does to a scenario just what that change of assumption does to a valuation.

use super::{assert_near, rows_of, sandbox_with};
use crate::support::{assert_agrees, number};

const BOOK: &str = r#"
economy = { rate = 0.03 }

[products.saver]
rules = """
state in_force = 1
every 1m
  pay in_force * expenses as expenses
  in_force = in_force * (1 - deaths) * (1 - lapses)
end
every 1y
  pay in_force * 100 as income
end
"""

[book]
kind = "annuities"
mortality = "mortality.csv"
mortality_improvement = { scale = 0.01, years = 0 }
lapse = { rates = [0.05] }
expenses = { per_policy = 20, inflation = 0.02 }
policies = [{ product = "saver", term = "20y", age = 70, sex = "male" }]
"#;

const ONE_YEAR: &str =
    "--set horizon=1y --set discount=true --set method={name='standard',outer=12,inner=2}";

/// An assumption, from a risk's level.
type Assumed = fn(f64) -> f64;

#[test]
fn each_kind_of_risk_is_a_change_of_its_assumption() {
    let sandbox = sandbox_with(BOOK);
    let value = |change: &str| {
        number(
            &sandbox.json(&format!(
                "run job.toml --set method={{name='valuation',budget=100}} {change}"
            ))["mean"]["estimate"],
        )
    };
    let today = value("");
    let kinds: [(&str, &str, Assumed); 6] = [
        ("moves='mortality',lognormal=0.3", "book.policies.0.mortality_multiplier", |own| own),
        ("moves='lapse',lognormal=0.5", "book.lapse.rates.0", |own| 0.05 * own),
        ("moves='expenses',lognormal=0.3", "book.expenses.per_policy", |own| 20.0 * own),
        ("moves='inflation',normal=0.02", "book.expenses.inflation", |own| 0.02 + own),
        ("moves='improvement',normal=0.01", "book.mortality_improvement.scale", |own| 0.01 + own),
        ("moves='mass-lapse',quantiles=[[0.01,0.1],[0.99,0.5]]", "book.policies.0.count", |own| {
            1.0 - own
        }),
    ];
    for (risk, key, changed) in kinds {
        let rows = rows_of(&sandbox, &format!("job.toml {ONE_YEAR} --set risks.it={{{risk}}}"));
        assert!(rows.iter().any(|row| row["loss"].abs() > 0.005 * today), "{risk}");
        for row in &rows[..3] {
            let expected = value(&format!("--set {key}={}", changed(row["it"]))) - today;
            // Those who leave at once have cost the first month's expenses.
            let first_month = if risk.contains("mass") { row["it"] * 20.0 / 12.0 } else { 0.0 };
            assert!(
                (row["loss"] - expected - first_month).abs() < 2e-5 * today,
                "{risk}: {row:?} {expected}"
            );
        }
    }
}

const FACTOR: &str = r#"
economy = { rate = 0 }
risks.level = { lognormal = 0.2 }
products.cost.rules = "at maturity\n pay risk(level) as costs\nend"
book = { kind = "annuities", policies = [{ product = "cost", term = "4y" }] }
method = { name = "standard", outer = 20000 }
"#;

/// Four years' factors make a lognormal with twice the deviation of one.
#[test]
fn in_a_run_off_each_years_number_stays_unless_it_lasts_only_so_long() {
    let sandbox = sandbox_with(FACTOR);
    for (change, deviation) in [("", 0.4), ("--set risks.level.lasts=1y", 0.2)] {
        let result = sandbox.json(&format!("run job.toml {change}"));
        assert_agrees(&result["mean"], 0.0, libm::exp(deviation * deviation / 2.0));
        assert_agrees(&result["measures"][0]["var"], 0.0, libm::exp(1.644_854 * deviation));
    }
}

#[test]
fn a_risk_has_its_stated_correlations_and_acts_only_on_its_books() {
    let sandbox = sandbox_with(super::MIXED);
    let job = "job.toml --set method={name='standard',outer=4000,inner=2,today_paths=128} \
               --set risks.longevity.correlation={credit=0.6}";
    let rows = rows_of(&sandbox, job);
    let shocks = |row: &std::collections::HashMap<String, f64>| {
        [
            libm::log(row["longevity"]) / 0.1,
            row["credit"] / 0.004,
            (libm::log1p(row["equity"]) - 0.054) / 0.18,
        ]
    };
    let product = |a: usize, b: usize| {
        rows.iter().map(shocks).map(|own| own[a] * own[b]).sum::<f64>() / 4000.0
    };
    for (found, stated) in
        [(product(0, 0), 1.0), (product(0, 1), 0.6), (product(1, 2), -0.5), (product(0, 2), 0.0)]
    {
        assert_near(found, stated, 0.08);
    }
    let [all, one] = ["", "--set risks.longevity.books=pensions"].map(|change| {
        let alone = sandbox.json(&format!("run job.toml --set measures.standalone=true {change}"));
        [0, 2].map(|book| alone["measures"][0]["standalone"][book]["cte"]["estimate"].clone())
    });
    assert!(all[0] != one[0] && all[1] == one[1], "{all:?} {one:?}");
}

/// A hedge of the fund's price leaves the risk of lapses, and both see the level that was reached.
#[test]
fn a_hedged_and_sampled_book_agrees_with_every_policy_visited() {
    let sandbox = sandbox_with(
        "horizon = '1y'\ndiscount = true\nrisks.lapse = { moves = 'lapse', lognormal = 0.6 }\n\
         economy = { model = 'lognormal', rate = 0.02, assets = [{ name = 'fund', spot = 1, drift = 0.05, volatility = 0.2 }] }\n\
         [book]\nkind = 'annuities'\nhedge = 'delta'\nlapse = { rates = [0.15] }\n\
         policies = [{ product = 'gmmb', fund = 100, guarantee = 140, term = '3y' }, \
         { product = 'gmmb', fund = 50, guarantee = 80, term = '2y' }]\n",
    );
    let cte = |change: &str| {
        sandbox.json(&format!("run job.toml {change}"))["measures"][0]["cte"].clone()
    };
    let visited = cte("--set method={budget=2e5,outer=2e4}");
    let sampled = cte("--set method={budget=2e4,outer=2e4,sample_policies=true}");
    let error = libm::hypot(number(&visited["std_error"]), number(&sampled["std_error"]));
    assert_near(number(&sampled["estimate"]), number(&visited["estimate"]), 4.0 * error);
    let without = cte("--set method={budget=2e5,outer=2e4} --set risks={}");
    assert!(number(&visited["lower"]) > 2.0 * number(&without["upper"]), "{visited} {without}");
}
