//! The fund against arithmetic, and against itself under another numeraire or a year later.

use tailnest_common::{moments::Moments, shard::Task};
use tailnest_job::Job;

use crate::testing::{
    self, assert_mean, assert_same_bits, assert_same_mean, compute, shard, shard_from_today,
    value_today,
};

/// Rates start below zero, so the displacement is needed.
const ECONOMY: &str = "curve = [[1, -0.005], [5, 0.002], [10, 0.01], [30, 0.02]]
    displacement = 0.05
    volatility = [0.1, 0.08]
    equity = { volatility = 0.2, premium = 0.04 }
    property = { volatility = 0.08 }
    currency = { volatility = 0.1 }
    correlation = [[1, 0.4, -0.2, 0], [0.4, 1, 0.3, 0.2], [-0.2, 0.3, 1, 0], [0, 0.2, 0, 1]]";
const BOOK: &str = "assets = 1500\nsavings = 1000\nannuities = 25\nallocation = { equity = 0.1, property = 0.15, currency = 0.05 }";

fn job(economy: &str, book: &str) -> Job {
    testing::job(
        &format!("model = 'libor-market'\n{economy}"),
        &format!("kind = 'life-fund'\n{book}"),
    )
}

#[test]
fn the_value_agrees_between_numeraires_and_the_leakage_is_noise() {
    let [cash, bond] = ["cash", "bond"].map(|numeraire| {
        value_today(&job(&format!("{ECONOMY}\nnumeraire = '{numeraire}'"), BOOK), 100)
    });
    assert_same_mean(cash.value, bond.value);
    assert_mean(cash.control, 0.0);
    assert_mean(bond.control, 0.0);
}

#[test]
fn with_no_volatility_nothing_leaks() {
    for curve in ["rate = 0.04", "rate = -0.01", "curve = [[1, 0.08], [10, 0.01], [30, 0.03]]"] {
        let leakage = value_today(&job(&format!("{curve}\nvolatility = [0, 0]"), BOOK), 1).control;
        assert!(leakage.mean.abs() < 1500.0 * 5e-6, "{leakage:?}");
    }
}

#[test]
fn a_fund_of_savings_alone_is_worth_a_geometric_sum() {
    let rules = "retirement_rate = 0, lapse_rate = 0.1, lapse_sensitivity = 0, savings_premium = 0, risk_premium = 0, \
                 expense_charge = 0, expenses = 0, gains_release = 1, guarantee_share = 0.5, legal_share = 0.8, tax_rate = 0.25";
    let book = format!("term = 10\nassets = 1000\nsavings = 1000\nrules = {{ {rules} }}");
    let own_funds =
        value_today(&job("rate = 0.04\ncompounding = 'annual'\nvolatility = [0, 0]", &book), 1)
            .value;
    // Of each year's 4%, 2% is guaranteed before the lapses, 1.2% is bonus, and 0.8% is taxed profit.
    let ratio = (1.02 * 0.9 + 0.012) / 1.04;
    let expected = 1000.0 * 0.008 * 0.75 / 1.04 * (1.0 - libm::pow(ratio, 10.0)) / (1.0 - ratio);
    assert!((own_funds.mean - expected).abs() < 2e-3, "{own_funds:?} {expected}");
}

/// With no premiums on risk, own funds in a year must grow from today's at the risk-free rate.
#[test]
fn next_years_values_average_to_todays() {
    let job = job(&ECONOMY.replace(", premium = 0.04", ""), BOOK);
    let losses = compute(&job, Task::Samples, 32_000, 16);
    let later = losses
        .chunks(16)
        .map(|samples| -Moments::of(samples.iter().copied()).mean * libm::exp(0.005));
    assert_same_mean(Moments::of(later), value_today(&job, 100).value);
}

#[test]
fn every_vector_width_gives_the_same_bits() {
    assert_same_bits(
        &job(ECONOMY, BOOK),
        &[
            shard(Task::Formula, 17, 0),
            shard(Task::CoMoments, 2, 80),
            shard_from_today(Task::CoMoments, 80),
        ],
    );
}
