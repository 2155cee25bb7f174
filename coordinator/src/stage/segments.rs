//! Each scenario's mean loss in each of the book's segments, over all the stages that reached it.

use std::collections::HashMap;

use tailnest_common::shard::Piece;

#[derive(Default)]
pub struct SegmentMeans {
    /// Where each scenario's sums start.
    places: HashMap<u32, usize>,
    /// For each scenario, its samples and then each segment's sum over them.
    sums: Vec<f64>,
    segments: usize,
}

impl SegmentMeans {
    /// Takes in one piece's means. A loss by formula counts as one sample.
    pub fn add(&mut self, piece: Piece, means: impl ExactSizeIterator<Item = f64>) {
        let first = *self.places.entry(piece.scenario).or_insert(self.sums.len());
        self.segments = means.len();
        self.sums.resize(self.sums.len().max(first + 1 + means.len()), 0.0);
        for (sum, mean) in self.sums[first..].iter_mut().zip([1.0].into_iter().chain(means)) {
            *sum += f64::from(piece.paths.max(1)) * mean;
        }
    }

    /// The means of a scenario. There are none if it was never added, as in a book without segments.
    pub fn of(&self, scenario: usize) -> Vec<f64> {
        let Some(first) = self.places.get(&(scenario as u32)) else { return Vec::new() };
        let sums = &self.sums[*first..][..=self.segments];
        sums[1..].iter().map(|sum| sum / sums[0]).collect()
    }
}
