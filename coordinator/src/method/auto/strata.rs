//! Cuts the scenarios, ranked by proxy, into strata, and draws two from each.

use rand::{Rng, RngExt};
use rayon::prelude::*;

/// The scenarios from the highest proxy down.
pub struct Ranking {
    pub proxies: Vec<f64>,
    /// The scenario's number is in the low half of each key.
    keys: Vec<u64>,
}

/// A sample of two scenarios from each stratum.
pub struct Sample {
    /// Each stratum's share of all the scenarios.
    pub shares: Vec<f64>,
    pub scenarios: Vec<usize>,
    /// Of each of those, from 0.
    pub ranks: Vec<usize>,
}

impl Ranking {
    pub fn new(proxies: Vec<f64>) -> Self {
        // Single precision is enough: any order gives valid strata.
        let key = |(scenario, proxy): (usize, &f64)| {
            let bits = ((proxies[0] - proxy) as f32).to_bits();
            u64::from(bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)) << 32 | scenario as u64
        };
        let mut keys: Vec<u64> = proxies.iter().enumerate().map(key).collect();
        keys.par_sort_unstable();
        Self { proxies, keys }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn proxy_at(&self, rank: usize) -> f64 {
        self.proxies[self.keys[rank] as u32 as usize]
    }

    /// The edges of bands of ranks: each about 1% of its distance from the nearer end.
    pub fn bands(&self) -> Vec<usize> {
        let next = |rank: &usize| {
            (*rank < self.len()).then(|| rank + 1 + (*rank).min(self.len() - rank) / 100)
        };
        std::iter::successors(Some(0), next).collect()
    }

    /// About `size` scenarios, with each band's number in proportion to its `effort`. There must be
    /// at least two scenarios.
    pub fn sample(
        &self,
        bands: &[usize],
        effort: &[f64],
        size: usize,
        rng: &mut impl Rng,
    ) -> Sample {
        let (step, mut edges, mut due) =
            (effort.iter().sum::<f64>() / (size / 2).max(1) as f64, vec![0], 0.0);
        for (band, effort) in bands.windows(2).zip(effort) {
            let width = (band[1] - band[0]) as f64;
            due += effort;
            while due >= step {
                due -= step;
                let edge = (band[1] as f64 - width * due / effort).round() as usize;
                if edge >= edges[edges.len() - 1] + 2
                    && edge + 2 <= self.len()
                    && edges.len() < size / 2
                {
                    edges.push(edge);
                }
            }
        }
        edges.push(self.len());
        let pair = |stratum: &[usize]| {
            let (first, second) = (
                rng.random_range(stratum[0] as u64..stratum[1] as u64),
                rng.random_range(stratum[0] as u64..stratum[1] as u64 - 1),
            );
            [first, second + u64::from(second >= first)].map(|rank| rank as usize)
        };
        let ranks: Vec<usize> = edges.windows(2).flat_map(pair).collect();
        Sample {
            shares: edges
                .windows(2)
                .map(|stratum| (stratum[1] - stratum[0]) as f64 / self.len() as f64)
                .collect(),
            scenarios: ranks.iter().map(|rank| self.keys[*rank] as u32 as usize).collect(),
            ranks,
        }
    }
}
