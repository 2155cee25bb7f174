//! What the statistical tests share.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use tailnest_common::{level::Level, moments::Moments};

pub fn level(text: &str) -> Level {
    text.parse().unwrap()
}

/// Endless standard normal draws.
pub fn normals(seed: u64) -> impl Iterator<Item = f64> {
    StandardNormal.sample_iter(ChaCha8Rng::seed_from_u64(seed))
}

pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    crate::estimate::sorted(values.into_iter().collect())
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
