//! The guaranteed minimum maturity benefit: a put on the fund.

use tailnest_job::{Curve, Policy};

use super::{Hedger, Outer, Product, put::Put};
use crate::{
    economy::ExpectedVariance,
    simd::{Row, Vectors},
};

pub struct Gmmb {
    put: Put,
    vectors: Vectors,
}

impl Gmmb {
    pub fn new(policy: &Policy, curve: &Curve, vectors: Vectors) -> Self {
        Self { put: Put::on(policy, policy.term, curve), vectors }
    }
}

impl Product for Gmmb {
    fn claims(&self, outer: &Outer) -> Row {
        with_vectors!(self.vectors, simd => self.put.claim(simd, outer).into())
    }

    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a> {
        let hedge = self.put.hedge(outer, lane);
        Box::new(move |inner| with_vectors!(self.vectors, simd => hedge.loss(simd, inner).into()))
    }

    fn proxy_hedge_loss(&self, outer: &Outer, variances: &[Vec<ExpectedVariance>]) -> Option<Row> {
        let variances = &variances[self.put.asset];
        with_vectors!(self.vectors, simd => Some(self.put.proxy_hedge_loss(simd, outer, variances).into()))
    }
}
