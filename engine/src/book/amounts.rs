//! Amounts in sixteen scenarios by segment and by year, and the losses that they come to.

use tailnest_job::Shape;

use super::population::Draw;
use crate::simd::{LANES, Sums, add_to};

/// An amount in each scenario, for each segment.
pub type BySegment = Vec<Sums>;

/// Amounts over the whole of the scenarios and, for a greatest deficiency, in each year before the last.
pub struct Amounts {
    pub total: BySegment,
    pub years: Vec<BySegment>,
}

impl Amounts {
    pub fn zero(segments: usize, year_ends: usize) -> Self {
        let total = vec![[0.0; LANES]; segments];
        Self { years: vec![total.clone(); year_ends], total }
    }

    /// Adds `weight` times an amount that falls in a year, counted from 0.
    pub fn add(&mut self, year: usize, segment: usize, amount: Sums, weight: f64) {
        for sums in [&mut self.total].into_iter().chain(self.years.get_mut(year)) {
            add_to(&mut sums[segment], amount, weight);
        }
    }

    /// Adds `worth` times the offsets of a draw.
    pub(super) fn add_offsets(&mut self, draw: &Draw, worth: f64) {
        for (year, segment, offset) in draw.offsets_by_year(self.total.len()) {
            for sums in [&mut self.total].into_iter().chain(self.years.get_mut(year)) {
                sums[segment].iter_mut().for_each(|sum| *sum += offset * worth);
            }
        }
    }

    /// Each segment's part of the loss: what it has lost by the year end at which the whole book has lost most.
    /// If the book is at its floor, each has its own of the `floors`.
    pub fn into_losses(mut self, shape: Shape, floors: &[f64]) -> BySegment {
        if shape.floor.is_none() {
            return self.total;
        }
        for year in 1..self.years.len() {
            let before = self.years[year - 1].clone();
            self.years[year]
                .as_flattened_mut()
                .iter_mut()
                .zip(before.as_flattened())
                .for_each(|(sum, before)| *sum += before);
        }
        let mut losses = vec![[0.0; LANES]; self.total.len()];
        self.years.push(self.total);
        for lane in 0..LANES {
            match shape
                .worst_of(self.years.iter().map(|so_far| so_far.iter().map(|own| own[lane]).sum()))
            {
                Some(year) => losses
                    .iter_mut()
                    .zip(&self.years[year])
                    .for_each(|(loss, own)| loss[lane] = own[lane]),
                None => losses.iter_mut().zip(floors).for_each(|(loss, own)| loss[lane] = *own),
            }
        }
        losses
    }
}
