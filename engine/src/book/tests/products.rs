//! Policies that are projected month by month.

use super::*;
use crate::product::precise_value;

pub const DECREMENTS: &str = "mortality = { first_age = 60, rates = [0.02, 0.03, 0.05, 0.08, 0.1, 0.15, 0.2], select_first_age = 60, select = [[0.01, 0.02]] }
    lapse = { monthly_rate = 0.004, monthly_later_rate = 0.01, after = '2y', dynamic = { threshold = 0.95 } }";
pub const MIXED: [&str; 5] = [
    "product = 'gmmb', guarantee = 1000, term = '3y', roll_up = 0.03, fee = 0.02, fee_income = 0.01, age = 60",
    "product = 'gmab', guarantee = 1050, term = '3y', renewal = '14m', fee = 0.015, age = 61.5, duration = '9m'",
    "product = 'gmdb', guarantee = 950, term = '30m', ratchet_every = '1y', age = 63, duration = '5m'",
    "product = 'gmwb', guarantee = 1000, term = '3y', withdrawal = 0.4, ratchet_every = '1m', fee = 0.02, age = 62",
    "product = 'gmwb', guarantee = 1200, term = '2y', monthly_withdrawal = 0.04, age = 60",
];

pub fn book(economy: &str, hedge: &str, policies: &[&str]) -> Job {
    let funds = if economy.contains("third") {
        "funds = { index = 600, other = 300, third = 100 }"
    } else {
        "fund = 1000"
    };
    let policies: Vec<_> =
        policies.iter().map(|policy| format!("{{ {funds}, {policy} }}")).collect();
    let economy = format!("curve = [[0.5, 0.01], [2, 0.03], [5, 0.045]]\n{economy}");
    testing::job(
        &economy,
        &format!("kind = 'annuities'\n{hedge}\n{DECREMENTS}\npolicies = [{}]", policies.join(",")),
    )
}

#[test]
fn each_product_matches_a_plain_projection_with_finite_difference_deltas() {
    let mut compared = Compared::default();
    for (economy, loss) in ECONOMIES.iter().flat_map(|economy| LOSSES.map(|loss| (economy, loss))) {
        MIXED.iter().for_each(|policy| compared.add(&book(economy, loss, &[policy]), 4, 5e-3));
    }
    compared.assert_few_left_out();
}

/// With no premium for risk, a liability's value must grow at the rate of interest, and a hedge gain nothing.
#[test]
fn values_at_the_horizon_average_to_the_value_today() {
    let fair = [
        "model = 'lognormal'\nassets = [{ name = 'index', spot = 1, drift = 0.03, volatility = 0.2 }]".into(),
        HESTON.replace("premium = 0.04", ""),
    ];
    for (economy, loss) in fair.iter().flat_map(|economy: &String| {
        [HORIZON, "horizon = '13m'\nhedge = 'delta'"].map(|loss| (economy, loss))
    }) {
        let policies = MIXED.map(|policy| format!("{{ fund = 1000, {policy} }}")).join(",");
        let job = job(
            economy,
            &format!("kind = 'annuities'\n{loss}\n{DECREMENTS}\npolicies = [{policies}]"),
        );
        let later = compute(&job, Task::Samples, 20_000, 1);
        assert_same_mean(
            Moments::of(later.iter().map(|value| value * libm::exp(-0.03 * 13.0 / 12.0))),
            value_today(&job, 20).value,
        );
    }
}

#[test]
fn a_books_loss_is_the_sum_of_its_policies() {
    // Paths are drawn for the longest term, so these have the same one.
    let policies = [MIXED[0], MIXED[1], MIXED[3]];
    for economy in ECONOMIES {
        let samples =
            |policies: &[&str]| compute(&book(economy, HEDGED, policies), Task::Samples, 3, 20);
        let parts = policies.map(|policy| samples(&[policy]));
        for (index, whole) in samples(&policies).into_iter().enumerate() {
            assert!((whole - parts.iter().map(|part| part[index]).sum::<f64>()).abs() < 1e-9);
        }
    }
}

#[test]
fn death_and_maturity_benefits_are_sums_of_puts() {
    let fee = 0.02;
    let roll_up = 0.01;
    let survival = libm::pow(0.9, 1.0 / 12.0);
    let put = |month: usize| {
        let years = month as f64 / 12.0;
        let fund = 1000.0 * libm::exp(-fee * years);
        let strike = 1000.0 * libm::exp((roll_up - 0.03) * years);
        strike * precise_value(-1.0, libm::log(fund / strike), 0.04 * years)
    };
    let in_force = |month: usize| libm::pow(survival * 0.99, month as f64);
    let at_death: f64 =
        (1..=24).map(|month| in_force(month - 1) * (1.0 - survival) * put(month)).sum();
    for (product, expected) in [("gmdb", at_death), ("gmmb", in_force(23) * survival * put(24))] {
        let policy = format!(
            "product = '{product}', fund = 1000, guarantee = 1000, term = 2, age = 0, fee = {fee}, fee_income = 0, roll_up = {roll_up}"
        );
        let job = job(
            ONE_ASSET,
            &format!(
                "kind = 'annuities'\nmortality.rates = [0.1, 0.1]\nlapse.monthly_rate = 0.01\npolicies = [{{ {policy} }}]"
            ),
        );
        assert_mean(value_today(&job, 30).value, expected);
    }
}

#[test]
fn projected_policies_have_the_same_bits_at_every_width() {
    for (economy, loss) in [(THREE_ASSETS, HEDGED), (HULL_WHITE, HEDGED_TO_HORIZON)] {
        assert_same_bits(
            &book(economy, loss, &MIXED),
            &[shard(Task::Formula, 17, 0), shard(Task::CoMoments, 2, 21)],
        );
    }
}

/// With three assets a hedge leaves little of the loss, so the same error is a larger share of it.
#[test]
fn each_products_proxy_is_close_to_its_loss() {
    for (economy, allowed) in [(ONE_ASSET, 0.25), (THREE_ASSETS, 0.8), (TWO_REGIMES, 0.2)] {
        for (policy, loss) in
            MIXED.iter().flat_map(|policy| [HEDGED, HORIZON].map(|loss| (policy, loss)))
        {
            assert_proxy_is_close(&book(economy, loss, &[policy]), allowed);
        }
    }
}

/// Holds the standard deviation of its errors to a share of that of the losses.
pub fn assert_proxy_is_close(job: &Job, allowed: f64) {
    let found = testing::moments(job, &shard(Task::Moments, 48, PIECE_PATHS));
    let losses = Vec::from_iter(found.iter().map(|scenario| scenario.value.mean));
    let proxies = compute(job, Task::Formula, 48, 0);
    let errors = Vec::from_iter(proxies.iter().zip(&losses).map(|(proxy, loss)| proxy - loss));
    let noises =
        found.iter().map(|scenario| scenario.value.variance().unwrap() / f64::from(PIECE_PATHS));
    let [of_errors, of_losses] = [errors, losses].map(|all| Moments::of(all).variance().unwrap());
    let share = ((of_errors - Moments::of(noises).mean).max(0.0) / of_losses).sqrt();
    assert!(share < allowed, "{share} in {}", job.text());
}
