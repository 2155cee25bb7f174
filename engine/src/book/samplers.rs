//! The two ways to sample a book: by visiting every holding, or by drawing a few policies for each sample.
//!
//! The sixteen paths of a draw share their policies, so only their mean is an independent sample. The draw
//! is then one more inner noise, which every method already counts.

use tailnest_common::shard::Part;
use tailnest_job::VISITED_WHOLE;

use super::{
    Portfolio,
    holdings::{Member, Pick, READY_TOGETHER},
    population::Draw,
};
use crate::{
    draws::Block,
    model::{Sampler, Scratch},
    samples::Samples,
    simd::LANES,
};

/// The policies of several draws are got ready together, up to about this many.
const DRAWN_TOGETHER: usize = 256;

/// Some members of a book, and the draw that chose them if one did.
#[derive(Clone, Copy)]
pub struct Lot<'a> {
    pub members: &'a [Member<'a>],
    pub draw: Option<&'a Draw>,
}

/// Where members are valued: today, or in some scenarios.
pub trait Source: Sync {
    /// What a unit of a holding's value today is likely to add to a sample.
    fn worth(&self) -> f64;

    /// What each segment adds to every sample beside its members.
    fn constants(&self) -> &[f64] {
        &[]
    }

    /// Adds all that some members give to a block of samples, in the scenario of `lane`.
    fn enter(
        &self,
        lot: Lot,
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    );
}

/// Samples that visit every holding of a part.
pub struct Census<'a, S> {
    book: &'a Portfolio,
    source: S,
    /// The first of them stay ready.
    first: Vec<Member<'a>>,
    rest: Vec<Pick>,
}

/// Samples that each draw a few policies, and value them on a row of paths of their own.
pub struct Drawing<'a, S> {
    pub book: &'a Portfolio,
    pub source: S,
    /// The policies of a draw.
    pub count: usize,
    /// Of the samples. The others are left at zero.
    pub part: Part,
}

impl<'a, S: Source> Census<'a, S> {
    pub fn new(book: &'a Portfolio, source: S, part: Part) -> Self {
        let mut picks = book.picks(part);
        let rest = picks.split_off(picks.len().min(READY_TOGETHER));
        Self { book, source, first: book.ready_to_sample(&picks), rest }
    }

    fn sample_all<const N: usize>(
        &self,
        lane: usize,
        mut all: [(&Block, &mut Samples); N],
        scratch: &mut Scratch,
    ) {
        let tests = all.each_mut().map(|(block, samples)| {
            for (segment, constant) in self.source.constants().iter().enumerate() {
                samples.add_to_all(segment, block.rows(), *constant);
            }
            self.source.enter(
                Lot { members: &self.first, draw: None },
                lane,
                block,
                samples,
                scratch,
            );
            // The martingale tests are entered once.
            std::mem::take(&mut samples.tests)
        });
        for picks in self.rest.chunks(READY_TOGETHER) {
            let lot = Lot { members: &self.book.ready_to_sample(picks), draw: None };
            all.iter_mut()
                .for_each(|(block, samples)| self.source.enter(lot, lane, block, samples, scratch));
        }
        all.into_iter().zip(tests).for_each(|((_, samples), tests)| samples.tests = tests);
    }
}

impl<S: Source> Sampler for Census<'_, S> {
    fn sample(&self, lane: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        self.sample_all(lane, [(block, samples)], scratch);
    }

    fn sample_pair(
        &self,
        lane: usize,
        block: &Block,
        [own, mirror]: [&mut Samples; 2],
        scratch: &mut Scratch,
    ) {
        self.sample_all(lane, [(block, own), (&block.mirrored(), mirror)], scratch);
    }
}

impl Portfolio {
    /// Draws the policies of one of a block's samples. Returns them, with the row of paths to value them on.
    pub(super) fn draw(&self, count: usize, block: &Block, sample: usize) -> (Draw, Block) {
        let mut row = block.row_of(sample);
        let mut uniforms = vec![0.0; count + Draw::SPARE_UNIFORMS];
        row.stream.fill_uniforms(self.economy.vectors, &mut uniforms);
        let is_visited_whole = self.economy.terms.is_shared
            && self.holdings.len() <= VISITED_WHOLE
            && self.hedging.is_none();
        let draw = if is_visited_whole {
            Draw::of(self.picks(Part::WHOLE))
        } else {
            self.population().draw(&uniforms)
        };
        (draw, row)
    }
}

impl<S: Source> Drawing<'_, S> {
    /// The second samples, if there are any, are those of the mirror images. They draw the same policies.
    fn sample_all<const N: usize>(
        &self,
        lane: usize,
        block: &Block,
        mut all: [&mut Samples; N],
        scratch: &mut Scratch,
    ) {
        let mut paths = all[0].clone();
        let is_own = |sample: usize| self.part.has(block.offset + sample);
        // The part that has the martingale tests has them for every sample.
        let wanted = Vec::from_iter(
            (0..block.count).filter(|sample| is_own(*sample) || !paths.tests.is_empty()),
        );
        for wanted in wanted.chunks(DRAWN_TOGETHER.div_ceil(self.count)) {
            let draw = |sample: &usize| match self.book.draw(self.count, block, *sample) {
                (_, row) if !is_own(*sample) => (Draw::default(), row),
                drawn => drawn,
            };
            let draws = Vec::from_iter(wanted.iter().map(draw));
            let members = self
                .book
                .ready(&Vec::from_iter(draws.iter().flat_map(|(draw, _)| &draw.picks).copied()));
            let mut members = &members[..];
            for (sample, (draw, row)) in wanted.iter().zip(&draws) {
                let lot = Lot {
                    members: members.split_off(..draw.picks.len()).unwrap_or_default(),
                    draw: Some(draw),
                };
                for (samples, row) in all.iter_mut().zip([row, &row.mirrored()]) {
                    paths.clear(1);
                    self.source.enter(lot, lane, row, &mut paths, scratch);
                    self.enter_mean(&mut paths, draw, *sample, samples);
                }
            }
        }
    }

    /// Sets a sample to the mean of its draw's row of paths, plus the draw's offsets.
    fn enter_mean(&self, paths: &mut Samples, draw: &Draw, sample: usize, samples: &mut Samples) {
        for (part, of_paths) in samples.parts().zip(paths.parts()) {
            part.as_flattened_mut()[sample] = of_paths[0].iter().sum::<f64>() / LANES as f64;
        }
        let worth = self.source.worth();
        for (year, segment, offset) in draw.offsets_by_year(self.book.segments) {
            samples.in_year(year, |samples| {
                let parts =
                    [&mut samples.values].into_iter().chain(samples.segments.get_mut(segment));
                parts.for_each(|part| part.as_flattened_mut()[sample] += worth * offset);
            });
        }
    }
}

impl<S: Source> Sampler for Drawing<'_, S> {
    fn sample(&self, lane: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        self.sample_all(lane, block, [samples], scratch);
    }

    fn sample_pair(
        &self,
        lane: usize,
        block: &Block,
        pair: [&mut Samples; 2],
        scratch: &mut Scratch,
    ) {
        self.sample_all(lane, block, pair, scratch);
    }
}
