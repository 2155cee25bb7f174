//! Hull-White rates, with stocks of constant or Heston variance, and bond funds.
//!
//! The state is each Heston variance in turn, and then the shift of rates if they move. Deflated prices do
//! not depend on rates, so each asset is moved on its own, and the shift's integral is then added to all.

mod generator;
mod heston;
mod hull_white;
mod shocks;
#[cfg(test)]
mod tests;

use generator::{Generator, Law, LognormalStep};
use heston::HestonStep;
use hull_white::RateStep;
use shocks::Factors;
use tailnest_job::{
    self as job,
    hybrid::{self, Variance},
};

use super::{Driver, Dynamics, Grid, Linear, Market, Measure, Paths};
use crate::{
    draws::{Shocks, Stream},
    simd::{Row, Vectors},
};

/// With Heston variance, a path takes at least this many steps to any date. One step alone has the right
/// mean and variance, but too little of the skew.
const FEWEST_STEPS: f64 = 8.0;

pub struct Hybrid {
    model: hybrid::Hybrid,
    terms: job::Economy,
    vectors: Vectors,
}

impl Hybrid {
    pub fn new(model: &hybrid::Hybrid, terms: &job::Economy, vectors: Vectors) -> Self {
        Self { model: model.clone(), terms: terms.clone(), vectors }
    }

    /// The assets with Heston variance, in the order of the state.
    fn hestons(&self) -> impl Iterator<Item = (usize, hybrid::Heston)> {
        self.model.assets.iter().enumerate().filter_map(|(asset, own)| Some((asset, own.heston()?)))
    }

    /// Where in the state an asset's variance is.
    fn place_of(&self, asset: usize) -> usize {
        self.hestons().take_while(|(other, _)| *other < asset).count()
    }

    /// What one of the grid's steps adds to an asset's log growth for certain, beside its variance's drag.
    fn drift(&self, measure: Measure, asset: usize, grid: &Grid, step: usize) -> f64 {
        let terms = &self.terms;
        let length = grid.lengths[step];
        let end = grid.dates[step];
        let dividends = terms.assets[asset].dividend_yield * length;
        if measure == Measure::RiskNeutral {
            return -dividends;
        }
        let interest = terms.certain_log_discount(end - length) - terms.certain_log_discount(end);
        interest + (self.model.assets[asset].premium - terms.rate) * length - dividends
    }

    fn law(&self, measure: Measure, asset: usize, grid: &Grid, parts: &[usize]) -> Law {
        let steps = parts.iter().enumerate().map(|(step, parts)| {
            (
                grid.lengths[step] / *parts as f64,
                self.drift(measure, asset, grid, step) / *parts as f64,
            )
        });
        match self.model.assets[asset].variance {
            Variance::Heston(model) => Law::Heston {
                place: self.place_of(asset),
                steps: steps.map(|(years, drift)| HestonStep::new(model, years, drift)).collect(),
            },
            Variance::Constant(volatility) => {
                let volatility = measure.volatility(volatility);
                let step = |(years, drift): (f64, f64)| LognormalStep {
                    drift: (drift - 0.5 * volatility * volatility * years) as f32,
                    deviation: (volatility * years.sqrt()) as f32,
                };
                Law::Lognormal(steps.map(step).collect())
            }
        }
    }
}

impl Market for Hybrid {
    fn dynamics(&self, measure: Measure, grid: &Grid) -> Box<dyn Dynamics> {
        let parts = self.parts(grid);
        let factors = Factors::new(&self.model, self.terms.rates.is_some());
        let rate_steps = |rates| {
            let step = |(length, parts): (&f64, &usize)| {
                RateStep::new(rates, measure, length / *parts as f64)
            };
            grid.lengths.iter().zip(&parts).map(step).collect()
        };
        let asset = |asset| (factors.of_asset(asset), self.law(measure, asset, grid, &parts));
        let ends = parts.iter().scan(0, |done, parts| {
            *done += parts;
            Some(*done)
        });
        Box::new(Generator {
            rates: self.terms.rates.map(rate_steps),
            assets: (0..self.model.assets.len()).map(asset).collect(),
            parts_before: [0].into_iter().chain(ends).collect(),
            factors: factors.count(),
            bridge: factors.bridge(),
            state_size: measure
                .recorded(self.hestons().count() + usize::from(self.terms.rates.is_some())),
            vectors: self.vectors,
        })
    }

    fn parts(&self, grid: &Grid) -> Vec<usize> {
        let parts = |(length, date): (&f64, &f64)| match self.model.longest_step() {
            Some(longest) if *length > 0.0 => {
                (length / longest.min(date / FEWEST_STEPS) - 1e-9).ceil().max(1.0) as usize
            }
            _ => 1,
        };
        grid.lengths.iter().zip(&grid.dates).map(parts).collect()
    }

    fn drivers(&self) -> Vec<Driver> {
        let factors = Factors::new(&self.model, self.terms.rates.is_some());
        let driver = |asset: Option<usize>, mut loadings: Vec<f64>| {
            loadings.resize(factors.count(), 0.0);
            Driver { asset, loadings }
        };
        let prices = self
            .model
            .loadings
            .iter()
            .enumerate()
            .map(|(asset, own)| driver(Some(asset), own.clone()));
        let variances = self
            .hestons()
            .map(|(asset, _)| driver(Some(asset), factors.of_asset(asset).variance.dense()));
        prices.chain(variances).chain(self.terms.rates.map(|_| driver(None, vec![1.0]))).collect()
    }

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Vec<Row> {
        self.hestons().map(|(_, model)| Row::splat(model.initial as f32)).collect()
    }

    fn filter(&self, paths: &Paths, grid: &Grid) -> Vec<Vec<Row>> {
        let of_asset = |(asset, model): (usize, hybrid::Heston)| {
            let drifts: Vec<f64> = (0..grid.steps())
                .map(|step| self.drift(Measure::RealWorld, asset, grid, step))
                .collect();
            let log_deflator = |step, lane: usize| {
                paths.log_deflator(step).map_or(0.0, |row| f64::from(row.0[lane]))
            };
            let guesses = paths.filtered(
                asset,
                heston::Guess::today(model),
                |guess, step, lane, log_return| {
                    let interest = log_deflator(step, lane) - log_deflator(step + 1, lane);
                    guess.after(model, grid.lengths[step], log_return - interest - drifts[step])
                },
            );
            guesses
                .into_iter()
                .map(|lanes| Row::rounded(lanes.map(|guess| guess.variance)))
                .collect()
        };
        self.hestons().map(of_asset).collect()
    }

    fn state_names(&self) -> Vec<String> {
        self.hestons().map(|(asset, _)| self.terms.assets[asset].variance_column()).collect()
    }

    fn owners_of_state(&self) -> Vec<usize> {
        self.hestons().map(|(asset, _)| asset).collect()
    }

    fn state_count(&self) -> Option<usize> {
        self.hestons().next().is_none().then_some(1)
    }

    /// A forward price is the asset's over a bond's, so it has the bond's variance and their covariance too.
    fn expected_variance(&self, asset: usize, years: f64) -> Linear {
        let own = self.model.assets[asset];
        let rates = self.terms.shift_law();
        let (variance, volatility) = match own.variance {
            Variance::Constant(job::Volatility { pricing, .. }) => {
                (Linear::fixed(pricing * pricing * years), pricing)
            }
            Variance::Heston(model) => {
                let slope = heston::remembered(model, years);
                let constant = model.level * (years - slope);
                (Linear { constant, slope, place: self.place_of(asset) }, model.level.sqrt())
            }
        };
        let covariance =
            own.rate_correlation * volatility * rates.volatility * rates.duration_integral(years);
        Linear {
            constant: variance.constant + 2.0 * covariance + rates.deflator_variance(years),
            ..variance
        }
    }

    fn variance_law(&self, asset: usize, years: f64) -> Option<Vec<(f64, f64)>> {
        self.state_count().map(|_| vec![(1.0, self.expected_variance(asset, years).constant)])
    }
}
