//! What a hedge adds to a book's samples, and to its proxy.

use super::{
    Member,
    amounts::Amounts,
    hedging::{HEDGED_TOGETHER, Hedging, Instruments, Position, Watcher},
    scenarios::Scenarios,
};
use crate::{
    draws::Block,
    model::{Samples, Scratch, add_row},
    product::{Hedged, Inner},
    simd::Row,
};

/// Enters a hedge's positions in the samples of one scenario.
struct Entries<'a> {
    scenarios: &'a Scenarios<'a>,
    instruments: &'a Instruments,
    trading_cost: f64,
    lane: usize,
    samples: &'a mut Samples,
}

impl Scenarios<'_> {
    /// Adds what the members' hedge loses in the scenario of `lane`, and what it trades.
    pub fn hedge(
        &self,
        members: &[Member],
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let Some(hedging) = &self.book.hedging else { return };
        if !hedging.is_plain(self.book.shape) {
            let (instruments, trading_cost) =
                (self.instruments(hedging), hedging.terms.trading_cost);
            let entries =
                &mut Entries { scenarios: self, instruments, trading_cost, lane, samples };
            return hedging.positions(self, members, lane, block, scratch, entries);
        }
        for members in members.chunks(HEDGED_TOGETHER) {
            let products = members
                .iter()
                .filter_map(|member| Some((member, member.holding.product.hedged()?)));
            let hedges = Vec::from_iter(
                products
                    .map(|(member, product)| (member, product, product.hedger(&self.outer, lane))),
            );
            let with_leakage = samples.leakages.is_some();
            hedging.simulate(&self.outer, lane, block, with_leakage, scratch, &mut |row, inner| {
                for (member, product, hedger) in &hedges {
                    let mut ledger =
                        samples.ledger(member.holding.segment, 0, self.scale[lane] * member.weight);
                    ledger.add_value(row, hedger(inner, &mut []));
                    if ledger.wants_leakage() {
                        let (leakage, size) = product.leakage(&self.outer, lane, inner);
                        ledger.add_leakage(row, leakage, size * ledger.weight);
                    }
                }
            });
        }
    }

    /// Adds what their hedge loses and costs in each scenario, by proxy.
    pub fn add_proxy_hedges(&self, members: &[Member], losses: &mut Amounts) {
        let Some(hedging) = &self.book.hedging else { return };
        if !hedging.is_plain(self.book.shape) {
            return self.add_proxy_positions(hedging, members, losses);
        }
        for Member { holding, weight } in members {
            if let Some(product) = holding.product.hedged() {
                add_row(
                    &mut losses.total[holding.segment],
                    product.proxy_loss(&self.outer, &mut []),
                    *weight,
                );
            }
        }
    }

    /// A proxy is never split, so all goes to the first segment.
    fn add_proxy_positions(&self, hedging: &Hedging, members: &[Member], losses: &mut Amounts) {
        let (instruments, shape) = (self.instruments(hedging), self.book.shape);
        let (mut years, mut trades) =
            (vec![Row::default(); shape.year_ends + 1], vec![Row::default(); shape.trades()]);
        hedging.proxy_positions(self, members, |member, position| {
            let weight = member.weight as f32;
            for month in position.months.clone() {
                let year = &mut years[shape.year_end_after(month + 1)];
                *year = year.plus(position.loss(month, instruments, None).times(weight));
            }
            for (trade, value) in
                position.trades(instruments, None).filter(|_| shape.instruments > 0)
            {
                trades[trade] = trades[trade].plus(value.times(weight));
            }
        });
        years.into_iter().enumerate().for_each(|(year, loss)| losses.add(year, 0, loss, 1.0));
        for (trade, value) in trades.into_iter().enumerate() {
            losses.add(
                shape.year_end_after(trade / shape.instruments),
                0,
                Row(value.0.map(f32::abs)),
                hedging.terms.trading_cost,
            );
        }
    }
}

impl Watcher for Entries<'_> {
    fn wants_leakage(&self) -> bool {
        self.samples.leakages.is_some()
    }

    fn position(&mut self, row: usize, member: &Member, position: &Position) {
        let weight = self.scenarios.scale[self.lane] * member.weight;
        for month in position.months.clone() {
            let loss = position.loss(month, self.instruments, Some(self.lane));
            self.samples.in_year(month / 12, |samples| {
                samples.ledger(member.holding.segment, 0, weight).add_value(row, loss)
            });
        }
        if !self.samples.trades.is_empty() {
            for (trade, value) in position.trades(self.instruments, Some(self.lane)) {
                add_row(&mut self.samples.trades[trade][row], value, weight * self.trading_cost);
            }
        }
    }

    fn paths(&mut self, row: usize, member: &Member, product: &dyn Hedged, inner: &Inner) {
        let (weight, is_wanted) =
            (self.scenarios.scale[self.lane] * member.weight, self.wants_leakage());
        for inner in
            inner.by_year().take_while(|inner| is_wanted && inner.first_date < product.term())
        {
            let (leakage, size) =
                product.leakage(&self.instruments.over_periods, self.lane, &inner);
            self.samples.in_year(inner.first_date / 12, |samples| {
                samples.ledger(0, 0, weight).add_leakage(row, leakage, size * weight)
            });
        }
    }
}
