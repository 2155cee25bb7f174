//! A few risk-neutral paths from today that belong to no job. Policies are sized up on them, and proxies
//! read the economy from them. Their errors can widen an interval, and cannot move an estimate's mean.

use super::{Economy, Grid, Paths, Start};
use crate::simd::{LANES, Row, Shocks, Stream, Vectors};

/// It has this many rows of paths, each followed by its mirror image.
const PAIRS: usize = 2;

#[derive(Debug, Default)]
pub struct Probe {
    pub paths: Vec<Paths>,
    /// The mean of each number of the state today.
    pub mean_state: Vec<f64>,
}

impl Probe {
    pub fn new(economy: &dyn Economy, grid: &Grid, vectors: Vectors) -> Self {
        let (dynamics, mut shocks, mut probe) =
            (economy.inner_dynamics(grid), Shocks::default(), Self::default());
        let streams = (0..PAIRS).map(|pair| Stream::blank().of_sample(pair));
        for mut stream in streams.flat_map(|stream| [stream.clone(), stream.mirrored()]) {
            let (state, mut paths) =
                (economy.first_state(&mut stream, &mut shocks), Paths::default());
            dynamics.draw(&mut stream, 1, grid.steps(), &mut shocks);
            dynamics.evolve(
                &[Start { state: &state, steps: grid.steps(), shocks: shocks.row(0) }],
                std::slice::from_mut(&mut paths),
            );
            paths.exponentiate(vectors);
            probe.paths.push(paths);
            probe.mean_state.resize(state.len(), 0.0);
            for (mean, Row(lanes)) in probe.mean_state.iter_mut().zip(state) {
                *mean += lanes.into_iter().map(f64::from).sum::<f64>() / (2 * PAIRS * LANES) as f64;
            }
        }
        probe
    }

    /// The mean product of a step's log returns on two mixes of assets, each given by its shares.
    pub fn covariance(&self, first: &[(usize, f64)], second: &[(usize, f64)]) -> f64 {
        let (mut sum, mut count) = (0.0, 0.0_f64);
        for paths in &self.paths {
            for (step, lane) in
                (0..paths.steps()).flat_map(|step| (0..LANES).map(move |lane| (step, lane)))
            {
                let of_asset = |asset: usize| {
                    paths.log_growth(step + 1, asset).0[lane]
                        - paths.log_growth(step, asset).0[lane]
                };
                let of_mix = |mix: &[(usize, f64)]| {
                    mix.iter()
                        .map(|(asset, share)| share * f64::from(of_asset(*asset)))
                        .sum::<f64>()
                };
                (sum, count) = (sum + of_mix(first) * of_mix(second), count + 1.0);
            }
        }
        sum / count.max(1.0)
    }

    pub fn variance_of(&self, mix: &[(usize, f64)]) -> f64 {
        self.covariance(mix, mix)
    }
}
