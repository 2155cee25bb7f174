//! The one contract between models and methods. Built-in books and external models both keep it.

use std::sync::atomic::{AtomicBool, Ordering};

use tailnest_common::{
    shard::{Part, Piece, Task},
    tilt::Tilt,
};

use crate::{
    ComputeError,
    draws::{Block, Leaning, Mixture, Shocks, Streams},
    factor::{MarketHistory, Paths},
    samples::Samples,
};

pub trait Model: Send + Sync {
    /// How many of these pieces, from the first, it wants to be given at once.
    fn group_size(&self, task: Task, pieces: &[Piece]) -> usize;

    /// The law of its outer scenarios under a tilt.
    fn tilted(&self, _: &Tilt) -> Result<Mixture, ComputeError> {
        Err(ComputeError::Unsupported("tilt its scenarios"))
    }

    /// Each scenario's loss by formula: exact if the book is not nested, and otherwise a proxy.
    fn formula(&self, group: &Group) -> Result<Formulas, ComputeError>;

    /// The few numbers that settle each scenario's loss.
    fn factors(&self, group: &Group) -> Result<Factors, ComputeError>;

    /// Gets ready to sample the scenarios' losses, or the value today if the group's streams are for that.
    fn sampler(&self, group: &Group) -> Result<Box<dyn Sampler + '_>, ComputeError>;

    /// The markets in the scenarios of up to sixteen pieces.
    fn markets(&self, _: &Group) -> Result<Vec<MarketHistory>, ComputeError> {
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

    /// What happens in the scenario of the group's only piece, on that piece's inner paths.
    fn explain(&self, group: &Group) -> Result<Explanation, ComputeError>;
}

pub trait Sampler: Sync {
    /// Adds one block of independent samples to `samples`, which start at zero. Their mean is the loss of
    /// the scenario of the group's piece at `place`, or the value today.
    fn sample(&self, place: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch);

    /// The same for a block and for its mirror image.
    fn sample_pair(
        &self,
        place: usize,
        block: &Block,
        [own, mirror]: [&mut Samples; 2],
        scratch: &mut Scratch,
    ) {
        self.sample(place, block, own, scratch);
        self.sample(place, &block.mirrored(), mirror, scratch);
    }
}

/// Some pieces of a shard whose scenarios are made together.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub pieces: &'a [Piece],
    pub streams: Streams,
    /// The law of their scenarios, if it is not the true one.
    pub(crate) tilt: Option<&'a Mixture>,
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

/// The losses by formula of some pieces.
#[derive(Debug, Default)]
pub struct Formulas {
    /// A list for each segment, or one for the whole book.
    pub segments: Vec<Vec<f64>>,
    /// If their scenarios are tilted.
    pub leaning: Option<Leaning>,
}

/// A row of `width` risk factors for each of some pieces.
#[derive(Debug, Default)]
pub struct Factors {
    pub values: Vec<f64>,
    pub width: usize,
    /// If their scenarios are tilted.
    pub leaning: Option<Leaning>,
}

impl Factors {
    pub fn of(&self, place: usize) -> &[f64] {
        &self.values[place * self.width..][..self.width]
    }
}

/// Buffers that a thread keeps from one block of paths to the next.
#[derive(Debug, Default)]
pub struct Scratch {
    pub shocks: Vec<Shocks>,
    pub paths: Vec<Paths>,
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
