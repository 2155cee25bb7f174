//! What a delta hedge needs of a product, and what it gives to one.
//!
//! The hedged loss is equation 7 of Dang, Feng and Hardy after its terms cancel: the present value of the
//! claims less the fees, plus the sum over dates of the delta times that step's fall in the discounted
//! price. It is linear in the deltas, so sample `j` is the loss with path `j`'s delta at every date.

use super::Standing;
use crate::{factor::Paths, simd::Row};

/// Gives what a hedge loses over the visits of some inner paths, with each path's pathwise delta. Each visit's
/// part is also put in the list, as far as that reaches.
pub type Hedger<'a> = Box<dyn FnMut(&Inner, &mut [Row]) -> Row + 'a>;

pub trait Hedged {
    /// The assets in which it has a delta.
    fn assets(&self) -> Vec<usize>;

    /// The hedge in the scenario of `lane`, for visits to some rising dates.
    fn hedger<'a>(&'a self, outer: Outer<'a>, lane: usize, dates: &[usize]) -> Hedger<'a>;

    /// A quantity of mean zero that moves with that hedge's loss.
    fn leakage(&self, outer: Outer, lane: usize, inner: &Inner) -> Row;

    /// The mean over some rows of paths of its value's derivative in the log of one price. A proxy is fitted to it.
    fn mean_slope(&self, _: Standing, _asset: usize, _: &[Paths]) -> Row {
        Row::default()
    }
}

/// Sixteen real-world scenarios, with the moves along which derivatives are taken.
#[derive(Clone, Copy)]
pub struct Outer<'a> {
    pub paths: &'a Paths,
    /// These two go by step and then by asset.
    pub levels: &'a [Row],
    /// A hedge's loss is linear in them, so with a fall of 1 in one asset it is the units of that asset that are held.
    pub falls: &'a [Row],
}

impl<'a> Outer<'a> {
    /// An asset's discounted price over today's.
    #[inline(always)]
    pub fn level(self, date: usize, asset: usize) -> &'a Row {
        &self.levels[date * self.paths.assets() + asset]
    }

    /// The present value of what a unit of an asset, bought at `date` with borrowed cash, loses in the
    /// step that follows. Its price today is 1.
    #[inline(always)]
    pub fn fall(self, date: usize, asset: usize) -> &'a Row {
        &self.falls[date * self.paths.assets() + asset]
    }
}

/// An inner simulation at one hedge date.
#[derive(Debug, Clone, Copy)]
pub struct Visit {
    /// The steps from today.
    pub date: usize,
    /// Its place among the dates that are visited.
    pub place: usize,
    /// Which row of paths starts there.
    pub row: usize,
    /// How many dates it stands for.
    pub weight: f32,
}

/// A stretch of some inner paths. What is paid in it counts `weight` times, as only some paths get that far.
#[derive(Debug, Clone, Copy)]
pub struct Stage {
    /// The steps from today to its end.
    pub end: usize,
    pub weight: f32,
}

/// Rows of risk-neutral paths from some dates of one scenario.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    /// In order of date.
    pub visits: &'a [Visit],
    pub paths: &'a [Paths],
    /// The paths end with the last. The first has a weight of 1, and every visit is before its end.
    pub stages: &'a [Stage],
}

impl<'a> Inner<'a> {
    /// The visits before a step.
    #[inline(always)]
    pub fn before(&self, step: usize) -> &'a [Visit] {
        &self.visits[..self.visits.partition_point(|visit| visit.date < step)]
    }

    /// The weight of what is paid after so many steps from today. It is `None` if the paths have ended by then.
    #[inline(always)]
    pub fn weight_at(&self, step: usize) -> Option<f32> {
        self.stages.iter().find(|stage| step <= stage.end).map(|stage| stage.weight)
    }
}
