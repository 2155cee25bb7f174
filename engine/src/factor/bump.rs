//! Inner paths as they would have been had rates started a little higher or lower, with the same prices and the
//! same shocks. The difference of a value on the two is its rho.
//!
//! Paths are linear in the shift of rates. A move `h` at their start adds `h B(t)` to every log price, takes as
//! much from the log deflator, and leaves `h exp(-reversion t)` in the shift.

use tailnest_job as job;

use super::{Grid, Paths, Series, paths::RateMove};
use crate::simd::{Row, Sums, Vectors};

/// Five basis points. Less would be lost in single precision, and more would show the value's curvature.
const SIZE: f64 = 5e-4;

pub struct Bump {
    /// Up and down, each at the start and after each step.
    moves: [Vec<RateMove>; 2],
    vectors: Vectors,
}

impl Bump {
    pub fn new(economy: &job::Economy, grid: &Grid, vectors: Vectors) -> Self {
        let law = economy.shift_law();
        let moves = |size: f64| {
            let at = |years: &f64| {
                let interest = size * law.duration(*years);
                RateMove {
                    interest: interest as f32,

                    shift: (size * libm::exp(-law.reversion * years)) as f32,
                }
            };
            [0.0].iter().chain(&grid.dates).map(at).collect()
        };
        Self { moves: [SIZE, -SIZE].map(moves), vectors }
    }

    /// Makes the paths with rates up, and with rates down.
    pub fn apply(&self, paths: &Paths, series: &[Series], both: &mut [Paths; 2]) {
        for (own, moves) in both.iter_mut().zip(&self.moves) {
            own.copy_with_rates_moved(paths, moves, self.vectors);
            own.publish(series, self.vectors);
        }
    }

    /// The derivative, from the values on those.
    pub fn slope([up, down]: [Sums; 2]) -> Row {
        Row::rounded(std::array::from_fn(|lane| (up[lane] - down[lane]) * 0.5 / SIZE))
    }
}
