//! Samples that are the sums of some other samplers' on the same random numbers.

use crate::{
    draws::Block,
    model::{Sampler, Scratch},
    samples::Samples,
};

pub struct Sum<'a>(pub Vec<Term<'a>>);

pub struct Term<'a> {
    pub sampler: Box<dyn Sampler + 'a>,
    pub sign: f64,
    /// The place in the sum of each of its segments.
    pub segments: &'a [usize],
    /// Whether it gives the martingale tests.
    pub is_tested: bool,
}

impl Term<'_> {
    /// Samples of its own, with the parts that a sum wants.
    fn blank_for(&self, sum: &Samples) -> Samples {
        let mut own = sum.blank(if sum.segments.is_empty() { 0 } else { self.segments.len() });
        own.tests.retain(|_| self.is_tested);
        own
    }
}

impl Sampler for Sum<'_> {
    fn sample(&self, place: usize, block: &Block, sum: &mut Samples, scratch: &mut Scratch) {
        for term in &self.0 {
            let mut own = term.blank_for(sum);
            term.sampler.sample(place, block, &mut own, scratch);
            sum.add(&own, term.sign, term.segments, block.rows());
        }
    }

    fn sample_pair(
        &self,
        place: usize,
        block: &Block,
        mut sums: [&mut Samples; 2],
        scratch: &mut Scratch,
    ) {
        for term in &self.0 {
            let mut pair = sums.each_ref().map(|sum| term.blank_for(sum));
            term.sampler.sample_pair(place, block, pair.each_mut(), scratch);
            sums.iter_mut()
                .zip(&pair)
                .for_each(|(sum, own)| sum.add(own, term.sign, term.segments, block.rows()));
        }
    }
}
