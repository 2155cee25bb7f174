//! Features belong to no one kind of book: options are hedged and split, policies hold puts, and any book may be in
//! the Libor market.

use tailnest_common::normal;

use crate::support::{Sandbox, assert_agrees, number};

const ONE_STOCK: &str = "[economy]\nmodel = 'lognormal'\nrate = 0.04
    assets = [{ name = 'stock', spot = 100, drift = 0.08, volatility = 0.2 }]\n";

/// The value of a put struck at 105, and its delta, by Black and Scholes.
fn put(price: f64, years: f64) -> [f64; 2] {
    let deviation = 0.2 * years.sqrt();
    let above = (libm::log(price / 105.0) + 0.04 * years) / deviation + deviation / 2.0;
    let delta = -normal::cdf(-above);
    [105.0 * libm::exp(-0.04 * years) * normal::cdf(deviation - above) + price * delta, delta]
}

fn sandbox_with(job: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", job);
    sandbox
}

#[test]
fn a_hedged_put_loses_what_black_and_scholes_say_in_each_scenario() {
    let sandbox = sandbox_with(&format!(
        "{ONE_STOCK}[book]\nkind = 'options'\nhorizon = '3m'\nhedge = 'delta'\nrebalance = '1m'
        positions = [{{ type = 'put', strike = 105, maturity = 1 }}]
        [method]\nname = 'standard'\nouter = 6\ninner = 400_000"
    ));
    let losses = sandbox.run_for_losses("job.toml");
    let scenarios = sandbox.ok("scenarios job.toml --layout wide");
    for (row, loss) in scenarios.lines().zip(&losses) {
        let prices = Vec::from_iter(row.split(',').map(|cell| cell.parse::<f64>().unwrap()));
        let to_horizon = |month: usize| prices[month] * libm::exp(0.04 * (3 - month) as f64 / 12.0);
        let hedge_loss = |month: usize| {
            put(prices[month], 1.0 - month as f64 / 12.0)[1]
                * (to_horizon(month + 1) - to_horizon(month))
        };
        let expected =
            put(100.0, 1.0)[0] - put(prices[3], 0.75)[0] + (0..3).map(hedge_loss).sum::<f64>();
        assert!((loss - expected).abs() < 0.08, "{loss} is not {expected}");
    }
    assert_eq!(losses.len(), 6);
}

#[test]
fn the_segments_of_a_book_of_options_have_their_own_values_and_add_up() {
    let sandbox = sandbox_with(&format!(
        "{ONE_STOCK}[book]\nkind = 'options'\nhorizon = '1m'\npositions = [
          {{ type = 'put', strike = 105, maturity = 1, quantity = 3, segment = 'puts' }},
          {{ type = 'asset', maturity = '1m', segment = 'shares' }},
        ]\n[measures]\nby = 'segment'\n[method]\nbudget = 200_000"
    ));
    let valued = sandbox.json("run job.toml --set method.name=valuation");
    assert_agrees(&valued["segments"][0]["value_today"], 0.0, 3.0 * put(100.0, 1.0)[0]);
    assert_agrees(&valued["segments"][1]["value_today"], 0.0, 100.0);
    let measure = &sandbox.json("run job.toml")["measures"][0];
    let parts = measure["contributions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|part| number(&part["cte"]["estimate"]));
    assert!((parts.sum::<f64>() / number(&measure["cte"]["estimate"]) - 1.0).abs() < 1e-9);
}

#[test]
fn a_book_of_policies_holds_a_put() {
    let sandbox = sandbox_with(&format!(
        "{ONE_STOCK}[book]\nkind = 'annuities'\npolicies = [
          {{ product = 'gmmb', fund = 200, guarantee = 210, term = 2 }},
          {{ product = 'put', strike = 105, units = -3, term = 2 }},
        ]\n[method]\nname = 'valuation'\nbudget = 200_000"
    ));
    assert_agrees(&sandbox.json("run job.toml")["value_today"], 0.0, -put(100.0, 2.0)[0]);
}

/// With rates that hardly move, its equity index is lognormal.
#[test]
fn policies_and_options_run_in_the_libor_market() {
    let economy = |volatility: f64| {
        format!(
            "[economy]\nmodel = 'libor-market'\nrate = 0.04\nvolatility = [{volatility}, 0]\nequity = {{ volatility = 0.2, spot = 100 }}\n"
        )
    };
    let policies = "[book]\nkind = 'annuities'\npolicies = [{ product = 'gmmb', asset = 'equity', fund = 100, guarantee = 105, term = 3 }]";
    let options = "[book]\nkind = 'options'\nhorizon = 1\npositions = [{ type = 'put', asset = 'equity', strike = 105, maturity = 3 }]";
    let bond =
        "[book]\nkind = 'annuities'\npolicies = [{ product = 'bond', face = 100, term = 7 }]";
    for (volatility, book, expected) in [
        (1e-6, policies, put(100.0, 3.0)[0]),
        (1e-6, options, put(100.0, 3.0)[0]),
        (0.3, bond, 100.0 * libm::exp(-0.28)),
    ] {
        let sandbox =
            sandbox_with(&format!("{}{book}\n[method]\nbudget = 100_000", economy(volatility)));
        assert_agrees(
            &sandbox.json("run job.toml --set method.name=valuation")["value_today"],
            0.0,
            expected,
        );
        let capital = sandbox.json("run job.toml --set book.horizon=1");
        assert!(number(&capital["measures"][0]["var"]["lower"]) > 0.0, "{capital}");
    }
}
