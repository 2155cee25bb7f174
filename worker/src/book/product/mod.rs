//! The guarantees that an annuity can carry. All prices and amounts here are discounted to today.

mod gmab;
mod gmmb;
mod projected;
mod put;

use std::{ops::Range, sync::Arc};

use fearless_simd::Simd;
pub use projected::{Basis, Projected};
use tailnest_job as job;
use tailnest_job::Policy;

use crate::{
    economy::{ExpectedVariance, Paths},
    simd::{Row, Vector, Vectors, math},
};

/// The hedge dates whose inner paths are worked on abreast.
pub const DATES_TOGETHER: usize = 8;

/// Gives what a hedge loses over the dates of some inner paths, with each path's pathwise delta.
pub type Hedger<'a> = Box<dyn Fn(&Inner) -> Row + 'a>;

/// One policy's guarantee.
pub trait Product: Send + Sync {
    /// The present value of the claims in each scenario.
    fn claims(&self, outer: &Outer) -> Row;

    /// The hedge in the scenario of `lane`.
    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a>;

    /// What the hedge loses in each scenario with Black-Scholes deltas. `variances` holds the
    /// variance expected for each asset over each number of months. It is `None` if there is no formula.
    fn proxy_hedge_loss(&self, outer: &Outer, variances: &[Vec<ExpectedVariance>]) -> Option<Row>;
}

/// Sixteen real-world scenarios.
pub struct Outer {
    pub paths: Paths,
}

impl Outer {
    /// The fall in an asset's price in the month that follows `date`, from a price of 1 today.
    #[inline(always)]
    pub fn fall<S: Simd>(&self, simd: S, date: usize, asset: usize) -> Vector<S> {
        self.paths.growth(date, asset).load(simd) - self.paths.growth(date + 1, asset).load(simd)
    }

    /// The same in one scenario.
    #[inline(always)]
    pub fn fall_in(&self, lane: usize, date: usize, asset: usize) -> f32 {
        self.paths.growth(date, asset).0[lane] - self.paths.growth(date + 1, asset).0[lane]
    }
}

/// A row of risk-neutral paths from each of some consecutive dates of one scenario.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub first_date: usize,
    /// For each date, which of `paths` starts there.
    pub choices: &'a [usize],
    pub paths: &'a [Paths],
}

impl Inner<'_> {
    /// The discounted price's departure from a martingale over the rest of the policy's term, at each
    /// date, weighted as that date's delta is in the loss.
    pub fn leakage(&self, vectors: Vectors, outer: &Outer, lane: usize, policy: &Policy) -> Row {
        with_vectors!(vectors, simd => {
            let mut leakage = Row::default().load(simd);
            for (asset, share) in &policy.mix {
                for date in self.within(0..policy.term) {
                    let growth = math::exp(self.log_growth(date, policy.term, *asset).load(simd));
                    leakage += (growth - 1.0) * (outer.fall_in(lane, date, *asset) * *share as f32);
                }
            }
            leakage.into()
        })
    }

    /// Those of `dates` that have paths.
    #[inline(always)]
    fn within(&self, dates: Range<usize>) -> Range<usize> {
        dates.start.max(self.first_date)..dates.end.min(self.first_date + self.choices.len())
    }

    /// An asset's log growth from `date` to month `end`.
    #[inline(always)]
    fn log_growth(&self, date: usize, end: usize, asset: usize) -> &Row {
        self.starting_at(date).log_growth(0, end - date, asset)
    }

    #[inline(always)]
    fn starting_at(&self, date: usize) -> &Paths {
        &self.paths[self.choices[date - self.first_date]]
    }
}

pub fn build(book: &job::Annuities, policy: &Policy, basis: &Arc<Basis>) -> Box<dyn Product> {
    let (curve, vectors) = (&book.economy.curve, basis.vectors);
    match policy.product {
        _ if !book.is_put(policy) => Box::new(Projected::new(policy, basis.clone())),
        job::Product::Gmab { renewal } => {
            Box::new(gmab::Gmab::new(policy, renewal, curve, vectors))
        }
        _ => Box::new(gmmb::Gmmb::new(policy, curve, vectors)),
    }
}
