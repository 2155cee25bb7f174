//! The Libor market model as an economy.
//!
//! Its curve moves once a year. On the months in between, cash earns the rate that was fixed as the year began, and
//! each index takes its part of the year's shocks.
//!
//! Its state is the deflated price of every bond, and then how far the one-year rate and a long rate are from today's forward
//! rates. Those two sum the curve up for a proxy, which takes the second for the shift.

use fearless_simd::prelude::*;
use tailnest_job as job;

use super::{FACTORS, Law, Libor, Prices, Workspace};
use crate::{
    draws::{Shocks, Stream},
    factor::{Driver, Dynamics, Grid, Linear, Market, Measure, Paths, Start},
    simd::{Bundle, Lanes, Row, Vectors, math},
};

/// The rows of paths that are moved together.
const ABREAST: usize = 4;
/// The numbers of the state that follow the prices.
const RATES: usize = 2;

#[derive(Clone)]
pub struct LiborMarket {
    libor: Libor,
    model: job::libor::LiborMarket,
    terms: job::Economy,
    vectors: Vectors,
}

struct Generator {
    market: LiborMarket,
    measure: Measure,
    law: Law,
    first_year: usize,
    steps_a_year: usize,
    /// For each step: the log of the certain discount factor over it, and of the one that prices are discounted by.
    log_discounts: Vec<[f32; 2]>,
}

/// The logs that some rows of paths have reached.
#[derive(Clone, Copy)]
struct Logs<V> {
    /// Of the indices, and then of any ladder.
    growths: [V; 4],
    deflator: V,
}

impl LiborMarket {
    /// The model for a book that runs for so many years.
    pub fn new(
        model: &job::libor::LiborMarket,
        terms: &job::Economy,
        years: usize,
        vectors: Vectors,
    ) -> Self {
        Self {
            libor: Libor::new(model, &terms.curve, years),
            model: model.clone(),
            terms: terms.clone(),
            vectors,
        }
    }

    /// The state that goes with some prices.
    fn state_of(&self, prices: &Prices<Row>) -> Vec<Row> {
        let year = prices.year;
        let prices = prices.rebased();
        let beyond_forward = |term: usize| {
            let end = prices.coupons.len().min(year + term);
            let forward = self.terms.curve.log_discount(end as f64)
                - self.terms.curve.log_discount(year as f64);
            Row::rounded(
                prices.bonds[end]
                    .0
                    .map(|price| (forward - libm::log(price.into())) / (end - year).max(1) as f64),
            )
        };
        [prices.to_state(), [1, self.libor.ladder].map(beyond_forward).into()].concat()
    }
}

impl Market for LiborMarket {
    fn dynamics(&self, measure: Measure, grid: &Grid) -> Box<dyn Dynamics> {
        let log_discount =
            |step: usize| self.terms.curve.log_discount(grid.start + grid.time(step));
        let log_discounts = |step: usize| {
            let certain = log_discount(step + 1) - log_discount(step);
            let of_prices = if measure == Measure::RealWorld {
                -self.terms.rate * grid.lengths[step]
            } else {
                certain
            };
            [certain as f32, of_prices as f32]
        };
        Box::new(Generator {
            market: self.clone(),
            measure,
            law: match measure {
                Measure::RealWorld => Law::real_world(&self.model),
                Measure::RiskNeutral => Law::risk_neutral(self.model.numeraire),
            },
            first_year: grid.start.round() as usize,
            steps_a_year: if grid.is_monthly() { 12 } else { 1 },
            log_discounts: (0..grid.steps()).map(log_discounts).collect(),
        })
    }

    /// The three indices, the level of rates and their short end.
    fn drivers(&self) -> Vec<Driver> {
        let correlated = |shock: usize, asset: Option<usize>| {
            let loadings = self.libor.loadings[shock].into_iter().map(f64::from).chain([0.0]);
            Driver { asset, loadings: loadings.collect() }
        };
        let last_factor = (1..=FACTORS).map(|factor| f64::from(factor == FACTORS));
        let short_end = Driver { asset: None, loadings: last_factor.collect() };
        let indices = (0..self.model.indices.len()).map(|index| correlated(index + 1, Some(index)));
        indices.chain([correlated(0, None), short_end]).collect()
    }

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Vec<Row> {
        [self.libor.today.to_state(), vec![Row::default(); RATES - 1]].concat()
    }

    fn details_in_state(&self) -> usize {
        self.libor.today.to_state().len()
    }

    fn state_count(&self) -> Option<usize> {
        None
    }

    fn expected_variance(&self, asset: usize, years: f64) -> Linear {
        Linear::fixed(
            self.model
                .indices
                .get(asset)
                .map_or(0.0, |index| index.volatility * index.volatility * years),
        )
    }

    fn variance_law(&self, _: usize, _: f64) -> Option<Vec<(f64, f64)>> {
        None
    }
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.market.vectors, stream, rows, self.size(steps));
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        for (starts, paths) in starts.chunks(ABREAST).zip(paths.chunks_mut(ABREAST)) {
            if starts.len() == ABREAST && starts.iter().all(|start| start.steps == starts[0].steps)
            {
                self.evolve_abreast::<ABREAST>(starts, paths);
            } else {
                starts
                    .chunks(1)
                    .zip(paths.chunks_mut(1))
                    .for_each(|(start, paths)| self.evolve_abreast::<1>(start, paths));
            }
        }
    }

    fn size(&self, steps: usize) -> usize {
        FACTORS * steps.next_multiple_of(self.steps_a_year)
    }

    fn is_recursive(&self) -> bool {
        true
    }
}

impl Generator {
    fn evolve_abreast<const N: usize>(&self, starts: &[Start], paths: &mut [Paths]) {
        let libor = &self.market.libor;
        let steps = starts[0].steps;
        let mut states = starts[0].state.to_vec();
        for paths in paths.iter_mut() {
            let blanks = paths.prepare(
                steps,
                self.market.terms.assets.len(),
                self.measure.recorded(states.len()),
            );
            blanks.log_deflator.push(Row::default());
            paths.par_yields.clear();
        }
        with_vectors!(self.market.vectors, simd => {
            let number = |place: usize| Bundle::<_, N>::load(simd, #[inline(always)] |row| &starts[row].state[place]);
            let mut prices = Prices::from_state(self.first_year, (0..states.len() - RATES).map(number).collect());
            let zero = prices.bonds[0].filled(0.0);
            let mut logs = Logs { growths: [zero; 4], deflator: zero };
            let mut par_yield = libor.market_rate(&prices);
            let mut workspace = Workspace::default();
            for first in (0..steps).step_by(self.steps_a_year) {
                let before = logs;
                let mut normals = [zero; FACTORS];
                let deflator = prices.bonds[prices.year];
                let mut log_discounts = [0.0; 2];
                for step in first..steps.min(first + self.steps_a_year) {
                    paths.iter_mut().zip(par_yield.0).for_each(|(paths, own)| paths.par_yields.push(own.into()));
                    for (sum, place) in normals.iter_mut().zip(step * FACTORS..) {
                        *sum += Bundle::load(simd, #[inline(always)] |row| &starts[row].shocks.normals[place]) * (1.0 / self.steps_a_year as f32).sqrt();
                    }
                    log_discounts = [0, 1].map(|kind| log_discounts[kind] + self.log_discounts[step][kind]);
                    let share = (step + 1 - first) as f32 / self.steps_a_year as f32;
                    let moved = if share < 1.0 {
                        self.within_year(&prices, &normals, share)
                    } else {
                        let returns = libor.step(self.law, &normals, &mut prices, &mut workspace);
                        par_yield = returns.market_rate;
                        Logs { growths: returns.log_growths, deflator: math::scaled_ln(returns.deflator / deflator, 1.0) }
                    };
                    logs.deflator = before.deflator + (moved.deflator - log_discounts[0]);
                    for asset in 0..logs.growths.len() {
                        logs.growths[asset] = before.growths[asset] + (moved.growths[asset] + log_discounts[1]);
                    }
                    record(&logs, step, paths);
                    if self.measure == Measure::RealWorld {
                        let size = starts[0].state.len();
                        match share < 1.0 {
                            true => states.extend_from_within(states.len() - size..),
                            false => states.extend(self.market.state_of(&prices.map(|own| own.0[0].into()))),
                        }
                    }
                }
            }
            paths.iter_mut().zip(par_yield.0).for_each(|(paths, own)| paths.par_yields.push(own.into()));
        });
        if self.measure == Measure::RealWorld {
            paths[0].amend().states.copy_from_slice(&states);
        }
    }

    /// What has happened after a share of a year, given the part of its normals that has come.
    #[inline(always)]
    fn within_year<V: Lanes>(
        &self,
        prices: &Prices<V>,
        normals: &[V; FACTORS],
        share: f32,
    ) -> Logs<V> {
        let libor = &self.market.libor;
        let interest =
            math::scaled_ln(prices.bonds[prices.year] / prices.bonds[prices.year + 1], share);
        let mut logs = Logs { growths: [interest; 4], deflator: -interest };
        let shocks = libor.correlated(normals);
        for (index, volatility) in libor.index_volatility.into_iter().enumerate() {
            logs.growths[index] += shocks[index + 1] * volatility
                + share * (self.law.premiums[index] - 0.5 * volatility * volatility);
        }
        logs
    }
}

/// Writes the end of a step, counted from 0, in each row.
#[inline(always)]
fn record<S: Simd, const N: usize>(logs: &Logs<Bundle<S, N>>, step: usize, paths: &mut [Paths]) {
    for (row, paths) in paths.iter_mut().enumerate() {
        let assets = paths.assets();
        let blanks = paths.amend();
        blanks.log_deflator.push(logs.deflator.0[row].into());
        for (log, growth) in
            blanks.log_growth[step * assets..][..assets].iter_mut().zip(&logs.growths)
        {
            *log = growth.0[row].into();
        }
    }
}
