//! The guaranteed minimum accumulation benefit: a tandem put.
//!
//! At renewal the insurer tops the fund up to the guarantee, and the guarantee resets to the fund.
//! So the first put is followed by an at-the-money put on the greater of fund and guarantee.

use fearless_simd::prelude::*;

use super::put::Put;
use crate::{
    economy::{Outlook, Paths},
    product::{Hedger, Inner, Outer, record},
    proxy,
    simd::{Row, Vector, Vectors, math},
};

pub struct Tandem {
    pub first: Put,
    pub term: usize,
    /// The log of the discount factor from maturity to renewal.
    pub log_discount: f32,
    pub vectors: Vectors,
}

impl Tandem {
    /// The put that each scenario's renewal leaves.
    #[inline(always)]
    fn second<S: Simd>(&self, simd: S, paths: &Paths) -> Put {
        let (asset, renewal) = (self.first.asset, self.first.life.end);
        let top_up = math::exp(math::at_least(-self.first.moneyness(simd, paths, renewal), 0.0));
        Put {
            asset,
            life: renewal..self.term,
            units: (self.first.units.load(simd) * top_up).into(),
            log_strike: (paths.log_growth(renewal, asset).load(simd) + self.log_discount).into(),
        }
    }

    pub fn claims(&self, paths: &Paths) -> Row {
        with_vectors!(self.vectors, simd => (self.first.claim(simd, paths) + self.second(simd, paths).claim(simd, paths)).into())
    }

    /// The delta at a date before renewal. A path that ends below the guarantee has the first put's. On one
    /// that ends above it the fund sets the size of the second put, whose payoff is then the delta.
    #[inline(always)]
    fn pathwise_delta<S: Simd>(
        &self,
        simd: S,
        inner: &Inner,
        date: usize,
        threshold: f32,
    ) -> Vector<S> {
        let (asset, renewal) = (self.first.asset, self.first.life.end);
        let to_renewal = inner.log_growth(date, renewal, asset).load(simd);
        let to_maturity = inner.log_growth(date, self.term, asset).load(simd);
        let strike = math::exp(to_renewal + self.log_discount);
        let second = math::at_least(strike - math::exp(to_maturity), 0.0);
        to_renewal.simd_lt(threshold).select(-math::exp(to_renewal), second)
    }

    /// The same by Black and Scholes, from the standard deviations up to renewal and after it.
    ///
    /// With `P` the first put and `p` an at-the-money put on 1 from renewal, the tandem is worth
    /// `P + (fund + P) p`, since `fund + P` is the value of the fund after its top-up.
    #[inline(always)]
    fn formula_delta<S: Simd>(
        &self,
        moneyness: Vector<S>,
        [early, late]: [Vector<S>; 2],
        discount: f32,
    ) -> Vector<S> {
        let first = proxy::put_delta(moneyness, early);
        let at_the_money = Vector::splat(moneyness.simd, -self.log_discount);
        first + (first + 1.0) * (proxy::value(-1.0, at_the_money, late) * discount)
    }

    pub fn hedger(self, outer: &Outer, lane: usize) -> Hedger<'_> {
        let (asset, renewal) = (self.first.asset, self.first.life.end);
        let later =
            with_vectors!(self.vectors, simd => self.second(simd, &outer.paths)).hedge(outer, lane);
        Box::new(move |inner, each| {
            with_vectors!(self.vectors, simd => {
                let mut loss = Vector::splat(simd, 0.0);
                for date in inner.within(0..renewal) {
                    let delta = self.pathwise_delta(simd, inner, date, self.first.threshold(outer, lane, date));
                    let part = delta * outer.fall(date, asset).0[lane];
                    loss += part;
                    record(each, date - inner.first_date, part * self.first.units.0[lane]);
                }
                (loss * self.first.units.0[lane] + later.loss(simd, inner, each)).into()
            })
        })
    }

    /// See [`super::Kernel::surprise`].
    pub fn surprise(&self, outer: &Outer, lane: usize, inner: &Inner) -> Row {
        let (asset, renewal) = (self.first.asset, self.first.life.end);
        let discount = libm::expf(self.log_discount);
        let (early, second): (Row, Put) = with_vectors!(self.vectors, simd => {
            let mut surprise = Vector::splat(simd, 0.0);
            for date in inner.within(0..renewal) {
                let threshold = self.first.threshold(outer, lane, date);
                let (early, whole) = (inner.variance(date, renewal).load(simd), inner.variance(date, self.term).load(simd));
                let expected = self.formula_delta(Vector::splat(simd, -threshold), [early.sqrt(), math::at_least(whole - early, f32::MIN_POSITIVE).sqrt()], discount);
                surprise += (self.pathwise_delta(simd, inner, date, threshold) - expected) * outer.fall(date, asset).0[lane];
            }
            ((surprise * self.first.units.0[lane]).into(), self.second(simd, &outer.paths))
        });
        early.plus(second.surprise(outer, lane, inner, self.vectors))
    }

    pub fn proxy_loss(&self, outer: &Outer, outlooks: &[Outlook], each: &mut [Row]) -> Row {
        let (asset, renewal) = (self.first.asset, self.first.life.end);
        let discount = libm::expf(self.log_discount);
        with_vectors!(self.vectors, simd => {
            let mut loss = Vector::splat(simd, 0.0);
            for date in 0..renewal {
                let state = outer.paths.state(date);
                let (early, whole) = (outlooks[renewal - date].variance, outlooks[self.term - date].variance);
                let deviations = [early.deviation(simd, state), whole.since(early).deviation(simd, state)];
                let delta = self.formula_delta(self.first.moneyness(simd, &outer.paths, date), deviations, discount);
                let part = delta * outer.fall(date, asset).load(simd);
                loss += part;
                record(each, date, part * self.first.units.load(simd));
            }
            let second = self.second(simd, &outer.paths).proxy_loss(simd, outer, outlooks, each);
            (loss * self.first.units.load(simd) + second).into()
        })
    }
}
