//! A hedging programme: the inner simulations at each hedge date of a scenario. All holdings share them.

mod dates;
mod instruments;
mod positions;

use dates::HedgeDates;
use fearless_simd::prelude::*;
use instruments::BondFund;
pub use instruments::Instruments;
pub use positions::{Position, Watcher};
use tailnest_job::{Hedge, InnerPaths, Shape};

use super::leg::{Leg, Needs};
use crate::{
    draws::Block,
    economy::{Assets, Bump, Paths, Start},
    model::{Scratch, buffers},
    product::{Inner, Outer},
    simd::{Row, Vector, Vectors},
};

/// The holdings whose hedges are held at once. Each such group makes the same paths again, which costs
/// little beside it and bounds the memory.
pub const HEDGED_TOGETHER: usize = 512;

pub struct Hedging {
    /// From today. Later dates use the first steps of it.
    leg: Leg,
    /// The hedge is held through this many months.
    dates: usize,
    pub terms: Hedge,
    /// `Some(n)` if every outer state is one of 0, 1, ... n - 1.
    state_count: Option<usize>,
    /// What a month's dividends, reinvested, multiply a holding of each asset by.
    reinvested: Vec<f32>,
    /// What hedges rates and what finds the rho, if rates are hedged.
    rho: Option<(BondFund, Bump)>,
    vectors: Vectors,
}

impl Hedging {
    /// A hedge that ends with the book, or after `outer_months` if that is sooner.
    pub fn new(economy: &Assets, leg: Leg, outer_months: usize, terms: Hedge) -> Self {
        let dates = leg.grid.steps().min(outer_months);
        let rho = |months| {
            (
                BondFund::new(&economy.terms, months, dates),
                Bump::new(&economy.terms, &leg.grid, economy.vectors),
            )
        };
        Self {
            dates,
            terms,
            state_count: economy.state_count(),
            reinvested: economy
                .terms
                .assets
                .iter()
                .map(|asset| libm::exp(asset.dividend_yield / 12.0) as f32)
                .collect(),
            rho: terms.bond_in(&economy.terms).map(rho),
            leg,
            vectors: economy.vectors,
        }
    }

    /// Whether a loss of this shape needs only the total of a monthly delta hedge, and none of its positions.
    pub fn is_plain(&self, shape: Shape) -> bool {
        shape.is_linear() && self.terms.rebalance == 1 && self.rho.is_none()
    }

    /// The [falls](Outer::fall) of some scenarios.
    pub fn falls(&self, paths: &Paths) -> Vec<Row> {
        let mut falls = Vec::with_capacity(self.dates * self.reinvested.len());
        with_vectors!(self.vectors, simd => {
            let mut before = Vector::splat(simd, 1.0);
            for date in 0..self.dates {
                let after = match paths.deflators().get(date + 1) {
                    Some(deflator) => deflator.load(simd),
                    None => before,
                };
                for (asset, reinvested) in self.reinvested.iter().enumerate() {
                    let (bought, sold) = (paths.growth(date, asset).load(simd), paths.growth(date + 1, asset).load(simd));
                    falls.push((bought * before - sold * after * *reinvested).into());
                }
                before = after;
            }
        });
        falls
    }

    /// Calls `visit` with each row of a block's inner paths, from some dates of the scenario in `lane` at a time.
    /// `with_leakage` says whether products will be asked for their leakage on them.
    pub fn simulate(
        &self,
        outer: &Outer,
        lane: usize,
        block: &Block,
        with_leakage: bool,
        scratch: &mut Scratch,
        visit: &mut dyn FnMut(usize, &Inner),
    ) {
        let (dynamics, is_shared) =
            (&self.leg.dynamics, self.terms.inner_paths == InnerPaths::Shared);
        let (dates, mut stream) = (HedgeDates::new(self, &outer.paths, lane), block.stream.clone());
        let shocks = buffers(&mut scratch.shocks, if is_shared { 1 } else { self.leg.abreast });
        for row in 0..block.rows() {
            if is_shared {
                dynamics.draw(&mut stream, 1, self.leg.grid.steps(), &mut shocks[0]);
            }
            dates.for_each_batch(|batch| {
                for (start, shocks) in
                    batch.starts().iter().zip(shocks.iter_mut()).filter(|_| !is_shared)
                {
                    dynamics.draw(&mut stream, 1, start.steps, shocks);
                }
                let mut starts = batch.starts;
                for (place, start) in starts[..batch.count].iter_mut().enumerate() {
                    *start = Start {
                        shocks: shocks[if is_shared { 0 } else { place }].row(0),
                        ..*start
                    };
                }
                self.leg.evolve(&starts[..batch.count], &mut scratch.paths);
                let paths = &mut scratch.paths[..batch.count];
                // Only puts use the variances, and all of a book's leakages must be of one kind to share a slope.
                if with_leakage && self.leg.needs == Needs::Logs {
                    dynamics.add_variances(&starts[..batch.count], paths);
                }
                batch.inners(paths).for_each(|inner| visit(row, &inner));
            });
        }
    }
}
