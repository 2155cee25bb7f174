//! Stages of paths from today, which sample the book's value and not a loss.

use tailnest_common::{
    address::Purpose,
    moments::{CoHalves, CoMoments, Moments},
    shard::{Labels, Task},
    values::Values,
};
use tailnest_estimate::square;
use tailnest_job::TestedPrice;

use super::{Checkpoint, Stages, first, reduction::LeakageTally};
use crate::RunError;

/// Samples of the value today, less the control if it is in use.
#[derive(Debug, Clone, PartialEq)]
pub struct Today {
    pub value: Moments,
    /// Of each of the book's segments.
    pub segments: Vec<Moments>,
    /// If the job has stresses: the first of the samples themselves, by which two cases are paired.
    first_samples: Vec<f64>,
}

/// The most such samples.
const MOST_PAIRED: u32 = 32_768;

impl Today {
    /// The variance of another case's value less this one's, where both were found from the same mark.
    pub fn variance_of_change(&self, other: &Self) -> f64 {
        let differences = Moments::of(
            other.first_samples.iter().zip(&self.first_samples).map(|(other, own)| other - own),
        );
        match differences.variance().filter(|_| self.value.count == other.value.count) {
            Some(variance) => variance / self.value.count as f64,
            None => self.variance() + other.variance(),
        }
    }

    /// That of its own value.
    pub fn variance(&self) -> f64 {
        self.value.std_error().map_or(0.0, square)
    }
}

/// All that a valuation finds.
#[derive(Debug, Default)]
pub struct Valued {
    /// Each sample's value, and its leakage.
    pub samples: Vec<f64>,
    pub leakages: Vec<f64>,
    /// Of the square of half the gap within each antithetic pair.
    pub squared_gaps: Moments,
    /// Each segment's value, with the whole book's leakage.
    pub segments: Vec<CoMoments>,
    /// The deflated price of each of the model's martingale tests, on the same paths.
    pub tests: Vec<Moments>,
}

impl Stages<'_> {
    /// Values the book today, and counts that in every loss from now on.
    pub fn value_today(&mut self, samples: u32) -> Result<Moments, RunError> {
        let labels = Labels { segments: self.job.model.segments.clone(), ..Labels::default() };
        let mut whole = CoHalves::default();
        let mut segments = Vec::new();
        let merge = &mut |_, values: &Values| {
            whole = whole.merge(values.moments);
            merge_segments(&mut segments, values, values.moments.whole().control);
        };
        let start = self.mark();
        self.execute(
            "value today",
            (Task::CoMoments, Purpose::Today),
            first(1, samples),
            labels,
            merge,
        )?;

        let slopes = self.slopes(&[whole])[0];
        let value = LeakageTally::default().adjust(whole, slopes).whole();
        let first_samples = match self.has_stresses {
            true => {
                self.samples_again(start, samples.min(MOST_PAIRED), slopes[0].midpoint(slopes[1]))?
            }
            false => Vec::new(),
        };
        let adjusted =
            |own: CoMoments| own.adjusted(if self.sampling.control { own.slope() } else { 0.0 });
        self.today = Some(Today {
            value,
            segments: segments.into_iter().map(adjusted).collect(),
            first_samples,
        });
        Ok(value)
    }

    /// The first samples of the stage at a mark, less `slope` times their leakage. Later stages are just as they
    /// would have been without this.
    fn samples_again(
        &mut self,
        start: Checkpoint,
        count: u32,
        slope: f64,
    ) -> Result<Vec<f64>, RunError> {
        let job = self.job;
        let mut samples = Vec::new();
        let merge = &mut |_, values: &Values| {
            samples.extend(
                values
                    .samples
                    .iter()
                    .zip(&values.leakages)
                    .map(|(value, leakage)| value - slope * leakage),
            )
        };
        self.for_case(job, start).execute(
            "value today",
            (Task::Details, Purpose::Today),
            first(1, count),
            Labels::default(),
            merge,
        )?;
        Ok(samples)
    }

    /// The value today that the losses count, if a stage has found one.
    pub fn today(&self) -> Option<&Today> {
        self.today.as_ref()
    }

    /// Every sample of the value today, with the martingale tests.
    pub fn valuation(&mut self, samples: u32) -> Result<Valued, RunError> {
        let model = &self.job.model;
        let is_paired = self.job.sampling.antithetic;
        let tests = model.martingale_tests.iter().map(TestedPrice::label).collect();
        let labels = Labels { segments: model.segments.clone(), tests, ..Labels::default() };
        let mut found =
            Valued { tests: vec![Moments::default(); labels.tests.len()], ..Valued::default() };
        for column in [&mut found.samples, &mut found.leakages] {
            column.reserve_exact(samples as usize);
        }
        let merge = &mut |_, values: &Values| {
            found.samples.extend(&values.samples);
            found.leakages.extend(&values.leakages);
            if is_paired {
                let squares = Moments::of(values.half_gaps.iter().copied().map(square));
                found.squared_gaps = found.squared_gaps.merge(squares);
            }
            if !values.segments.is_empty() {
                merge_segments(
                    &mut found.segments,
                    values,
                    Moments::of(values.leakages.iter().copied()),
                );
            }
            found.tests.iter_mut().zip(&values.tests).for_each(|(all, own)| *all = all.merge(*own));
        };
        self.execute(
            "valuation",
            (Task::Details, Purpose::Today),
            first(1, samples),
            labels,
            merge,
        )?;
        Ok(found)
    }

    /// What the value today adds to each loss.
    pub(super) fn offset(&self) -> f64 {
        self.today
            .as_ref()
            .map_or(0.0, |today| self.job.model.value_today.sign() * today.value.mean)
    }

    /// What it adds to each segment's.
    pub(super) fn segment_offsets(&self) -> Vec<f64> {
        let model = &self.job.model;
        match &self.today {
            Some(today) => {
                today.segments.iter().map(|own| model.value_today.sign() * own.mean).collect()
            }
            None => vec![0.0; model.segments.len()],
        }
    }
}

/// Merges in the segments of one piece, whose samples have this `leakage`.
fn merge_segments(all: &mut Vec<CoMoments>, piece: &Values, leakage: Moments) {
    all.resize(piece.segments.len(), CoMoments::default());
    for (all, own) in all.iter_mut().zip(&piece.segments) {
        *all = all.merge(CoMoments { control: leakage, ..*own });
    }
}
