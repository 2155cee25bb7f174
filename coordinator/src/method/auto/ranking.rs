//! All the outer scenarios, in order of their proxy losses.

use std::collections::BTreeMap;

use rand::Rng;
use rayon::prelude::*;
use tailnest_estimate::{Total, Weighting, square};

use super::strata::{Band, Lineup, Pick};

/// The scenarios from the highest proxy down.
pub struct Ranking {
    /// Each scenario's proxy loss, by its number.
    proxies: Vec<f64>,
    /// Sorted keys. The high 32 bits order the proxies, and the low 32 are the scenario's number.
    keys: Vec<u64>,
    pub lineup: Lineup,
    /// Of their weights, which the lineup holds as shares.
    pub total: Total,
}

impl Ranking {
    /// Scenarios of no weight are left out.
    pub fn new(proxies: Vec<f64>, weights: Weighting) -> Self {
        // Single precision is enough: any order gives valid strata. The bits are flipped so that
        // they sort as unsigned integers in the order of the numbers.
        let key = |(scenario, proxy): (usize, &f64)| {
            let bits = ((proxies[0] - proxy) as f32).to_bits();
            u64::from(bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)) << 32 | scenario as u64
        };
        let mut keys: Vec<u64> = proxies.iter().enumerate().map(key).collect();
        keys.par_sort_unstable();
        let lineup = match weights.values() {
            None => Lineup::Equal(keys.len()),
            Some(weights) => {
                keys.retain(|key| weights[*key as u32 as usize] > 0.0);
                Lineup::weighted(keys.iter().map(|key| weights[*key as u32 as usize]))
            }
        };
        Self { proxies, keys, lineup, total: weights.total() }
    }

    /// Draws the picks of some bands of ranks, as [`Lineup::draw`] does. But every scenario has at least its equal part of
    /// `by_count` of those picks, however light it is. A pick's place is its rank, and its stratum lies within those ranks.
    ///
    /// A tilt's far scenarios are light, so a draw by weight alone would pass over those that the proxy ranks as
    /// harmless. They are taken out, and drawn in classes of about the same weight. The picks come class by class,
    /// after those of the rest.
    pub fn draw_by_weight_and_by_count(
        &self,
        bands: &[Band],
        by_count: f64,
        rng: &mut impl Rng,
    ) -> Vec<Vec<Pick>> {
        if let Lineup::Equal(_) = self.lineup {
            return vec![self.lineup.draw(bands, rng)];
        }
        let least = by_count / self.lineup.len() as f64;
        let mut heavy = Vec::with_capacity(self.lineup.len());
        let mut heavy_bands = Vec::new();
        let mut light = BTreeMap::<(bool, i32), Vec<u32>>::new();
        let mut start = 0;
        for band in bands {
            let per_weight = band.picks / self.lineup.weight_of(start..band.end);
            let mut picks = 0.0;
            for rank in std::mem::replace(&mut start, band.end)..band.end {
                let weight = self.weight_at(rank);
                if per_weight * weight >= least {
                    heavy.push(rank as u32);
                    picks += per_weight * weight;
                } else if weight > 0.0 {
                    // Those of one class are within a factor of four, unless they weigh next to nothing.
                    let ratio = (weight * self.lineup.len() as f64).max(f32::EPSILON.into());
                    // Far losses and far gains weigh alike, and must not share a stratum.
                    light
                        .entry((self.is_gain(rank), -libm::ilogb(ratio) / 2))
                        .or_default()
                        .push(rank as u32);
                }
            }
            heavy_bands.extend((picks > 0.0).then_some(Band { end: heavy.len(), picks }));
        }
        let with_bands = |class: Vec<u32>| (bands_of_class(class.len(), least), class);
        let mut parts = vec![(heavy_bands, heavy)];
        parts.extend(light.into_values().map(with_bands));

        let picks_in = |bands: &[Band]| bands.iter().map(|band| band.picks).sum::<f64>();
        let scale = picks_in(bands) / parts.iter().map(|(bands, _)| picks_in(bands)).sum::<f64>();
        let mut picks = Vec::new();
        for (mut bands, ranks) in parts.into_iter().filter(|(_, ranks)| !ranks.is_empty()) {
            bands.iter_mut().for_each(|band| band.picks *= scale);
            let weights = ranks.iter().map(|rank| self.weight_at(*rank as usize));
            let total: f64 = weights.clone().sum();
            let among_all = |pick: Pick| Pick {
                place: ranks[pick.place] as usize,
                stratum: ranks[pick.stratum.start] as usize
                    ..ranks[pick.stratum.end - 1] as usize + 1,
                eighths: pick.eighths.map(|place| ranks[place] as usize),
                weight: total * pick.weight,
            };
            picks.push(
                Lineup::weighted(weights).draw(&bands, rng).into_iter().map(among_all).collect(),
            );
        }
        picks
    }

    /// Whether the scenario at a rank is in the better half of the weight.
    pub fn is_gain(&self, rank: usize) -> bool {
        self.lineup.start_of(rank) > 0.5
    }

    /// The weighted mean of all the proxies, and its variance.
    pub fn mean_proxy(&self) -> (f64, f64) {
        let weighted =
            || (0..self.keys.len()).map(|rank| (self.weight_at(rank), self.proxy_at(rank)));
        let mean: f64 = weighted().map(|(weight, proxy)| weight * proxy).sum();
        (mean, weighted().map(|(weight, proxy)| square(weight * (proxy - mean))).sum())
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

/// Bands for `count` scenarios, of which a share is picked. The highest proxies lie furthest apart, so the first stratum
/// is as much smaller than the others as they are than the whole.
fn bands_of_class(count: usize, share: f64) -> Vec<Band> {
    let whole = Band { end: count, picks: share * count as f64 };
    let first = Band { end: (count as f64 / square(whole.picks)).ceil() as usize, picks: 1.0 };
    if first.end < count { vec![first, whole] } else { vec![whole] }
}
