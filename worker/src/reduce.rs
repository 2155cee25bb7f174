//! Turns a piece's samples, block by block, into the values of its result.

use tailnest_common::{
    moments::{CoHalves, Halves},
    shard::Task,
};

use crate::simd::{Vectors, co_halves_of, halves_of};

pub struct Reducer {
    task: Task,
    vectors: Vectors,
    listed: Vec<f64>,
    halves: Halves,
    co_halves: CoHalves,
}

impl Reducer {
    pub fn new(task: Task, vectors: Vectors) -> Self {
        Self {
            task,
            vectors,
            listed: Vec::new(),
            halves: Halves::default(),
            co_halves: CoHalves::default(),
        }
    }

    /// Takes in one block: the values, their controls, and half the gaps within antithetic pairs.
    pub fn add(&mut self, values: &[f64], controls: &[f64], gaps: &[f64]) {
        match self.task {
            Task::Samples => self.listed.extend_from_slice(values),
            Task::Details => self.listed.extend(
                values
                    .iter()
                    .zip(controls)
                    .zip(gaps)
                    .flat_map(|((value, control), gap)| [*value, *control, *gap]),
            ),
            Task::CoMoments => {
                self.co_halves =
                    self.co_halves.merge(co_halves_of(self.vectors, values, controls, gaps))
            }
            _ => self.halves = self.halves.merge(halves_of(self.vectors, values)),
        }
    }

    pub fn finish(self) -> Vec<f64> {
        match self.task {
            Task::Moments => self.halves.to_values().into(),
            Task::CoMoments => self.co_halves.to_values(),
            _ => self.listed,
        }
    }
}

/// Turns paths and their mirror images into the pairs' means and half their gaps.
pub fn fold_pairs(first: &mut [f64], second: &mut [f64]) {
    for (value, other) in first.iter_mut().zip(second) {
        (*value, *other) = (0.5 * (*value + *other), 0.5 * (*value - *other));
    }
}

/// One scenario's values in [`Task::Factors`].
pub fn list_factors(factors: &[f64], wanted: usize) -> Vec<f64> {
    match wanted {
        0 => vec![factors.len() as f64],
        _ => factors.iter().copied().chain(std::iter::repeat(0.0)).take(wanted).collect(),
    }
}
