//! What an economy expects of an asset.

use fearless_simd::prelude::*;

use crate::simd::{Row, Vector, math};

/// What the state says of an asset over some years to come. It is all that a Black-Scholes formula needs.
#[derive(Debug, Clone)]
pub struct Outlook {
    /// The expected variance of the log of its forward price.
    pub variance: Linear,
    /// The log of the mean of the deflator, and what each twist of the curve adds to that.
    pub log_bond: Linear,
    pub twists: Vec<Linear>,
    /// Its yield times those years.
    pub dividends: f64,
    /// The share of its price that those leave.
    pub after_dividends: f32,
}

impl Outlook {
    /// The log of the mean of the deflator, from each lane's state.
    #[inline(always)]
    pub fn log_bond_at<S: Simd>(&self, simd: S, state: &[Row]) -> Vector<S> {
        let mut log = self.log_bond.at(simd, state);
        for twist in &self.twists {
            log += twist.at(simd, state);
        }
        log
    }
}

/// `constant + slope × state[place]`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Linear {
    pub constant: f64,
    pub slope: f64,
    pub place: usize,
}

impl Linear {
    /// One that does not depend on the state.
    pub fn fixed(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }

    /// The number of the state that it depends on. It is zero in a model that has none.
    #[inline(always)]
    pub fn input<S: Simd>(self, simd: S, state: &[Row]) -> Vector<S> {
        match state.get(self.place) {
            Some(number) => number.load(simd),
            None => Vector::splat(simd, 0.0),
        }
    }

    /// If it is an expected variance: the standard deviation, from each lane's state.
    #[inline(always)]
    pub fn deviation<S: Simd>(self, simd: S, state: &[Row]) -> Vector<S> {
        // The floor keeps a certain outcome from dividing zero by zero.
        math::at_least(self.at(simd, state), 1e-30).sqrt()
    }

    #[inline(always)]
    pub fn at<S: Simd>(self, simd: S, state: &[Row]) -> Vector<S> {
        math::fused(self.input(simd, state), self.slope as f32, self.constant as f32)
    }
}
