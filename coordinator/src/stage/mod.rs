//! What a method can ask for, and how the answers of shards are merged.

mod split;

pub use split::{ShardSize, split};
use tailnest_common::{
    job::limits,
    moments::Halves,
    shard::{Draws, Piece, Span, Task},
};

use crate::{RunError, report::Work};

/// One round of work. A method waits for all of it before it decides on the next.
#[derive(Debug, Clone, PartialEq)]
pub struct Stage<'a> {
    /// What it is for, as shown beside the progress bar.
    pub name: &'a str,
    pub task: Task,
    pub draws: Draws,
    /// Each starts at its scenarios' first path.
    pub spans: Vec<Span>,
}

/// Takes in one piece's values.
pub type Merge<'a> = &'a mut dyn FnMut(Piece, &[f64]) -> Result<(), RunError>;

/// Something that can compute a stage.
pub trait Executor {
    /// Calls `merge` with each piece and its values, in the order of the stage's spans.
    fn execute(&mut self, stage: &Stage, merge: Merge) -> Result<(), RunError>;
}

/// The first `scenarios` scenarios, with `paths` paths each.
pub fn first(scenarios: u32, paths: u32) -> Vec<Span> {
    vec![Span { first_scenario: 0, scenarios, first_path: 0, paths }]
}

/// Chosen scenarios, each with its own number of paths.
pub fn each(scenarios: impl IntoIterator<Item = (usize, u32)>) -> Vec<Span> {
    let span = |(scenario, paths)| Span {
        first_scenario: scenario as u32,
        scenarios: 1,
        first_path: 0,
        paths,
    };
    scenarios.into_iter().map(span).collect()
}

/// As many of these paths as one scenario may have in one stage.
pub fn to_paths(paths: u64) -> u32 {
    paths.min(limits::INNER) as u32
}

/// A method's view of the workers. It gives each stage its own random numbers, and counts the work.
pub struct Stages<'a> {
    executor: &'a mut dyn Executor,
    stages: u32,
    inner_paths: u64,
}

impl<'a> Stages<'a> {
    pub fn new(executor: &'a mut dyn Executor) -> Self {
        Self { executor, stages: 0, inner_paths: 0 }
    }

    /// The work so far, on `outer` scenarios.
    pub fn work(&self, outer: u32) -> Work {
        Work { outer: outer.into(), inner_paths: self.inner_paths }
    }

    /// The loss by formula of the first `scenarios` scenarios.
    pub fn formula(&mut self, name: &str, scenarios: u32) -> Result<Vec<f64>, RunError> {
        let mut losses = Vec::with_capacity(scenarios as usize);
        self.run(name, Task::Formula, false, first(scenarios, 0), |_, values| {
            losses.extend(values)
        })?;
        Ok(losses)
    }

    /// The moments of each scenario of `spans` in turn, from independent inner paths.
    pub fn moments(&mut self, name: &str, spans: Vec<Span>) -> Result<Vec<Halves>, RunError> {
        let mut scenarios: Vec<Halves> =
            Vec::with_capacity(spans.iter().map(|span| span.scenarios as usize).sum());
        self.run(name, Task::Moments, false, spans, |piece, values| {
            let segment =
                Halves::from_values(std::array::from_fn(|index| values[index]), piece.paths);
            match scenarios.last_mut() {
                Some(earlier) if piece.first_path > 0 => *earlier = earlier.merge(segment),
                _ => scenarios.push(segment),
            }
        })?;
        Ok(scenarios)
    }

    /// Every sample of the first `scenarios` scenarios in turn, under common random numbers.
    pub fn common_samples(
        &mut self,
        name: &str,
        scenarios: u32,
        paths: u32,
    ) -> Result<Vec<f64>, RunError> {
        let mut samples = Vec::with_capacity(scenarios as usize * paths as usize);
        self.run(name, Task::Samples, true, first(scenarios, paths), |_, values| {
            samples.extend(values)
        })?;
        Ok(samples)
    }

    fn run(
        &mut self,
        name: &str,
        task: Task,
        common: bool,
        spans: Vec<Span>,
        mut merge: impl FnMut(Piece, &[f64]),
    ) -> Result<(), RunError> {
        let stage = Stage { name, task, draws: Draws { stage: self.stages, common }, spans };
        self.stages += 1;
        self.executor.execute(&stage, &mut |piece, values| {
            // Pieces come in order, so the scenario named is the same wherever the job runs.
            if let Some(value) = values.iter().find(|value| !value.is_finite()) {
                return Err(RunError::NotFinite { scenario: piece.scenario, value: *value });
            }
            self.inner_paths += u64::from(piece.paths);
            merge(piece, values);
            Ok(())
        })
    }
}
