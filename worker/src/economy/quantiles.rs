//! Paths that each keep to one quantile of the Black-Scholes law. Averaging a product over sixteen of
//! them is a quadrature of each date's put on its own, and so a proxy where there is no formula.

use tailnest_common::normal;

use super::{Assets, Grid, Outlook, Paths, StandIns};
use crate::simd::{LANES, Row, Vectors, math};

pub struct Quantiles {
    /// For each asset, from the start and then at the end of each step.
    pub outlooks: Vec<Vec<Outlook>>,
    /// Standard normal quantiles, scaled to have a variance of exactly 1.
    pub quantiles: Row,
    rates_move: bool,
    vectors: Vectors,
}

impl Quantiles {
    pub fn new(economy: &Assets, grid: &Grid) -> Self {
        let quantiles: [f64; LANES] =
            std::array::from_fn(|lane| normal::upper_quantile((lane as f64 + 0.5) / LANES as f64));
        let spread = (quantiles.iter().map(|z| z * z).sum::<f64>() / LANES as f64).sqrt();
        let of_asset = |asset| {
            [0.0].iter().chain(&grid.dates).map(|date| economy.outlook(asset, *date)).collect()
        };
        Self {
            outlooks: (0..economy.terms.assets.len()).map(of_asset).collect(),
            quantiles: Row::rounded(quantiles.map(|z| z / spread)),
            rates_move: economy.terms.rates_move(),
            vectors: economy.vectors,
        }
    }

    /// Makes paths on which each lane keeps to its own quantile. Rates follow the forward rates.
    pub fn evolve(&self, state: &[Row], steps: usize, quantiles: Row, paths: &mut Paths) {
        let assets = self.outlooks.len();
        let blanks = paths.prepare(steps, assets, 0);
        with_vectors!(self.vectors, simd => {
            for (asset, outlooks) in self.outlooks.iter().enumerate() {
                for (step, Outlook { variance, log_bond, dividends }) in outlooks[1..=steps].iter().enumerate() {
                    let variance = math::at_least(variance.input(simd, state) * variance.slope as f32 + variance.constant as f32, 0.0);
                    let forward = -log_bond.at(simd, state) - *dividends as f32;
                    let spread = quantiles.load(simd) * math::sqrt(variance) - variance * 0.5;
                    blanks.log_growth[step * assets + asset] = (forward + spread).into();
                }
            }
            for outlook in self.outlooks[0][..=steps].iter().filter(|_| self.rates_move) {
                blanks.log_deflator.push(outlook.log_bond.at(simd, state).into());
            }
        });
    }
}

impl StandIns for Quantiles {
    fn paths_from(&self, state: &[Row]) -> Vec<Paths> {
        let at = |quantile: f32| {
            let mut paths = Paths::default();
            self.evolve(state, self.outlooks[0].len() - 1, Row::splat(quantile), &mut paths);
            paths
        };
        self.quantiles.0.map(at).into()
    }
}
