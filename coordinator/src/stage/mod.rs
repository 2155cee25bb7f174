//! What a method can ask for, and how the answers of shards are merged.

mod chosen;
mod reduction;
mod segments;
mod split;

pub use chosen::{Replicated, Trial};
use reduction::{Tally, cross_fitted_slopes};
use segments::SegmentMeans;
pub use split::{ShardSize, split};
use tailnest_common::{
    address::Purpose,
    moments::{CoHalves, CoMoments, Halves, Moments},
    shard::{Draws, MARTINGALE_TESTS, Piece, Span, Task},
};
use tailnest_job::{Job, Method, Sampling, limits};

use crate::{
    RunError,
    answer::{VarianceReduction, Work},
};

/// One round of work. A method waits for all of it before it decides on the next.
#[derive(Debug, Clone, PartialEq)]
pub struct Stage<'a> {
    /// What it is for, as shown beside the progress bar.
    pub name: &'a str,
    pub task: Task,
    pub draws: Draws,
    /// Each starts at its scenarios' first path.
    pub spans: Vec<Span>,
    /// If not 0, each piece also gives the mean loss of each of the book's segments.
    pub segments: usize,
}

/// Takes in one piece's values.
pub type Merge<'a> = &'a mut dyn FnMut(Piece, &[f64]) -> Result<(), RunError>;

/// Something that can compute a stage.
pub trait Executor {
    /// Calls `merge` with each piece and its values, in the order of the stage's spans.
    fn execute(&mut self, stage: &Stage, merge: Merge) -> Result<(), RunError>;

    /// The outer scenarios' weights, if they are not equally likely.
    fn weights(&self) -> Result<Option<Vec<f64>>, RunError> {
        Ok(None)
    }
}

/// Whether a worker's value is one that estimators can take. Some raise it to the fourth power.
pub fn is_sound(value: f64) -> bool {
    value.abs() < 1e70
}

/// The first `scenarios` scenarios, with `paths` samples each.
pub fn first(scenarios: u32, paths: u32) -> Vec<Span> {
    vec![Span { first_scenario: 0, scenarios, first_path: 0, paths }]
}

/// Chosen scenarios, each with its own number of samples.
pub fn each(scenarios: impl IntoIterator<Item = (usize, u32)>) -> Vec<Span> {
    let span = |(scenario, paths)| Span {
        first_scenario: scenario as u32,
        scenarios: 1,
        first_path: 0,
        paths,
    };
    scenarios.into_iter().map(span).collect()
}

/// As many of these samples as one scenario may have in one stage.
pub fn to_paths(paths: u64) -> u32 {
    paths.min(limits::INNER) as u32
}

/// A method's view of the workers. It gives each stage its own random numbers, applies the control
/// variate, and counts the work.
pub struct Stages<'a> {
    executor: &'a mut dyn Executor,
    job: &'a Job,
    stages: u32,
    /// The inner paths that have been spent.
    paths: u64,
    /// The job's own, unless the method has found a better.
    sampling: Sampling,
    /// What the model's losses lack: the value today, if a stage had to find it.
    offset: f64,
    tally: Tally,
    /// It is `None` while the book's segments are of no use to the method.
    segment_means: Option<SegmentMeans>,
}

impl<'a> Stages<'a> {
    pub fn new(executor: &'a mut dyn Executor, job: &'a Job) -> Self {
        let segment_means = Some(SegmentMeans::default());
        Self {
            executor,
            job,
            stages: 0,
            paths: 0,
            sampling: job.sampling,
            offset: 0.0,
            tally: Tally::default(),
            segment_means,
        }
    }

    /// The outer scenarios' weights, if they are not equally likely.
    pub fn weights(&self) -> Result<Option<Vec<f64>>, RunError> {
        self.executor.weights()
    }

    /// How inner samples are being taken.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// Takes later samples in this way, and counts afresh what it gains. It may leave out the job's
    /// antithetic pairs or its control, and cannot add either.
    pub fn sample_with(&mut self, sampling: Sampling) {
        (self.sampling, self.tally) = (sampling, Tally::default());
    }

    /// A scenario's loss in each of the book's segments.
    pub fn segments_of(&self, scenario: usize) -> Vec<f64> {
        self.segment_means.as_ref().map_or_else(Vec::new, |means| means.of(scenario))
    }

    /// The samples that the method has spent.
    pub fn spent(&self) -> u64 {
        self.sampling.samples(self.paths) - u64::from(self.sampling.today)
    }

    /// The inner paths of all the stages so far.
    pub fn paths_spent(&self) -> u64 {
        self.paths
    }

    /// The samples that would bring those to `paths`.
    pub fn samples_until(&self, paths: u64) -> u64 {
        self.sampling.samples(paths.saturating_sub(self.paths))
    }

    /// All the work so far, on `outer` scenarios.
    pub fn work(&self, outer: u32) -> Work {
        Work { outer: outer.into(), inner_paths: self.paths }
    }

    /// What antithetic pairs and the control have gained in the scenarios.
    pub fn variance_reduction(&self) -> Option<VarianceReduction> {
        self.tally.summary(self.sampling, self.job.book.rounding(), self.job.measures.confidence)
    }

    /// Values the book today, and adds that to every loss from now on.
    pub fn value_today(&mut self, samples: u32) -> Result<Moments, RunError> {
        let scenarios = self.co_moments("value today", Purpose::Today, first(1, samples))?;
        let value = Tally::default().adjust(scenarios[0], self.slopes(&scenarios)[0]).whole();
        self.offset = value.mean;
        Ok(value)
    }

    /// The loss by formula of the first `scenarios` scenarios.
    pub fn formula(&mut self, name: &str, scenarios: u32) -> Result<Vec<f64>, RunError> {
        let (mut losses, offset) = (Vec::with_capacity(scenarios as usize), self.offset);
        self.run(name, Task::Formula, Purpose::Inner, first(scenarios, 0), |_, values| {
            losses.push(values[0] + offset)
        })?;
        Ok(losses)
    }

    /// How many risk factors a scenario has.
    pub fn factor_count(&mut self) -> Result<usize, RunError> {
        let mut count = 0;
        self.factors("regression", 1, 0, |values| count = values[0] as usize)?;
        Ok(count)
    }

    /// Visits the `width` risk factors of each of the first `scenarios` scenarios.
    pub fn factors(
        &mut self,
        name: &str,
        scenarios: u32,
        width: usize,
        mut visit: impl FnMut(&[f64]),
    ) -> Result<(), RunError> {
        self.run(name, Task::Factors(width), Purpose::Inner, first(scenarios, 0), |_, values| {
            visit(values)
        })
    }

    /// The moments of each scenario of `spans` in turn, from independent inner paths.
    pub fn moments(&mut self, name: &str, spans: Vec<Span>) -> Result<Vec<Halves>, RunError> {
        self.moments_with_slopes(name, spans, None)
    }

    /// The same, with the control's slope for each scenario fixed in advance, if they are given.
    pub fn moments_with_slopes(
        &mut self,
        name: &str,
        spans: Vec<Span>,
        slopes: Option<Vec<f64>>,
    ) -> Result<Vec<Halves>, RunError> {
        let mut scenarios: Vec<Halves> = if self.job.tracks_leakage() {
            let raw = self.co_moments(name, Purpose::Inner, spans)?;
            let slopes = slopes.map_or_else(
                || self.slopes(&raw),
                |slopes| slopes.into_iter().map(|slope| [slope; 2]).collect(),
            );
            let adjust = |(scenario, slopes): (&CoHalves, _)| self.tally.adjust(*scenario, slopes);
            raw.iter().zip(slopes).map(adjust).collect()
        } else {
            self.plain_moments(name, spans)?
        };
        scenarios.iter_mut().for_each(|scenario| *scenario = self.as_losses(*scenario));
        Ok(scenarios)
    }

    /// Adds the value today, if a stage had to find it.
    fn as_losses(&self, scenario: Halves) -> Halves {
        Halves(scenario.0.map(|half| Moments { mean: half.mean + self.offset, ..half }))
    }

    /// Every sample of the first `scenarios` scenarios in turn, under common random numbers and with
    /// no control. If the job has one, each scenario's co-moments with it come too.
    pub fn common_samples(
        &mut self,
        name: &str,
        scenarios: u32,
        paths: u32,
    ) -> Result<(Vec<f64>, Option<Vec<CoMoments>>), RunError> {
        let (mut samples, mut fits) =
            (Vec::with_capacity(scenarios as usize * paths as usize), Vec::new());
        let (control, offset) = (self.sampling.control, self.offset);
        let task = if control { Task::Details } else { Task::Samples };
        self.run(name, task, Purpose::CommonInner, first(scenarios, paths), |piece, values| {
            samples.extend(values.iter().step_by(task.values(1)).map(|value| value + offset));
            if control {
                gather(
                    &mut fits,
                    piece,
                    CoMoments::of(values.chunks(3).map(|sample| (sample[0], sample[1]))),
                    CoMoments::merge,
                );
            }
        })?;
        Ok((samples, control.then_some(fits)))
    }

    /// Each sample of the value today: its value, its leakage, and half the gap within its pair.
    pub fn samples_today(&mut self, count: u32) -> Result<[Vec<f64>; 3], RunError> {
        let mut columns = [(); 3].map(|()| Vec::with_capacity(count as usize));
        self.run("valuation", Task::Details, Purpose::Today, first(1, count), |_, values| {
            columns.iter_mut().enumerate().for_each(|(place, column)| {
                column.extend(values.as_chunks::<3>().0.iter().map(|sample| sample[place]))
            });
        })?;
        Ok(columns)
    }

    /// The deflated prices on the paths that [`Self::samples_today`] has just taken.
    pub fn martingales(&mut self, count: u32) -> Result<[Moments; MARTINGALE_TESTS], RunError> {
        let mut tests = [Moments::default(); MARTINGALE_TESTS];
        self.stages -= 1;
        self.paths -= self.sampling.paths(count.into());
        self.run(
            "martingale tests",
            Task::Martingales,
            Purpose::Today,
            first(1, count),
            |piece, values| {
                for (test, values) in tests.iter_mut().zip(values.chunks(2)) {
                    *test = test.merge(Moments {
                        count: piece.paths.into(),
                        mean: values[0],
                        squares: values[1],
                    });
                }
            },
        )?;
        Ok(tests)
    }

    fn plain_moments(&mut self, name: &str, spans: Vec<Span>) -> Result<Vec<Halves>, RunError> {
        let mut scenarios =
            Vec::with_capacity(spans.iter().map(|span| span.scenarios as usize).sum());
        self.run(name, Task::Moments, Purpose::Inner, spans, |piece, values| {
            let found =
                Halves::from_values(std::array::from_fn(|index| values[index]), piece.paths);
            gather(&mut scenarios, piece, found, Halves::merge);
        })?;
        Ok(scenarios)
    }

    fn co_moments(
        &mut self,
        name: &str,
        purpose: Purpose,
        spans: Vec<Span>,
    ) -> Result<Vec<CoHalves>, RunError> {
        let mut scenarios =
            Vec::with_capacity(spans.iter().map(|span| span.scenarios as usize).sum());
        self.run(name, Task::CoMoments, purpose, spans, |piece, values| {
            gather(
                &mut scenarios,
                piece,
                CoHalves::from_values(values, piece.paths),
                CoHalves::merge,
            )
        })?;
        Ok(scenarios)
    }

    fn slopes(&self, scenarios: &[CoHalves]) -> Vec<[f64; 2]> {
        if self.sampling.control {
            cross_fitted_slopes(scenarios)
        } else {
            vec![[0.0; 2]; scenarios.len()]
        }
    }

    fn run(
        &mut self,
        name: &str,
        task: Task,
        purpose: Purpose,
        spans: Vec<Span>,
        mut merge: impl FnMut(Piece, &[f64]),
    ) -> Result<(), RunError> {
        // A formula is the loss itself if the book is not nested, and otherwise only a proxy.
        let is_loss = task.has_paths()
            || (!self.job.book.is_nested() && !matches!(self.job.method, Method::Ians(_)));
        let is_split = is_loss && purpose == Purpose::Inner && self.segment_means.is_some();
        let segments = if is_split { self.job.book.segments().len() } else { 0 };
        let unpaired = self.job.sampling.antithetic && !self.sampling.antithetic;
        let draws = Draws { stage: self.stages, purpose, unpaired };
        let stage = Stage { name, task, draws, spans, segments };
        self.stages += 1;
        self.executor.execute(&stage, &mut |piece, values| {
            // Pieces come in order, so the scenario named is the same wherever the job runs.
            if let Some(value) = values.iter().find(|value| !is_sound(**value)) {
                return Err(RunError::NotFinite {
                    scenario: (purpose != Purpose::Today).then_some(piece.scenario),
                    value: *value,
                });
            }
            self.paths += self.sampling.paths(piece.paths.into());
            let (values, means) = values.split_at(values.len() - segments);
            if let Some(segment_means) = self.segment_means.as_mut().filter(|_| segments > 0) {
                segment_means.add(piece, means);
            }
            merge(piece, values);
            Ok(())
        })
    }
}

/// Starts a scenario's total with its first segment, or merges a later segment into it.
fn gather<T: Copy>(scenarios: &mut Vec<T>, piece: Piece, segment: T, merge: fn(T, T) -> T) {
    match scenarios.last_mut() {
        Some(earlier) if piece.first_path > 0 => *earlier = merge(*earlier, segment),
        _ => scenarios.push(segment),
    }
}
