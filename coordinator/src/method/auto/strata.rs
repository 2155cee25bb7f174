//! Cuts a line of weighted scenarios into strata, and draws one scenario from each.

use std::ops::Range;

use rand::{Rng, RngExt};

/// A piece that is cut off a heavy stratum has this many times the weight of the stratum before it.
const MOST_GROWTH: f64 = 1.5;

/// Scenarios laid end to end, each as long as its share of the weight. The whole line has length 1.
pub enum Lineup {
    /// So many scenarios of the same weight.
    Equal(usize),
    /// Where each scenario starts, and then where the last one ends.
    Weighted(Vec<f64>),
}

/// The scenarios from the end of the last band up to `end`, and how many to draw from them.
#[derive(Debug, Clone, Copy)]
pub struct Band {
    pub end: usize,
    /// It need not be whole: what is left over is carried into the next band.
    pub picks: f64,
}

/// The scenario that stands for a stratum.
#[derive(Debug, Clone)]
pub struct Pick {
    /// Its place in the line.
    pub place: usize,
    pub stratum: Range<usize>,
    /// The places in the middle of each eighth of its weight.
    pub eighths: [usize; 8],
    /// The weight of the whole stratum.
    pub weight: f64,
}

impl Lineup {
    /// A line of these weights, which must not all be zero.
    pub fn weighted(weights: impl Iterator<Item = f64>) -> Self {
        let mut starts = vec![0.0];
        weights.for_each(|weight| starts.push(starts[starts.len() - 1] + weight));
        let total = starts[starts.len() - 1];
        starts.iter_mut().for_each(|start| *start /= total);
        Self::Weighted(starts)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Equal(count) => *count,
            Self::Weighted(starts) => starts.len() - 1,
        }
    }

    /// The weight of all the scenarios before `place`.
    pub fn start_of(&self, place: usize) -> f64 {
        match self {
            Self::Equal(count) => place as f64 / *count as f64,
            Self::Weighted(starts) => starts[place],
        }
    }

    /// The weight of some consecutive scenarios.
    pub fn weight_of(&self, places: Range<usize>) -> f64 {
        match self {
            Self::Equal(count) => places.len() as f64 / *count as f64,
            Self::Weighted(starts) => starts[places.end] - starts[places.start],
        }
    }

    /// The one of `places` that lies at a fraction of the way through their weight, and the fraction of
    /// the way through that scenario.
    pub fn locate(&self, places: Range<usize>, fraction: f64) -> (usize, f64) {
        let Self::Weighted(starts) = self else {
            let position = fraction * places.len() as f64;
            let passed = (position as usize).min(places.len() - 1);
            return (places.start + passed, position - passed as f64);
        };
        let position = starts[places.start] + fraction * self.weight_of(places.clone());
        let passed = starts[places.start + 1..places.end].partition_point(|end| *end <= position);
        let place = places.start + passed;
        (place, (position - starts[place]) / self.weight_of(place..place + 1))
    }

    /// Draws one scenario from each stratum, with chances in proportion to their weights. A band gives
    /// fewer than its picks if it has too few scenarios.
    pub fn draw(&self, bands: &[Band], rng: &mut impl Rng) -> Vec<Pick> {
        let pick = |edges: &[usize]| {
            let stratum = edges[0]..edges[1];
            let (place, _) = self.locate(stratum.clone(), rng.random());
            let middle = |eighth| self.locate(stratum.clone(), (eighth as f64 + 0.5) / 8.0).0;
            let eighths = std::array::from_fn(middle);
            Pick { place, eighths, weight: self.weight_of(stratum.clone()), stratum }
        };
        self.graded(&self.edges(bands))
            .windows(2)
            .map(pick)
            .filter(|pick| pick.weight > 0.0)
            .collect()
    }

    /// Every scenario that has any weight, as a stratum of its own.
    pub fn take_all(&self) -> Vec<Pick> {
        let pick = |place| Pick {
            place,
            stratum: place..place + 1,
            eighths: [place; 8],
            weight: self.weight_of(place..place + 1),
        };
        (0..self.len()).map(pick).filter(|pick| pick.weight > 0.0).collect()
    }

    /// A stratum ends each time that a whole pick is due, at the nearest gap between two scenarios.
    fn edges(&self, bands: &[Band]) -> Vec<usize> {
        let mut edges = vec![0];
        let mut start = 0;
        let mut due = 0.0;
        for Band { end, picks } in bands.iter().copied() {
            due += picks;
            while due >= 1.0 {
                due -= 1.0;
                let (place, within) = self.locate(start..end, 1.0 - due / picks);
                edges.push(place + usize::from(within > 0.5));
            }
            start = end;
        }
        // Less than half a pick at the end of the line joins the stratum before it.
        let is_short = due < 0.5 && bands.last().is_some_and(|band| band.picks < 1.0);
        if is_short && edges.len() > 1 {
            edges.pop();
        }
        edges.push(self.len());
        edges.dedup();
        edges
    }

    /// Cuts pieces off each stratum that is far heavier than the one before it.
    ///
    /// Just past the tail the picks thin out fast. One stratum would then reach from its edge far into
    /// the body, and on the rare draw of a scenario near the edge, all its weight would land there.
    fn graded(&self, edges: &[usize]) -> Vec<usize> {
        let mut graded = vec![0];
        let mut last_weight = f64::INFINITY;
        for [mut start, end] in edges.array_windows().copied() {
            while start < end {
                let fraction = MOST_GROWTH * last_weight / self.weight_of(start..end);
                // What is left must be no lighter than the piece.
                let cut =
                    if fraction < 0.5 { self.locate(start..end, fraction).0 + 1 } else { end };
                last_weight = self.weight_of(start..cut);
                graded.push(cut);
                start = cut;
            }
        }
        graded
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use tailnest_estimate::testing::assert_mean;

    use super::*;

    #[test]
    fn a_weighted_sum_over_the_picks_is_unbiased() {
        let weights = [5.0, 0.0, 1.0, 1.0, 30.0, 2.0, 3.0, 1.0, 4.0, 3.0];
        let bands = [Band { end: 3, picks: 0.7 }, Band { end: 10, picks: 3.0 }];
        let line = Lineup::weighted(weights.into_iter());
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mean_place = |_| {
            let picks = line.draw(&bands, &mut rng);
            assert!(picks.iter().all(|pick| pick.place != 1));
            picks.iter().map(|pick| pick.weight * pick.place as f64).sum::<f64>()
        };
        assert_mean((0..20_000).map(mean_place), 219.0 / 50.0);
    }

    #[test]
    fn a_band_with_picks_to_spare_is_taken_whole_and_later_strata_grow_slowly() {
        let bands = [Band { end: 3, picks: 12.0 }, Band { end: 43, picks: 1.0 }];
        let picks = Lineup::Equal(43).draw(&bands, &mut ChaCha8Rng::seed_from_u64(1));
        let strata: Vec<_> = picks.into_iter().map(|pick| pick.stratum).collect();
        assert_eq!(strata, [0..1, 1..2, 2..3, 3..5, 5..9, 9..16, 16..27, 27..43]);
    }
}
