//! A monthly delta hedge: the inner simulations at each date of a scenario. All holdings share them.

mod dates;

use dates::HedgeDates;
use fearless_simd::prelude::*;
use tailnest_job::InnerPaths;

use super::{Member, leg::Leg};
use crate::{
    draws::Block,
    economy::{Assets, Paths, Start},
    model::{Scratch, buffers},
    product::{Hedged, Hedger, Inner, Outer},
    simd::{Row, Vector, Vectors},
};

/// The holdings whose hedges are held at once. Each such group makes the same paths again, which costs
/// little beside it and bounds the memory.
const HEDGED_TOGETHER: usize = 512;

pub struct Hedging {
    /// From today. Later dates use the first steps of it.
    leg: Leg,
    /// The hedge is set at the start of each of this many months.
    dates: usize,
    sharing: InnerPaths,
    /// `Some(n)` if every outer state is one of 0, 1, ... n - 1.
    state_count: Option<usize>,
    /// What a month's dividends, reinvested, multiply a holding of each asset by.
    reinvested: Vec<f32>,
    vectors: Vectors,
}

/// One holding's hedge in one scenario.
pub struct Hedge<'a> {
    pub segment: usize,
    pub weight: f64,
    pub product: &'a dyn Hedged,
    pub loss: Hedger<'a>,
}

impl Hedging {
    /// A hedge that ends with the book, or after `outer_months` if that is sooner.
    pub fn new(economy: &Assets, leg: Leg, outer_months: usize, sharing: InnerPaths) -> Self {
        Self {
            dates: leg.grid.steps().min(outer_months),
            sharing,
            state_count: economy.state_count(),
            reinvested: economy
                .terms
                .assets
                .iter()
                .map(|asset| libm::exp(asset.dividend_yield / 12.0) as f32)
                .collect(),
            leg,
            vectors: economy.vectors,
        }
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

    /// Calls `visit` with each row of a block's inner paths, from some dates of the scenario in `lane` at
    /// a time, and with the hedge of each holding.
    pub fn simulate(
        &self,
        members: &[Member],
        outer: &Outer,
        lane: usize,
        block: &Block,
        scratch: &mut Scratch,
        visit: &mut dyn FnMut(usize, &Inner, &Hedge),
    ) {
        let (dynamics, is_shared) = (&self.leg.dynamics, self.sharing == InnerPaths::Shared);
        let dates = HedgeDates::new(self, &outer.paths, lane);
        let shocks = buffers(&mut scratch.shocks, if is_shared { 1 } else { self.leg.abreast });
        for members in members.chunks(HEDGED_TOGETHER) {
            let (hedges, mut stream) = (hedges(members, outer, lane), block.stream.clone());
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
                    let inner =
                        batch.inner(self.leg.evolve(&starts[..batch.count], &mut scratch.paths));
                    hedges.iter().for_each(|hedge| visit(row, &inner, hedge));
                });
            }
        }
    }
}

fn hedges<'a>(members: &[Member<'a>], outer: &'a Outer, lane: usize) -> Vec<Hedge<'a>> {
    let hedge = |member: &Member<'a>| {
        let product = member.holding.product.hedged()?;
        Some(Hedge {
            segment: member.holding.segment,
            weight: member.weight,
            product,
            loss: product.hedger(outer, lane),
        })
    };
    members.iter().filter_map(hedge).collect()
}

/// The sum of the first `lanes` lanes.
pub fn sum(row: Row, lanes: usize) -> f64 {
    row.0.into_iter().take(lanes).map(f64::from).sum()
}
