//! Inner paths as they would have been had rates started a little higher or lower, with the same prices and the
//! same shocks. The difference of a value on the two is its rho.
//!
//! Paths are linear in the shift of rates. A move `h` at their start adds `h B(t)` to every log price, takes as
//! much from the log deflator, and leaves `h exp(-reversion t)` in the shift.

use tailnest_job as job;

use super::{Grid, Paths};
use crate::simd::{Row, Vectors};

/// Five basis points. Less would be lost in single precision, and more would show the value's curvature.
const SIZE: f64 = 5e-4;

pub struct Bump {
    /// Up and down, each at the start and after each step.
    moves: [Vec<RateMove>; 2],
    vectors: Vectors,
}

/// What a move of rates at a path's start has done by one of its dates.
#[derive(Debug, Clone, Copy)]
pub struct RateMove {
    /// The further interest so far, and its exponential.
    pub interest: f32,
    pub growth: f32,
    /// What is left of the move.
    pub shift: f32,
}

impl Bump {
    pub fn new(economy: &job::Economy, grid: &Grid, vectors: Vectors) -> Self {
        let law = economy.shift_law();
        let moves = |size: f64| {
            let at = |years: &f64| {
                let interest = size * law.duration(*years);
                RateMove {
                    interest: interest as f32,
                    growth: libm::exp(interest) as f32,
                    shift: (size * libm::exp(-law.reversion * years)) as f32,
                }
            };
            [0.0].iter().chain(&grid.dates).map(at).collect()
        };
        Self { moves: [SIZE, -SIZE].map(moves), vectors }
    }

    /// Makes the paths with rates up, and with rates down.
    pub fn apply(&self, paths: &Paths, both: &mut [Paths; 2]) {
        both.iter_mut()
            .zip(&self.moves)
            .for_each(|(own, moves)| own.copy_with_rates_moved(paths, moves, self.vectors));
    }

    /// The derivative, from a value on the first of those less on the second.
    pub fn slope(difference: Row) -> Row {
        difference.times((0.5 / SIZE) as f32)
    }
}
