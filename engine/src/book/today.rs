//! Samples of a book's value today, with the martingale tests of the very same paths.

use super::{
    Portfolio,
    samplers::{Lot, Source},
};
use crate::{
    draws::{Block, Shocks, Stream},
    factor::{Paths, Start},
    model::Scratch,
    product::Standing,
    samples::Samples,
    simd::{add_to, buffers, widened},
};

pub struct FromToday<'a> {
    book: &'a Portfolio,
    /// The market from which products start.
    market: Paths,
}

impl<'a> FromToday<'a> {
    pub fn new(book: &'a Portfolio) -> Self {
        Self { book, market: book.economy.at_start() }
    }

    /// So many rows of paths, each from a state today of its own.
    fn paths<'s>(&self, rows: usize, stream: &mut Stream, scratch: &'s mut Scratch) -> &'s [Paths] {
        let leg = &self.book.from_today;
        let shocks = buffers(&mut scratch.shocks, rows);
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
                add_to(row, widened(self.book.economy.deflated_price(test, paths, step)), 1.0);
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
        lot: Lot,
        _: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let mut stream = block.stream.clone();
        for rows in self.book.from_today.batches(block.rows()) {
            let paths = self.paths(rows.len(), &mut stream, scratch);
            for member in lot.members {
                let mut ledger = samples.ledger(member.segment, rows.start, member.pick.weight);
                member.product().value(Standing::today(&self.market), paths, &mut ledger);
            }
            self.enter_tests(paths, rows.start, samples);
        }
    }
}
