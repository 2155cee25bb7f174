//! What a monthly delta hedge needs of a product, and what it gives to one.
//!
//! The hedged loss is equation 7 of Dang, Feng and Hardy after its terms cancel: the present value of the
//! claims less the fees, plus the sum over dates of the delta times that month's fall in the discounted
//! price. It is linear in the deltas, so sample `j` is the loss with path `j`'s delta at every date.

use std::{ops::Range, sync::Arc};

use crate::{economy::Paths, simd::Row};

/// Gives what a hedge loses over the dates of some inner paths, with each path's pathwise delta. Each date's
/// part is also put in the list, as far as that reaches.
pub type Hedger<'a> = Box<dyn Fn(&Inner, &mut [Row]) -> Row + 'a>;

/// Gives what is left of a product at a date, on the first of two rows of paths less on the second.
pub type Revaluer<'a> = Box<dyn Fn(usize, &[Paths; 2]) -> Row + 'a>;

pub trait Hedged {
    /// The months for which it is hedged.
    fn term(&self) -> usize;

    /// The assets in which it has a delta.
    fn assets(&self) -> Vec<usize>;

    /// The hedge in the scenario of `lane`.
    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a>;

    /// Gets ready to be valued at any hedge date of the scenario in `lane`.
    fn revaluer<'a>(&'a self, outer: &'a Outer, lane: usize) -> Revaluer<'a>;

    /// A quantity of mean zero that moves with that hedge's loss, and the amount to scale it by.
    fn leakage(&self, outer: &Outer, lane: usize, inner: &Inner) -> (Row, f64);

    /// What the hedge loses in each scenario, with deltas that take no inner paths. Each date's part is also
    /// put in `each`, as far as that reaches.
    fn proxy_loss(&self, outer: &Outer, each: &mut [Row]) -> Row;

    /// At each date, in each scenario, its value's derivative in the shift of rates, with no inner paths.
    fn proxy_rhos(&self, outer: &Outer, each: &mut [Row]);
}

/// Puts a date's part in a list, if the list reaches that far.
#[inline(always)]
pub fn record(each: &mut [Row], place: usize, part: impl Into<Row>) {
    if let Some(slot) = each.get_mut(place) {
        *slot = part.into();
    }
}

/// Sixteen real-world scenarios.
pub struct Outer {
    pub paths: Arc<Paths>,
    /// By hedge date and then by asset. A hedge's loss is linear in them, so with a fall of 1 in one asset it
    /// is the units of that asset that are held.
    pub falls: Vec<Row>,
}

impl Outer {
    /// How many hedge dates they have.
    pub fn dates(&self) -> usize {
        self.falls.len() / self.paths.assets()
    }

    /// The present value of what a unit of an asset, bought at `date` with borrowed cash, loses in the
    /// month that follows. Its price today is 1.
    #[inline(always)]
    pub fn fall(&self, date: usize, asset: usize) -> &Row {
        &self.falls[date * self.paths.assets() + asset]
    }
}

/// A row of risk-neutral paths from each of some consecutive dates of one scenario.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub first_date: usize,
    /// For each date, which of `paths` starts there.
    pub choices: &'a [usize],
    pub paths: &'a [Paths],
}

impl Inner<'_> {
    /// The same paths, a year's dates at a time.
    pub fn by_year(&self) -> impl Iterator<Item = Self> {
        let end = self.first_date + self.choices.len();
        (self.first_date / 12..end.div_ceil(12)).map(|year| {
            let dates = self.within(12 * year..12 * (year + 1));
            Self {
                first_date: dates.start,
                choices: &self.choices[dates.start - self.first_date..][..dates.len()],
                ..*self
            }
        })
    }

    /// Those of `dates` that have paths.
    #[inline(always)]
    pub fn within(&self, dates: Range<usize>) -> Range<usize> {
        dates.start.max(self.first_date)..dates.end.min(self.first_date + self.choices.len())
    }

    /// An asset's log growth from `date` to month `end`.
    #[inline(always)]
    pub fn log_growth(&self, date: usize, end: usize, asset: usize) -> &Row {
        self.starting_at(date).log_growth(end - date, asset)
    }

    /// Whether the paths have their [variances](Paths::variances).
    pub fn has_variances(&self) -> bool {
        self.paths.iter().all(|paths| !paths.variances.is_empty())
    }

    /// The variance of the log growth from `date` to month `end`, if they have.
    #[inline(always)]
    pub fn variance(&self, date: usize, end: usize) -> &Row {
        &self.starting_at(date).variances[end - date]
    }

    #[inline(always)]
    pub fn starting_at(&self, date: usize) -> &Paths {
        &self.paths[self.choices[date - self.first_date]]
    }
}
