//! The delta hedge of a contract in rules.
//!
//! Its loss in a month is one directional derivative of the contract's value, along that month's fall in
//! prices. The projections from up to sixteen dates go through the months together.

use fearless_simd::prelude::*;

use tailnest_job::rules::TOTAL;

use super::{Ruled, machine::ROWS, program::Goal, run::Origin};
use crate::{
    product::{Hedged, Hedger, Inner, Outer, Revaluer, record},
    simd::{Row, Vector},
};

impl Ruled {
    pub(super) fn slope_goal(&self) -> Goal {
        Goal::Slope { has_several_funds: self.contract.mix.len() > 1 }
    }

    /// Calls `visit` with each hedge date of some scenarios, and with the carried states then.
    pub(super) fn visit_hedge_dates(&self, outer: &Outer, visit: &mut dyn FnMut(usize, &[Row])) {
        let dates = outer.dates().min(self.last_step);
        self.history(&[&*outer.paths], dates - 1, &mut |date, _, states| visit(date, states));
    }

    /// What each of its assets loses in the month after `date`, as a share of its price.
    pub(super) fn falls<'a>(
        &'a self,
        outer: &'a Outer,
        date: usize,
    ) -> impl Iterator<Item = Row> + 'a {
        self.assets.iter().map(move |asset| {
            let (fall, level) = (outer.fall(date, *asset), outer.paths.growth(date, *asset));
            Row(std::array::from_fn(|lane| fall.0[lane] / level.0[lane]))
        })
    }
}

impl Hedged for Ruled {
    fn term(&self) -> usize {
        self.last_step
    }

    fn assets(&self) -> Vec<usize> {
        self.assets.to_vec()
    }

    fn revaluer<'a>(&'a self, outer: &'a Outer, lane: usize) -> Revaluer<'a> {
        let (carried, mut numbers) = (self.compiled.carried.len(), Vec::new());
        self.visit_hedge_dates(outer, &mut |date, states| {
            numbers.extend(
                states
                    .iter()
                    .copied()
                    .chain(self.levels(&outer.paths, date))
                    .map(|row| row.0[lane]),
            );
        });
        let (schedule, width) =
            (self.schedule(Goal::Value, self.last_step), carried + self.assets.len());
        Box::new(move |step, both| {
            let rows =
                Vec::from_iter(numbers[step * width..][..width].iter().copied().map(Row::splat));
            let (states, levels) = rows.split_at(carried);
            let origins =
                both.each_ref().map(|paths| Origin { paths, step, states, levels, moves: &[] });
            self.run((Goal::Value, &schedule), &origins, self.last_step, None, |found| {
                for (row, paths) in both.iter().enumerate() {
                    self.vet(found.value(TOTAL, row), paths, || {
                        self.track(&outer.paths, lane, step)
                    });
                }
                self.for_all(found.value(TOTAL, 0).less(found.value(TOTAL, 1)))
            })
        })
    }

    fn hedger<'a>(&'a self, outer: &'a Outer, lane: usize) -> Hedger<'a> {
        let (goal, carried, assets) =
            (self.slope_goal(), self.compiled.carried.len(), self.assets.len());
        if assets == 0 {
            return Box::new(|_, _| Row::default());
        }
        let mut numbers = Vec::new();
        self.visit_hedge_dates(outer, &mut |date, states| {
            let rows = states
                .iter()
                .copied()
                .chain(self.levels(&outer.paths, date))
                .chain(self.falls(outer, date));
            numbers.extend(rows.map(|row| row.0[lane]));
        });
        let (schedule, width) = (self.schedule(goal, self.last_step), carried + 2 * assets);
        Box::new(move |inner, each| {
            let (dates, mut loss) = (inner.within(0..self.last_step), Row::default());
            for first in dates.clone().step_by(ROWS) {
                let dates = first..dates.end.min(first + ROWS);
                let rows = Vec::from_iter(
                    numbers[first * width..dates.end * width].iter().copied().map(Row::splat),
                );
                let origins =
                    Vec::from_iter(rows.chunks(width).zip(dates).map(|(rows, step)| Origin {
                        paths: inner.starting_at(step),
                        step,
                        states: &rows[..carried],
                        levels: &rows[carried..][..assets],
                        moves: &rows[carried + assets..],
                    }));
                self.run((goal, &schedule), &origins, self.last_step, None, |found| {
                    for (row, origin) in origins.iter().enumerate() {
                        let slope = found.slope(row);
                        self.vet(slope, origin.paths, || {
                            self.track(&outer.paths, lane, origin.step)
                        });
                        loss = loss.plus(slope);
                        record(each, origin.step - inner.first_date, self.for_all(slope));
                    }
                });
            }
            self.for_all(loss)
        })
    }

    /// What each asset gains over the rest of the term from each date, weighted as that date's delta is.
    fn leakage(&self, outer: &Outer, lane: usize, inner: &Inner) -> (Row, f64) {
        let exposures = self.exposures();
        with_vectors!(self.book.vectors, simd => {
            let mut leakage = Vector::splat(simd, 0.0);
            for (asset, exposure) in self.assets.iter().copied().zip(exposures.iter()) {
                for date in inner.within(0..self.last_step) {
                    let gain = inner.starting_at(date).gain(simd, self.last_step - date, asset, self.dividends(asset, date));
                    leakage += gain * (outer.fall(date, asset).0[lane] * *exposure as f32);
                }
            }
            (leakage.into(), self.contract.quantity)
        })
    }

    fn proxy_loss(&self, outer: &Outer, each: &mut [Row]) -> Row {
        self.proxy()
            .map_or_else(Row::default, |proxy| self.for_all(proxy.hedge_loss(self, outer, each)))
    }

    fn proxy_rhos(&self, outer: &Outer, each: &mut [Row]) {
        self.proxy().into_iter().for_each(|proxy| proxy.rhos(self, outer, each));
    }
}
