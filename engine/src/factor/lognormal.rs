//! Correlated geometric Brownian motions. Steps of any length are exact.

use fearless_simd::prelude::*;
use tailnest_job::{self as job, lognormal};

use super::{Driver, Dynamics, Grid, Linear, Market, Measure, Paths, Start};
use crate::{
    draws::{Shocks, Stream},
    simd::{Bundle, Row, Vector, Vectors, math::fused},
};

pub struct Lognormal {
    model: lognormal::Lognormal,
    rate: f64,
    dividend_yields: Vec<f64>,
    vectors: Vectors,
}

impl Lognormal {
    pub fn new(model: &lognormal::Lognormal, terms: &job::Economy, vectors: Vectors) -> Self {
        let dividend_yields = terms.assets.iter().map(|asset| asset.dividend_yield).collect();
        Self { model: model.clone(), rate: terms.rate, dividend_yields, vectors }
    }

    fn variance(&self, measure: Measure, asset: usize, years: f64) -> f64 {
        let volatility = measure.volatility(self.model.volatility[asset]);
        volatility * volatility * years
    }
}

impl Market for Lognormal {
    fn dynamics(&self, measure: Measure, grid: &Grid) -> Box<dyn Dynamics> {
        let assets = self.model.volatility.len();
        let step = |years: f64, asset: usize| {
            let variance = self.variance(measure, asset, years);
            let drift = match measure {
                Measure::RealWorld => (self.model.log_drift[asset] - self.rate) * years,
                Measure::RiskNeutral => -0.5 * variance - self.dividend_yields[asset] * years,
            };
            Step { drift: drift as f32, deviation: variance.sqrt() as f32 }
        };
        let steps =
            grid.lengths.iter().flat_map(|years| (0..assets).map(|asset| step(*years, asset)));
        Box::new(Generator {
            steps: steps.collect(),
            loadings: self.model.loadings.iter().map(|weights| Loadings::new(weights)).collect(),
            factors: self.model.loadings.first().map_or(0, Vec::len),
            vectors: self.vectors,
        })
    }

    fn drivers(&self) -> Vec<Driver> {
        let driver = |(asset, loadings): (usize, &Vec<f64>)| Driver {
            asset: Some(asset),
            loadings: loadings.clone(),
        };
        self.model.loadings.iter().enumerate().map(driver).collect()
    }

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Vec<Row> {
        Vec::new()
    }

    fn state_count(&self) -> Option<usize> {
        Some(1)
    }

    fn expected_variance(&self, asset: usize, years: f64) -> Linear {
        Linear::fixed(self.variance(Measure::RiskNeutral, asset, years))
    }

    fn variance_law(&self, asset: usize, years: f64) -> Option<Vec<(f64, f64)>> {
        Some(vec![(1.0, self.variance(Measure::RiskNeutral, asset, years))])
    }
}

/// The independent normal factors that make up one shock, and their weights.
pub(super) struct Loadings(Vec<(usize, f32)>);

impl Loadings {
    pub fn new(weights: &[f64]) -> Self {
        let weights = weights.iter().map(|weight| *weight as f32).enumerate();
        Self(weights.filter(|(_, weight)| *weight != 0.0).collect())
    }

    /// The weight of each factor, up to the last that has any.
    pub fn dense(&self) -> Vec<f64> {
        let mut weights = Vec::new();
        for (factor, weight) in &self.0 {
            weights.resize(*factor, 0.0);
            weights.push(f64::from(*weight));
        }
        weights
    }

    /// The shock in some rows of paths, from the factors of one step in each.
    #[inline(always)]
    pub fn shock<'a, S: Simd, const N: usize>(
        &self,
        simd: S,
        factors: impl Fn(usize) -> &'a [Row],
    ) -> Bundle<S, N> {
        let mut shock = Bundle([Vector::splat(simd, 0.0); N]);
        for (factor, weight) in &self.0 {
            shock = fused(Bundle::load(simd, |row| &factors(row)[*factor]), *weight, shock);
        }
        shock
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
    /// For each asset.
    loadings: Vec<Loadings>,
    factors: usize,
    vectors: Vectors,
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.vectors, stream, rows, steps * self.factors);
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        let assets = self.loadings.len();
        with_vectors!(self.vectors, simd => for (start, paths) in starts.iter().zip(paths) {
        let values = paths.prepare(start.steps, assets, 0).log_growth;
        let normals = start.shocks.normals;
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
                        for step in 0..start.steps {
                            let Bundle([shock]) = loadings.shock(simd, |_| &normals[step * self.factors..]);
                            let law = &self.steps[step * assets + asset];
                            growth += fused(shock, law.deviation, law.drift);
                            values[step * assets + asset] = growth.into();
                        }
                    }
                });
    }

    fn size(&self, steps: usize) -> usize {
        steps * self.loadings.len()
    }
}
