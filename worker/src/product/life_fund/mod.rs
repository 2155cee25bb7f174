//! A life insurer's fund, projected with its assets.
//!
//! Its value is the own funds: the present value of shareholders' profits. At the end of the first year
//! that year's dividend is still in them.

mod rules;
#[cfg(test)]
mod tests;

use rules::{BalanceSheet, CashFlows};
use tailnest_job::{self as job, CashFlow};

use super::{Product, Standing, Valuer};
use crate::{
    economy::{Paths, libor::Returns},
    model::Ledger,
    simd::{Bundle, Lanes, Row, Vectors},
};

/// The rows of paths that are projected together.
const ABREAST: usize = 4;

pub struct LifeFund {
    fund: job::LifeFund,
    today: Position,
    vectors: Vectors,
}

/// The fund at the end of a year.
#[derive(Clone, Copy)]
struct Position {
    sheet: BalanceSheet<Row>,
    /// That year's dividend.
    dividend: Row,
}

impl LifeFund {
    /// `market_rate` is today's par yield over the term of its bonds.
    pub fn new(fund: &job::LifeFund, market_rate: Row, vectors: Vectors) -> Self {
        let sheet = with_vectors!(vectors, simd => BalanceSheet::opening(fund, market_rate.load(simd)).map(Row::from));
        Self { fund: fund.clone(), today: Position { sheet, dividend: Row::default() }, vectors }
    }

    fn position(&self, from: Standing) -> Position {
        if from.is_today() {
            return self.today;
        }
        let sheet = BalanceSheet::from_list(&from.own[1..]).map(|row| from.start(&row));
        Position { sheet, dividend: from.start(&from.own[0]) }
    }

    #[inline(always)]
    fn year<V: Lanes>(&self, sheet: &mut BalanceSheet<V>, returns: &Returns<V>) -> CashFlows<V> {
        let mut growth = returns.growth[0];
        for (index, share) in self.fund.allocation.iter().enumerate() {
            growth += (returns.growth[index + 1] - returns.growth[0]) * *share as f32;
        }
        sheet.advance(&self.fund.rules, growth, returns)
    }

    /// Runs up to `N` rows of paths to the end, and enters their own funds and their leakage: the assets
    /// at the start, less all discounted cash flows, less the discounted assets that remain.
    fn project<const N: usize>(
        &self,
        start: &Position,
        rows: &[Paths],
        first_row: usize,
        ledger: &mut Ledger,
    ) {
        let (rules, paths) = (&self.fund.rules, std::array::from_fn(|row| &rows[row % rows.len()]));
        with_vectors!(self.vectors, simd => {
            let mut sheet = start.sheet.map(|row| Bundle([row.load(simd); N]));
            let mut leakage = sheet.assets(rules);
            let (mut present_values, mut deflator) = ([leakage.filled(0.0); 4], leakage.filled(1.0));
            for year in 0..rows[0].steps() {
                let returns = Returns::read(simd, paths, year);
                deflator = returns.deflator;
                add_discounted(&mut present_values, self.year(&mut sheet, &returns), deflator);
            }
            add_discounted(&mut present_values, sheet.wind_up(rules), deflator);
            leakage -= sheet.assets(rules) * deflator;
            for (kind, present_value) in present_values.into_iter().enumerate() {
                if self.fund.omitted.map(|omitted| omitted as usize) != Some(kind) {
                    leakage -= present_value;
                }
            }
            let own_funds = present_values[CashFlow::Dividends as usize] + Bundle([start.dividend.load(simd); N]);
            for row in 0..rows.len() {
                ledger.add_value(first_row + row, own_funds.0[row].into());
                ledger.add_leakage(first_row + row, leakage.0[row].into(), 1.0);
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
    /// The paths are one year long, and its dividend is not yet paid.
    fn follow(&self, paths: &Paths, state: Option<&mut Vec<Row>>) -> Row {
        let Some(state) = state else { return Row::default() };
        with_vectors!(self.vectors, simd => {
            let mut sheet = self.today.sheet.map(|row| Bundle([row.load(simd)]));
            let flows = self.year(&mut sheet, &Returns::read(simd, [paths], 0));
            state.push(flows[CashFlow::Dividends as usize].0[0].into());
            state.extend(sheet.map(|bundle| Row::from(bundle.0[0])).to_list());
        });
        Row::default()
    }

    fn valuer(&self, from: Standing, _: bool) -> Valuer<'_> {
        let start = self.position(from);
        Box::new(move |paths, ledger| {
            for (rows, first_row) in paths.chunks(ABREAST).zip((0..).step_by(ABREAST)) {
                match rows.len() {
                    1 => self.project::<1>(&start, rows, first_row, ledger),
                    _ => self.project::<ABREAST>(&start, rows, first_row, ledger),
                }
            }
        })
    }

    fn describe(&self, at: Standing) -> Vec<(&'static str, Row)> {
        let Position { sheet, dividend } = self.position(at);
        let assets = with_vectors!(self.vectors, simd => sheet.map(|row| row.load(simd)).assets(&self.fund.rules).into());
        vec![("assets", assets), ("dividend", dividend)]
    }
}
