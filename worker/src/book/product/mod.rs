//! The guarantees that an annuity can carry. All prices and amounts here are discounted to today.

mod gmab;
mod gmmb;
mod projected;
mod put;

use std::{ops::Range, sync::Arc};

use fearless_simd::dispatch;
pub use projected::{Basis, Projected};
use tailnest_common::job::{self, Policy};

use crate::{
    economy::{ExpectedVariance, Paths},
    simd::{Row, Vectors, math},
};

/// One policy's guarantee.
pub trait Product: Send + Sync {
    /// The present value of the claims in each scenario.
    fn claims(&self, outer: &Outer) -> Row;

    /// What the hedge loses over the dates of `inner` in one scenario, with each inner path's
    /// pathwise delta.
    fn hedge_loss(&self, outer: &Outer, inner: &Inner) -> Row;

    /// What the hedge loses in each scenario with Black-Scholes deltas. `variances` holds the
    /// variance expected for each asset over each number of months. It is `None` if there is no formula.
    fn proxy_hedge_loss(&self, outer: &Outer, variances: &[Vec<ExpectedVariance>]) -> Option<Row>;
}

/// Sixteen real-world scenarios.
pub struct Outer {
    pub paths: Paths,
    /// For each asset, the fall in its price in each month, from a price of 1 today.
    pub falls: Vec<Vec<Row>>,
}

/// A row of risk-neutral paths from each of some consecutive dates of one scenario.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    /// The scenario's lane in [`Outer`].
    pub lane: usize,
    pub first_date: usize,
    /// For each date, which of `paths` starts there.
    pub choices: &'a [usize],
    pub paths: &'a [Paths],
}

impl Inner<'_> {
    /// The discounted price's departure from a martingale over the rest of the policy's term, at each
    /// date, weighted as that date's delta is in the loss.
    pub fn leakage(&self, vectors: Vectors, outer: &Outer, policy: &Policy) -> Row {
        dispatch!(vectors.0, simd => {
            let mut leakage = Row::default().load(simd);
            for (asset, share) in &policy.mix {
                for date in self.within(0..policy.term) {
                    let growth = math::exp(self.log_growth(date, policy.term, *asset).load(simd));
                    leakage += (growth - 1.0) * (outer.falls[*asset][date].0[self.lane] * *share as f32);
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
