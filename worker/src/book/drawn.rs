//! Samples that each draw a few of a book's policies, and value them on a row of paths of their own.
//!
//! The sixteen paths of a row share their policies, so only their mean is an independent sample. The draw
//! is then one more inner noise, which every method already counts.

use tailnest_common::shard::Part;

use super::{Member, Portfolio, population::Draw};
use crate::{
    draws::Block,
    model::{Sampler, Samples, Scratch},
    simd::LANES,
};

/// Where the members of a draw are valued: today, or in some scenarios.
pub trait Source: Sync {
    /// What a unit of a holding's value today is likely to add to a sample.
    fn worth(&self) -> f64;

    /// Adds all that the members give to a block of samples, in the scenario of `lane`.
    fn enter(
        &self,
        members: &[Member],
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    );
}

pub struct Drawn<'a, S> {
    pub book: &'a Portfolio,
    pub source: S,
    /// The policies of a draw.
    pub count: usize,
    /// Of the samples. The others are left at zero.
    pub part: Part,
}

impl Portfolio {
    /// Draws the policies of one of a block's samples, and returns the row of paths to value them on.
    pub(super) fn draw<'a>(
        &'a self,
        count: usize,
        block: &Block,
        sample: usize,
        draw: &mut Draw<'a>,
    ) -> Block {
        let (mut row, mut uniforms) = (block.row_of(sample), vec![0.0; count]);
        row.stream.fill_uniforms(self.vectors, &mut uniforms);
        self.lined_up().draw(&self.holdings, &uniforms, draw);
        row
    }
}

impl<S: Source> Sampler for Drawn<'_, S> {
    fn sample(&self, lane: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        let (mut paths, mut draw, worth) = (samples.clone(), Draw::default(), self.source.worth());
        for sample in 0..block.count {
            // The part that has the martingale tests has them for every sample.
            let is_own = self.part.has(block.offset + sample);
            if !is_own && samples.tests.is_empty() {
                continue;
            }
            let row = self.book.draw(self.count, block, sample, &mut draw);
            paths.clear(1);
            self.source.enter(
                if is_own { &draw.members } else { &[] },
                lane,
                &row,
                &mut paths,
                scratch,
            );
            for (part, of_paths) in samples.parts().zip(paths.parts()) {
                part.as_flattened_mut()[sample] = of_paths[0].iter().sum::<f64>() / LANES as f64;
            }
            if is_own {
                enter_offsets(&draw.offsets, worth, sample, samples);
                for (offsets, year) in
                    draw.offsets.chunks(self.book.segments).zip(&mut samples.years)
                {
                    enter_offsets(offsets, worth, sample, year);
                }
            }
        }
    }
}

/// Adds `worth` times the offsets of one or more years to a sample, and to its segments.
fn enter_offsets(offsets: &[f64], worth: f64, sample: usize, samples: &mut Samples) {
    samples.values.as_flattened_mut()[sample] += worth * offsets.iter().sum::<f64>();
    for of_year in offsets.chunks(samples.segments.len().max(1)) {
        for (segment, offset) in samples.segments.iter_mut().zip(of_year) {
            segment.as_flattened_mut()[sample] += worth * offset;
        }
    }
}
