//! A life insurer's fund, projected with its assets.
//!
//! Own funds are the present value of shareholders' profits. A scenario is the first year in the real
//! world, and its samples are minus the own funds at its end, with that year's dividend still in them.
//! The coordinator adds the value today.

mod rules;
#[cfg(test)]
mod tests;

use fearless_simd::{dispatch, prelude::*};
use rules::{BalanceSheet, CashFlows};
use tailnest_common::{
    job::{self, CashFlow},
    shard::{MARTINGALE_TESTS, martingale_years},
};

use super::{Explanation, Model, Samples, Scenarios, Scratch};
use crate::{
    ComputeError,
    economy::libor::{FACTORS, Law, Libor, Market, Returns},
    simd::{LANES, Row, Shocks, Stream, Vector, Vectors},
};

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
    market: Market,
    sheet: BalanceSheet<Row>,
    /// That year's dividend.
    dividend: Row,
}

impl LifeFund {
    pub fn new(fund: &job::LifeFund, vectors: Vectors) -> Self {
        let [libor, certain] =
            [1.0, 0.0].map(|scale| Libor::new(&fund.market, fund.years, fund.bond_term, scale));
        let sheet = dispatch!(vectors.0, simd => BalanceSheet::opening(fund, libor.market_rate(simd, &libor.today)).map(Row::from));
        let today = Position { market: libor.today.clone(), sheet, dividend: Row::default() };
        Self { fund: fund.clone(), libor, certain, today, vectors }
    }

    #[inline(always)]
    fn year<S: Simd>(
        &self,
        sheet: &mut BalanceSheet<Vector<S>>,
        returns: &Returns<S>,
    ) -> CashFlows<S> {
        let mut growth = returns.growth[0];
        for (index, share) in self.fund.allocation.iter().enumerate() {
            growth += (returns.growth[index + 1] - returns.growth[0]) * *share as f32;
        }
        sheet.advance(&self.fund.rules, growth, returns)
    }

    /// Runs a row of paths to the end, and returns their own funds and their leakage: the assets at
    /// the start, less all discounted cash flows, less the discounted assets that remain.
    fn project(&self, libor: &Libor, start: &Position, normals: &[Row]) -> [Row; 2] {
        let (rules, law) = (&self.fund.rules, Law::risk_neutral(self.fund.market.numeraire));
        let mut market = start.market.clone();
        dispatch!(self.vectors.0, simd => {
            let mut sheet = start.sheet.map(#[inline(always)] |row| row.load(simd));
            let mut leakage = sheet.assets(rules);
            let mut present_values = [Vector::splat(simd, 0.0); 4];
            for normals in normals.chunks_exact(FACTORS) {
                let returns = libor.step(simd, law, normals, &mut market);
                add_discounted(&mut present_values, self.year(&mut sheet, &returns), returns.deflator);
            }
            let deflator = market.bonds[market.year].load(simd);
            add_discounted(&mut present_values, sheet.wind_up(rules), deflator);
            leakage -= sheet.assets(rules) * deflator;
            for (kind, present_value) in present_values.into_iter().enumerate() {
                if self.fund.omitted.map(|omitted| omitted as usize) != Some(kind) {
                    leakage -= present_value;
                }
            }
            [(present_values[CashFlow::Dividends as usize] + start.dividend.load(simd)).into(), leakage.into()]
        })
    }

    /// Samples of `sign` times the own funds at `start`.
    fn sample_from(
        &self,
        start: &Position,
        sign: f64,
        stream: &mut Stream,
        samples: &mut Samples,
        shocks: &mut Shocks,
    ) {
        for row in 0..samples.values.len() {
            shocks.draw_normals(
                self.vectors,
                stream,
                1,
                FACTORS * (self.fund.years - start.market.year),
            );
            let [own_funds, leakage] = self.project(&self.libor, start, shocks.normals(0));
            samples.values[row] = own_funds.0.map(|value| sign * f64::from(value));
            if let Some(controls) = &mut samples.controls {
                controls[row] = leakage.0.map(f64::from);
            }
        }
    }
}

#[inline(always)]
fn add_discounted<S: Simd>(totals: &mut CashFlows<S>, flows: CashFlows<S>, deflator: Vector<S>) {
    for (total, flow) in totals.iter_mut().zip(flows) {
        *total += flow * deflator;
    }
}

impl Model for LifeFund {
    fn scenarios(&self, stream: &mut Stream) -> Result<Box<dyn Scenarios + '_>, ComputeError> {
        let (mut shocks, mut market) = (Shocks::default(), self.today.market.clone());
        shocks.draw_normals(self.vectors, stream, 1, FACTORS);
        let (sheet, dividend) = dispatch!(self.vectors.0, simd => {
            let mut sheet = self.today.sheet.map(|row| row.load(simd));
            let returns = self.libor.step(simd, Law::real_world(&self.fund.market), shocks.normals(0), &mut market);
            let flows = self.year(&mut sheet, &returns);
            (sheet.map(Row::from), flows[CashFlow::Dividends as usize].into())
        });
        Ok(Box::new(InAYear {
            model: self,
            shocks: shocks.normals(0).to_vec(),
            position: Position { market: market.rebased(), sheet, dividend },
        }))
    }

    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, scratch: &mut Scratch) {
        self.sample_from(&self.today, 1.0, stream, samples, &mut scratch.shocks);
    }

    fn martingales(&self, stream: &mut Stream, scratch: &mut Scratch) -> [Row; MARTINGALE_TESTS] {
        let (years, shocks) = (self.fund.years, &mut scratch.shocks);
        shocks.draw_normals(self.vectors, stream, 1, FACTORS * years);
        let (mut market, mut tests) = (self.today.market.clone(), [[Row::default(); 4]; 4]);
        dispatch!(self.vectors.0, simd => {
            for normals in shocks.normals(0).chunks_exact(FACTORS) {
                let returns = self.libor.step(simd, Law::risk_neutral(self.fund.market.numeraire), normals, &mut market);
                let bond = (returns.deflator / self.today.market.bonds[market.year].load(simd)).into();
                for (test, _) in tests.iter_mut().zip(martingale_years(years)).filter(|(_, year)| *year == market.year) {
                    *test = [bond, market.indices[0], market.indices[1], market.indices[2]];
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
            let rows: [Row; 2] = dispatch!(model.vectors.0, simd => {
                let assets = position.sheet.map(|row| row.load(simd)).assets(&model.fund.rules);
                [model.libor.market_rate(simd, &position.market).into(), assets.into()]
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
        self.model.project(&self.model.certain, &self.position, &no_shocks)[0]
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
            market: market.of_lane(lane),
            sheet: sheet.map(spread),
            dividend: spread(*dividend),
        };
        self.model.sample_from(&start, -1.0, stream, samples, &mut scratch.shocks);
    }
}
