//! The hedge of a projected policy in one scenario.
//!
//! Its loss in a month is the sum over assets of delta times the fall in price. That is one
//! directional derivative of the policy's value, so a single tangent is carried beside each quantity,
//! however many funds there are. It passes through the ratchet, the withdrawals and the lapse rule.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::{
    Annuity,
    account::{Account, Month, Settlement, Terms},
};
use crate::{
    product::{Inner, Outer},
    simd::{Row, Vector, math::fused},
};

/// The dates whose projections go abreast: as many as fit in the registers.
const ABREAST: usize = 4;

pub struct Hedge<'a> {
    product: &'a Annuity,
    outer: &'a Outer,
    lane: usize,
    months: Vec<Month>,
    /// The scenario's fund, guarantee and share in force at each date.
    accounts: Vec<[f32; 3]>,
}

/// A projection from one date, on a row of inner paths.
#[derive(Clone, Copy)]
struct Projection<'a, S: Simd> {
    account: Account<S>,
    /// The discounted prices, by step and then by asset.
    prices: &'a [Row],
    /// By step, if rates move.
    deflators: &'a [Row],
    /// The worth of the policy's assets, and the relative change that the move makes in it.
    basket: Vector<S>,
    change: Vector<S>,
}

/// An asset of the policy at one date.
struct Holding {
    asset: usize,
    /// Its share of the fund.
    share: f32,
    /// The share of the fund that it loses in the coming month.
    fall: f32,
}

impl<'a> Hedge<'a> {
    pub fn new(product: &'a Annuity, outer: &'a Outer, lane: usize) -> Self {
        let mut accounts = Vec::with_capacity(product.policy.term + 1);
        accounts.push(product.today().statement.map(|row| row.0[lane]));
        product.history(&outer.paths, &mut |statement, _, _| {
            accounts.push(statement.map(|row| row.0[lane]))
        });
        Self {
            product,
            outer,
            lane,
            months: product.months(0..product.policy.term).collect(),
            accounts,
        }
    }

    /// What it loses over the dates of `inner`, with each path's pathwise delta.
    pub fn loss(&self, inner: &Inner) -> Row {
        let (dates, mut holdings) = (inner.within(0..self.months.len()), Vec::new());
        let terms = self.product.terms;
        let is_general =
            self.product.policy.mix.len() > 1 || self.outer.paths.log_deflator(0).is_some();
        with_vectors!(self.product.basis.vectors, simd => {
            let mut loss = Vector::splat(simd, 0.0);
            for first in dates.clone().step_by(ABREAST) {
                let dates = first..dates.end.min(first + ABREAST);
                holdings.clear();
                dates.clone().for_each(|date| self.add_holdings(date, &mut holdings));
                loss += match is_general {
                    false => terms.specialise(#[inline(always)] |terms| {
                        self.loss_at::<_, false>(simd, terms, inner, dates.clone(), &holdings)
                    }),
                    true => self.loss_at::<_, true>(simd, terms, inner, dates, &holdings),
                };
            }
            loss.into()
        })
    }

    fn add_holdings(&self, date: usize, holdings: &mut Vec<Holding>) {
        let (mix, outer, lane) = (&self.product.policy.mix, self.outer, self.lane);
        let worth = |(asset, share): &(usize, f64)| {
            *share as f32 * outer.paths.growth(date, *asset).0[lane]
        };
        let total: f32 = mix.iter().map(worth).sum();
        holdings.extend(mix.iter().map(|held @ (asset, share)| Holding {
            asset: *asset,
            share: worth(held) / total,
            fall: *share as f32 * outer.fall(date, *asset).0[lane] / total,
        }));
    }

    /// The projections from a few dates go through the months abreast, since each alone would keep
    /// the CPU waiting on its own last step. Unless it is `GENERAL`, there is one fund and rates are certain.
    #[inline(always)]
    fn loss_at<S: Simd, const GENERAL: bool>(
        &self,
        simd: S,
        terms: Terms,
        inner: &Inner,
        dates: Range<usize>,
        holdings: &[Holding],
    ) -> Vector<S> {
        let zero = Vector::splat(simd, 0.0);
        let (assets, held) = (self.outer.paths.assets(), self.product.policy.mix.len());
        let fund = Fund { terms, holdings, held, assets };
        let blank = Projection {
            account: Account::new(simd, &[Row::default(); 3]),
            prices: &[],
            deflators: &[],
            basket: zero + 1.0,
            change: zero,
        };
        let mut projections = [blank; ABREAST];
        for ((projection, date), holdings) in
            projections.iter_mut().zip(dates.clone()).zip(holdings.chunks(held))
        {
            projection.account = Account::new(simd, &self.accounts[date].map(Row::splat));
            projection.prices = inner.starting_at(date).growths();
            projection.deflators = inner.starting_at(date).deflators();
            projection.change += holdings.iter().map(|holding| holding.fall).sum::<f32>();
            let fund = &mut projection.account.balances.fund;
            fund.slope = fund.value * projection.change;
        }

        // The later dates join one by one. Then a loop of fixed length can keep them all in registers.
        let (months, mut loss) = (&self.months[dates.start..], zero);
        let joining = if dates.len() == ABREAST { ABREAST - 1 } else { months.len() };
        for (done, month) in months[..joining].iter().enumerate() {
            let started = &mut projections[..dates.len().min(done + 1)];
            loss += fund.advance::<S, GENERAL>(started, done, month);
        }
        let mut all = projections;
        for (done, month) in months.iter().enumerate().skip(joining) {
            loss += fund.advance::<S, GENERAL>(&mut all, done, month);
        }
        loss
    }
}

/// What the projections from some consecutive dates share.
struct Fund<'a> {
    terms: Terms,
    /// By date and then by asset of the policy.
    holdings: &'a [Holding],
    /// The assets of the policy, and of the economy.
    held: usize,
    assets: usize,
}

impl Fund<'_> {
    /// Runs a month, when the first projection has `done` so many. Returns the derivative of the
    /// present value of its claims less its fees.
    #[inline(always)]
    fn advance<S: Simd, const GENERAL: bool>(
        &self,
        projections: &mut [Projection<S>],
        done: usize,
        month: &Month,
    ) -> Vector<S> {
        let simd = projections[0].basket.simd;
        let zero = Vector::splat(simd, 0.0);
        let mut paid = zero;
        for (place, projection) in projections.iter_mut().enumerate() {
            let (account, step) = (&mut projection.account, done + 1 - place);
            let first = step * self.assets;
            let mut basket = zero;
            if GENERAL {
                let mut moved = zero;
                for holding in &self.holdings[place * self.held..][..self.held] {
                    let price = projection.prices[first + holding.asset].load(simd);
                    basket = fused(price, holding.share, basket);
                    moved = fused(price, holding.fall, moved);
                }
                let change = moved / basket;
                let fund = &mut account.balances.fund;
                fund.slope += fund.value * (change - projection.change);
                projection.change = change;
            } else {
                basket = projection.prices[first + self.holdings[0].asset].load(simd);
            }
            account.grow(basket / projection.basket, month);
            projection.basket = basket;
            let Settlement { claims, charged } = account.settle(&self.terms, month);
            let net_claims = fused(charged.slope, -self.terms.fee_income, claims.slope);
            paid += match projection.deflators.get(step) {
                Some(deflator) if GENERAL => net_claims * deflator.load(simd),
                _ => net_claims,
            };
        }
        paid * month.discount
    }
}
