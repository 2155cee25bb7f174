//! GARCH(1,1), a month at a time. The state is the variance of the coming month's log return.
//!
//! With `R` that return, the next variance is `constant + shock_weight (R - mean)² + persistence v`
//! under both measures. The risk-neutral model changes only the mean of `R`, to `r - v/2`: Duan's
//! locally risk-neutral valuation.

use std::ops::Range;

use fearless_simd::prelude::*;
use tailnest_common::time::whole_months;
use tailnest_job as job;
use tailnest_job::garch;

use super::{
    Driver, Dynamics, Grid, Linear, Market, Measure, Paths, Start, grid::MONTH, paths::Blanks,
    recursion::Recursion,
};
use crate::{
    draws::{Shocks, Stream},
    simd::{
        Bundle, Row, Vectors,
        math::{self, fused},
    },
};

/// The risk-neutral recursion has a term in `v²`, so a huge variance would run away. A cap on a
/// variance that is known in advance leaves discounted prices martingales.
const MOST_VARIANCE: f32 = 1.0;

pub struct Garch {
    model: garch::Garch,
    rate: f64,
    vectors: Vectors,
}

impl Garch {
    pub fn new(model: &garch::Garch, terms: &job::Economy, vectors: Vectors) -> Self {
        Self { model: *model, rate: terms.rate, vectors }
    }
}

impl Market for Garch {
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

    fn drivers(&self) -> Vec<Driver> {
        Driver::only()
    }

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Vec<Row> {
        vec![Row::splat(self.model.first_variance as f32)]
    }

    fn filter(&self, paths: &Paths, _: &Grid) -> Vec<Vec<Row>> {
        let garch::Garch { mean, constant, shock_weight, persistence, first_variance } = self.model;
        let variances = paths.filtered(0, first_variance, |variance, _, _, discounted_return| {
            let surprise = discounted_return + self.rate * MONTH - mean;
            (constant + shock_weight * surprise * surprise + persistence * variance)
                .min(MOST_VARIANCE.into())
        });
        vec![variances.into_iter().map(Row::rounded).collect()]
    }

    fn owners_of_state(&self) -> Vec<usize> {
        vec![0]
    }

    fn state_count(&self) -> Option<usize> {
        None
    }

    fn expected_variance(&self, _: usize, years: f64) -> Linear {
        // E[(R - mean)²] is v + (r - v/2 - mean)². Taking the small second term at the long-run
        // variance makes the recursion linear.
        let garch::Garch { mean, constant, shock_weight, persistence, .. } = self.model;
        let memory = shock_weight + persistence;
        let offset = self.rate * MONTH - 0.5 * constant / (1.0 - memory) - mean;
        let constant = constant + shock_weight * offset * offset;
        let mut month = Linear { constant: 0.0, slope: 1.0, place: 0 };
        let mut total = Linear::default();
        for _ in 0..whole_months(years).unwrap_or(0) {
            total = Linear {
                constant: total.constant + month.constant,
                slope: total.slope + month.slope,
                place: 0,
            };
            month = Linear {
                constant: constant + memory * month.constant,
                slope: memory * month.slope,
                place: 0,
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

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        let mut chains = Vec::with_capacity(starts.len());
        for (start, paths) in starts.iter().zip(paths) {
            let Blanks { log_growth, states, .. } =
                paths.prepare(start.steps, 1, self.measure.recorded(1));
            let variance = start.state[0];
            let normals = start.shocks.normals;
            if self.measure == Measure::RealWorld {
                states[0] = variance;
            }
            chains.push(Chain { variance, growth: Row::default(), normals, log_growth, states });
        }
        with_vectors!(self.vectors, simd => self.run(simd, &mut chains));
    }

    fn is_recursive(&self) -> bool {
        true
    }
}

impl Recursion<Chain<'_>> for Generator {
    #[inline(always)]
    fn length(&self, chain: &Chain) -> usize {
        chain.log_growth.len()
    }

    #[inline(always)]
    fn advance<S: Simd, const N: usize>(
        &self,
        simd: S,
        chains: &mut [Chain; N],
        steps: Range<usize>,
    ) {
        let Self { premium, constant, shock_weight, persistence, measure, .. } = *self;
        // The discounted log return's mean is `fixed + convexity × v`.
        let (fixed, convexity) = match measure {
            Measure::RealWorld => (premium, 0.0),
            Measure::RiskNeutral => (0.0, -0.5),
        };
        let mut variance = Bundle::<S, N>::load(simd, |row| &chains[row].variance);
        let mut growth = Bundle::<S, N>::load(simd, |row| &chains[row].growth);
        for step in steps {
            let normal = Bundle::load(simd, |row| &chains[row].normals[step]);
            let surprise =
                fused(math::sqrt(variance), normal, fused(variance, convexity, fixed - premium));
            growth += surprise + premium;
            let next =
                fused(surprise * shock_weight, surprise, fused(variance, persistence, constant));
            variance = math::at_most(next, MOST_VARIANCE);
            for (row, chain) in chains.iter_mut().enumerate() {
                chain.log_growth[step] = growth.0[row].into();
                if measure == Measure::RealWorld {
                    chain.states[step + 1] = variance.0[row].into();
                }
            }
        }
        for (row, chain) in chains.iter_mut().enumerate() {
            (chain.variance, chain.growth) = (variance.0[row].into(), growth.0[row].into());
        }
    }
}

/// A row of paths in the making.
struct Chain<'a> {
    variance: Row,
    growth: Row,
    normals: &'a [Row],
    log_growth: &'a mut [Row],
    states: &'a mut [Row],
}
