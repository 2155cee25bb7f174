//! Quantiles of Student's t distribution, far into the tail and at any degrees of freedom.

use std::f64::consts::PI;

use tailnest_common::normal;

/// From here on the expansion about the normal is good to twelve digits, and the continued fraction
/// starts to lose them.
const NEARLY_NORMAL: f64 = 10_000.0;

/// Newton's method stops after a step of less than this in the log of the quantile, which leaves about its square.
const SMALL_STEP: f64 = 1e-7;
const MOST_STEPS: usize = 40;

/// The value that is exceeded with chance `tail`, which must be below one half.
pub fn student_quantile(tail: f64, freedom: f64) -> f64 {
    // Abramowitz and Stegun, 26.7.5.
    let z = normal::upper_quantile(tail);
    let square = z * z;
    let first = (square + 1.0) / 4.0;
    let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
    let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
    let mut quantile = z * (1.0 + (first + (second + third / freedom) / freedom) / freedom);
    if freedom > NEARLY_NORMAL {
        return quantile;
    }
    // The log of the tail is concave in that of the quantile, so Newton's method cannot stray.
    let log_scale = libm::lgamma(freedom.midpoint(1.0))
        - libm::lgamma(freedom / 2.0)
        - libm::log(freedom * PI) / 2.0;
    for _ in 0..MOST_STEPS {
        let ratio = quantile * quantile / freedom;
        let beyond = 0.5 * incomplete_beta(freedom / 2.0, 0.5, 1.0 / (1.0 + ratio));
        let density = libm::exp(log_scale - freedom.midpoint(1.0) * libm::log1p(ratio));
        let step = libm::log(beyond / tail) * beyond / (density * quantile);
        quantile *= libm::exp(step);
        if step.abs() < SMALL_STEP {
            break;
        }
    }
    quantile
}

/// The regularised incomplete beta function: the continued fraction of Abramowitz and Stegun,
/// 26.5.8, summed from its far end.
fn incomplete_beta(a: f64, b: f64, x: f64) -> f64 {
    if x > (a + 1.0) / (a + b + 2.0) {
        return 1.0 - incomplete_beta(b, a, 1.0 - x);
    }
    let mut fraction = 1.0;
    for m in (0..200).rev().map(f64::from) {
        let next = m + 1.0;
        let base = a + 2.0 * m;
        fraction = 1.0 + next * (b - next) * x / ((base + 1.0) * (base + 2.0)) / fraction;
        fraction = 1.0 - (a + m) * (a + b + m) * x / (base * (base + 1.0)) / fraction;
    }
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    libm::exp(a * libm::log(x) + b * libm::log1p(-x) - log_beta) / (a * fraction)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, StudentsT};

    use super::*;

    #[test]
    fn statrs_gives_back_the_tail() {
        for freedom in [1.0, 1.5, 2.0, 3.7, 9.0, 30.0, 250.0, 9999.0, 10_001.0, 50_000.0] {
            let reference = StudentsT::new(0.0, 1.0, freedom).unwrap();
            for tail in [0.4, 0.1, 0.025, 1e-3, 1e-6, 1e-9] {
                let found = reference.sf(student_quantile(tail, freedom));
                assert!((found / tail - 1.0).abs() < 1e-7, "{freedom}, {tail}: {found}");
            }
        }
    }

    /// statrs 0.19.1 is no reference at the largest sizes: its 97.5% quantile is 1.8266 at 1e7.
    #[test]
    fn matches_scipy() {
        for (freedom, tail, expected) in [
            (1.0, 0.025, 12.706204736174705),
            (2.0, 1e-9, 22360.679741456875),
            (5.0, 0.4, 0.2671808657041451),
            (39.0, 8.4e-9, 7.077095593783592),
            (99.0, 1e-12, 8.036982609972043),
            (9999.0, 1e-10, 6.367942012180259),
            (10_001.0, 1e-10, 6.367940690917591),
            (1e7, 0.025, 1.9599642217672055),
            (2e7, 0.025, 1.9599641031536226),
        ] {
            let found = student_quantile(tail, freedom);
            assert!((found / expected - 1.0).abs() < 1e-10, "{freedom}: {found}");
        }
    }
}
