//! Samples of a book's value today, with the martingale tests of the very same paths.

use super::{Member, Portfolio, drawn::Source, leg::Valuers, scenarios::VALUED_TOGETHER};
use crate::{
    draws::Block,
    economy::{Paths, Start},
    model::{Sampler, Samples, Scratch, add_row, buffers},
    product::Standing,
    simd::{Shocks, Stream},
};

pub struct FromToday<'a> {
    book: &'a Portfolio,
    /// The market from which products weight their leakage. Any state will do for that, if it owes
    /// nothing to the paths.
    market: Paths,
}

impl<'a> FromToday<'a> {
    pub fn new(book: &'a Portfolio) -> Self {
        let state = book.economy.first_state(&mut Stream::blank(), &mut Shocks::default());
        Self { book, market: Paths::at_start(book.economy.assets(), &state, book.vectors) }
    }

    /// So many rows of paths, each from a state today of its own.
    fn paths<'s>(&self, rows: usize, stream: &mut Stream, scratch: &'s mut Scratch) -> &'s [Paths] {
        let (leg, shocks) = (&self.book.from_today, buffers(&mut scratch.shocks, rows));
        let steps = leg.grid.steps();
        let draw = |shocks: &mut Shocks| {
            let state = self.book.economy.first_state(stream, shocks);
            leg.dynamics.draw(stream, 1, steps, shocks);
            state
        };
        let states: Vec<_> = shocks.iter_mut().map(draw).collect();
        let starts = states.iter().zip(&*shocks).map(|(state, shocks)| Start {
            state,
            steps,
            shocks: shocks.row(0),
        });
        leg.evolve(&starts.collect::<Vec<_>>(), &mut scratch.paths)
    }

    fn enter_tests(&self, paths: &[Paths], first_row: usize, samples: &mut Samples) {
        for (test, rows) in self.book.tests.iter().zip(&mut samples.tests) {
            let step = self.book.from_today.grid.steps_to(test.years);
            for (paths, row) in paths.iter().zip(&mut rows[first_row..]) {
                add_row(row, self.book.economy.deflated_price(test, paths, step), 1.0);
            }
        }
    }
}

impl Source for FromToday<'_> {
    fn worth(&self) -> f64 {
        1.0
    }

    fn enter(
        &self,
        members: &[Member],
        _: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let (from, with_leakage) = (Standing::today(&self.market), samples.leakages.is_some());
        for first in (0..members.len().max(1)).step_by(VALUED_TOGETHER) {
            let members = &members[first..members.len().min(first + VALUED_TOGETHER)];
            let valuers = Valuers::new(members, |product| product.valuer(from, with_leakage));
            let mut stream = block.stream.clone();
            for rows in self.book.from_today.batches(block.rows()) {
                let paths = self.paths(rows.len(), &mut stream, scratch);
                valuers.enter(paths, 1.0, rows.start, samples);
                if first == 0 {
                    self.enter_tests(paths, rows.start, samples);
                }
            }
        }
    }
}

/// Samples that visit every holding.
pub struct Census<'a> {
    pub source: FromToday<'a>,
    pub members: Vec<Member<'a>>,
}

impl Sampler for Census<'_> {
    fn sample(&self, lane: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        self.source.enter(&self.members, lane, block, samples, scratch);
    }
}
