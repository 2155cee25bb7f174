//! What a kernel reads: a contract's dates and certain numbers, and rows of paths.

use std::ops::Range;

use crate::vectors::Row;

/// Scalars are kept in pages of this many dates: first one scalar on all of them, and then the next.
pub const PAGE: usize = 32;

/// A date on which some blocks run.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C)]
pub struct Date {
    /// The steps of a path from today to it.
    pub step: u32,
    /// The place of its first scalar.
    pub(super) scalars: u32,
    /// A bit for each block that runs.
    pub blocks: u64,
}

/// One contract's. Machine code trusts what this type keeps true: that the dates rise, and that each has its scalars.
pub struct Numbers {
    dates: Vec<Date>,
    /// The place of each read among a step's series, in bytes. The bits of each constant follow.
    pub(super) words: Vec<u32>,
    pub(super) scalars: Vec<f32>,
    pub(super) read_count: usize,
    pub(super) scalar_count: usize,
    /// How many series a step must have.
    least_series: usize,
}

/// A row of paths, and how far a contract has gone along it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Track<'a> {
    /// By step from the start of the paths, and then by series.
    pub series: &'a [Row],
    /// The steps from today to that start.
    pub start: usize,
    /// How many of the contract's dates have passed.
    pub done: usize,
}

impl Date {
    /// A date with a bit for each block that runs.
    pub fn new(step: usize, blocks: u64) -> Self {
        Self { step: step as u32, scalars: 0, blocks }
    }
}

impl Numbers {
    /// The scalars start at 0.
    pub fn new(
        mut dates: Vec<Date>,
        constants: impl Iterator<Item = f32>,
        places: &[usize],
        scalar_count: usize,
    ) -> Self {
        assert!(dates.is_sorted_by_key(|date| date.step), "a contract's dates are in order");
        for (place, date) in dates.iter_mut().enumerate() {
            date.scalars = (place / PAGE * PAGE * scalar_count + place % PAGE) as u32;
        }
        let offsets = places.iter().map(|place| (place * size_of::<Row>()) as u32);
        Self {
            words: offsets.chain(constants.map(f32::to_bits)).collect(),
            scalars: vec![0.0; dates.len().next_multiple_of(PAGE) * scalar_count],
            read_count: places.len(),
            scalar_count,
            least_series: places.iter().max().map_or(0, |last| last + 1),
            dates,
        }
    }

    pub fn dates(&self) -> &[Date] {
        &self.dates
    }

    /// How many dates there are up to a step.
    #[inline]
    pub fn dates_until(&self, step: usize) -> usize {
        // Most contracts have a date at every step.
        let guess = step.min(self.dates.len());
        let has_passed = |date: &Date| date.step as usize <= step;
        let is_right = self.dates[..guess].last().is_none_or(has_passed)
            && !self.dates.get(guess).is_some_and(has_passed);
        if is_right { guess } else { self.dates.partition_point(has_passed) }
    }

    /// One scalar on the page of dates that starts with `first`.
    #[inline(always)]
    pub fn page_of(&mut self, scalar: usize, first: usize) -> &mut [f32; PAGE] {
        &mut self.scalars.as_chunks_mut().0[first / PAGE * self.scalar_count + scalar]
    }

    /// Whether a track has all that is read on some dates, if its steps have `width` series each.
    #[inline]
    pub(super) fn fit(&self, dates: Range<usize>, track: &Track, width: usize) -> bool {
        let [first, last] = [dates.start, dates.end - 1].map(|date| self.dates[date].step as usize);
        self.read_count == 0
            || (self.least_series <= width
                && track.start <= first
                && (last - track.start + 1) * width <= track.series.len())
    }
}
