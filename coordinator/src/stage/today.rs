//! Stages of paths from today, which sample the book's value and not a loss.

use tailnest_common::{
    address::{PIECE_PATHS, Purpose},
    moments::{CoHalves, CoMoments, Moments},
    shard::{Labels, Piece, Span, Task},
    values::Values,
};
use tailnest_estimate::{critical_value, square, student_quantile};
use tailnest_job::TestedPrice;

use super::{Stages, first, reduction::cross_fitted_slopes};
use crate::RunError;

/// The samples are taken in at least this many independent batches, whose means give the error.
const FEWEST_BATCHES: u32 = 32;

/// For each segment, its mean value today in each of some independent batches of paths.
pub type SegmentBatches = Vec<Vec<f64>>;

/// The value today, less the control if it is in use.
#[derive(Debug, Clone, PartialEq)]
pub struct Today {
    /// Of the batches' means. Their spread is widened, so that a normal interval is as wide as Student's.
    pub value: Moments,
    /// The same of each of the book's segments.
    pub segments: Vec<Moments>,
    /// Those means, by which two cases are paired.
    batches: Vec<f64>,
    widening: f64,
}

impl Today {
    /// The variance of another case's value less this one's, where both were found from the same mark.
    pub fn variance_of_change(&self, other: &Self) -> f64 {
        let differences =
            Moments::of(other.batches.iter().zip(&self.batches).map(|(other, own)| other - own));
        match differences.std_error().filter(|_| self.batches.len() == other.batches.len()) {
            Some(error) => self.widening * square(error),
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
        let spans = batches(samples, self.sampling.sobol);
        // For each batch: the whole book, and then each segment.
        let mut batches = Vec::<Vec<CoMoments>>::new();
        let merge = &mut |piece: Piece, values: &Values| {
            let whole = values.moments.whole();
            let segments =
                values.segments.iter().map(|own| CoMoments { control: whole.control, ..*own });
            let found = [whole].into_iter().chain(segments);
            match batches.last_mut().filter(|_| piece.first_path > 0) {
                Some(earlier) => {
                    earlier.iter_mut().zip(found).for_each(|(all, own)| *all = all.merge(own))
                }
                None => batches.push(found.collect()),
            }
        };
        self.execute("value today", (Task::CoMoments, Purpose::Today), spans, labels, merge)?;

        let confidence = self.job.measures.confidence;
        let by_student = student_quantile(
            confidence.complement().value() / 2.0,
            batches.len().max(2) as f64 - 1.0,
        );
        let widening = square(by_student / critical_value(confidence));
        let means_of = |part: usize| {
            // With nothing in its other half, each batch takes the slope of all the others.
            let alone = |batch: &Vec<CoMoments>| CoHalves {
                halves: [batch[part], CoMoments::default()],
                gap_squares: 0.0,
            };
            let all = Vec::from_iter(batches.iter().map(alone));
            let slopes = cross_fitted_slopes(&all)
                .into_iter()
                .map(|[slope, _]| if self.sampling.control { slope } else { 0.0 });
            Vec::from_iter(
                all.iter().zip(slopes).map(|(own, slope)| own.halves[0].adjusted(slope).mean),
            )
        };
        let widened = |means: &[f64]| {
            let moments = Moments::of(means.iter().copied());
            Moments { squares: widening * moments.squares, ..moments }
        };
        let whole = means_of(0);
        let by_segment = Vec::from_iter((1..=self.job.model.segments.len()).map(means_of));
        let segments = by_segment.iter().map(|means| widened(means)).collect();
        self.segment_batches = by_segment;
        let value = widened(&whole);
        self.today = Some(Today { value, segments, batches: whole, widening });
        Ok(value)
    }

    /// The value today that the losses count, if a stage has found one.
    pub fn today(&self) -> Option<&Today> {
        self.today.as_ref()
    }

    /// The batches by which a segment's value today is paired with its value in another case.
    pub fn segment_batches(&self) -> &SegmentBatches {
        &self.segment_batches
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
        // Each whole piece is a batch: its mean leakage, and then its segments' means.
        let mut pieces = Vec::new();
        let merge = &mut |piece: Piece, values: &Values| {
            found.samples.extend(&values.samples);
            found.leakages.extend(&values.leakages);
            if is_paired {
                let squares = Moments::of(values.half_gaps.iter().copied().map(square));
                found.squared_gaps = found.squared_gaps.merge(squares);
            }
            if !values.segments.is_empty() {
                let leakage = Moments::of(values.leakages.iter().copied());
                merge_segments(&mut found.segments, values, leakage);
                let means = values.segments.iter().map(|own| own.value.mean);
                pieces.extend(
                    (piece.paths == PIECE_PATHS).then(|| (leakage.mean, Vec::from_iter(means))),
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
        let batches = |(place, all): (usize, &CoMoments)| {
            let is_adjusted = self.sampling.control && all.control.squares > 0.0;
            let slope = if is_adjusted { all.products / all.control.squares } else { 0.0 };
            pieces.iter().map(|(leakage, means)| means[place] - slope * leakage).collect()
        };
        self.segment_batches = found.segments.iter().enumerate().map(batches).collect();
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

/// Each batch stands where a scenario would. Sobol points are most even in powers of two, and only within a piece.
fn batches(samples: u32, is_sobol: bool) -> Vec<Span> {
    /// More batches than this would add nothing to the estimate of the error.
    const MOST_BATCHES: u32 = 1024;
    let count = (samples / PIECE_PATHS).clamp(FEWEST_BATCHES, MOST_BATCHES).min(samples);
    let size = samples / count;
    if is_sobol && size < 2 * PIECE_PATHS {
        let size = 1 << size.ilog2();
        return first(samples / size, size);
    }
    let larger = samples % count;
    let spans = [(0, larger, size + 1), (larger, count - larger, size)];
    let span = |(first_scenario, scenarios, paths)| Span {
        first_scenario,
        scenarios,
        first_path: 0,
        paths,
    };
    spans.into_iter().map(span).filter(|span| span.scenarios > 0).collect()
}

/// Merges in the segments of one piece, whose samples have this `leakage`.
fn merge_segments(all: &mut Vec<CoMoments>, piece: &Values, leakage: Moments) {
    all.resize(piece.segments.len(), CoMoments::default());
    for (all, own) in all.iter_mut().zip(&piece.segments) {
        *all = all.merge(CoMoments { control: leakage, ..*own });
    }
}
