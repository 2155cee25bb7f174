//! What is held. A book and an economy together make a model.

mod annuities;
mod life_fund;
mod options;
mod product;
#[cfg(test)]
mod tests;

use tailnest_common::{
    job::{Book, Job},
    shard::MARTINGALE_TESTS,
};

use crate::{
    economy::{Dynamics, Economy, Paths},
    simd::{LANES, Row, Shocks, Stream, Vectors},
};

/// The one contract between models and methods.
pub trait Model: Send + Sync {
    /// Makes sixteen outer scenarios, one from each lane of `stream`.
    fn scenarios(&self, stream: &mut Stream) -> Box<dyn Scenarios + '_>;

    /// Fills `samples` with independent samples whose mean is the book's value today.
    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, scratch: &mut Scratch);

    /// Deflated prices over today's, on the next row of those paths. Only the life fund has any.
    fn martingales(&self, _: &mut Stream, _: &mut Scratch) -> [Row; MARTINGALE_TESTS] {
        [Row::splat(1.0); MARTINGALE_TESTS]
    }
}

/// Where a model puts some rows of samples.
pub struct Samples<'a> {
    pub values: &'a mut [[f64; LANES]],
    /// Each sample's leakage, if it is wanted: a quantity that moves with the sample, and has mean zero.
    pub controls: Option<&'a mut [[f64; LANES]]>,
}

impl Samples<'_> {
    /// Sets every value to `value`, and every control to zero.
    fn start(&mut self, value: f64) {
        self.values.fill([value; LANES]);
        self.controls.iter_mut().for_each(|controls| controls.fill([0.0; LANES]));
    }
}

/// Adds `weight` times a row of single-precision numbers to a row of sums.
#[inline(always)]
fn add_row(sums: &mut [f64; LANES], row: Row, weight: f64) {
    sums.iter_mut().zip(row.0).for_each(|(sum, value)| *sum += weight * f64::from(value));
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
        samples: &mut Samples,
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
    match &job.book {
        Book::Options(book) => Box::new(options::Options::new(book, vectors)),
        Book::Annuities(book) => Box::new(annuities::Annuities::new(book, vectors)),
        Book::LifeFund(fund) => Box::new(life_fund::LifeFund::new(fund, vectors)),
    }
}

/// A row of paths from today.
fn paths_from_today(
    economy: &dyn Economy,
    dynamics: &dyn Dynamics,
    steps: usize,
    stream: &mut Stream,
) -> Paths {
    let state = economy.first_state(stream);
    let (mut shocks, mut paths) = (Shocks::default(), Paths::default());
    dynamics.draw(stream, 1, steps, &mut shocks);
    dynamics.evolve(&state, &shocks, 1, steps, &mut paths);
    paths
}
