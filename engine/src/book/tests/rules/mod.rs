//! Products in rules, against projections that are written apart from them.

mod library;
mod random;

use super::{
    products::{MIXED, assert_proxy_is_close, book},
    *,
};
use crate::{ComputeError, Engine, Vectors};

const EXOTICS: &str = "kind = 'options'\nhorizon = '2m'\npositions = [
    { asset = 'index', type = 'asian-put', strike = 100, maturity = '1y', quantity = -2 },
    { asset = 'index', type = 'lookback-call', maturity = '7m' },
    { asset = 'index', type = 'call', strike = 95, maturity = '5m' },
]";

#[test]
fn rules_have_the_same_bits_at_every_width_and_a_leakage_of_mean_zero() {
    for job in [book(HULL_WHITE, HEDGED_TO_HORIZON, &[MIXED[1], MIXED[3]]), job(DIVIDENDS, EXOTICS)]
    {
        assert_same_bits(&job, &[shard(Task::Formula, 17, 0), shard(Task::CoMoments, 2, 21)]);
        let scenarios = testing::moments(&job, &shard(Task::CoMoments, 2, PIECE_PATHS));
        for moments in scenarios.into_iter().chain([value_today(&job, 8)]) {
            assert!(moments.control.squares > 0.0);
            assert_mean(moments.control, 0.0);
        }
    }
}

#[test]
fn the_proxies_of_exotic_options_are_close_to_their_losses() {
    for economy in [ONE_ASSET, TWO_REGIMES] {
        assert_proxy_is_close(&job(economy, EXOTICS), 0.1);
    }
}

/// A job with a product `own`, whose rules may declare the tables `rate` and `steps`.
fn own(economy: &str, rules: &str, book: &str) -> Job {
    let tables = "tables.rate = [[1, 2]]\ntables.steps = [[-1e15, 0.5], [-0.2, 1], [0.3, 0], [0.9, 2], [1.1, 0.25]]";
    job(economy, &format!("{book}\n[products.own]\nrules = '''\n{rules}'''\n{tables}"))
}

#[test]
fn a_value_that_is_not_finite_names_its_rule_policy_and_date() {
    let policies = "kind = 'annuities'\npolicies = [
        { product = 'gmmb', fund = 1, guarantee = 1, term = 1 }, { product = 'own', fund = 1, guarantee = 1, term = 1 }]";
    for loss in ["", HEDGED, "horizon = '2m'"] {
        let outcome = |line: &str| {
            let rules =
                format!("table rate\nstate x = 0\nevery 1m\n{line}\nend\nat maturity\npay x\nend");
            let job = own(ONE_ASSET, &rules, &format!("{loss}\n{policies}"));
            Engine::new(&job, Vectors::widest()).unwrap().compute(&shard(Task::Samples, 20, 20))
        };
        for (line, problem) in [
            ("x = x + fund / (time - 0.5)", "divides by zero for policy 2 in month 6"),
            ("x = max(x, ln(fund * (0.6 - time)))", "not above zero for policy 2 in month 8"),
            ("x = x + sqrt(0.7 - time)", "root of a negative number for policy 2 in month 9"),
            ("x = x + rate(2 - 2 * time)", "before its first key for policy 2 in month 7"),
            ("if ln(0.3 - time) > 0 x = 1 end", "for policy 2 in month 4"),
            ("x = (x + fund) * 1e9", "beyond 3e38 for policy 2 in month 5"),
        ] {
            let Err(ComputeError::Rules(message)) = outcome(line) else {
                panic!("{line} with {loss}")
            };
            assert!(
                message.contains(problem)
                    && message.contains(&format!("line 4 of the rules of `own`, `{line}`")),
                "{message}"
            );
        }
        for harmless in [
            "if time < 0.5 x = x + ln(fund * (0.5 - time)) end",
            "if time < 0.5 and sqrt(0.5 - time) > 0.2 x = fund end",
            "if fund > 1 x = x + (fund - 1) * sqrt(fund - 1) end",
            "x = min(guarantee / (fund - fund), 2) + sqrt(fund - fund)",
        ] {
            assert!(
                outcome(harmless).unwrap().numbers().all(f64::is_finite),
                "{harmless} with {loss}"
            );
        }
    }
}

/// Each amount is worked out on certain numbers, and again on ones that the compiler must take to differ by path.
#[test]
fn operators_are_pythons() {
    for (amount, expected) in [
        ("-two ^ two", -4.0),
        ("two ^ 3 ^ two", 512.0),
        ("two ^ -1 + (-two) ^ 3 + (-two) ^ (two + two) + (two - two) ^ (two - two)", 9.5),
        ("8 / two / two - 1 - two", -1.0),
        ("(1 < two < 3) + 10 * (3 > two > two) + 100 * (two <= 2 == two)", 101.0),
        ("(not two > 3 and two != 2 or two >= 2) + 10 * (two and 5) + 100 * (not two)", 11.0),
        ("min(5, two, 3) + max(-two, -1) + abs(-two) + floor(-two / 4)", 2.0),
        ("exp(ln(two)) * sqrt(two * 8) + 50% + 1_000 + 6m + 73d", 1009.2),
    ] {
        for two in ["2", "min(max(price, 2), 2)"] {
            let rules = format!("at maturity\ntwo = {two}\npay ({amount}) * exp(0.03)\nend");
            let job = own(
                ONE_ASSET,
                &rules,
                "kind = 'annuities'\npolicies = [{ product = 'own', term = 1 }]",
            );
            let found = compute(&job, Task::Formula, 1, 0)[0];
            assert!((found / expected - 1.0).abs() < 2e-6, "{amount} is {found}");
        }
    }
}

#[test]
fn dates_count_from_issue_and_decrements_from_the_last_date() {
    let rules = "state in_force = 1\nevery 1y\nin_force = in_force * (1 - lapses)\npay in_force * duration * exp(0.03 * time)\nend";
    let book = "kind = 'annuities'\nlapse.rates = [0.5, 0.1, 0.2]\npolicies = [{ product = 'own', term = '20m', duration = '18m', count = 3 }]";
    let found = compute(&own(ONE_ASSET, rules, book), Task::Formula, 1, 0)[0];
    assert!((found - 3.0 * 0.9_f64.sqrt() * (2.0 + 0.8 * 3.0)).abs() < 1e-4, "{found}");
}
