//! The *mean path* from a state: one whose deflator is the mean of all the inner paths' deflators.
//!
//! What pays regardless of markets has its exact value on it, since that is a sum of payments times bond prices.

use tailnest_job::HullWhite;

use super::{Dynamics, Grid, Paths, Start};
use crate::{
    draws::{Shocks, Stream},
    simd::{Row, Vectors, math},
};

pub struct Expected {
    /// If rates move, for the end of each step: the log of the mean deflator with no shift, and its slope in the shift.
    log_bonds: Option<Vec<[f32; 2]>>,
    assets: usize,
    vectors: Vectors,
}

impl Expected {
    pub fn new(rates: Option<HullWhite>, assets: usize, grid: &Grid, vectors: Vectors) -> Self {
        let log_bonds = |law: HullWhite| {
            let at = |years: &f64| {
                [0.5 * law.deflator_variance(*years), -law.duration(*years)].map(|own| own as f32)
            };
            grid.dates.iter().map(at).collect()
        };
        Self { log_bonds: rates.map(log_bonds), assets, vectors }
    }
}

impl Dynamics for Expected {
    fn draw(&self, _: &mut Stream, _: usize, _: usize, _: &mut Shocks) {}

    /// Its prices mean nothing.
    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        with_vectors!(self.vectors, simd => for (start, paths) in starts.iter().zip(paths) {
            let blanks = paths.prepare(start.steps, self.assets, 0);
            blanks.log_growth.fill(Row::default());
            let Some((log_bonds, shift)) = self.log_bonds.as_ref().zip(start.state.last()) else { continue };
            blanks.log_deflator.push(Row::default());
            for [constant, slope] in &log_bonds[..start.steps] {
                blanks.log_deflator.push(math::fused(shift.load(simd), *slope, *constant).into());
            }
        });
    }
}
