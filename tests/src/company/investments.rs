//! Each type of investment, against its value worked out here from the drivers of each scenario.

use std::collections::HashMap;

use super::{assert_near, rows_of, sandbox_with};
use crate::support::{assert_agrees, number};

const JOB: &str = r#"
horizon = "1y"
discount = true
method = { name = "standard", outer = 6, inner = 2, today_paths = 128 }
measures.drivers = true

[economy]
model = "lognormal"
rate = 0.03
assets = [
  { name = "shares", spot = 50, drift = 0.07, volatility = 0.2 },
  { name = "USD", spot = 0.9, drift = 0, volatility = 0.1, dividend_yield = 0.05 },
]

[book]
kind = "investments"
valuation_date = 2026-12-31
holdings = [HOLDING]
"#;

type Moves = HashMap<String, f64>;

fn discount(rate: f64, years: f64) -> f64 {
    libm::exp(-rate * years)
}

/// Checks a holding's value today, and in each scenario its value after a year in today's money.
#[track_caller]
fn check(holding: &str, risks: &str, today: f64, later: impl Fn(&Moves) -> f64) {
    let sandbox = sandbox_with(&JOB.replace("HOLDING", holding));
    let job = format!("job.toml --set risks={{{risks}}}");
    assert_near(number(&sandbox.json(&format!("run {job}"))["own_funds"]["estimate"]), today, 1e-3);
    for row in rows_of(&sandbox, &job) {
        assert_near(row["loss"], today - later(&row), 2e-3);
    }
}

#[test]
fn a_corporate_bond_earns_its_spread_and_loses_by_spreads_and_defaults() {
    let flows = [(1.0, 40.0), (2.0, 40.0), (3.0, 1040.0)];
    let bond = "{ type = 'corporate-bond', face = 1000, coupon = 0.04, maturity = '3y', spread = 0.02, \
                spread_multiplier = 1.5, default_chance = 0.05, recovery = 0.3 }";
    let risks = "wide={moves='spread',normal=0.01},bust={moves='default',lognormal=0.5}";
    let today = flows.iter().map(|(year, amount)| amount * discount(0.05, *year)).sum();
    check(bond, risks, today, |moves| {
        let spread = 0.02 + 1.5 * moves["wide"];
        let worths = flows
            .iter()
            .map(|(year, amount)| amount * discount(0.03, *year) * discount(spread, year - 1.0));
        libm::pow(1.0 - 0.05 * 0.7, moves["bust"]) * worths.sum::<f64>()
    });
}

#[test]
fn a_twist_moves_the_zero_rates_at_the_horizon_by_its_shape() {
    let risks = "slope={moves='curve',normal=0.01,shape=[['1y',1],['11y',-1]]}";
    let today = 1000.0 * discount(0.03, 9.0);
    let bond = "{ type = 'government-bond', face = 1000, maturity = '9y' }";
    check(bond, risks, today, |moves| today * discount(-0.4 * moves["slope"], 8.0));
}

#[test]
fn equities_and_foreign_holdings_follow_their_prices() {
    let grown = |moves: &Moves, name: &str| (1.0 + moves[name]) * discount(0.03, 1.0);
    check("{ type = 'equity', asset = 'shares', units = 4 }", "", 200.0, |moves| {
        200.0 * grown(moves, "shares")
    });
    let bond = "{ type = 'government-bond', face = 1000, maturity = '4y', currency = 'usd' }";
    check(bond, "", 900.0 * discount(0.05, 4.0), |moves| {
        900.0 * discount(0.05, 3.0) * grown(moves, "USD")
    });
    let abroad = "{ type = 'property', asset = 'shares', value = 100, currency = 'USD' }";
    check(abroad, "", 90.0, |moves| 90.0 * (1.0 + moves["shares"]) * grown(moves, "USD"));
}

#[test]
fn a_swap_at_the_par_rate_is_worth_nothing() {
    let par = libm::expm1(0.03);
    check(
        &format!("{{ type = 'swap', face = 1000, coupon = {par}, maturity = '5y', side = 'pay' }}"),
        "",
        0.0,
        |_| 0.0,
    );
}

/// The last coupon was on 15 June, 199 days before the valuation, and the next is 365 days after that.
#[test]
fn a_clean_price_on_real_dates_gains_its_accrued_interest() {
    let bond = "{ type = 'government-bond', face = 1000, coupon = 0.05, maturity_date = 2031-06-15, price = 104 }";
    let sandbox = sandbox_with(&JOB.replace("HOLDING", bond));
    let value = |change: &str| {
        number(&sandbox.json(&format!("run job.toml {change}"))["own_funds"]["estimate"])
    };
    assert_near(value(""), 1040.0 + 50.0 * 199.0 / 365.0, 1e-3);
    // A stress of rates leaves the spread that the price implied, so the bond loses about its duration of 4.
    let stressed =
        sandbox.json("run job.toml --set stresses=[{name='up',set={'economy.rate'=0.04}}]");
    assert_near(number(&stressed["stresses"][0]["change"]["value_today"]["estimate"]), -41.8, 0.5);
}

/// Black and Scholes give 4.7067 for a call at the money with a year to run.
#[test]
fn an_option_has_its_price_by_inner_paths() {
    let sandbox = sandbox_with(&JOB.replace(
        "HOLDING",
        "{ type = 'call', asset = 'shares', units = 1, strike = 50, maturity = '1y' }",
    ));
    assert_agrees(
        &sandbox.json("run job.toml --set method={name='valuation',budget=20000}")["own_funds"],
        0.0,
        4.7067,
    );
}

#[test]
fn a_stress_can_widen_the_spread_that_a_price_implies() {
    let bond = "{ type = 'corporate-bond', face = 1000, maturity = '5y', price = 80, spread_multiplier = 2 }";
    let stress = "--set stresses=[{name='wide',set={'book.added_spread'=0.01}}]";
    let result =
        sandbox_with(&JOB.replace("HOLDING", bond)).json(&format!("run job.toml {stress}"));
    assert_near(
        number(&result["stresses"][0]["value_today"]["estimate"]),
        800.0 * discount(0.02, 5.0),
        1e-3,
    );
}
