//! A policy projected month by month: any product, with fees, several funds, deaths and lapses.
//!
//! The hedge's loss in a month is the sum over assets of delta times the fall in price. That is one
//! directional derivative of the policy's value, so a single tangent is carried beside each quantity,
//! however many funds there are. It passes through the ratchet, the withdrawals and the lapse rule.

use std::sync::Arc;

use fearless_simd::{dispatch, prelude::*};
use tailnest_common::job::{self, DynamicLapse, Guarantee, Lapse, Mortality, Policy};

use super::{Inner, Outer, Product};
use crate::{
    economy::{ExpectedVariance, Paths},
    simd::{Row, Vector, Vectors},
};

/// What all the policies of a book share.
pub struct Basis {
    /// For each month from today, the discount factor.
    pub discounts: Vec<f64>,
    pub mortality: Option<Mortality>,
    pub lapse: Option<Lapse>,
    pub vectors: Vectors,
}

pub struct Projected {
    policy: Policy,
    basis: Arc<Basis>,
    /// The monthly chance of death, and the month from which it holds.
    deaths: Vec<(usize, f32)>,
}

/// What is certain about one month.
#[derive(Clone, Copy)]
struct Month {
    discount: f32,
    /// The growth of cash over the month.
    interest: f32,
    death: f32,
    lapse: f32,
    ratchets: bool,
    tops_up: bool,
}

/// A number with its derivative.
#[derive(Clone, Copy)]
struct Dual<S: Simd>(Vector<S>, Vector<S>);

/// A policy between two months. Money is not discounted.
#[derive(Clone, Copy)]
struct Account<S: Simd> {
    fund: Dual<S>,
    guarantee: Dual<S>,
    in_force: Dual<S>,
}

impl<S: Simd> Dual<S> {
    #[inline(always)]
    fn constant(simd: S, value: f32) -> Self {
        Self(Vector::splat(simd, value), Vector::splat(simd, 0.0))
    }

    #[inline(always)]
    fn scaled(self, factor: f32) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0 * other.0, self.0 * other.1 + self.1 * other.0)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }

    /// How far this exceeds `other`, or zero. A NaN is kept.
    #[inline(always)]
    fn excess_over(self, other: Self) -> Self {
        let (short, zero) = (self.0.simd_le(other.0), Vector::splat(self.0.simd, 0.0));
        Self(short.select(zero, self.0 - other.0), short.select(zero, self.1 - other.1))
    }

    #[inline(always)]
    fn or_higher(self, other: Self) -> Self {
        let lower = self.0.simd_lt(other.0);
        Self(lower.select(other.0, self.0), lower.select(other.1, self.1))
    }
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
        Self { policy: policy.clone(), basis, deaths }
    }

    /// The months of the term. It is made when needed, so that memory does not grow as policies × months.
    fn months(&self) -> Vec<Month> {
        let (policy, discounts, mut band) = (&self.policy, &self.basis.discounts, 0);
        let month = |start: usize| {
            while self.deaths.get(band + 1).is_some_and(|(from, _)| *from <= start) {
                band += 1;
            }
            let (end, since_issue) = (start + 1, policy.duration + start + 1);
            Month {
                discount: discounts[end] as f32,
                interest: (discounts[start] / discounts[end]) as f32,
                death: self.deaths[band].1,
                lapse: self.basis.lapse.map_or(0.0, |lapse| {
                    lapse.monthly_rates[usize::from(since_issue > lapse.after)] as f32
                }),
                ratchets: matches!(policy.guarantee_type, Guarantee::Ratchet(every) if since_issue % every == 0),
                tops_up: match policy.product {
                    job::Product::Gmmb => end == policy.term,
                    job::Product::Gmab { renewal } => end == policy.term || end == renewal,
                    _ => false,
                },
            }
        };
        (0..policy.term).map(month).collect()
    }

    #[inline(always)]
    fn opening<S: Simd>(&self, simd: S) -> Account<S> {
        let (fund, guarantee) = (self.policy.fund as f32, self.policy.guarantee as f32);
        Account {
            fund: Dual::constant(simd, fund),
            guarantee: Dual::constant(simd, guarantee),
            in_force: Dual::constant(simd, 1.0),
        }
    }

    /// Runs a month in which the discounted fund grows by `growth`. Returns the present values of the
    /// claims and of the insurer's fees.
    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        account: &mut Account<S>,
        growth: Dual<S>,
        month: &Month,
    ) -> [Dual<S>; 2] {
        let Account { fund, guarantee, in_force } = account;
        let before_fees = fund.times(growth).scaled(month.interest);
        let fees =
            in_force.times(before_fees).scaled(self.policy.fee_income as f32 * month.discount);
        *fund = before_fees.plus(before_fees.scaled(-self.policy.fee as f32));
        if let Guarantee::RollUp(factor) = self.policy.guarantee_type {
            *guarantee = guarantee.plus(guarantee.scaled((factor - 1.0) as f32));
        } else if month.ratchets {
            *guarantee = guarantee.or_higher(*fund);
        }
        let dying = in_force.scaled(month.death);
        *in_force = in_force.plus(dying.scaled(-1.0));
        let claims = match self.policy.product {
            job::Product::Gmdb => dying.times(guarantee.excess_over(*fund)),
            job::Product::Gmwb { withdrawal } => {
                let payment = guarantee.scaled(withdrawal as f32);
                let shortfall = payment.excess_over(*fund);
                *fund = fund.excess_over(payment);
                in_force.times(shortfall)
            }
            _ if month.tops_up => {
                let shortfall = guarantee.excess_over(*fund);
                *fund = fund.or_higher(*guarantee);
                *guarantee = *fund;
                in_force.times(shortfall)
            }
            _ => Dual::constant(growth.0.simd, 0.0),
        };
        let lapsing = match self.basis.lapse.and_then(|lapse| lapse.dynamic) {
            Some(dynamic) => in_force.times(lapse_multiplier(dynamic, *guarantee, *fund)),
            None => *in_force,
        };
        *in_force = in_force.plus(lapsing.scaled(-month.lapse));
        [claims.scaled(month.discount), fees]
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

    /// Runs the month that follows `date` in the outer scenarios.
    #[inline(always)]
    fn advance_outer<S: Simd>(
        &self,
        simd: S,
        account: &mut Account<S>,
        outer: &Outer,
        date: usize,
        month: &Month,
    ) -> [Dual<S>; 2] {
        let growth =
            self.basket(simd, &outer.paths, date + 1) / self.basket(simd, &outer.paths, date);
        self.advance(account, Dual(growth, Vector::splat(simd, 0.0)), month)
    }

    /// The derivative of the policy's value at `date`, on a row of inner paths, as each asset's price
    /// moves by its fall in the coming month.
    #[inline(always)]
    fn hedge_at<S: Simd>(
        &self,
        simd: S,
        account: &Account<S>,
        outer: &Outer,
        inner: &Inner,
        date: usize,
        months: &[Month],
    ) -> Vector<S> {
        let (lane, paths, zero) = (inner.lane, inner.starting_at(date), Vector::splat(simd, 0.0));
        let holding = |(asset, share): &(usize, f64)| {
            (
                *asset,
                *share as f32 * outer.paths.growth(date, *asset).0[lane],
                *share as f32 * outer.falls[*asset][date].0[lane],
            )
        };
        let holdings: Vec<(usize, f32, f32)> = self.policy.mix.iter().map(holding).collect();
        let (worth, fall) = holdings
            .iter()
            .fold((0.0, 0.0), |(worth, fall), holding| (worth + holding.1, fall + holding.2));
        let [fund, guarantee, in_force] =
            [account.fund.0[lane], account.guarantee.0[lane], account.in_force.0[lane]];
        let mut account = Account {
            fund: Dual(Vector::splat(simd, fund), Vector::splat(simd, fund * fall / worth)),
            guarantee: Dual::constant(simd, guarantee),
            in_force: Dual::constant(simd, in_force),
        };
        // The basket, and the relative change that the move makes in it.
        let (mut last, mut last_change, mut loss) =
            (Vector::splat(simd, worth), Vector::splat(simd, fall / worth), zero);
        for (step, month) in months[date..].iter().enumerate() {
            let (mut basket, mut moved) = (zero, zero);
            for (asset, worth, fall) in &holdings {
                let growth = paths.growth(step + 1, *asset).load(simd);
                basket += growth * *worth;
                moved += growth * *fall;
            }
            let growth = basket / last;
            let change = if holdings.len() == 1 { last_change } else { moved / basket };
            let [claims, fees] =
                self.advance(&mut account, Dual(growth, growth * (change - last_change)), month);
            (last, last_change, loss) = (basket, change, loss + (claims.1 - fees.1));
        }
        loss
    }
}

#[inline(always)]
fn lapse_multiplier<S: Simd>(rule: DynamicLapse, guarantee: Dual<S>, fund: Dual<S>) -> Dual<S> {
    let (simd, slope) = (fund.0.simd, rule.slope as f32);
    // An empty fund gives a huge ratio, and so the floor.
    let inverse = Vector::splat(simd, 1.0) / (fund.0 + 1e-12);
    let ratio = guarantee.0 * inverse;
    let free = Dual(
        (ratio - rule.threshold as f32) * -slope + 1.0,
        (guarantee.1 - ratio * fund.1) * inverse * -slope,
    );
    free.or_higher(Dual::constant(simd, rule.floor as f32))
        .scaled(-1.0)
        .or_higher(Dual::constant(simd, -1.0))
        .scaled(-1.0)
}

impl Projected {
    /// For each month, the present values of the claims and of the fees in each scenario.
    pub fn cash_flows(&self, outer: &Outer) -> Vec<[Row; 2]> {
        let mut flows = Vec::with_capacity(self.policy.term);
        dispatch!(self.basis.vectors.0, simd => {
            let mut account = self.opening(simd);
            for (date, month) in self.months().iter().enumerate() {
                let [claims, fees] = self.advance_outer(simd, &mut account, outer, date, month);
                flows.push([claims.0.into(), fees.0.into()]);
            }
        });
        flows
    }
}

impl Product for Projected {
    fn claims(&self, outer: &Outer) -> Row {
        let flows = self.cash_flows(outer);
        dispatch!(self.basis.vectors.0, simd => {
            let mut total = Vector::splat(simd, 0.0);
            for [claims, fees] in &flows {
                total += claims.load(simd) - fees.load(simd);
            }
            total.into()
        })
    }

    fn hedge_loss(&self, outer: &Outer, inner: &Inner) -> Row {
        let (months, dates) = (self.months(), inner.within(0..self.policy.term));
        dispatch!(self.basis.vectors.0, simd => {
            let (mut account, mut loss) = (self.opening(simd), Vector::splat(simd, 0.0));
            for date in 0..if dates.is_empty() { 0 } else { dates.end } {
                if date >= dates.start {
                    loss += self.hedge_at(simd, &account, outer, inner, date, &months);
                }
                self.advance_outer(simd, &mut account, outer, date, &months[date]);
            }
            loss.into()
        })
    }

    fn proxy_hedge_loss(&self, _: &Outer, _: &[Vec<ExpectedVariance>]) -> Option<Row> {
        None
    }
}
