//! The library's products with no fund, against sums that are written plainly.

use super::{assert_near, sandbox_with};
use crate::support::number;

/// The chances of living, and of not lapsing, through a month.
fn staying() -> [f64; 2] {
    [0.98, 0.9].map(|yearly| libm::pow(yearly, 1.0 / 12.0))
}

/// Checks the value of a three-year policy, from what it is expected to pay at the end of each month.
#[track_caller]
fn check(keys: &str, paid: impl Fn(f64) -> f64) {
    let sandbox = sandbox_with(&format!(
        "economy.rate = 0.03\n[book]\nkind = 'annuities'\nlapse.rates = [0.1]\n\
         mortality = {{ first_age = 60, rates = [0.02, 0.02, 0.02, 0.02] }}\n\
         policies = [{{ age = 60, term = '3y', {keys} }}]\n"
    ));
    let expected =
        (1..=36).map(f64::from).map(|month| paid(month) * libm::exp(-0.03 * month / 12.0)).sum();
    assert_near(number(&sandbox.json("run job.toml")["value_today"]["estimate"]), expected, 1e-6);
}

#[test]
fn an_annuity_rises_each_year_and_is_paid_for_its_guaranteed_term() {
    let [living, _] = staying();
    check("product = 'annuity', income = 1200, escalation = 0.05, guaranteed_term = 1", |month| {
        let share = if month <= 12.0 { 1.0 } else { libm::pow(living, month) };
        100.0 * share * libm::pow(1.05, ((month - 1.0) / 12.0).floor())
    });
}

#[test]
fn term_assurance_pays_on_death_and_takes_premiums_until_its_last_month() {
    let [living, not_lapsing] = staying();
    check("product = 'term-assurance', sum_assured = 1000, regular_premium = 24", |month| {
        let in_force = |months: f64| libm::pow(living * not_lapsing, months);
        1000.0 * in_force(month - 1.0) * (1.0 - living)
            - 2.0 * in_force(month) * f64::from(month < 36.0)
    });
}

#[test]
fn an_endowment_pays_on_death_on_surrender_and_at_maturity() {
    let [living, not_lapsing] = staying();
    check("product = 'endowment', sum_assured = 1000, duration = '1y'", |month| {
        let to_living =
            if month < 36.0 { (1.0 - not_lapsing) * (12.0 + month) / 48.0 } else { 1.0 };
        1000.0 * libm::pow(living * not_lapsing, month - 1.0) * (1.0 - living + living * to_living)
    });
}
