//! Risk-neutral paths from one date to the book's end, and the valuing of products on them.

use std::{ops::Range, sync::OnceLock};

use tailnest_common::address::BLOCK_PATHS;

use super::Member;
use crate::{
    economy::{Dynamics, Economy, Grid, Paths, StandIns, Start},
    model::{Samples, buffers},
    product::{Product, Valuer},
    simd::{LANES, Row, Shocks, Stream, Vectors},
};

/// The rows of paths in a block.
const MOST_ROWS: usize = BLOCK_PATHS as usize / LANES;

/// The rows that are made at a time where that pays.
pub const ABREAST: usize = 8;

/// The most numbers in a path for which it does. Longer ones are better kept in the cache.
const SHORT_PATH: usize = 4096;

/// Rows that share a draw take about this many numbers for each lane between them.
const DRAW_SIZE: usize = 256;

/// What products read of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Needs {
    /// The logs of a few prices.
    Logs,
    /// Every price and deflator.
    Prices,
}

pub struct Leg {
    pub dynamics: Box<dyn Dynamics>,
    pub grid: Grid,
    /// The rows of paths that are made at a time.
    pub abreast: usize,
    /// How many of those take their shocks from one draw.
    rows_per_draw: usize,
    pub needs: Needs,
    stand_ins: OnceLock<Option<Box<dyn StandIns>>>,
    vectors: Vectors,
}

/// Some products that are ready to be valued from one start.
pub struct Valuers<'a>(Vec<(Member<'a>, Valuer<'a>)>);

impl Leg {
    pub fn new(economy: &dyn Economy, grid: Grid, needs: Needs, vectors: Vectors) -> Self {
        let dynamics = economy.inner_dynamics(&grid);
        // Only recursions gain by going abreast, whether the economy's or a projection's.
        let is_recursive = needs == Needs::Prices || dynamics.is_recursive();
        let abreast =
            if is_recursive && dynamics.size(grid.steps()) <= SHORT_PATH { ABREAST } else { 1 };
        Self {
            dynamics,
            grid,
            abreast,
            rows_per_draw: 1,
            needs,
            stand_ins: OnceLock::new(),
            vectors,
        }
    }

    /// The same, for paths so short that a draw for each row would waste most of its random words.
    pub fn with_shared_draws(self) -> Self {
        let rows_per_draw =
            (DRAW_SIZE / self.dynamics.size(self.grid.steps()).max(1)).clamp(1, MOST_ROWS);
        Self { rows_per_draw, abreast: self.abreast.next_multiple_of(rows_per_draw), ..self }
    }

    /// Cuts the rows of a block into those that are made at a time.
    pub fn batches(&self, rows: usize) -> impl Iterator<Item = Range<usize>> {
        (0..rows).step_by(self.abreast).map(move |first| first..rows.min(first + self.abreast))
    }

    /// Draws the shocks of a batch. They are enough for the `longest` leg that will use them.
    pub fn draw<'a>(
        &self,
        longest: &Self,
        rows: usize,
        stream: &mut Stream,
        shocks: &'a mut Vec<Shocks>,
    ) -> Drawn<'a> {
        let shocks = buffers(shocks, rows.div_ceil(self.rows_per_draw));
        for (shocks, first) in shocks.iter_mut().zip((0..).step_by(self.rows_per_draw)) {
            longest.dynamics.draw(
                stream,
                self.rows_per_draw.min(rows - first),
                longest.grid.steps(),
                shocks,
            );
        }
        Drawn { shocks, rows, rows_per_draw: self.rows_per_draw }
    }

    /// Makes a batch of paths that all start from one state.
    pub fn evolve_from<'a>(
        &self,
        state: &[Row],
        drawn: &Drawn,
        paths: &'a mut Vec<Paths>,
    ) -> &'a [Paths] {
        let mut starts = Vec::with_capacity(drawn.rows);
        for shocks in drawn.shocks {
            for row in 0..drawn.rows_per_draw.min(drawn.rows - starts.len()) {
                starts.push(Start { state, steps: self.grid.steps(), shocks: shocks.row(row) });
            }
        }
        self.evolve(&starts, paths)
    }

    /// Makes a row of paths from each start.
    pub fn evolve<'a>(&self, starts: &[Start], paths: &'a mut Vec<Paths>) -> &'a [Paths] {
        let paths = buffers(paths, starts.len());
        self.dynamics.evolve(starts, paths);
        self.finish(paths);
        paths
    }

    /// The few paths that stand for all in a proxy. Each lane starts from its own state.
    pub fn stand_ins(&self, economy: &dyn Economy, state: &[Row]) -> Vec<Paths> {
        let stand_ins = self.stand_ins.get_or_init(|| economy.stand_ins(&self.grid));
        let mut paths =
            stand_ins.as_ref().map_or_else(Vec::new, |stand_ins| stand_ins.paths_from(state));
        self.finish(&mut paths);
        paths
    }

    /// Makes ready what the products read.
    fn finish(&self, paths: &mut [Paths]) {
        if self.needs == Needs::Prices {
            paths.iter_mut().for_each(|paths| paths.exponentiate(self.vectors));
        }
    }
}

/// The shocks of a batch of rows.
pub struct Drawn<'a> {
    shocks: &'a [Shocks],
    rows: usize,
    rows_per_draw: usize,
}

impl<'a> Valuers<'a> {
    pub fn new(
        members: &[Member<'a>],
        mut valuer: impl FnMut(&'a dyn Product) -> Valuer<'a>,
    ) -> Self {
        Self(members.iter().map(|member| (*member, valuer(&*member.holding.product))).collect())
    }

    /// Adds `weight` times their values on some paths to the samples, from `first_row` on.
    pub fn enter(&self, paths: &[Paths], weight: f64, first_row: usize, samples: &mut Samples) {
        for (member, valuer) in &self.0 {
            valuer(
                paths,
                &mut samples.ledger(member.holding.segment, first_row, weight * member.weight),
            );
        }
    }
}
