//! Stages over scenarios that a method has chosen. Each is given as its number and its samples, in
//! any order, and the answers come in that order.

use std::convert::identity;

use tailnest_common::{
    moments::{CoHalves, Halves, Moments},
    shard::{Span, Task},
};
use tailnest_job::Sampling;

use super::{
    Stages, each,
    found::{FoundLoss, as_halves},
    segments::SegmentMeans,
    shaped::Profile,
    sobol,
};
use crate::RunError;

/// What one way of sampling made of some scenarios.
pub struct SamplingTrial {
    pub sampling: Sampling,
    pub found: Vec<Moments>,
}

impl Stages<'_> {
    /// Each scenario's loss, with no parts.
    pub fn losses_of(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<FoundLoss>, RunError> {
        self.segment_means = None;
        if !self.job.model.shape.is_linear() {
            return in_order(wanted, |spans| self.shaped_losses(name, spans));
        }
        let raw = self.unadjusted(name, wanted)?;
        Ok(self.adjusted(&raw, self.slopes(&raw)).into_iter().map(FoundLoss::plain).collect())
    }

    /// Simulates the scenarios once, in pairs or not as `way` says, and works out their moments with each of `controls`.
    pub fn trials(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
        way: Sampling,
        controls: &[bool],
    ) -> Result<Vec<SamplingTrial>, RunError> {
        self.sampling = way;
        self.segment_means = None;
        let profiles = (!self.job.model.shape.is_linear())
            .then(|| self.profiles(name, wanted, false))
            .transpose()?;
        let raw = match &profiles {
            Some(profiles) => {
                profiles.iter().flat_map(|profile| profile.dates.last().copied()).collect()
            }
            None => self.unadjusted(name, wanted)?,
        };
        let trial = |control: &bool| {
            self.sampling.control = *control;
            let found = match &profiles {
                Some(profiles) => {
                    self.reader().read(profiles).iter().map(FoundLoss::moments).collect()
                }
                None => {
                    self.adjusted(&raw, self.slopes(&raw)).into_iter().map(Halves::whole).collect()
                }
            };
            SamplingTrial { sampling: self.sampling, found }
        };
        Ok(controls.iter().map(trial).collect())
    }

    /// Simulates each scenario twice. The halves are stages of their own, so that each has its own means
    /// of the segments.
    pub fn replicated(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<FoundLoss>, RunError> {
        let mut found = self.in_two_stages(name, wanted)?;
        if self.sampling.sobol {
            sobol::shrink_spreads(found.iter_mut().map(|own| &mut own.halves));
        }
        Ok(found)
    }

    /// For each scenario, the variance of its mean with Sobol points and without.
    pub fn try_sobol(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<[f64; 2]>, RunError> {
        let plain = self.sampling;
        self.use_sobol(true);
        let found = self.in_two_stages(name, wanted)?;
        self.sample_with(plain);
        Ok(found.into_iter().map(|own| sobol::noises(own.halves)).collect())
    }

    fn in_two_stages(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<FoundLoss>, RunError> {
        self.history.clear();
        if !self.job.model.shape.is_linear() {
            let first = self.profiles(name, wanted, true)?;
            let second = self.profiles(name, wanted, true)?;
            let mut reader = self.reader();
            let found = reader.read(&Vec::from_iter(
                first.iter().zip(&second).map(|(first, second)| Profile::of_two(first, second)),
            ));
            self.keep_tally(reader);
            return Ok(found);
        }
        let mut simulate = || {
            self.segment_means = Some(SegmentMeans::default());
            let raw = self.unadjusted(name, wanted)?;
            Ok::<_, RunError>((raw, self.segment_means.take().unwrap_or_default()))
        };
        let (first, first_segments) = simulate()?;
        let (second, second_segments) = simulate()?;
        let raw: Vec<CoHalves> =
            first.iter().zip(&second).map(|(first, second)| as_halves(first, second)).collect();
        let replicated = |(halves, (scenario, _)): (Halves, &(usize, u32))| FoundLoss {
            segments: [first_segments.of(*scenario), second_segments.of(*scenario)],
            ..FoundLoss::plain(halves)
        };
        Ok(self.adjusted(&raw, self.slopes(&raw)).into_iter().zip(wanted).map(replicated).collect())
    }

    /// Each scenario's samples as the model gives them.
    fn unadjusted(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
    ) -> Result<Vec<CoHalves>, RunError> {
        let task = if self.job.tracks_leakage() { Task::CoMoments } else { Task::Moments };
        in_order(wanted, |spans| self.merged(name, task, spans, identity, CoHalves::merge))
    }

    fn profiles(
        &mut self,
        name: &str,
        wanted: &[(usize, u32)],
        by_segment: bool,
    ) -> Result<Vec<Profile>, RunError> {
        in_order(wanted, |spans| {
            let mut profiles = Vec::new();
            self.visit_profiles(name, spans, by_segment, &mut |batch| profiles.extend(batch))?;
            Ok(profiles)
        })
    }
}

/// Runs the scenarios in the order of their numbers, so that a worker needs each chunk of a scenario file once.
fn in_order<T: Default + Clone>(
    wanted: &[(usize, u32)],
    run: impl FnOnce(Vec<Span>) -> Result<Vec<T>, RunError>,
) -> Result<Vec<T>, RunError> {
    let mut order: Vec<usize> = (0..wanted.len()).collect();
    order.sort_by_key(|place| wanted[*place]);
    let found = run(each(order.iter().map(|place| wanted[*place])))?;
    let mut scenarios = vec![T::default(); wanted.len()];
    order.into_iter().zip(found).for_each(|(place, found)| scenarios[place] = found);
    Ok(scenarios)
}
