//! Correlated geometric Brownian motions. Steps of any length are exact.

use fearless_simd::prelude::*;
use tailnest_job as job;

use super::{Dynamics, Economy, ExpectedVariance, Grid, Measure, Paths};
use crate::simd::{Row, Shocks, Stream, Vector, Vectors, math::fused};

pub struct Lognormal {
    pub model: job::Lognormal,
    pub rate: f64,
    pub vectors: Vectors,
}

impl Lognormal {
    fn variance(&self, asset: usize, years: f64) -> f64 {
        self.model.volatility[asset] * self.model.volatility[asset] * years
    }
}

impl Economy for Lognormal {
    fn dynamics(&self, measure: Measure, grid: &Grid) -> Box<dyn Dynamics> {
        let assets = self.model.volatility.len();
        let step = |years: f64, asset: usize| {
            let variance = self.variance(asset, years);
            let drift = match measure {
                Measure::RealWorld => (self.model.log_drift[asset] - self.rate) * years,
                Measure::RiskNeutral => -0.5 * variance,
            };
            Step { drift: drift as f32, deviation: variance.sqrt() as f32 }
        };
        let steps =
            grid.lengths.iter().flat_map(|years| (0..assets).map(|asset| step(*years, asset)));
        let sparse = |row: &Vec<f64>| {
            let weights = row.iter().map(|weight| *weight as f32).enumerate();
            weights.filter(|(_, weight)| *weight != 0.0).collect()
        };
        Box::new(Generator {
            steps: steps.collect(),
            loadings: self.model.loadings.iter().map(sparse).collect(),
            factors: self.model.loadings[0].len(),
            vectors: self.vectors,
        })
    }

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Row {
        Row::default()
    }

    fn filter(&self, _: &Paths, _: usize) -> Vec<Row> {
        Vec::new()
    }

    fn state_count(&self) -> Option<usize> {
        Some(1)
    }

    fn expected_variance(&self, asset: usize, years: f64) -> ExpectedVariance {
        ExpectedVariance { constant: self.variance(asset, years), slope: 0.0 }
    }

    fn variance_law(&self, asset: usize, years: f64) -> Option<Vec<(f64, f64)>> {
        Some(vec![(1.0, self.variance(asset, years))])
    }
}

/// The law of one asset's discounted log return over one step.
struct Step {
    drift: f32,
    deviation: f32,
}

struct Generator {
    /// By step and then by asset.
    steps: Vec<Step>,
    /// For each asset, the factors that move it and their weights.
    loadings: Vec<Vec<(usize, f32)>>,
    factors: usize,
    vectors: Vectors,
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.vectors, stream, rows, steps * self.factors);
    }

    fn evolve(&self, _: &Row, shocks: &Shocks, rows: usize, steps: usize, paths: &mut Paths) {
        let assets = self.loadings.len();
        let (rows, _) = paths.prepare(rows, steps, assets);
        with_vectors!(self.vectors, simd => {
            for (row, values) in rows.enumerate() {
                let normals = shocks.normals(row);
                if assets == 1 {
                    let mut growth = Vector::splat(simd, 0.0);
                    for ((value, normal), law) in values.iter_mut().zip(normals).zip(&self.steps) {
                        growth += fused(normal.load(simd), law.deviation, law.drift);
                        *value = growth.into();
                    }
                    continue;
                }
                for (asset, loadings) in self.loadings.iter().enumerate() {
                    let mut growth = Vector::splat(simd, 0.0);
                    for step in 0..steps {
                        let mut shock = Vector::splat(simd, 0.0);
                        for (factor, weight) in loadings {
                            shock = fused(normals[step * self.factors + factor].load(simd), *weight, shock);
                        }
                        let law = &self.steps[step * assets + asset];
                        growth += fused(shock, law.deviation, law.drift);
                        values[step * assets + asset] = growth.into();
                    }
                }
            }
        });
    }
}
