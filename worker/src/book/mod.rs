//! What is held. A book and an economy together make a model.

mod annuities;
mod options;
mod product;
#[cfg(test)]
mod tests;

use tailnest_common::job::{Book, Job};

use crate::{
    economy::{self, Dynamics, Economy, Paths},
    simd::{LANES, Shocks, Stream, Vectors},
};

/// The one contract between models and methods.
pub trait Model: Send + Sync {
    /// Makes sixteen outer scenarios, one from each lane of `stream`.
    fn scenarios(&self, stream: &mut Stream) -> Box<dyn Scenarios + '_>;
}

/// Sixteen outer scenarios of a model.
pub trait Scenarios: Sync {
    /// Each scenario's loss by formula: exact if the book is not nested, and otherwise a proxy.
    fn formula(&self) -> [f64; LANES];

    /// Fills `samples` with independent samples whose mean is the loss of the scenario in `lane`.
    /// They are at most one block of paths, and `stream` is that block's.
    fn sample(
        &self,
        lane: usize,
        stream: &mut Stream,
        samples: &mut [[f64; LANES]],
        scratch: &mut Scratch,
    );
}

/// Buffers that a thread keeps from one block of paths to the next.
#[derive(Debug, Default)]
pub struct Scratch {
    shocks: Shocks,
    paths: Vec<Paths>,
}

impl Scratch {
    /// The shocks, and `count` sets of paths.
    fn split(&mut self, count: usize) -> (&mut Shocks, &mut [Paths]) {
        self.paths.resize_with(count, Paths::default);
        (&mut self.shocks, &mut self.paths)
    }
}

/// The model that a job describes.
pub fn build(job: &Job, vectors: Vectors) -> Box<dyn Model> {
    let economy = economy::build(&job.economy, vectors);
    match &job.book {
        Book::Options(book) => {
            Box::new(options::Options::new(book, &job.economy, economy, vectors))
        }
        Book::Annuities(book) => {
            Box::new(annuities::Annuities::new(book, &job.economy, economy, vectors))
        }
    }
}

/// Real-world paths from today, with a scenario in each lane.
fn outer_paths(
    economy: &dyn Economy,
    real_world: &dyn Dynamics,
    steps: usize,
    stream: &mut Stream,
) -> Paths {
    let state = economy.first_state(stream);
    let (mut shocks, mut paths) = (Shocks::default(), Paths::default());
    real_world.draw(stream, 1, steps, &mut shocks);
    real_world.evolve(&state, &shocks, 1, steps, &mut paths);
    paths
}
