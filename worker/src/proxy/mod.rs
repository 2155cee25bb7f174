//! Black-Scholes formulas in discounted prices, with the economy's expected variance.
//!
//! They are exact in a lognormal economy, and a proxy in the others.

use fearless_simd::prelude::*;
use tailnest_common::normal;

use crate::{
    economy::Linear,
    simd::{Lanes, Row, Vector, math},
};

/// These treat the function as an expected variance.
impl Linear {
    /// The standard deviation of the log return, from each lane's state.
    #[inline(always)]
    pub fn deviation<S: Simd>(self, simd: S, state: &[Row]) -> Vector<S> {
        // The floor keeps a certain outcome from dividing zero by zero.
        math::at_least(self.at(simd, state), 1e-30).sqrt()
    }

    /// What is expected between an earlier date and this one.
    pub fn since(self, earlier: Self) -> Self {
        Self {
            constant: self.constant - earlier.constant,
            slope: self.slope - earlier.slope,
            ..self
        }
    }
}

/// A put's delta. `moneyness` is the log of the price over the discounted strike.
#[inline(always)]
pub fn put_delta<V: Lanes>(moneyness: V, deviation: V) -> V {
    -math::normal_cdf(-math::fused(deviation, 0.5, moneyness / deviation))
}

/// An option's value over its discounted strike. `sign` is 1 for a call and -1 for a put.
#[inline(always)]
pub fn value<S: Simd>(sign: f32, moneyness: Vector<S>, deviation: Vector<S>) -> Vector<S> {
    let upper = moneyness / deviation + deviation * 0.5;
    let held = math::exp(moneyness) * math::normal_cdf(upper * sign);
    (held - math::normal_cdf((upper - deviation) * sign)) * sign
}

/// [`value`] for one option, in double precision.
pub fn precise_value(sign: f64, moneyness: f64, variance: f64) -> f64 {
    let deviation = variance.max(1e-300).sqrt();
    let upper = moneyness / deviation + 0.5 * deviation;
    sign * (libm::exp(moneyness) * normal::cdf(sign * upper)
        - normal::cdf(sign * (upper - deviation)))
}
