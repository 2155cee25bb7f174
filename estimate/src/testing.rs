//! What the statistical tests share, here and in other crates.
#![allow(clippy::unwrap_used, reason = "only tests call these")]

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use tailnest_common::{
    level::Level,
    moments::{CoHalves, Halves, Moments},
};

use crate::{Estimate, Measure};

/// The level that a text such as "0.95" stands for.
pub fn level(text: &str) -> Level {
    text.parse().unwrap()
}

/// The VaR and CTE of a standard normal loss, with this chance of a worse one. They are from statrs, so
/// that no true value rests on our own functions.
pub fn normal_tail(tail: f64) -> (f64, f64) {
    let var = -Normal::standard().inverse_cdf(tail);
    (var, Normal::standard().pdf(var) / tail)
}

/// The chance that a standard normal draw is at most `z`, from statrs.
pub fn normal_cdf(z: f64) -> f64 {
    Normal::standard().cdf(z)
}

/// Endless standard normal draws.
pub fn normals(seed: u64) -> impl Iterator<Item = f64> {
    StandardNormal.sample_iter(ChaCha8Rng::seed_from_u64(seed))
}

/// The values in ascending order.
pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    crate::sorted(values.into_iter().collect())
}

/// Asserts that the mean of `values` is within four standard errors of `expected`.
#[track_caller]
pub fn assert_mean(values: impl IntoIterator<Item = f64>, expected: f64) {
    let moments = Moments::of(values.into_iter().collect::<Vec<_>>());
    let error = moments.std_error().unwrap();
    assert!(
        (moments.mean - expected).abs() <= 4.0 * error,
        "{} ± {error} is not {expected}",
        moments.mean
    );
}

/// Asserts that 95% intervals cover the truth so often, and that the errors claimed are the true ones.
#[track_caller]
pub fn assert_honest(runs: &[Estimate], truth: f64) {
    assert_mean(runs.iter().map(|run| f64::from(run.covers(truth).unwrap())), 0.95);
    let claimed = Moments::of(runs.iter().map(|run| run.std_error.unwrap())).mean;
    assert_mean(
        runs.iter().map(|run| libm::pow(run.estimate.unwrap() - truth, 2.0)),
        claimed * claimed,
    );
}

/// The same of measures of standard normal losses, and of their covariance.
#[track_caller]
pub fn assert_honest_for_normal_losses(runs: &[Measure]) {
    let (var, cte) = normal_tail(runs[0].level.complement().value());
    assert_honest(&runs.iter().map(|run| run.var).collect::<Vec<_>>(), var);
    assert_honest(&runs.iter().map(|run| run.cte).collect::<Vec<_>>(), cte);
    let product =
        |run: &Measure| (run.var.estimate.unwrap() - var) * (run.cte.estimate.unwrap() - cte);
    let claimed = Moments::of(runs.iter().map(|run| run.covariance.unwrap())).mean;
    assert_mean(runs.iter().map(product), claimed);
}

/// The moments of a piece without its samples: each half's `mean` is drawn whole, given which half it is
/// and its samples, and its spread is the expected one.
pub fn halves_drawn_whole(
    samples: u32,
    variance: f64,
    mut mean: impl FnMut(usize, f64) -> f64,
) -> CoHalves {
    let half = |half: usize| {
        let count = (samples + 1 - half as u32) / 2;
        let size = f64::from(count.max(1));
        Moments { count: count.into(), mean: mean(half, size), squares: variance * (size - 1.0) }
    };
    Halves([0, 1].map(half)).into()
}
