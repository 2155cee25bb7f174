//! A put on a fund: the part that maturity and accumulation guarantees have in common.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::{
    economy::{Outlook, Paths},
    product::{Inner, Outer, record},
    proxy,
    simd::{Bundle, Lanes, Row, Vector, Vectors, math},
};

/// The dates whose Black-Scholes deltas are worked out together.
const PROXY_DATES: usize = 8;

/// The same where each also has a pathwise delta.
const SURPRISE_DATES: usize = 4;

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
    /// The log of the fund over the guarantee in each scenario.
    #[inline(always)]
    pub fn moneyness<S: Simd>(&self, simd: S, paths: &Paths, date: usize) -> Vector<S> {
        paths.log_growth(date, self.asset).load(simd) - self.log_strike.load(simd)
    }

    /// The inner log growth from `date` below which the put pays, in the scenario of `lane`.
    #[inline(always)]
    pub fn threshold(&self, outer: &Outer, lane: usize, date: usize) -> f32 {
        self.log_strike.0[lane] - outer.paths.log_growth(date, self.asset).0[lane]
    }

    #[inline(always)]
    pub fn claim<S: Simd>(&self, simd: S, paths: &Paths) -> Vector<S> {
        let price = math::exp(paths.log_growth(self.life.end, self.asset).load(simd));
        let claim = math::at_least(math::exp(self.log_strike.load(simd)) - price, 0.0)
            * self.units.load(simd);
        match paths.log_deflator(self.life.end) {
            Some(log_deflator) => claim * math::exp(log_deflator.load(simd)),
            None => claim,
        }
    }

    /// Its hedge in the scenario of `lane`.
    pub fn hedge(&self, outer: &Outer, lane: usize) -> PutHedge {
        let terms =
            |date| [self.threshold(outer, lane, date), outer.fall(date, self.asset).0[lane]];
        PutHedge {
            asset: self.asset,
            life: self.life.clone(),
            units: self.units.0[lane],
            dates: self.life.clone().map(terms).collect(),
        }
    }

    /// See [`super::Kernel::surprise`]. Given its variance, a path's expected delta is Black and Scholes's.
    pub fn surprise(&self, outer: &Outer, lane: usize, inner: &Inner, vectors: Vectors) -> Row {
        let (dates, end) = (inner.within(self.life.clone()), self.life.end);
        with_vectors!(vectors, simd => {
            let mut surprise = Vector::splat(simd, 0.0);
            for first in dates.clone().step_by(SURPRISE_DATES) {
                let date = |place: usize| (first + place).min(dates.end - 1);
                let thresholds: Bundle<_, SURPRISE_DATES> =
                    Bundle::of(#[inline(always)] |place| Vector::splat(simd, self.threshold(outer, lane, date(place))));
                let growths = Bundle::of(#[inline(always)] |place| inner.log_growth(date(place), end, self.asset).load(simd));
                let variances = Bundle::of(#[inline(always)] |place| inner.variance(date(place), end).load(simd));
                let gaps = pathwise_delta(growths, thresholds) - proxy::put_delta(-thresholds, math::sqrt(variances));
                for (gap, date) in gaps.0.into_iter().zip(first..dates.end) {
                    surprise += gap * outer.fall(date, self.asset).0[lane];
                }
            }
            (surprise * self.units.0[lane]).into()
        })
    }

    #[inline(always)]
    pub fn proxy_loss<S: Simd>(
        &self,
        simd: S,
        outer: &Outer,
        outlooks: &[Outlook],
        each: &mut [Row],
    ) -> Vector<S> {
        let mut loss = Vector::splat(simd, 0.0);
        for first in self.life.clone().step_by(PROXY_DATES) {
            let date = |place: usize| (first + place).min(self.life.end - 1);
            let moneyness = Bundle::of(
                #[inline(always)]
                |place| self.moneyness(simd, &outer.paths, date(place)),
            );
            let deviations = Bundle::of(
                #[inline(always)]
                |place| {
                    outlooks[self.life.end - date(place)]
                        .variance
                        .deviation(simd, outer.paths.state(date(place)))
                },
            );
            let deltas: Bundle<S, PROXY_DATES> = proxy::put_delta(moneyness, deviations);
            for (delta, date) in deltas.0.into_iter().zip(first..self.life.end) {
                let part = delta * outer.fall(date, self.asset).load(simd);
                loss += part;
                record(each, date, part * self.units.load(simd));
            }
        }
        loss * self.units.load(simd)
    }
}

/// A put's hedge in one scenario.
pub struct PutHedge {
    asset: usize,
    life: Range<usize>,
    units: f32,
    /// For each date of its life, the put's threshold and the fall in the price.
    dates: Vec<[f32; 2]>,
}

impl PutHedge {
    #[inline(always)]
    pub fn loss<S: Simd>(&self, simd: S, inner: &Inner, each: &mut [Row]) -> Vector<S> {
        let mut loss = Vector::splat(simd, 0.0);
        for date in inner.within(self.life.clone()) {
            let [threshold, fall] = self.dates[date - self.life.start];
            let growth = inner.log_growth(date, self.life.end, self.asset).load(simd);
            let part = pathwise_delta(growth, growth.filled(threshold)) * fall;
            loss += part;
            record(each, date - inner.first_date, part * self.units);
        }
        loss * self.units
    }
}

/// It is minus the path's growth if that ends below the threshold, and otherwise zero.
#[inline(always)]
fn pathwise_delta<V: Lanes>(log_growth: V, threshold: V) -> V {
    (log_growth - threshold).with(
        -math::exp(log_growth),
        #[inline(always)]
        |excess, delta| excess.simd_lt(0.0).select(delta, delta.filled(0.0)),
    )
}
