//! The guaranteed minimum maturity benefit: a put on the fund.

use fearless_simd::dispatch;
use tailnest_common::job::{Curve, Policy};

use super::{Inner, Outer, Product, put::Put};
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
        dispatch!(self.vectors.0, simd => self.put.claim(simd, outer).into())
    }

    fn hedge_loss(&self, outer: &Outer, inner: &Inner) -> Row {
        dispatch!(self.vectors.0, simd => self.put.hedge_loss(simd, outer, inner).into())
    }

    fn proxy_hedge_loss(&self, outer: &Outer, variances: &[Vec<ExpectedVariance>]) -> Option<Row> {
        let variances = &variances[self.put.asset];
        dispatch!(self.vectors.0, simd => Some(self.put.proxy_hedge_loss(simd, outer, variances).into()))
    }
}
