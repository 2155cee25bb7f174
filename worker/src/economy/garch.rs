//! GARCH(1,1), a month at a time. The state is the variance of the coming month's log return.
//!
//! With `R` that return, the next variance is `constant + shock_weight (R - mean)² + persistence v`
//! under both measures. The risk-neutral model changes only the mean of `R`, to `r - v/2`: Duan's
//! locally risk-neutral valuation.

use fearless_simd::{dispatch, prelude::*};
use tailnest_common::job::{self, whole_months};

use super::{Dynamics, Economy, ExpectedVariance, Grid, Measure, Paths, grid::MONTH};
use crate::simd::{Row, Shocks, Stream, Vector, Vectors, math};

/// The risk-neutral recursion has a term in `v²`, so a huge variance would run away. A cap on a
/// variance that is known in advance leaves discounted prices martingales.
const MOST_VARIANCE: f32 = 1.0;

pub struct Garch {
    pub model: job::Garch,
    pub rate: f64,
    pub vectors: Vectors,
}

impl Economy for Garch {
    fn dynamics(&self, measure: Measure, _: &Grid) -> Box<dyn Dynamics> {
        Box::new(Generator {
            premium: (self.model.mean - self.rate * MONTH) as f32,
            constant: self.model.constant as f32,
            shock_weight: self.model.shock_weight as f32,
            persistence: self.model.persistence as f32,
            measure,
            vectors: self.vectors,
        })
    }

    fn first_state(&self, _: &mut Stream) -> Row {
        Row::splat(self.model.first_variance as f32)
    }

    fn filter(&self, paths: &Paths, steps: usize) -> Vec<Row> {
        let job::Garch { mean, constant, shock_weight, persistence, first_variance } = self.model;
        paths.filtered(steps, first_variance, |variance, discounted_return| {
            let surprise = discounted_return + self.rate * MONTH - mean;
            (constant + shock_weight * surprise * surprise + persistence * variance)
                .min(MOST_VARIANCE.into())
        })
    }

    fn state_count(&self) -> Option<usize> {
        None
    }

    fn expected_variance(&self, _: usize, years: f64) -> ExpectedVariance {
        // E[(R - mean)²] is v + (r - v/2 - mean)². Taking the small second term at the long-run
        // variance makes the recursion linear.
        let job::Garch { mean, constant, shock_weight, persistence, .. } = self.model;
        let memory = shock_weight + persistence;
        let offset = self.rate * MONTH - 0.5 * constant / (1.0 - memory) - mean;
        let constant = constant + shock_weight * offset * offset;
        let (mut month, mut total) =
            (ExpectedVariance { constant: 0.0, slope: 1.0 }, ExpectedVariance::default());
        for _ in 0..whole_months(years).unwrap_or(0) {
            total = ExpectedVariance {
                constant: total.constant + month.constant,
                slope: total.slope + month.slope,
            };
            month = ExpectedVariance {
                constant: constant + memory * month.constant,
                slope: memory * month.slope,
            };
        }
        total
    }

    fn variance_law(&self, _: usize, _: f64) -> Option<Vec<(f64, f64)>> {
        None
    }
}

struct Generator {
    /// The real-world mean of the discounted log return.
    premium: f32,
    constant: f32,
    shock_weight: f32,
    persistence: f32,
    measure: Measure,
    vectors: Vectors,
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.vectors, stream, rows, steps);
    }

    fn evolve(&self, state: &Row, shocks: &Shocks, rows: usize, steps: usize, paths: &mut Paths) {
        let Self { premium, constant, shock_weight, persistence, measure, vectors } = *self;
        let (rows, states) = paths.prepare(rows, steps, 1);
        // The discounted log return's mean is `fixed + convexity × v`.
        let (fixed, convexity) = match measure {
            Measure::RealWorld => (premium, 0.0),
            Measure::RiskNeutral => (0.0, -0.5),
        };
        if measure == Measure::RealWorld {
            states.push(*state);
        }
        dispatch!(vectors.0, simd => {
            for (row, values) in rows.enumerate() {
                let (mut variance, mut growth) = (state.load(simd), Vector::splat(simd, 0.0));
                for (value, normal) in values.iter_mut().zip(shocks.normals(row)) {
                    let surprise = variance.sqrt() * normal.load(simd) + (variance * convexity + (fixed - premium));
                    growth += surprise + premium;
                    *value = growth.into();
                    let next = surprise * surprise * shock_weight + (variance * persistence + constant);
                    variance = math::at_most(next, MOST_VARIANCE);
                    if measure == Measure::RealWorld {
                        states.push(variance.into());
                    }
                }
            }
        });
    }
}
