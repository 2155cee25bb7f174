//! A policy projected month by month: any product, with fees, several funds, deaths and lapses.

mod account;
mod dual;
mod hedge;

use std::sync::Arc;

use account::{Account, Month, Terms};
use fearless_simd::prelude::*;
use hedge::Hedge;
use tailnest_job as job;
use tailnest_job::{Guarantee, Lapse, Mortality, Policy};

use super::{Hedger, Outer, Product};
use crate::{
    economy::{ExpectedVariance, Paths},
    simd::{Row, Vector, Vectors},
};

/// What all the policies of a book share.
pub struct Basis {
    /// For each month from today, the discount factor at its end and the growth of cash over it.
    rates: Vec<[f32; 2]>,
    mortality: Option<Mortality>,
    lapse: Option<Lapse>,
    pub vectors: Vectors,
}

impl Basis {
    pub fn new(book: &job::Annuities, vectors: Vectors) -> Self {
        let discount = |month: usize| book.economy.curve.discount(month as f64 / 12.0);
        let rates = |start| {
            [discount(start + 1), discount(start) / discount(start + 1)].map(|rate| rate as f32)
        };
        Self {
            rates: (0..book.summary.months).map(rates).collect(),
            mortality: book.mortality.clone(),
            lapse: book.lapse,
            vectors,
        }
    }
}

pub struct Projected {
    policy: Policy,
    terms: Terms,
    basis: Arc<Basis>,
    /// The monthly chance of death, and the month from which it holds.
    deaths: Vec<(usize, f32)>,
}

impl Projected {
    pub fn new(policy: &Policy, basis: Arc<Basis>) -> Self {
        let (mut deaths, mut last) = (vec![(0, 0.0)], 0.0);
        if let Some(((age, table), mortality)) = policy.life.zip(basis.mortality.as_ref()) {
            for month in 0..policy.term {
                let yearly = mortality.0[table].rate_in(age, policy.duration, month).unwrap_or(1.0);
                if std::mem::replace(&mut last, yearly) != yearly {
                    deaths.push((month, (1.0 - libm::pow(1.0 - yearly, 1.0 / 12.0)) as f32));
                }
            }
        }
        Self { policy: policy.clone(), terms: Terms::new(policy, basis.lapse), basis, deaths }
    }

    /// For each month, the present values of the claims and of the fees in each scenario.
    pub fn cash_flows(&self, outer: &Outer) -> Vec<[Row; 2]> {
        let mut flows = Vec::with_capacity(self.policy.term);
        with_vectors!(self.basis.vectors, simd => self.project(simd, outer, #[inline(always)] |_, [claims, fees]| flows.push([claims.into(), fees.into()])));
        flows
    }

    /// The months of the term. They are made when needed, so that memory does not grow as policies × months.
    #[inline(always)]
    fn months(&self) -> impl Iterator<Item = Month> {
        let (policy, mut band) = (&self.policy, 0);
        let (lapses, after) = self.basis.lapse.map_or(([0.0; 2], 0), |lapse| {
            (lapse.monthly_rates.map(|rate| rate as f32), lapse.after)
        });
        let every =
            if let Guarantee::Ratchet(every) = policy.guarantee_type { every } else { usize::MAX };
        let mut next_ratchet = every - policy.duration % every;
        let renewal = if let job::Product::Gmab { renewal } = policy.product { renewal } else { 0 };
        self.basis.rates[..policy.term].iter().enumerate().map(
            #[inline(always)]
            move |(start, [discount, interest])| {
                while self.deaths.get(band + 1).is_some_and(|(from, _)| *from <= start) {
                    band += 1;
                }
                let (end, ratchets) = (start + 1, start + 1 == next_ratchet);
                next_ratchet += if ratchets { every } else { 0 };
                Month {
                    discount: *discount,
                    interest: *interest,
                    death: self.deaths[band].1,
                    lapse: lapses[usize::from(policy.duration + end > after)],
                    ratchets,
                    tops_up: end == policy.term || end == renewal,
                }
            },
        )
    }

    /// The fund, the guarantee and the share in force today.
    fn opening(&self) -> [f32; 3] {
        [self.policy.fund as f32, self.policy.guarantee as f32, 1.0]
    }

    /// Runs the policy through the outer scenarios. After each month `visit` gets the account, and the
    /// present values of the claims and of the fees.
    #[inline(always)]
    fn project<S: Simd>(
        &self,
        simd: S,
        outer: &Outer,
        mut visit: impl FnMut(&Account<S>, [Vector<S>; 2]),
    ) {
        let (terms, mut account) = (self.terms, Account::new(simd, self.opening()));
        let mut last = self.basket(simd, &outer.paths, 0);
        for (date, month) in self.months().enumerate() {
            let basket = self.basket(simd, &outer.paths, date + 1);
            account.grow(basket / std::mem::replace(&mut last, basket), &month);
            let [claims, charged] = account.settle(&terms, &month);
            visit(
                &account,
                [claims.0 * month.discount, charged.0 * (terms.fee_income * month.discount)],
            );
        }
    }

    /// The worth of the policy's mix of assets after `step` steps of some paths.
    #[inline(always)]
    fn basket<S: Simd>(&self, simd: S, paths: &Paths, step: usize) -> Vector<S> {
        let mut basket = Vector::splat(simd, 0.0);
        for (asset, share) in &self.policy.mix {
            basket += paths.growth(step, *asset).load(simd) * *share as f32;
        }
        basket
    }
}

impl Product for Projected {
    fn claims(&self, outer: &Outer) -> Row {
        with_vectors!(self.basis.vectors, simd => {
            let mut total = Vector::splat(simd, 0.0);
            self.project(simd, outer, #[inline(always)] |_, [claims, fees]| total += claims - fees);
            total.into()
        })
    }

    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a> {
        let hedge = Hedge::new(self, outer, lane);
        Box::new(move |inner| hedge.loss(inner))
    }

    fn proxy_hedge_loss(&self, _: &Outer, _: &[Vec<ExpectedVariance>]) -> Option<Row> {
        None
    }
}
