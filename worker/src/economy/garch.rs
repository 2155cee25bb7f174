//! GARCH(1,1), a month at a time. The state is the variance of the coming month's log return.
//!
//! With `R` that return, the next variance is `constant + shock_weight (R - mean)² + persistence v`
//! under both measures. The risk-neutral model changes only the mean of `R`, to `r - v/2`: Duan's
//! locally risk-neutral valuation.

use fearless_simd::prelude::*;
use tailnest_job as job;
use tailnest_job::whole_months;

use super::{Dynamics, Economy, ExpectedVariance, Grid, Measure, Paths, Start, grid::MONTH};
use crate::simd::{
    Row, Shocks, Stream, Vectors,
    math::{self, fused},
};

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

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Row {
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
        let (rows, states) = paths.prepare(rows, steps, 1);
        states.reserve(steps + 1);
        let chains =
            rows.enumerate().map(|(row, values)| Chain::new(state, shocks.normals(row), values));
        self.run(chains.collect(), Some(states).filter(|_| self.measure == Measure::RealWorld));
    }

    fn evolve_each(&self, starts: &[Start], shocks: &[Shocks], paths: &mut [Paths]) {
        let chains = starts.iter().zip(shocks.iter().cycle()).zip(paths).flat_map(
            |((start, shocks), paths)| {
                paths
                    .prepare(1, start.steps, 1)
                    .0
                    .map(|values| Chain::new(&start.state, shocks.normals(0), values))
            },
        );
        self.run(chains.collect(), None);
    }
}

/// A row of paths in the making.
struct Chain<'a> {
    variance: Row,
    growth: Row,
    normals: &'a [Row],
    values: &'a mut [Row],
}

impl<'a> Chain<'a> {
    fn new(variance: &Row, normals: &'a [Row], values: &'a mut [Row]) -> Self {
        Self { variance: *variance, growth: Row::default(), normals, values }
    }
}

impl Generator {
    /// Each step waits for a square root of the last, so the rows go abreast. `states` gets the first's.
    fn run(&self, mut chains: Vec<Chain>, mut states: Option<&mut Vec<Row>>) {
        let Self { premium, constant, shock_weight, persistence, measure, vectors } = *self;
        // The discounted log return's mean is `fixed + convexity × v`.
        let (fixed, convexity) = match measure {
            Measure::RealWorld => (premium, 0.0),
            Measure::RiskNeutral => (0.0, -0.5),
        };
        let steps = chains.iter().map(|chain| chain.values.len()).max().unwrap_or(0);
        with_vectors!(vectors, simd => for step in 0..=steps {
            if let Some(states) = &mut states {
                states.push(chains[0].variance);
            }
            for chain in &mut chains {
                let Some(value) = chain.values.get_mut(step) else { continue };
                let (variance, normal) = (chain.variance.load(simd), chain.normals[step].load(simd));
                let surprise = fused(variance.sqrt(), normal, fused(variance, convexity, fixed - premium));
                chain.growth = (chain.growth.load(simd) + (surprise + premium)).into();
                *value = chain.growth;
                let next = fused(surprise * shock_weight, surprise, fused(variance, persistence, constant));
                chain.variance = math::at_most(next, MOST_VARIANCE).into();
            }
        });
    }
}
