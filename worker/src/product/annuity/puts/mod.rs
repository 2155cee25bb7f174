//! Kernels for policies that are mere puts: one fund, and no fees, deaths or lapses.
//!
//! Such a policy needs only the end of an inner path, so its hedge takes T steps where a monthly
//! projection takes T²/2.

mod put;
mod tandem;

use put::Put;
use tailnest_job::{self as job, Policy, product::Product};
use tandem::Tandem;

use super::Basis;
use crate::{
    economy::Paths,
    product::{Hedger, Inner, Outer},
    simd::{Row, Vectors},
};

/// What the kernels need beside the policy itself.
#[derive(Debug, Clone, Copy)]
pub struct Kernel {
    /// The log of the discounted guarantee over the fund, when it first falls due.
    log_strike: f32,
    /// The log of the discount factor from maturity back to then.
    log_discount: f32,
}

fn renewal(policy: &Policy) -> Option<usize> {
    if let Product::Gmab(own) = policy.product { Some(own.renewal) } else { None }
}

impl Kernel {
    /// It is `None` if no kernel serves the policy.
    pub fn new(book: &job::Annuities, policy: &Policy) -> Option<Self> {
        (book.is_put(policy) && book.suits_put_kernels()).then(|| {
            let log_discount =
                |month: usize| book.economy.certain_log_discount(month as f64 / 12.0);
            let first = log_discount(renewal(policy).unwrap_or(policy.term));
            Self {
                log_strike: (libm::log(policy.guarantee / policy.fund) + first) as f32,
                log_discount: (log_discount(policy.term) - first) as f32,
            }
        })
    }

    /// The put from today to month `end`.
    #[inline(always)]
    fn put(self, policy: &Policy, end: usize) -> Put {
        Put {
            asset: policy.mix[0].0,
            life: 0..end,
            units: Row::splat(policy.fund as f32),
            log_strike: Row::splat(self.log_strike),
        }
    }

    fn tandem(self, policy: &Policy, vectors: Vectors) -> Option<Tandem> {
        Some(Tandem {
            first: self.put(policy, renewal(policy)?),
            term: policy.term,
            log_discount: self.log_discount,
            vectors,
        })
    }

    /// The present value of the claims on a row of paths from today.
    pub fn claims(self, policy: &Policy, paths: &Paths, vectors: Vectors) -> Row {
        match self.tandem(policy, vectors) {
            Some(tandem) => tandem.claims(paths),
            None => {
                with_vectors!(vectors, simd => self.put(policy, policy.term).claim(simd, paths).into())
            }
        }
    }

    /// The hedge in the scenario of `lane`.
    pub fn hedger<'a>(
        self,
        policy: &Policy,
        outer: &'a Outer,
        lane: usize,
        vectors: Vectors,
    ) -> Hedger<'a> {
        if let Some(tandem) = self.tandem(policy, vectors) {
            return tandem.hedger(outer, lane);
        }
        let hedge = self.put(policy, policy.term).hedge(outer, lane);
        Box::new(
            move |inner, each| with_vectors!(vectors, simd => hedge.loss(simd, inner, each).into()),
        )
    }

    /// What that hedge loses with each path's own deltas, less what it is expected to lose once the path's
    /// variances are known. Its mean is zero, and as a control it leaves only the noise in the variances.
    pub fn surprise(
        self,
        policy: &Policy,
        outer: &Outer,
        lane: usize,
        inner: &Inner,
        vectors: Vectors,
    ) -> Row {
        match self.tandem(policy, vectors) {
            Some(tandem) => tandem.surprise(outer, lane, inner),
            None => self.put(policy, policy.term).surprise(outer, lane, inner, vectors),
        }
    }

    /// What the hedge loses in each scenario with Black-Scholes deltas.
    pub fn proxy_loss(
        self,
        policy: &Policy,
        outer: &Outer,
        basis: &Basis,
        each: &mut [Row],
    ) -> Row {
        let outlooks = &basis.outlooks[policy.mix[0].0];
        match self.tandem(policy, basis.vectors) {
            Some(tandem) => tandem.proxy_loss(outer, outlooks, each),
            None => {
                with_vectors!(basis.vectors, simd => self.put(policy, policy.term).proxy_loss(simd, outer, outlooks, each).into())
            }
        }
    }
}
