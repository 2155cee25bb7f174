//! Each scenario's mean loss in each of the book's segments, over all the stages that reached it.

use tailnest_common::shard::Piece;

pub struct SegmentMeans {
    pub segments: usize,
    /// For each scenario, its samples and then each segment's sum over them.
    sums: Vec<f64>,
}

impl SegmentMeans {
    pub fn new(scenarios: u32, segments: usize) -> Self {
        Self {
            segments,
            sums: vec![0.0; if segments > 0 { scenarios as usize * (segments + 1) } else { 0 }],
        }
    }

    /// Takes in one piece's means. A loss by formula counts as one sample.
    pub fn add(&mut self, piece: Piece, means: &[f64]) {
        let (samples, first) =
            (f64::from(piece.paths.max(1)), piece.scenario as usize * (self.segments + 1));
        for (sum, mean) in self.sums[first..].iter_mut().zip([1.0].iter().chain(means)) {
            *sum += samples * mean;
        }
    }

    pub fn of(&self, scenario: usize) -> Vec<f64> {
        let sums = &self.sums[scenario * (self.segments + 1)..][..=self.segments];
        sums[1..].iter().map(|sum| sum / sums[0]).collect()
    }
}
