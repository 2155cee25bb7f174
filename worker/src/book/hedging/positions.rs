//! What a hedge holds for each product, from inner paths or from proxies.
//!
//! At a hedge date it takes the product's delta in each asset and, if rates are hedged, enough bonds to have its
//! rho. Those are kept until the next hedge date, or until the product ends if that is sooner.

use std::ops::Range;

use super::{HEDGED_TOGETHER, Hedging, Instruments};
use crate::{
    book::{Member, scenarios::Scenarios},
    draws::Block,
    economy::{Bump, Paths},
    model::Scratch,
    product::{Hedged, Hedger, Inner, Outer, Revaluer},
    simd::Row,
};

/// Some units that are held through some months. Each lane is an inner path, or a scenario for a proxy.
pub struct Position {
    /// It is `None` if one month's deltas were taken all at once. `units` is then what they lose.
    pub instrument: Option<usize>,
    pub months: Range<usize>,
    pub units: Row,
    /// Whether they are given up after those months. They are not at a horizon.
    pub is_sold: bool,
}

/// Hears of a hedge on some inner paths, a row at a time.
pub trait Watcher {
    /// Whether it will ask products for their leakage.
    fn wants_leakage(&self) -> bool {
        false
    }

    fn position(&mut self, row: usize, member: &Member, position: &Position);

    /// Hears of the paths that gave a product's positions.
    fn paths(&mut self, _row: usize, _: &Member, _: &dyn Hedged, _: &Inner) {}
}

/// One holding's hedge in one scenario.
struct Hedge<'a> {
    member: &'a Member<'a>,
    product: &'a dyn Hedged,
    deltas: Vec<(Option<usize>, Hedger<'a>)>,
    revaluer: Option<Revaluer<'a>>,
}

impl Position {
    /// What the units lose in one of their months.
    pub fn loss(&self, month: usize, instruments: &Instruments, lane: Option<usize>) -> Row {
        self.instrument.map_or(self.units, |own| {
            self.units.times_row(in_lane(instruments.fall(month, own), lane))
        })
    }

    /// Their purchase and their sale: each one's place among the hedge's trades, and its present value.
    pub fn trades(
        &self,
        instruments: &Instruments,
        lane: Option<usize>,
    ) -> impl Iterator<Item = (usize, Row)> {
        let dates = [(self.months.start, 1.0)]
            .into_iter()
            .chain(self.is_sold.then_some((self.months.end, -1.0)));
        dates.filter_map(move |(date, sign)| {
            let price = in_lane(instruments.price(date, self.instrument?), lane);
            Some((
                date * instruments.count + self.instrument?,
                self.units.times_row(price).times(sign),
            ))
        })
    }
}

/// One scenario's number in every lane, or else each scenario's own.
fn in_lane(scenarios: Row, lane: Option<usize>) -> Row {
    lane.map_or(scenarios, |lane| Row::splat(scenarios.0[lane]))
}

impl Hedging {
    /// Finds the members' positions on a block's inner paths, in the scenario of `lane`.
    pub fn positions(
        &self,
        scenarios: &Scenarios,
        members: &[Member],
        lane: usize,
        block: &Block,
        scratch: &mut Scratch,
        watcher: &mut dyn Watcher,
    ) {
        let (outer, instruments) = (&scenarios.outer, scenarios.instruments(self));
        let (mut each, mut shifted) = (Vec::new(), [Paths::default(), Paths::default()]);
        for members in members.chunks(HEDGED_TOGETHER) {
            let hedges = Vec::from_iter(
                members.iter().filter_map(|member| self.hedge_of(member, outer, instruments, lane)),
            );
            self.simulate(
                outer,
                lane,
                block,
                watcher.wants_leakage(),
                scratch,
                &mut |row, inner| {
                    each.resize(inner.choices.len(), Row::default());
                    for Hedge { member, product, deltas, .. } in &hedges {
                        for (instrument, hedger) in deltas {
                            hedger(inner, &mut each);
                            for (date, units) in inner.within(0..product.term()).zip(&each) {
                                watcher.position(
                                    row,
                                    member,
                                    &self.position(*product, *instrument, date, *units),
                                );
                            }
                        }
                        watcher.paths(row, member, *product, inner);
                    }
                    let Some((_, bump)) = &self.rho else { return };
                    for date in inner.within(
                        0..hedges.iter().map(|hedge| hedge.product.term()).max().unwrap_or(0),
                    ) {
                        bump.apply(inner.starting_at(date), &mut shifted);
                        for Hedge { member, product, revaluer, .. } in
                            hedges.iter().filter(|hedge| date < hedge.product.term())
                        {
                            let rho = revaluer.as_ref().map_or_else(Row::default, |revaluer| {
                                Bump::slope(revaluer(date, &shifted))
                            });
                            let units = rho.times(instruments.units_per_rho[date].0[lane]);
                            watcher.position(
                                row,
                                member,
                                &self.position(*product, Some(instruments.count - 1), date, units),
                            );
                        }
                    }
                },
            );
        }
    }

    /// The same by proxy, in every scenario.
    pub fn proxy_positions(
        &self,
        scenarios: &Scenarios,
        members: &[Member],
        mut visit: impl FnMut(&Member, &Position),
    ) {
        let (outer, instruments) = (&scenarios.outer, scenarios.instruments(self));
        for (member, product) in
            members.iter().filter_map(|member| Some((member, member.holding.product.hedged()?)))
        {
            let mut each = vec![Row::default(); self.dates.min(product.term())];
            let mut report = |instrument, each: &[Row]| {
                for (date, units) in each.iter().enumerate().step_by(self.terms.rebalance) {
                    visit(member, &self.position(product, instrument, date, *units));
                }
            };
            for (instrument, outer) in self.directions(product, outer, instruments) {
                product.proxy_loss(outer, &mut each);
                report(instrument, &each);
            }
            if self.rho.is_some() {
                product.proxy_rhos(outer, &mut each);
                each.iter_mut()
                    .zip(&instruments.units_per_rho)
                    .for_each(|(rho, units)| *rho = rho.times_row(*units));
                report(Some(instruments.count - 1), &each);
            }
        }
    }

    fn hedge_of<'a>(
        &self,
        member: &'a Member<'a>,
        outer: &'a Outer,
        instruments: &'a Instruments,
        lane: usize,
    ) -> Option<Hedge<'a>> {
        let product = member.holding.product.hedged()?;
        let directions = self.directions(product, outer, instruments).into_iter();
        Some(Hedge {
            member,
            product,
            deltas: directions
                .map(|(instrument, outer)| (instrument, product.hedger(outer, lane)))
                .collect(),
            revaluer: self.rho.as_ref().map(|_| product.revaluer(outer, lane)),
        })
    }

    /// The moves along which a product's derivatives are taken. Positions that are kept for months, or that cost
    /// something to change, need one for each asset. Otherwise the month's own falls serve for all at once.
    fn directions<'a>(
        &self,
        product: &dyn Hedged,
        outer: &'a Outer,
        instruments: &'a Instruments,
    ) -> Vec<(Option<usize>, &'a Outer)> {
        let assets = product.assets();
        if self.terms.rebalance == 1 && self.terms.trading_cost == 0.0 && !assets.is_empty() {
            return vec![(None, outer)];
        }
        assets.into_iter().map(|asset| (Some(asset), instruments.units_of(asset))).collect()
    }

    fn position(
        &self,
        product: &dyn Hedged,
        instrument: Option<usize>,
        date: usize,
        units: Row,
    ) -> Position {
        let end = (date + self.terms.rebalance).min(product.term()).min(self.dates);
        Position {
            instrument,
            months: date..end,
            units,
            is_sold: end < self.dates || end == product.term(),
        }
    }
}
