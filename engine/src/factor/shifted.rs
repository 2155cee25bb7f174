//! Inner paths for a model with certain rates, whose outer scenarios come with rates of their own. The
//! whole curve moves in parallel to meet the scenario's rate, and stays there.

use super::{Dynamics, Grid, Paths, Start};
use crate::{
    draws::{Shocks, Stream},
    simd::{Row, Vectors},
};

pub struct Shifted {
    unshifted: Box<dyn Dynamics>,
    /// The years from the start to the end of each step.
    dates: Vec<f32>,
    vectors: Vectors,
}

impl Shifted {
    pub fn new(unshifted: Box<dyn Dynamics>, grid: &Grid, vectors: Vectors) -> Self {
        Self { unshifted, dates: grid.dates.iter().map(|date| *date as f32).collect(), vectors }
    }
}

impl Dynamics for Shifted {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        self.unshifted.draw(stream, rows, steps, shocks);
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        self.unshifted.evolve(starts, paths);
        with_vectors!(self.vectors, simd => for (start, paths) in starts.iter().zip(paths) {
            let shift = start.state[start.state.len() - 1].load(simd);
            let assets = paths.assets();
            let blanks = paths.amend();
            blanks.log_deflator.push(Row::default());
            blanks.shifts.resize(start.steps + 1, shift.into());
            for (growths, date) in blanks.log_growth.chunks_mut(assets.max(1)).zip(&self.dates) {
                let interest = shift * *date;
                blanks.log_deflator.push((-interest).into());
                for growth in growths {
                    *growth = (growth.load(simd) + interest).into();
                }
            }
        });
    }

    fn size(&self, steps: usize) -> usize {
        self.unshifted.size(steps)
    }

    fn is_recursive(&self) -> bool {
        self.unshifted.is_recursive()
    }
}
