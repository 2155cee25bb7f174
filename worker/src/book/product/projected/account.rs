//! What one month does to a policy.

use fearless_simd::prelude::*;
use tailnest_job as job;
use tailnest_job::{Guarantee, Lapse, Policy};

use super::dual::Dual;
use crate::simd::{Vector, math};

/// A policy's terms, in single precision.
#[derive(Clone, Copy)]
pub struct Terms {
    benefit: Benefit,
    fee: f32,
    pub fee_income: f32,
    /// The guarantee's monthly rate of growth.
    roll_up: Option<f32>,
    /// Whether anyone dies or lapses.
    has_decrements: bool,
    /// The threshold, slope and floor of dynamic lapses.
    dynamic_lapse: Option<[f32; 3]>,
}

#[derive(Clone, Copy)]
enum Benefit {
    TopUp,
    Death,
    Withdrawal(f32),
}

/// What is certain about one month.
#[derive(Clone, Copy)]
pub struct Month {
    pub discount: f32,
    /// The growth of cash over the month.
    pub interest: f32,
    pub death: f32,
    pub lapse: f32,
    pub ratchets: bool,
    pub tops_up: bool,
}

/// A policy between two months. Money is not discounted.
#[derive(Clone, Copy)]
pub struct Account<S: Simd> {
    pub fund: Dual<S>,
    pub guarantee: Dual<S>,
    pub in_force: Dual<S>,
}

impl Terms {
    pub fn new(policy: &Policy, lapse: Option<Lapse>) -> Self {
        Self {
            benefit: match policy.product {
                job::Product::Gmmb | job::Product::Gmab { .. } => Benefit::TopUp,
                job::Product::Gmdb => Benefit::Death,
                job::Product::Gmwb { withdrawal } => Benefit::Withdrawal(withdrawal as f32),
            },
            fee: policy.fee as f32,
            fee_income: policy.fee_income as f32,
            roll_up: match policy.guarantee_type {
                Guarantee::RollUp(factor) => Some((factor - 1.0) as f32),
                _ => None,
            },
            has_decrements: policy.life.is_some() || lapse.is_some(),
            dynamic_lapse: lapse
                .and_then(|lapse| lapse.dynamic)
                .map(|rule| [rule.threshold, rule.slope, rule.floor].map(|term| term as f32)),
        }
    }

    /// Calls `body` with these terms. It is compiled once for each kind of policy, so that its loops
    /// need not ask which kind they have.
    #[inline(always)]
    pub fn specialise<T>(self, body: impl Fn(Self) -> T) -> T {
        let with = |benefit, has_decrements| Self { benefit, has_decrements, ..self };
        match (self.benefit, self.has_decrements) {
            (Benefit::TopUp, false) => body(with(Benefit::TopUp, false)),
            (Benefit::TopUp, true) => body(with(Benefit::TopUp, true)),
            (Benefit::Death, _) => body(with(Benefit::Death, true)),
            (Benefit::Withdrawal(share), false) => body(with(Benefit::Withdrawal(share), false)),
            (Benefit::Withdrawal(share), true) => body(with(Benefit::Withdrawal(share), true)),
        }
    }
}

impl<S: Simd> Account<S> {
    /// From the fund, the guarantee and the share in force.
    #[inline(always)]
    pub fn new(simd: S, [fund, guarantee, in_force]: [f32; 3]) -> Self {
        Self {
            fund: Dual::constant(simd, fund),
            guarantee: Dual::constant(simd, guarantee),
            in_force: Dual::constant(simd, in_force),
        }
    }

    /// Moves the fund by the growth of its discounted assets.
    #[inline(always)]
    pub fn grow(&mut self, growth: Vector<S>, month: &Month) {
        let growth = growth * month.interest;
        self.fund = Dual(self.fund.0 * growth, self.fund.1 * growth);
    }

    /// Runs the rest of the month. Returns the claims and the funds that bear fees, at its end.
    #[inline(always)]
    pub fn settle(&mut self, terms: &Terms, month: &Month) -> [Dual<S>; 2] {
        let (mut fund, mut guarantee) = (self.fund, self.guarantee);
        let charged = fund;
        // Single precision holds a small rate far better than it holds one less that rate.
        fund = fund.plus_scaled(fund, -terms.fee);
        if let Some(rate) = terms.roll_up {
            guarantee = guarantee.plus_scaled(guarantee, rate);
        } else if month.ratchets {
            guarantee = guarantee.or_higher(fund);
        }
        let claims = match terms.benefit {
            Benefit::Withdrawal(share) => {
                let left = fund.plus_scaled(guarantee, -share);
                fund = left.positive_part();
                fund.less(left)
            }
            Benefit::Death => guarantee.less(fund).positive_part(),
            Benefit::TopUp if month.tops_up => {
                let shortfall = guarantee.less(fund).positive_part();
                fund = fund.or_higher(guarantee);
                guarantee = fund;
                shortfall
            }
            Benefit::TopUp => Dual::constant(fund.0.simd, 0.0),
        };
        (self.fund, self.guarantee) = (fund, guarantee);
        if !terms.has_decrements {
            return [claims, charged];
        }

        let (before, dying) = (self.in_force, self.in_force.scaled(month.death));
        let living = before.less(dying);
        let lapsing = match terms.dynamic_lapse {
            Some(rule) => living.times(self.lapse_multiplier(rule)),
            None => living,
        };
        self.in_force = living.plus_scaled(lapsing, -month.lapse);
        let claimants = if matches!(terms.benefit, Benefit::Death) { dying } else { living };
        [claimants.times(claims), before.times(charged)]
    }

    #[inline(always)]
    fn lapse_multiplier(&self, [threshold, slope, floor]: [f32; 3]) -> Dual<S> {
        let Self { fund, guarantee, .. } = *self;
        // An empty fund gives a huge ratio, and so the floor.
        let inverse = Vector::splat(fund.0.simd, 1.0) / (fund.0 + 1e-12);
        let ratio = guarantee.0 * inverse;
        let free = math::fused(ratio, -slope, 1.0 + threshold * slope);
        let kept = math::at_most(math::at_least(free, floor), 1.0);
        let change = math::fused(-ratio, fund.1, guarantee.1) * inverse * -slope;
        Dual(kept, kept.simd_eq(free).select(change, Vector::splat(fund.0.simd, 0.0)))
    }
}
