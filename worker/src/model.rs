//! The one contract between models and methods. Built-in books and external models both keep it.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tailnest_common::{
    address::BLOCK_PATHS,
    shard::{Part, Piece, Task},
};

use crate::{
    ComputeError,
    book::Population,
    draws::{Block, Streams},
    economy::Paths,
    simd::{LANES, Row, Shocks},
};

pub trait Model: Send + Sync {
    /// How many of these pieces, from the first, it wants to be given at once.
    fn group_size(&self, task: Task, pieces: &[Piece]) -> usize;

    /// Each scenario's loss by formula: exact if the book is not nested, and otherwise a proxy. There is
    /// a list for each segment, or one for the whole book.
    fn formula(&self, group: &Group) -> Result<Vec<Vec<f64>>, ComputeError>;

    /// The few numbers that settle each scenario's loss.
    fn factors(&self, group: &Group) -> Result<Factors, ComputeError>;

    /// Gets ready to sample the scenarios' losses, or the value today if the group's streams are for that.
    fn sampler(&self, group: &Group) -> Result<Box<dyn Sampler + '_>, ComputeError>;

    /// The markets in the scenarios of up to sixteen pieces.
    fn markets(&self, _: &Group) -> Result<Vec<Series>, ComputeError> {
        Err(ComputeError::Unsupported("give paths of prices"))
    }

    /// Why it has given a number that is not finite, if it knows.
    fn fault(&self) -> Option<&str> {
        None
    }

    /// What makes up the loss in the scenario of each of up to sixteen pieces, over the inner samples that
    /// these groups give it. Every group has the same scenarios.
    fn cash_flows(&self, _: &[Group]) -> Result<Vec<CashFlows>, ComputeError> {
        Err(ComputeError::Unsupported("give its cash flows"))
    }

    /// How it draws policies, if it has any.
    fn population(&self) -> Option<Arc<Population>> {
        None
    }

    /// What happens in the scenario of the group's only piece, on that piece's inner paths.
    fn explain(&self, group: &Group) -> Result<Explanation, ComputeError>;
}

pub trait Sampler: Sync {
    /// Adds one block of independent samples to `samples`, which start at zero. Their mean is the loss of
    /// the scenario of the group's piece at `place`, or the value today.
    fn sample(&self, place: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch);
}

/// Some pieces of a shard whose scenarios are made together.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub pieces: &'a [Piece],
    pub streams: Streams,
    /// Of the work on them.
    pub part: Part,
    pub stopped: &'a AtomicBool,
}

impl Group<'_> {
    /// Fails if the work is no longer wanted.
    pub fn running(&self) -> Result<(), ComputeError> {
        if self.stopped.load(Ordering::Relaxed) { Err(ComputeError::Stopped) } else { Ok(()) }
    }
}

/// A row of `width` risk factors for each of some pieces.
#[derive(Debug, Default)]
pub struct Factors {
    pub values: Vec<f64>,
    pub width: usize,
}

impl Factors {
    pub fn of(&self, place: usize) -> &[f64] {
        &self.values[place * self.width..][..self.width]
    }
}

/// One number for each sample of a block.
pub type Rows = [[f64; LANES]; BLOCK_PATHS as usize / LANES];

/// A block of samples. Each is a labelled vector, of which only the parts that are wanted are kept.
#[derive(Debug, Clone, Default)]
pub struct Samples {
    pub values: Rows,
    /// Each sample's leakage: a quantity that moves with the sample, and has mean zero.
    pub leakages: Option<Rows>,
    /// Each segment's part of the values.
    pub segments: Vec<Rows>,
    /// Each martingale test's deflated price over today's.
    pub tests: Vec<Rows>,
    /// What falls in each year before the book's last. The parts above count every year.
    pub years: Vec<Samples>,
    /// The cost of each of the hedge's trades. A sale's is negative.
    pub trades: Vec<Rows>,
}

impl Samples {
    /// Sets the first `rows` rows of every part to zero.
    pub fn clear(&mut self, rows: usize) {
        self.parts().for_each(|part| part[..rows].fill([0.0; LANES]));
    }

    /// All the parts that are kept.
    pub fn parts(&mut self) -> impl Iterator<Item = &mut Rows> {
        let Self { values, leakages, segments, tests, years, trades } = self;
        let own = [values].into_iter().chain(leakages).chain(segments).chain(tests).chain(trades);
        own.chain(years.iter_mut().flat_map(Self::amounts))
    }

    fn amounts(&mut self) -> impl Iterator<Item = &mut Rows> {
        [&mut self.values].into_iter().chain(&mut self.leakages).chain(&mut self.segments)
    }

    /// Turns what falls in each year into what has fallen by its end.
    pub fn accumulate_years(&mut self, rows: usize) {
        for year in 1..self.years.len() {
            let (earlier, later) = self.years.split_at_mut(year);
            for (sums, before) in later[0].amounts().zip(earlier[year - 1].amounts()) {
                let pairs = sums[..rows].as_flattened_mut().iter_mut().zip(before.as_flattened());
                pairs.for_each(|(sum, before)| *sum += before);
            }
        }
    }

    /// Enters something that falls in a year, counted from 0: in the whole, and in that year if it is kept.
    #[inline(always)]
    pub fn in_year(&mut self, year: usize, mut enter: impl FnMut(&mut Self)) {
        enter(self);
        self.years.get_mut(year).into_iter().for_each(enter);
    }

    /// Where a segment's amounts are entered, each multiplied by `weight`.
    pub fn ledger(&mut self, segment: usize, first_row: usize, weight: f64) -> Ledger<'_> {
        Ledger { samples: self, segment, first_row, weight }
    }
}

/// Enters one holding's amounts in some rows of samples.
pub struct Ledger<'a> {
    samples: &'a mut Samples,
    segment: usize,
    first_row: usize,
    /// What a unit of the holding's value adds to a sample.
    pub weight: f64,
}

impl Ledger<'_> {
    /// Adds a value to a row of the samples, which is counted from the ledger's first.
    #[inline(always)]
    pub fn add_value(&mut self, row: usize, value: Row) {
        add_row(&mut self.samples.values[self.first_row + row], value, self.weight);
        if let Some(segment) = self.samples.segments.get_mut(self.segment) {
            add_row(&mut segment[self.first_row + row], value, self.weight);
        }
    }

    #[inline(always)]
    pub fn wants_leakage(&self) -> bool {
        self.samples.leakages.is_some()
    }

    /// Adds `scale` times a quantity of mean zero to the row's leakage.
    #[inline(always)]
    pub fn add_leakage(&mut self, row: usize, leakage: Row, scale: f64) {
        if let Some(leakages) = &mut self.samples.leakages {
            add_row(&mut leakages[self.first_row + row], leakage, scale);
        }
    }
}

/// Adds `weight` times a row of single-precision numbers to a row of sums.
#[inline(always)]
pub fn add_row(sums: &mut [f64; LANES], row: Row, weight: f64) {
    sums.iter_mut().zip(row.0).for_each(|(sum, value)| *sum += weight * f64::from(value));
}

/// Buffers that a thread keeps from one block of paths to the next.
#[derive(Debug, Default)]
pub struct Scratch {
    pub shocks: Vec<Shocks>,
    pub paths: Vec<Paths>,
}

/// The first `count` of some buffers, which are made if need be.
pub fn buffers<T: Default>(all: &mut Vec<T>, count: usize) -> &mut [T] {
    if all.len() < count {
        all.resize_with(count, T::default);
    }
    &mut all[..count]
}

/// A price, a rate or a variance in sixteen scenarios.
#[derive(Debug, Clone)]
pub struct Series {
    /// An asset's name, or a word for what it is.
    pub name: String,
    /// For each date from today, its value in each scenario.
    pub values: Vec<[f64; LANES]>,
}

/// One scenario, date by date from today.
#[derive(Debug, Default)]
pub struct Explanation {
    /// Named series that describe the scenario.
    pub path: Vec<(String, Vec<f64>)>,
    /// Named series of amounts. They add up to the loss, but for any value today that it counts.
    pub losses: Vec<(String, Vec<f64>)>,
}

/// The amounts in one scenario.
#[derive(Debug, Default)]
pub struct CashFlows {
    /// Each has an amount for today, and for the end of each step.
    pub lines: Vec<Line>,
    /// At each of those dates, what a unit of cash adds to the loss.
    pub worth: Vec<f64>,
}

/// The amounts of one kind.
#[derive(Debug, Clone, PartialEq)]
pub struct Line {
    /// Its place among the book's segments, unless it belongs to the book as a whole.
    pub segment: Option<usize>,
    /// Such as "claims".
    pub label: String,
    /// Whether they are payments, and not values or adjustments.
    pub is_cash: bool,
    /// What each adds to the loss.
    pub amounts: Vec<f64>,
}
