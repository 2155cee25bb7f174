//! What is held. A book and an economy together make a model.

mod annuities;
mod life_fund;
mod options;
mod product;
#[cfg(test)]
mod tests;

pub use annuities::Annuities;
pub use life_fund::LifeFund;
pub use options::Options;
use tailnest_common::shard::MARTINGALE_TESTS;

use crate::{
    ComputeError,
    economy::Paths,
    simd::{LANES, Row, Shocks, Stream},
};

/// The one contract between models and methods.
pub trait Model: Send + Sync {
    /// Makes sixteen outer scenarios, one from each lane of `stream`.
    fn scenarios(&self, stream: &mut Stream) -> Result<Box<dyn Scenarios + '_>, ComputeError>;

    /// The prices in those scenarios, as they are stored and exported.
    fn flat_paths(&self, _: &mut Stream) -> Result<Paths, ComputeError> {
        Err(ComputeError::Unsupported("give paths of prices"))
    }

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
    /// How many of the values will be used. The rest only fill the last row.
    pub count: usize,
    /// If it is not empty, the sum of those samples is added to it for each of the book's segments.
    pub segments: &'a mut [f64],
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

    /// The numbers that settle each scenario's loss, if they are few enough to regress it on.
    fn factors(&self) -> Vec<Row> {
        Vec::new()
    }

    /// Each scenario's loss by formula in each of the book's segments.
    fn formula_by_segment(&self) -> Vec<[f64; LANES]> {
        vec![self.formula()]
    }

    /// What happens in the first lane's scenario, with some blocks of inner paths and their sizes.
    fn explain(&self, _: &mut dyn Iterator<Item = (Stream, usize)>) -> Explanation {
        Explanation::default()
    }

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

/// One scenario, date by date from today.
#[derive(Debug, Default)]
pub struct Explanation {
    /// Named series that describe the scenario, beside the prices of an economy's assets.
    pub path: Vec<(String, Vec<f64>)>,
    /// Named series of present values, all of which add up to the loss.
    pub losses: Vec<(&'static str, Vec<f64>)>,
}

/// Buffers that a thread keeps from one block of paths to the next.
#[derive(Debug, Default)]
pub struct Scratch {
    shocks: Vec<Shocks>,
    paths: Vec<Paths>,
}

impl Scratch {
    /// `count` sets of shocks, and of paths.
    fn split(&mut self, count: usize) -> (&mut [Shocks], &mut Vec<Paths>) {
        self.shocks.resize_with(count, Shocks::default);
        self.paths.resize_with(count, Paths::default);
        (&mut self.shocks, &mut self.paths)
    }
}
