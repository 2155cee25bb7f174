//! A put on a fund: the part that maturity and accumulation guarantees have in common.

use std::ops::Range;

use fearless_simd::prelude::*;
use tailnest_common::job::{Curve, Policy};

use super::{Inner, Outer};
use crate::{
    economy::ExpectedVariance,
    proxy,
    simd::{Row, Vector, math},
};

/// A put whose terms may differ from one scenario to the next.
pub struct Put {
    pub asset: usize,
    /// The months in which it is hedged. It pays at their end.
    pub life: Range<usize>,
    /// The fund is this many times the asset's price.
    pub units: Row,
    /// The log of the price below which it pays.
    pub log_strike: Row,
}

impl Put {
    /// The policy's guarantee, from today to month `end`.
    pub fn on(policy: &Policy, end: usize, curve: &Curve) -> Self {
        let log_strike =
            libm::log(policy.guarantee / policy.fund) + curve.log_discount(end as f64 / 12.0);
        Self {
            asset: policy.mix[0].0,
            life: 0..end,
            units: Row::splat(policy.fund as f32),
            log_strike: Row::splat(log_strike as f32),
        }
    }

    /// The log of the fund over the guarantee in each scenario.
    #[inline(always)]
    pub fn moneyness<S: Simd>(&self, simd: S, outer: &Outer, date: usize) -> Vector<S> {
        outer.paths.log_growth(0, date, self.asset).load(simd) - self.log_strike.load(simd)
    }

    /// The inner log growth from `date` below which the put pays, in the scenario of `lane`.
    #[inline(always)]
    pub fn threshold(&self, outer: &Outer, lane: usize, date: usize) -> f32 {
        self.log_strike.0[lane] - outer.paths.log_growth(0, date, self.asset).0[lane]
    }

    #[inline(always)]
    pub fn claim<S: Simd>(&self, simd: S, outer: &Outer) -> Vector<S> {
        let price = math::exp(outer.paths.log_growth(0, self.life.end, self.asset).load(simd));
        math::at_least(math::exp(self.log_strike.load(simd)) - price, 0.0) * self.units.load(simd)
    }

    /// The pathwise delta is minus the path's growth if it ends in the money, and otherwise zero.
    #[inline(always)]
    pub fn hedge_loss<S: Simd>(&self, simd: S, outer: &Outer, inner: &Inner) -> Vector<S> {
        let zero = Vector::splat(simd, 0.0);
        let falls = &outer.falls[self.asset];
        let mut loss = zero;
        for date in inner.within(self.life.clone()) {
            let growth = inner.log_growth(date, self.life.end, self.asset).load(simd);
            let pays = growth.simd_lt(self.threshold(outer, inner.lane, date));
            loss -= pays.select(math::exp(growth), zero) * falls[date].0[inner.lane];
        }
        loss * self.units.0[inner.lane]
    }

    #[inline(always)]
    pub fn proxy_hedge_loss<S: Simd>(
        &self,
        simd: S,
        outer: &Outer,
        variances: &[ExpectedVariance],
    ) -> Vector<S> {
        let mut loss = Vector::splat(simd, 0.0);
        for date in self.life.clone() {
            let deviation =
                variances[self.life.end - date].deviation(outer.paths.state(date).load(simd));
            let delta = proxy::put_delta(self.moneyness(simd, outer, date), deviation);
            loss += delta * outer.falls[self.asset][date].load(simd);
        }
        loss * self.units.load(simd)
    }
}
