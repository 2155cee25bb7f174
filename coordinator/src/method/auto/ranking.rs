//! All the outer scenarios, in order of their proxy losses.

use rayon::prelude::*;

use super::strata::Lineup;

/// The scenarios from the highest proxy down.
pub struct Ranking {
    /// Each scenario's proxy loss, by its number.
    proxies: Vec<f64>,
    /// Sorted keys. The high 32 bits order the proxies, and the low 32 are the scenario's number.
    keys: Vec<u64>,
    pub lineup: Lineup,
}

impl Ranking {
    /// `weights` are relative, and some may be zero. Without them the scenarios are equally likely.
    pub fn new(proxies: Vec<f64>, weights: Option<&[f64]>) -> Self {
        // Single precision is enough: any order gives valid strata. The bits are flipped so that
        // they sort as unsigned integers in the order of the numbers.
        let key = |(scenario, proxy): (usize, &f64)| {
            let bits = ((proxies[0] - proxy) as f32).to_bits();
            u64::from(bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)) << 32 | scenario as u64
        };
        let mut keys: Vec<u64> = proxies.iter().enumerate().map(key).collect();
        keys.par_sort_unstable();
        let lineup = match weights {
            None => Lineup::Equal(keys.len()),
            Some(weights) => {
                keys.retain(|key| weights[*key as u32 as usize] > 0.0);
                Lineup::weighted(keys.iter().map(|key| weights[*key as u32 as usize]))
            }
        };
        Self { proxies, keys, lineup }
    }

    /// The number of the scenario at a rank, which is 0 for the highest proxy.
    pub fn scenario_at(&self, rank: usize) -> usize {
        self.keys[rank] as u32 as usize
    }

    /// By the scenarios' numbers.
    pub fn proxies(&self) -> &[f64] {
        &self.proxies
    }

    pub fn proxy_at(&self, rank: usize) -> f64 {
        self.proxies[self.scenario_at(rank)]
    }

    /// The share of the weight that the scenario at a rank has by itself.
    pub fn weight_at(&self, rank: usize) -> f64 {
        self.lineup.weight_of(rank..rank + 1)
    }
}
