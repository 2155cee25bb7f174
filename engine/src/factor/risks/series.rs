//! The series by which rules meet risks, from the risks' levels.

use tailnest_job::Moves;
use tailnest_rules::{Assumption, Given};

use super::Risks;
use crate::{
    factor::{Grid, Paths},
    simd::{Row, math},
};

/// Prices fall to no less than this share of themselves in a year, whatever is added to inflation.
const LEAST_GROWTH: f32 = 0.01;

/// A forward rate is taken over this many years.
const INSTANT: f64 = 1e-6;

/// Some steps over which no level changes. Today, or the start of an inner path, counts as step 0.
pub struct Spell {
    pub last_step: usize,
    /// Of each risk that the book feels.
    pub levels: Vec<Row>,
}

impl Risks {
    /// Gives some scenarios every series that rules could read.
    pub(super) fn record_scenarios(&self, spells: &[Spell], grid: &Grid, paths: &mut Paths) {
        let mut wanted = Vec::from_iter(self.felt.iter().map(|risk| Given::Risk(risk.place)));
        for assumption in self.felt.iter().flat_map(|risk| risk.terms.moves.assumptions()) {
            if !wanted.contains(&Given::Moved(*assumption)) {
                wanted.push(Given::Moved(*assumption));
            }
        }
        for given in wanted {
            self.fill(given, spells, Row::default(), grid, paths.add_series_of_risks(given));
        }
        let short_rates = spells.iter().map(|spell| self.twisted_rate(&spell.levels, 0.0));
        if self.twists().next().is_some() {
            paths.add_series_of_risks(Given::TwistedRate).extend(short_rates);
        }
    }

    /// Gives some inner paths one series. `state` has the risks' numbers at their start.
    pub(super) fn record_inner(
        &self,
        given: Given,
        spells: &[Spell],
        state: &[Row],
        grid: &Grid,
        paths: &mut Paths,
    ) {
        let times = (0..=paths.steps()).map(|step| grid.time(step));
        let rows = paths.add_series_of_risks(given);
        match given {
            Given::YearsPriced => rows.extend(times.map(|years| Row::splat(years as f32))),
            Given::TwistedRate => rows.extend(times.map(|years| self.twisted_rate(state, years))),
            _ => self.fill(
                given,
                spells,
                self.log_prices.map_or_else(Row::default, |own| state[own]),
                grid,
                rows,
            ),
        }
    }

    /// What twists add to the forward rate at a term.
    fn twisted_rate(&self, levels: &[Row], term: f64) -> Row {
        self.twists().fold(Row::default(), |rate, (level, twist)| {
            let forward =
                (twist.interest_over(term + INSTANT) - twist.interest_over(term)) / INSTANT;
            rate.plus(levels[level].times(forward as f32))
        })
    }

    /// Adds a row for each step of some spells.
    fn fill(
        &self,
        given: Given,
        spells: &[Spell],
        log_prices: Row,
        grid: &Grid,
        rows: &mut Vec<Row>,
    ) {
        let first = rows.len();
        for spell in spells {
            rows.resize(first + spell.last_step + 1, self.departure(given, &spell.levels));
        }
        let own = &mut rows[first..];
        match given {
            Given::Moved(Assumption::Improvement) => own.copy_within(..own.len() - 1, 1),
            Given::Moved(Assumption::Expenses) if self.log_prices.is_some() => {
                let logs = self.log_prices_along(spells, log_prices, grid);
                with_vectors!(self.vectors, simd => for (row, log) in own.iter_mut().zip(&logs) {
                    *row = ((row.load(simd) + 1.0) * math::exp(log.load(simd)) - 1.0).into();
                });
            }
            _ => {}
        }
    }

    /// How far some levels take a series from where it is today.
    fn departure(&self, given: Given, levels: &[Row]) -> Row {
        let (moves, today) = match given {
            Given::Moved(Assumption::Mortality) => (Moves::Mortality, 1.0),
            Given::Moved(Assumption::Lapses) => (Moves::Lapse, 1.0),
            Given::Moved(Assumption::Expenses | Assumption::FundExpenses) => (Moves::Expenses, 1.0),
            Given::Moved(Assumption::Improvement) => (Moves::Improvement, 0.0),
            Given::Moved(Assumption::MassLapses) => (Moves::MassLapse, 0.0),
            _ => {
                let mut all = self.felt.iter().zip(levels);
                let own = all.find(|(risk, _)| Given::Risk(risk.place) == given);
                return own.map_or_else(Row::default, |(risk, level)| level.less(risk.unmoved()));
            }
        };
        self.joint_level(moves, levels)
            .map_or_else(Row::default, |level| level.less(Row::splat(today)))
    }

    /// The log of what further inflation has done to prices, at the start of some spells and after each step.
    pub(super) fn log_prices_along(&self, spells: &[Spell], start: Row, grid: &Grid) -> Vec<Row> {
        let mut logs = vec![start];
        with_vectors!(self.vectors, simd => for spell in spells {
            let added = self.joint_level(Moves::Inflation, &spell.levels).unwrap_or_default();
            let growth = added.load(simd) / (1.0 + self.inflation) as f32 + 1.0;
            let yearly = Row::from(math::scaled_ln(math::at_least(growth, LEAST_GROWTH), 1.0));
            let before = logs.len() - 1;
            let time = grid.time(before);
            let log = logs[before];
            logs.extend((before + 1..=spell.last_step).map(|step| log.plus(yearly.times((grid.time(step) - time) as f32))));
        });
        logs
    }
}
