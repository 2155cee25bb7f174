//! A life insurer's fund, projected with its assets.
//!
//! Its value is the own funds: the present value of shareholders' profits. At the end of the first year
//! that year's dividend is still in them.

mod balance_sheet;
#[cfg(test)]
mod tests;

use balance_sheet::{BalanceSheet, CashFlows};
use fearless_simd::prelude::*;
use tailnest_job::{self as job, CashFlow};

use super::{Product, Standing};
use crate::{
    factor::{Paths, Series},
    samples::Ledger,
    simd::{Bundle, LANES, Lanes, Row, Sums, Vectors, widened},
};

/// The rows of paths that are projected together.
const ABREAST: usize = 4;

pub struct LifeFund {
    fund: job::LifeFund,
    today: Position,
    /// The certain discount factor today, and after each year.
    discounts: Vec<f32>,
    vectors: Vectors,
}

/// The fund at the end of a year.
#[derive(Clone, Copy)]
struct Position {
    sheet: BalanceSheet<Row>,
    /// That year's dividend.
    dividend: Row,
}

/// What a year did to the fund's markets.
struct Year<V> {
    /// Of its assets, which are rebalanced as the year begins.
    growth: V,
    /// The value today of 1 paid at the year's end, on this path.
    deflator: V,
    market_rate: V,
}

impl LifeFund {
    /// What it reads: the three indices and the ladder of bonds, the deflator, and the market rate.
    pub const SERIES: [Series; 6] = [
        Series::StepGrowth(0),
        Series::StepGrowth(1),
        Series::StepGrowth(2),
        Series::StepGrowth(3),
        Series::Deflator,
        Series::ParYield,
    ];

    /// `market_rate` is today's par yield over the term of its bonds.
    pub fn new(fund: &job::LifeFund, market_rate: Row, vectors: Vectors) -> Self {
        let sheet = with_vectors!(vectors, simd => BalanceSheet::opening(fund, market_rate.load(simd)).map(Row::from));
        Self {
            fund: fund.clone(),
            today: Position { sheet, dividend: Row::default() },
            discounts: (0..=fund.years)
                .map(|year| fund.economy.curve.discount(year as f64) as f32)
                .collect(),
            vectors,
        }
    }

    fn position(&self, from: Standing) -> Position {
        let Some([dividend, sheet @ ..]) = from.states else { return self.today };
        Position {
            sheet: BalanceSheet::from_list(sheet).map(|row| from.start(&row)),
            dividend: from.start(dividend),
        }
    }

    /// The year that ends after some steps of paths that start in `first_year`.
    #[inline(always)]
    fn year<S: Simd, const N: usize>(
        &self,
        simd: S,
        paths: [&Paths; N],
        first_year: usize,
        steps: usize,
    ) -> Year<Bundle<S, N>> {
        let mut read = [Bundle([Row::default().load(simd); N]); Self::SERIES.len()];
        for (series, place) in read.iter_mut().zip(steps * Self::SERIES.len()..) {
            *series = Bundle::load(
                simd,
                #[inline(always)]
                |row| &paths[row].published()[place],
            );
        }
        let [indices @ .., bonds, deflator, market_rate] = read;
        let mut growth = bonds;
        for (index, share) in indices.into_iter().zip(self.fund.allocation) {
            growth += (index - bonds) * share as f32;
        }
        let [before, after] = [steps - 1, steps].map(|steps| self.discounts[first_year + steps]);
        Year { growth: growth * (before / after), deflator: deflator * after, market_rate }
    }

    /// Runs up to `N` rows of paths to the end, and enters their own funds and their leakage: the assets
    /// at the start, less all discounted cash flows, less the discounted assets that remain.
    fn project<const N: usize>(
        &self,
        start: &Position,
        first_year: usize,
        rows: &[Paths],
        first_row: usize,
        ledger: &mut Ledger,
    ) {
        let rules = &self.fund.rules;
        let paths = std::array::from_fn(|row| &rows[row % rows.len()]);
        with_vectors!(self.vectors, simd => {
            let mut sheet = start.sheet.map(|row| Bundle([row.load(simd); N]));
            let mut leakage = sheet.assets(rules) * self.discounts[first_year];
            let mut present_values = [leakage.filled(0.0); 4];
            let mut deflator = leakage.filled(1.0);
            for steps in 1..=rows[0].steps() {
                let year = self.year(simd, paths, first_year, steps);
                deflator = year.deflator;
                add_discounted(&mut present_values, sheet.advance(rules, year.growth, year.market_rate), deflator);
            }
            add_discounted(&mut present_values, sheet.wind_up(rules), deflator);
            leakage -= sheet.assets(rules) * deflator;
            for (kind, present_value) in present_values.into_iter().enumerate() {
                if self.fund.omitted.map(|omitted| omitted as usize) != Some(kind) {
                    leakage -= present_value;
                }
            }
            let own_funds = present_values[CashFlow::Dividends as usize] + Bundle([start.dividend.load(simd); N]) * self.discounts[first_year];
            for row in 0..rows.len() {
                ledger.add_value(first_row + row, widened(own_funds.0[row].into()), 1.0);
                ledger.add_leakage(first_row + row, leakage.0[row].into(), ledger.weight.abs());
            }
        });
    }
}

#[inline(always)]
fn add_discounted<V: Lanes>(totals: &mut CashFlows<V>, flows: CashFlows<V>, deflator: V) {
    for (total, flow) in totals.iter_mut().zip(flows) {
        *total += flow * deflator;
    }
}

impl Product for LifeFund {
    fn last_step(&self) -> usize {
        self.fund.years
    }

    /// The paths are one year long, and its dividend is not yet paid.
    fn follow(&self, paths: &Paths, states: &mut Vec<Row>) -> Sums {
        with_vectors!(self.vectors, simd => {
            let mut sheet = self.today.sheet.map(|row| Bundle([row.load(simd)]));
            let year = self.year(simd, [paths], 0, 1);
            let flows = sheet.advance(&self.fund.rules, year.growth, year.market_rate);
            states.push(flows[CashFlow::Dividends as usize].0[0].into());
            states.extend(sheet.map(|bundle| Row::from(bundle.0[0])).to_list());
        });
        [0.0; LANES]
    }

    fn value(&self, from: Standing, paths: &[Paths], ledger: &mut Ledger) {
        let start = self.position(from);
        for (rows, first_row) in paths.chunks(ABREAST).zip((0..).step_by(ABREAST)) {
            match rows.len() {
                1 => self.project::<1>(&start, from.step, rows, first_row, ledger),
                _ => self.project::<ABREAST>(&start, from.step, rows, first_row, ledger),
            }
        }
    }

    fn describe(&self, paths: &Paths) -> Vec<(String, Vec<f64>)> {
        let mut states = Vec::new();
        self.follow(paths, &mut states);
        let positions = [self.today, self.position(Standing::after(paths, 1, &states))];
        let assets = |own: &Position| with_vectors!(self.vectors, simd => f64::from(own.sheet.map(|row| row.load(simd)).assets(&self.fund.rules)[0]));
        vec![
            ("assets".into(), positions.iter().map(assets).collect()),
            ("dividend".into(), positions.iter().map(|own| own.dividend.0[0].into()).collect()),
        ]
    }
}
