//! The standard normal distribution, with the same bits on every platform.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// Enough for full precision. A fixed number keeps the bits the same everywhere.
const NEWTON_STEPS: usize = 12;

/// The chance of a value at or below `x`.
pub fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The density at `x`.
pub fn density(x: f64) -> f64 {
    libm::exp(-0.5 * x * x) / TAU.sqrt()
}

/// The value that is exceeded with chance `tail`, which must lie strictly between 0 and 1.
pub fn upper_quantile(tail: f64) -> f64 {
    if tail > 0.5 {
        return -upper_quantile(1.0 - tail);
    }
    // Newton's method on the log of the tail. That is concave and the start is above the root, so
    // the steps fall to it without overshooting.
    let mut x = (-2.0 * libm::log(tail)).sqrt();
    for _ in 0..NEWTON_STEPS {
        let beyond = cdf(-x);
        x += libm::log(beyond / tail) * beyond / density(x);
    }
    x
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Continuous, ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn agrees_with_statrs_far_into_the_tails() {
        let reference = Normal::standard();
        for x in (-800..=800).map(|step| f64::from(step) / 100.0) {
            assert!((cdf(x) / reference.cdf(x) - 1.0).abs() < 1e-9, "cdf {x}");
            assert!((density(x) / reference.pdf(x) - 1.0).abs() < 1e-13, "density {x}");
        }
        for tail in (1..=300).map(|step| libm::pow(0.9, step.into())) {
            assert!((upper_quantile(tail) + reference.inverse_cdf(tail)).abs() < 1e-12, "{tail}");
        }
    }

    #[test]
    fn quantiles_match_scipy() {
        for (tail, expected) in [
            (0.5, 0.0),
            (0.025, 1.9599639845400545),
            (0.95, -1.6448536269514722),
            (1e-9, 5.9978070150076865),
        ] {
            assert!((upper_quantile(tail) - expected).abs() < 1e-13, "{tail}");
        }
    }
}
