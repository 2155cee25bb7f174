//! A life insurer's fund, projected with its assets.
//!
//! Own funds are the present value of shareholders' profits. A scenario is the first year in the real
//! world, and its samples are minus the own funds at its end, with that year's dividend still in them.
//! The coordinator adds the value today.

mod rules;
#[cfg(test)]
mod tests;

use fearless_simd::prelude::*;
use rules::{BalanceSheet, CashFlows};
use tailnest_common::shard::{MARTINGALE_TESTS, martingale_years};
use tailnest_job as job;
use tailnest_job::CashFlow;

use super::{Explanation, Model, Samples, Scenarios, Scratch};
use crate::{
    ComputeError,
    economy::libor::{FACTORS, Law, Libor, Market, Returns},
    simd::{Bundle, LANES, Lanes, Row, Shocks, Stream, Vector, Vectors},
};

/// The rows of paths that are projected together.
const ROWS: usize = 4;

pub struct LifeFund {
    fund: job::LifeFund,
    libor: Libor,
    /// The same with no volatility, for the proxy.
    certain: Libor,
    today: Position,
    vectors: Vectors,
}

/// The market and the fund at the end of a year.
#[derive(Clone)]
struct Position {
    market: Market<Row>,
    sheet: BalanceSheet<Row>,
    /// That year's dividend.
    dividend: Row,
}

impl LifeFund {
    pub fn new(fund: &job::LifeFund, vectors: Vectors) -> Self {
        let [libor, certain] =
            [1.0, 0.0].map(|scale| Libor::new(&fund.market, fund.years, fund.bond_term, scale));
        let sheet = with_vectors!(vectors, simd => {
            let market_rate = libor.market_rate(&libor.today.map(|row| row.load(simd)));
            BalanceSheet::opening(fund, market_rate).map(Row::from)
        });
        let today = Position { market: libor.today.clone(), sheet, dividend: Row::default() };
        Self { fund: fund.clone(), libor, certain, today, vectors }
    }

    #[inline(always)]
    fn year<V: Lanes>(&self, sheet: &mut BalanceSheet<V>, returns: &Returns<V>) -> CashFlows<V> {
        let mut growth = returns.growth[0];
        for (index, share) in self.fund.allocation.iter().enumerate() {
            growth += (returns.growth[index + 1] - returns.growth[0]) * *share as f32;
        }
        sheet.advance(&self.fund.rules, growth, returns)
    }

    /// Runs some rows of paths to the end, and returns their own funds and their leakage: the assets at
    /// the start, less all discounted cash flows, less the discounted assets that remain.
    fn project<const N: usize>(
        &self,
        libor: &Libor,
        start: &Position,
        normals: [&[Row]; N],
    ) -> [[Row; 2]; N] {
        let (rules, law) = (&self.fund.rules, Law::risk_neutral(self.fund.market.numeraire));
        with_vectors!(self.vectors, simd => {
            let mut market = start.market.map(|row| Bundle([row.load(simd); N]));
            let mut sheet = start.sheet.map(|row| Bundle([row.load(simd); N]));
            let mut leakage = sheet.assets(rules);
            let mut present_values = [leakage.filled(0.0); 4];
            for first in (0..normals[0].len()).step_by(FACTORS) {
                let mut shocks = [leakage; FACTORS];
                for (shock, place) in shocks.iter_mut().zip(first..) {
                    *shock = Bundle::of(#[inline(always)] |row| normals[row][place].load(simd));
                }
                let returns = libor.step(law, &shocks, &mut market);
                add_discounted(&mut present_values, self.year(&mut sheet, &returns), returns.deflator);
            }
            let deflator = market.bonds[market.year];
            add_discounted(&mut present_values, sheet.wind_up(rules), deflator);
            leakage -= sheet.assets(rules) * deflator;
            for (kind, present_value) in present_values.into_iter().enumerate() {
                if self.fund.omitted.map(|omitted| omitted as usize) != Some(kind) {
                    leakage -= present_value;
                }
            }
            let own_funds = present_values[CashFlow::Dividends as usize] + Bundle([start.dividend.load(simd); N]);
            std::array::from_fn(|row| [own_funds.0[row].into(), leakage.0[row].into()])
        })
    }

    /// Samples of `sign` times the own funds at `start`.
    fn sample_from(
        &self,
        start: &Position,
        sign: f64,
        stream: &mut Stream,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let (shocks, rows) = (scratch.split(ROWS).0, samples.values.len());
        for first in (0..rows).step_by(ROWS) {
            let count = ROWS.min(rows - first);
            for shocks in &mut shocks[..count] {
                shocks.draw_normals(
                    self.vectors,
                    stream,
                    1,
                    FACTORS * (self.fund.years - start.market.year),
                );
            }
            let normals: [_; ROWS] = std::array::from_fn(|row| shocks[row % count].normals(0));
            for (row, [own_funds, leakage]) in
                (first..rows).zip(self.project(&self.libor, start, normals))
            {
                samples.values[row] = own_funds.0.map(|value| sign * f64::from(value));
                if let Some(controls) = &mut samples.controls {
                    controls[row] = leakage.0.map(f64::from);
                }
            }
        }
    }
}

/// One year's normals.
#[inline(always)]
fn load<S: Simd>(simd: S, normals: &[Row]) -> [Vector<S>; FACTORS] {
    std::array::from_fn(|factor| normals[factor].load(simd))
}

#[inline(always)]
fn add_discounted<V: Lanes>(totals: &mut CashFlows<V>, flows: CashFlows<V>, deflator: V) {
    for (total, flow) in totals.iter_mut().zip(flows) {
        *total += flow * deflator;
    }
}

impl Model for LifeFund {
    fn scenarios(&self, stream: &mut Stream) -> Result<Box<dyn Scenarios + '_>, ComputeError> {
        let mut shocks = Shocks::default();
        shocks.draw_normals(self.vectors, stream, 1, FACTORS);
        let position = with_vectors!(self.vectors, simd => {
            let mut market = self.today.market.map(|row| row.load(simd));
            let mut sheet = self.today.sheet.map(|row| row.load(simd));
            let law = Law::real_world(&self.fund.market);
            let returns = self.libor.step(law, &load(simd, shocks.normals(0)), &mut market);
            let dividend = self.year(&mut sheet, &returns)[CashFlow::Dividends as usize].into();
            let market = market.map(|vector| Row::from(*vector)).rebased();
            Position { market, sheet: sheet.map(Row::from), dividend }
        });
        Ok(Box::new(InAYear { model: self, shocks: shocks.normals(0).to_vec(), position }))
    }

    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, scratch: &mut Scratch) {
        self.sample_from(&self.today, 1.0, stream, samples, scratch);
    }

    fn martingales(&self, stream: &mut Stream, scratch: &mut Scratch) -> [Row; MARTINGALE_TESTS] {
        let (years, shocks) = (self.fund.years, &mut scratch.split(1).0[0]);
        shocks.draw_normals(self.vectors, stream, 1, FACTORS * years);
        let (law, mut tests) =
            (Law::risk_neutral(self.fund.market.numeraire), [[Row::default(); 4]; 4]);
        with_vectors!(self.vectors, simd => {
            let mut market = self.today.market.map(|row| row.load(simd));
            for normals in shocks.normals(0).chunks_exact(FACTORS) {
                let returns = self.libor.step(law, &load(simd, normals), &mut market);
                let bond = returns.deflator / self.today.market.bonds[market.year].load(simd);
                let [equity, property, currency] = market.indices;
                for (test, year) in tests.iter_mut().zip(martingale_years(years)) {
                    if year == market.year {
                        *test = [bond, equity, property, currency].map(Row::from);
                    }
                }
            }
        });
        std::array::from_fn(|test| tests[test / 4][test % 4])
    }
}

struct InAYear<'a> {
    model: &'a LifeFund,
    position: Position,
    /// The year's independent normals.
    shocks: Vec<Row>,
}

impl Scenarios for InAYear<'_> {
    fn factors(&self) -> Vec<Row> {
        self.shocks.clone()
    }

    fn explain(&self, _: &mut dyn Iterator<Item = (Stream, usize)>) -> Explanation {
        let (model, first) = (self.model, |row: Row| f64::from(row.0[0]));
        let figures = |position: &Position| {
            let rows: [Row; 2] = with_vectors!(model.vectors, simd => {
                let assets = position.sheet.map(|row| row.load(simd)).assets(&model.fund.rules);
                let market = position.market.map(|row| row.load(simd));
                [model.libor.market_rate(&market).into(), assets.into()]
            });
            let [equity, property, currency] = position.market.indices;
            [rows[0], equity, property, currency, rows[1], position.dividend].map(first)
        };
        let (today, later) = (figures(&model.today), figures(&self.position));
        let names = ["market rate", "equity", "property", "currency", "assets", "dividend"];
        Explanation {
            path: (0..names.len())
                .map(|place| (names[place].into(), vec![today[place], later[place]]))
                .collect(),
            losses: Vec::new(),
        }
    }

    /// The certainty equivalent: one path on which every asset earns the forward rates.
    fn formula(&self) -> [f64; LANES] {
        let no_shocks = vec![Row::default(); FACTORS * (self.model.fund.years - 1)];
        self.model.project(&self.model.certain, &self.position, [&no_shocks])[0][0]
            .0
            .map(|own_funds| -f64::from(own_funds))
    }

    fn sample(
        &self,
        lane: usize,
        stream: &mut Stream,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let spread = |row: Row| Row::splat(row.0[lane]);
        let Position { market, sheet, dividend } = &self.position;
        let start = Position {
            market: market.map(|row| spread(*row)),
            sheet: sheet.map(spread),
            dividend: spread(*dividend),
        };
        self.model.sample_from(&start, -1.0, stream, samples, scratch);
    }
}
