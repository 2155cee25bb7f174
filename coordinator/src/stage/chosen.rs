//! Stages over scenarios that a method has chosen. Each is given as its number and its samples, in
//! any order, and the answers come in that order.

use std::convert::identity;

use tailnest_common::{
    moments::{CoHalves, Halves, Moments},
    shard::Task,
};
use tailnest_job::Sampling;

use super::{Stages, each, reduction::slopes_differ, segments::SegmentMeans};
use crate::RunError;

/// What one way of sampling made of some scenarios.
pub struct Trial {
    pub sampling: Sampling,
    pub found: Vec<Moments>,
    /// Whether the control's slope differs so much between them that each must fit its own.
    pub needs_own_slopes: bool,
}

/// A scenario that has been simulated twice, on independent paths.
pub struct Replicated {
    /// The samples of each time.
    pub halves: Halves,
    /// For each time, the mean loss of each of the book's segments, before any control variate.
    pub segments: [Vec<f64>; 2],
}

impl Stages<'_> {
    /// The moments of each scenario.
    pub fn moments_of(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<Moments>, RunError> {
        self.segment_means = None;
        let raw = self.unadjusted(name, wanted)?;
        Ok(self.adjusted(&raw, self.slopes(&raw)).into_iter().map(Halves::whole).collect())
    }

    /// Simulates the scenarios once, in pairs or not as `way` says, and works out their moments with each of `controls`.
    pub fn trials(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
        way: Sampling,
        controls: &[bool],
    ) -> Result<Vec<Trial>, RunError> {
        self.sampling = way;
        self.segment_means = None;
        let raw = self.unadjusted(name, wanted)?;
        let trial = |control: &bool| {
            self.sampling.control = *control;
            Trial {
                sampling: self.sampling,
                found: self
                    .adjusted(&raw, self.slopes(&raw))
                    .into_iter()
                    .map(Halves::whole)
                    .collect(),
                needs_own_slopes: *control && slopes_differ(&raw),
            }
        };
        Ok(controls.iter().map(trial).collect())
    }

    /// Simulates each scenario twice. The halves are stages of their own, so that each has its own means
    /// of the segments.
    pub fn replicated(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<Replicated>, RunError> {
        let mut simulate = || {
            self.segment_means = Some(SegmentMeans::default());
            let raw = self.unadjusted(name, wanted)?;
            Ok::<_, RunError>((raw, self.segment_means.take().unwrap_or_default()))
        };
        let ((first, first_segments), (second, second_segments)) = (simulate()?, simulate()?);
        let join = |(first, second): (&CoHalves, &CoHalves)| CoHalves {
            halves: [first.whole(), second.whole()],
            gap_squares: first.gap_squares + second.gap_squares,
        };
        let raw: Vec<CoHalves> = first.iter().zip(&second).map(join).collect();
        let replicated = |(halves, (scenario, _)): (Halves, &(usize, u32))| Replicated {
            halves,
            segments: [first_segments.of(*scenario), second_segments.of(*scenario)],
        };
        Ok(self.adjusted(&raw, self.slopes(&raw)).into_iter().zip(wanted).map(replicated).collect())
    }

    /// Each scenario's samples as the model gives them.
    fn unadjusted(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<CoHalves>, RunError> {
        // In the order of their numbers, so that a worker needs each chunk of a scenario file once.
        let mut order: Vec<usize> = (0..wanted.len()).collect();
        order.sort_by_key(|place| wanted[*place]);
        let spans = each(order.iter().map(|place| wanted[*place]));
        let task = if self.job.tracks_leakage() { Task::CoMoments } else { Task::Moments };
        let found = self.merged(name, task, spans, identity, CoHalves::merge)?;
        let mut scenarios = vec![CoHalves::default(); wanted.len()];
        order.into_iter().zip(found).for_each(|(place, found)| scenarios[place] = found);
        Ok(scenarios)
    }
}
