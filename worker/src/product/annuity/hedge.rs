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
    product::{Inner, Outer, record},
    simd::{LANES, Row, Vector, has_fused_products, math::fused},
};

/// The dates whose projections go abreast where a row fits in one register, and where it takes more. Each has
/// a sum of its own, so this changes no bit.
const WIDE: usize = 4;
const NARROW: usize = 2;

pub struct Hedge<'a> {
    product: &'a Annuity,
    outer: &'a Outer,
    lane: usize,
    terms: Terms,
    months: Vec<WeightedMonth>,
    /// The scenario's fund, guarantee and share in force at each date.
    accounts: Vec<[f32; 3]>,
}

/// A month, with what a unit of its claims, and of the funds that bear fees, is worth today. If deaths and
/// lapses are the same on every path they are in these weights, and the projections leave them out.
struct WeightedMonth {
    month: Month,
    of_claims: f32,
    of_charged: f32,
}

/// A projection from one date, on a row of inner paths.
#[derive(Clone, Copy)]
struct Projection<'a, S: Simd> {
    account: Account<S>,
    /// In general the discounted prices, by step and then by asset. For one fund with certain rates, that
    /// fund's growth in each step.
    prices: &'a [Row],
    /// By step, if rates move.
    deflators: &'a [Row],
    /// The worth of the policy's assets, and the relative change that the move makes in it.
    basket: Vector<S>,
    change: Vector<S>,
    /// The derivative of the present value of the claims less the fees so far.
    loss: Vector<S>,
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
        let accounts = product.accounts(&outer.paths, lane);
        let (terms, mut in_force) = (product.terms(), 1.0);
        let certain = terms.without_certain_decrements();
        let weighted = |month: Month| {
            let [charged, claimants] =
                if certain.is_some() { terms.decrement(&mut in_force, &month) } else { [1.0; 2] };
            WeightedMonth {
                month,
                of_claims: claimants * month.discount,
                of_charged: -charged * terms.fee_income * month.discount,
            }
        };
        let months = product.months(0..product.policy.term).map(weighted).collect();
        Self { product, outer, lane, terms: certain.unwrap_or(terms), months, accounts }
    }

    /// What it loses over the dates of `inner`, with each path's pathwise delta.
    pub fn loss(&self, inner: &Inner, each: &mut [Row]) -> Row {
        with_vectors!(self.product.basis.vectors, simd => self.loss_at_width(simd, inner, each).into())
    }

    #[inline(always)]
    fn loss_at_width<S: Simd>(&self, simd: S, inner: &Inner, each: &mut [Row]) -> Vector<S> {
        if const { S::f32s::LEN >= LANES } {
            self.loss_by::<_, WIDE>(simd, inner, each)
        } else if const { has_fused_products::<S>() } {
            self.loss_by::<_, NARROW>(simd, inner, each)
        } else {
            self.loss_by::<_, 1>(simd, inner, each)
        }
    }

    /// Takes the dates `N` at a time.
    #[inline(always)]
    fn loss_by<S: Simd, const N: usize>(
        &self,
        simd: S,
        inner: &Inner,
        each: &mut [Row],
    ) -> Vector<S> {
        let (dates, mut holdings) = (inner.within(0..self.months.len()), Vec::new());
        let is_general = self.product.policy.mix.len() > 1 || self.product.basis.rates_move;
        let mut loss = Vector::splat(simd, 0.0);
        for first in dates.clone().step_by(N) {
            let dates = first..dates.end.min(first + N);
            holdings.clear();
            dates.clone().for_each(|date| self.add_holdings(date, &mut holdings));
            let losses = self.terms.specialise(
                simd,
                #[inline(always)]
                |terms| match is_general {
                    true => {
                        self.losses_at::<_, N, true>(simd, terms, inner, dates.clone(), &holdings)
                    }
                    false => {
                        self.losses_at::<_, N, false>(simd, terms, inner, dates.clone(), &holdings)
                    }
                },
            );
            for (own, date) in losses.into_iter().zip(dates) {
                loss += own;
                record(each, date - inner.first_date, own);
            }
        }
        loss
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

    /// The projections from up to `N` dates go through the months abreast, since each alone would keep
    /// the CPU waiting on its own last step. Unless it is `GENERAL`, there is one fund and rates are certain.
    #[inline(always)]
    fn losses_at<S: Simd, const N: usize, const GENERAL: bool>(
        &self,
        simd: S,
        terms: Terms,
        inner: &Inner,
        dates: Range<usize>,
        holdings: &[Holding],
    ) -> [Vector<S>; N] {
        let zero = Vector::splat(simd, 0.0);
        let (assets, held) = (self.outer.paths.assets(), self.product.policy.mix.len());
        let fund = Fund { terms, holdings, held, assets };
        let blank = Projection {
            account: Account::new(simd, &[Row::default(); 3]),
            prices: &[],
            deflators: &[],
            basket: zero + 1.0,
            change: zero,
            loss: zero,
        };
        let mut projections = [blank; N];
        for (place, projection) in projections.iter_mut().enumerate().take(dates.len()) {
            let (date, paths) = (dates.start + place, inner.starting_at(dates.start + place));
            projection.account = Account::new(simd, &self.accounts[date].map(Row::splat));
            projection.deflators = paths.deflators();
            projection.prices = match GENERAL {
                true => paths.growths(),
                false => paths.step_growths(holdings[0].asset, self.product.basis.vectors),
            };
            projection.change +=
                holdings[place * held..][..held].iter().map(|holding| holding.fall).sum::<f32>();
            let fund = &mut projection.account.balances.fund;
            fund.slope = fund.value * projection.change;
        }

        // The later dates join one by one. Then a loop of fixed length can keep them all in registers.
        let months = &self.months[dates.start..];
        let joining = if N == 1 || dates.len() == N { N - 1 } else { months.len() };
        for (done, month) in months[..joining].iter().enumerate() {
            fund.advance::<S, GENERAL>(&mut projections[..dates.len().min(done + 1)], done, month);
        }
        let mut all = projections;
        for (done, month) in months.iter().enumerate().skip(joining) {
            fund.advance::<S, GENERAL>(&mut all, done, month);
        }
        let mut losses = [zero; N];
        for (loss, projection) in losses.iter_mut().zip(&all) {
            *loss = projection.loss;
        }
        losses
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
    /// Runs a month, when the first projection has `done` so many.
    #[inline(always)]
    fn advance<S: Simd, const GENERAL: bool>(
        &self,
        projections: &mut [Projection<S>],
        done: usize,
        WeightedMonth { month, of_claims, of_charged }: &WeightedMonth,
    ) {
        let simd = projections[0].basket.simd;
        let zero = Vector::splat(simd, 0.0);
        for (place, projection) in projections.iter_mut().enumerate() {
            let (account, step) = (&mut projection.account, done + 1 - place);
            if GENERAL {
                let (mut basket, mut moved) = (zero, zero);
                for holding in &self.holdings[place * self.held..][..self.held] {
                    let price = projection.prices[step * self.assets + holding.asset].load(simd);
                    basket = fused(price, holding.share, basket);
                    moved = fused(price, holding.fall, moved);
                }
                let (change, fund) = (moved / basket, &mut account.balances.fund);
                fund.slope += fund.value * (change - projection.change);
                account.grow(basket / projection.basket, month);
                (projection.change, projection.basket) = (change, basket);
            } else {
                account.grow(projection.prices[step - 1].load(simd), month);
            }
            let Settlement { claims, charged } = account.settle(&self.terms, month);
            let deflator = projection.deflators.get(step).filter(|_| GENERAL);
            let before = if deflator.is_some() { zero } else { projection.loss };
            let sum = fused(claims.slope, *of_claims, fused(charged.slope, *of_charged, before));
            projection.loss = match deflator {
                Some(deflator) => fused(sum, deflator.load(simd), projection.loss),
                None => sum,
            };
        }
    }
}
