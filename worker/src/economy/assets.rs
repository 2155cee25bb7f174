//! An economy of priced assets: a model of their returns, today's curve, and perhaps a generator's files.

use std::{cell::RefCell, sync::Arc};

use fearless_simd::prelude::*;
use tailnest_common::inputs::{InputError, Inputs};
use tailnest_job::{self as job, TestedPrice};

use super::{
    Dynamics, Economy, Grid, Market, Measure, Paths, Start, market, shifted::Shifted,
    stored::Stored,
};
use crate::{
    Series,
    simd::{LANES, Row, Shocks, Stream, Vector, Vectors, math},
};

/// If rates move, their [shift](job::HullWhite) is the last number of the state.
pub struct Assets {
    pub terms: job::Economy,
    market: Box<dyn Market>,
    /// The numbers in the market's own state.
    market_size: usize,
    outer_grid: Grid,
    source: Source,
    /// For each outer step, the log of the certain discount factor less that of the flat rate.
    corrections: Vec<f32>,
    pub vectors: Vectors,
}

/// Where outer scenarios come from.
enum Source {
    Model(Box<dyn Dynamics>),
    Files(Stored),
}

/// What the state says of an asset over some years to come. It is all that a Black-Scholes formula needs.
#[derive(Debug, Clone, Copy)]
pub struct Outlook {
    /// The expected variance of the log of its forward price.
    pub variance: Linear,
    /// The log of the mean of the deflator.
    pub log_bond: Linear,
    /// Its yield times those years.
    pub dividends: f64,
}

/// `constant + slope × state[place]`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Linear {
    pub constant: f64,
    pub slope: f64,
    pub place: usize,
}

impl Linear {
    /// One that does not depend on the state.
    pub fn fixed(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }

    /// The number of the state that it depends on. It is zero in a model that has none.
    #[inline(always)]
    pub fn input<S: Simd>(self, simd: S, state: &[Row]) -> Vector<S> {
        match state.get(self.place) {
            Some(number) => number.load(simd),
            None => Vector::splat(simd, 0.0),
        }
    }

    #[inline(always)]
    pub fn at<S: Simd>(self, simd: S, state: &[Row]) -> Vector<S> {
        math::fused(self.input(simd, state), self.slope as f32, self.constant as f32)
    }
}

impl Assets {
    /// The economy whose outer scenarios take the steps of `outer_grid`.
    pub fn new(
        terms: &job::Economy,
        outer_grid: Grid,
        inputs: &Arc<dyn Inputs>,
        vectors: Vectors,
    ) -> Self {
        let market = market(terms, vectors);
        let dates = outer_grid.lengths.iter().scan(0.0, |date, length| {
            *date += length;
            Some(*date)
        });
        Self {
            market_size: market.first_state(&mut Stream::blank(), &mut Shocks::default()).len(),
            source: match &terms.scenarios {
                Some(stored) => Source::Files(Stored::new(stored, terms.assets.len(), inputs)),
                None => Source::Model(market.dynamics(Measure::RealWorld, &outer_grid)),
            },
            corrections: dates
                .map(|date| (terms.certain_log_discount(date) + terms.rate * date) as f32)
                .collect(),
            terms: terms.clone(),
            market,
            outer_grid,
            vectors,
        }
    }

    pub fn outlook(&self, asset: usize, years: f64) -> Outlook {
        let law = self.terms.shift_law();
        let log_bond = Linear {
            constant: 0.5 * law.deflator_variance(years),
            slope: -law.duration(years),
            place: self.market_size,
        };
        Outlook {
            variance: self.market.expected_variance(asset, years),
            log_bond: if self.terms.rates_move() { log_bond } else { Linear::default() },
            dividends: self.terms.assets[asset].dividend_yield * years,
        }
    }

    /// The chances and values of an asset's variance from today, if European options have an exact price.
    pub fn variance_law(&self, asset: usize, years: f64) -> Option<Vec<(f64, f64)>> {
        self.market.variance_law(asset, years)
    }

    /// `Some(n)` if every state of an outer scenario is one of 0, 1, ... n - 1. A file reveals only the
    /// chance of each.
    pub fn state_count(&self) -> Option<usize> {
        let is_known = |states: &usize| *states == 1 || self.terms.scenarios.is_none();
        self.market.state_count().filter(is_known).filter(|_| !self.terms.rates_move())
    }

    /// The scenarios of `stream`, discounted at the flat rate.
    fn flat_scenarios(&self, stream: &mut Stream) -> Result<Paths, InputError> {
        thread_local!(static SHOCKS: RefCell<Shocks> = RefCell::default());
        let dynamics = match &self.source {
            Source::Files(stored) => {
                return stored.read(stream.scenarios(), &*self.market, &self.outer_grid);
            }
            Source::Model(dynamics) => dynamics,
        };
        let (mut paths, steps) = (Paths::default(), self.outer_grid.steps());
        SHOCKS.with_borrow_mut(|shocks| {
            let state = self.first_state(stream, shocks);
            dynamics.draw(stream, 1, steps, shocks);
            dynamics.evolve(
                &[Start { state: &state, steps, shocks: shocks.row(0) }],
                std::slice::from_mut(&mut paths),
            );
        });
        Ok(paths)
    }
}

impl Economy for Assets {
    fn assets(&self) -> usize {
        self.terms.assets.len()
    }

    fn scenarios(&self, stream: &mut Stream) -> Result<Paths, InputError> {
        let mut paths = self.flat_scenarios(stream)?;
        if self.corrections.iter().any(|correction| *correction != 0.0) {
            let steps = paths.amend().log_growth.chunks_mut(self.terms.assets.len());
            for (rows, correction) in steps.zip(&self.corrections) {
                rows.iter_mut().flat_map(|row| &mut row.0).for_each(|growth| *growth += correction);
            }
        }
        Ok(paths)
    }

    fn describe(&self, stream: &mut Stream) -> Result<Vec<Series>, InputError> {
        let (paths, terms) = (self.flat_scenarios(stream)?, &self.terms);
        let series = |name: &str, row: &dyn Fn(usize) -> Row, value: &dyn Fn(f64, f64) -> f64| {
            let dates = [0.0].iter().chain(&self.outer_grid.dates).enumerate();
            let at = |(step, date): (usize, &f64)| -> [f64; LANES] {
                row(step).0.map(|number| value(*date, number.into()))
            };
            Series { name: name.into(), values: dates.map(at).collect() }
        };
        let mut all = Vec::new();
        for (place, asset) in terms.assets.iter().enumerate() {
            let price = |date: f64, log: f64| asset.spot * libm::exp(log + terms.rate * date);
            all.push(series(&asset.name, &|step| *paths.log_growth(step, place), &price));
        }
        if terms.rates_move() {
            let log_deflator = |step| paths.log_deflator(step).copied().unwrap_or_default();
            let cash = |date: f64, log: f64| libm::exp(-terms.certain_log_discount(date) - log);
            let shift = |step| paths.state(step)[self.market_size];
            all.push(series(job::SHORT_RATE_COLUMN, &shift, &|date, shift| {
                terms.short_rate(date, shift)
            }));
            all.push(series(job::CASH_COLUMN, &log_deflator, &cash));
        }
        for (place, name) in self.market.state_names().iter().enumerate() {
            all.push(series(name, &|step| paths.state(step)[place], &|_, number| number));
        }
        Ok(all)
    }

    fn first_state(&self, stream: &mut Stream, shocks: &mut Shocks) -> Vec<Row> {
        let mut state = self.market.first_state(stream, shocks);
        state.extend(self.terms.rates_move().then(Row::default));
        state
    }

    fn inner_dynamics(&self, grid: &Grid) -> Box<dyn Dynamics> {
        let dynamics = self.market.dynamics(Measure::RiskNeutral, grid);
        if self.terms.rates_move() && self.terms.rates.is_none() {
            return Box::new(Shifted::new(dynamics, grid, self.vectors));
        }
        dynamics
    }

    fn deflated_price(&self, test: &TestedPrice, paths: &Paths, step: usize) -> Row {
        let dividends =
            |asset: usize| (self.terms.assets[asset].dividend_yield * test.years) as f32;
        with_vectors!(self.vectors, simd => match (test.asset, paths.log_deflator(step)) {
            (Some(asset), _) => (paths.gain(simd, step, asset, dividends(asset)) + 1.0).into(),
            (None, log_deflator) => {
                let certain = self.terms.certain_log_discount(test.years) - self.terms.curve.log_discount(test.years);
                math::exp(log_deflator.copied().unwrap_or_default().load(simd) + certain as f32).into()
            }
        })
    }
}
