//! Kernels for policies that are mere puts: one fund, and no fees, deaths or lapses.
//!
//! Such a policy needs only the end of an inner path, so its hedge takes T steps where a monthly
//! projection takes T²/2.

mod put;
mod tandem;

use put::Put;
use tailnest_job::{self as job, Policy, product::Product};
use tandem::Tandem;

use crate::{
    economy::{Outlook, Paths},
    product::{Hedger, Outer},
    simd::{Row, Vectors},
};

pub trait Kernel: Send + Sync {
    /// The present value of the claims on a row of paths from today.
    fn claims(&self, paths: &Paths) -> Row;

    /// The hedge in the scenario of `lane`.
    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a>;

    /// What the hedge loses in each scenario with Black-Scholes deltas.
    fn proxy_loss(&self, outer: &Outer, outlooks: &[Vec<Outlook>]) -> Row;
}

/// The kernel for a policy, if one serves it.
pub fn kernel(book: &job::Annuities, policy: &Policy, vectors: Vectors) -> Option<Box<dyn Kernel>> {
    let curve = &book.economy.curve;
    match policy.product {
        _ if !(book.is_put(policy) && book.suits_put_kernels()) => None,
        Product::Gmab(own) => Some(Box::new(Tandem::new(policy, own.renewal, curve, vectors))),
        _ => Some(Box::new(Single { put: Put::on(policy, policy.term, curve), vectors })),
    }
}

/// A maturity benefit.
struct Single {
    put: Put,
    vectors: Vectors,
}

impl Kernel for Single {
    fn claims(&self, paths: &Paths) -> Row {
        with_vectors!(self.vectors, simd => self.put.claim(simd, paths).into())
    }

    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a> {
        let hedge = self.put.hedge(outer, lane);
        Box::new(move |inner| with_vectors!(self.vectors, simd => hedge.loss(simd, inner).into()))
    }

    fn proxy_loss(&self, outer: &Outer, outlooks: &[Vec<Outlook>]) -> Row {
        with_vectors!(self.vectors, simd => self.put.proxy_loss(simd, outer, &outlooks[self.put.asset]).into())
    }
}
