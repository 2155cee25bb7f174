//! The samples of the first stage, in the form that the screen needs.

use tailnest_common::moments::Moments;

/// Each scenario's samples under common random numbers, as a mean and the deviations from it.
///
/// The paired variance of two scenarios is the squared distance between their deviations over
/// `paths - 1`, so the paired t test is a matter of geometry.
pub struct FirstStage {
    /// Each scenario's mean.
    pub means: Vec<f64>,
    deviations: Vec<f64>,
    pub(super) paths: usize,
}

impl FirstStage {
    /// `samples` holds `paths` samples for each scenario in turn.
    pub fn new(mut samples: Vec<f64>, paths: usize) -> Self {
        let centre = |row: &mut [f64]| {
            let mean = Moments::of(row.iter().copied()).mean;
            row.iter_mut().for_each(|sample| *sample -= mean);
            mean
        };
        Self {
            means: samples.chunks_exact_mut(paths).map(centre).collect(),
            deviations: samples,
            paths,
        }
    }

    pub(super) fn deviations(&self, scenario: usize) -> &[f64] {
        &self.deviations[scenario * self.paths..][..self.paths]
    }
}
