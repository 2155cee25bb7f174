//! European options, revalued at a horizon by inner simulation.
//!
//! The loss is the value today less the value at the horizon, not discounted.

use std::collections::BTreeMap;

use fearless_simd::{dispatch, prelude::*};
use tailnest_common::job::{self, OptionType};

use super::{Model, Scenarios, Scratch, outer_paths};
use crate::{
    economy::{Dynamics, Economy, ExpectedVariance, Grid, Measure, Paths},
    proxy,
    simd::{LANES, Row, Stream, Vector, Vectors, math},
};

pub struct Options {
    economy: Box<dyn Economy>,
    to_horizon: Leg,
    from_horizon: Leg,
    chains: Vec<Chain>,
    /// `None` where the economy has no exact price. Each sample then values the book today too, on
    /// the draws that it uses from the horizon.
    value_today: Option<f64>,
    from_today: Leg,
    /// Turns today's money into money at the horizon.
    accumulation: f64,
    /// Rows of paths made at a time: as many as keep the buffers small.
    rows: usize,
    vectors: Vectors,
}

/// A path generator with its grid.
struct Leg {
    dynamics: Box<dyn Dynamics>,
    grid: Grid,
}

/// The options on one asset with one maturity.
struct Chain {
    asset: usize,
    /// An index into the book's distinct maturities.
    maturity: usize,
    /// From the horizon to maturity.
    variance: ExpectedVariance,
    /// From today to maturity.
    variance_today: ExpectedVariance,
    holdings: Vec<Holding>,
}

/// A position, restated on a price that starts at 1.
struct Holding {
    /// 1 for a call and -1 for a put.
    sign: f32,
    /// The discounted strike over today's price.
    strike: f32,
    /// The quantity times today's price.
    notional: f32,
}

impl Options {
    pub fn new(
        book: &job::Options,
        terms: &job::Economy,
        economy: Box<dyn Economy>,
        vectors: Vectors,
    ) -> Self {
        let leg = |measure, dates: &[f64]| {
            let grid = Grid::through(dates, terms.is_monthly());
            Leg { dynamics: economy.dynamics(measure, &grid), grid }
        };
        let maturities = book.maturities();
        let remaining: Vec<f64> =
            maturities.iter().map(|maturity| maturity - book.horizon).collect();
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for position in &book.positions {
            let maturity = maturities.partition_point(|maturity| *maturity < position.maturity);
            groups.entry((maturity, position.asset)).or_default().push(position);
        }
        let mut value_today = Some(0.0);
        let mut chains = Vec::new();
        for ((maturity, asset), positions) in groups {
            let (years, spot) = (maturities[maturity], terms.assets[asset].spot);
            let law = economy.variance_law(asset, years);
            let mut holdings = Vec::new();
            for position in positions {
                let sign = if position.option_type == OptionType::Call { 1.0 } else { -1.0 };
                let strike = position.strike * libm::exp(-terms.rate * years) / spot;
                let notional = position.quantity * spot;
                let value = |(chance, variance): &(f64, f64)| {
                    chance * proxy::precise_value(sign, -libm::log(strike), *variance)
                };
                value_today = value_today.zip(law.as_ref()).map(|(total, law)| {
                    total + notional * strike * law.iter().map(value).sum::<f64>()
                });
                holdings.push(Holding {
                    sign: sign as f32,
                    strike: strike as f32,
                    notional: notional as f32,
                });
            }
            let variance = economy.expected_variance(asset, remaining[maturity]);
            let variance_today = economy.expected_variance(asset, years);
            chains.push(Chain { asset, maturity, variance, variance_today, holdings });
        }
        let from_horizon = leg(Measure::RiskNeutral, &remaining);
        Self {
            rows: (256 / (from_horizon.grid.steps() * terms.assets.len()).max(1)).max(1),
            to_horizon: leg(Measure::RealWorld, &[book.horizon]),
            from_horizon,
            from_today: leg(Measure::RiskNeutral, &maturities),
            chains,
            value_today,
            accumulation: libm::exp(terms.rate * book.horizon),
            economy,
            vectors,
        }
    }

    /// Adds `weight` times each path's discounted payoff to its sample. `start` gives each asset's
    /// log growth before the paths begin.
    fn add_payoffs(
        &self,
        leg: &Leg,
        paths: &Paths,
        start: impl Fn(usize) -> f32,
        weight: f64,
        samples: &mut [[f64; LANES]],
    ) {
        dispatch!(self.vectors.0, simd => {
            for (row, samples) in samples.iter_mut().enumerate() {
                let mut payoff = Vector::splat(simd, 0.0);
                for chain in &self.chains {
                    let growth = paths.log_growth(row, leg.grid.marks[chain.maturity], chain.asset);
                    let price = math::exp(growth.load(simd) + start(chain.asset));
                    for holding in &chain.holdings {
                        payoff += math::at_least((price - holding.strike) * holding.sign, 0.0) * holding.notional;
                    }
                }
                for (sample, payoff) in samples.iter_mut().zip(payoff.to_array()) {
                    *sample += weight * f64::from(payoff);
                }
            }
        });
    }
}

impl Model for Options {
    fn scenarios(&self, stream: &mut Stream) -> Box<dyn Scenarios + '_> {
        let steps = self.to_horizon.grid.steps();
        let outer = outer_paths(&*self.economy, &*self.to_horizon.dynamics, steps, stream);
        Box::new(AtHorizon { book: self, outer, steps })
    }
}

struct AtHorizon<'a> {
    book: &'a Options,
    outer: Paths,
    steps: usize,
}

impl AtHorizon<'_> {
    /// The Black-Scholes value after `step` steps, in today's money.
    fn proxy_value(&self, step: usize, variance: fn(&Chain) -> ExpectedVariance) -> [f64; LANES] {
        let value: Row = dispatch!(self.book.vectors.0, simd => {
            let mut value = Vector::splat(simd, 0.0);
            for chain in &self.book.chains {
                let growth = self.outer.log_growth(0, step, chain.asset).load(simd);
                let deviation = variance(chain).deviation(self.outer.state(step).load(simd));
                for holding in &chain.holdings {
                    let moneyness = growth - libm::logf(holding.strike);
                    value += proxy::value(holding.sign, moneyness, deviation) * (holding.strike * holding.notional);
                }
            }
            value.into()
        });
        value.0.map(f64::from)
    }
}

impl Scenarios for AtHorizon<'_> {
    fn formula(&self) -> [f64; LANES] {
        let today = self.book.value_today.map_or_else(
            || self.proxy_value(0, |chain| chain.variance_today),
            |value| [value; LANES],
        );
        let later = self.proxy_value(self.steps, |chain| chain.variance);
        std::array::from_fn(|lane| today[lane] - self.book.accumulation * later[lane])
    }

    fn sample(
        &self,
        lane: usize,
        stream: &mut Stream,
        samples: &mut [[f64; LANES]],
        scratch: &mut Scratch,
    ) {
        let book = self.book;
        let (shocks, paths) = scratch.split(1);
        let paths = &mut paths[0];
        let drawn = if book.value_today.is_some() { &book.from_horizon } else { &book.from_today };
        samples.fill([book.value_today.unwrap_or(0.0); LANES]);
        for samples in samples.chunks_mut(book.rows) {
            drawn.dynamics.draw(stream, samples.len(), drawn.grid.steps(), shocks);
            let mut add = |leg: &Leg, step: usize, weight: f64| {
                let state = Row::splat(self.outer.state(step).0[lane]);
                leg.dynamics.evolve(&state, shocks, samples.len(), leg.grid.steps(), paths);
                let start = |asset| self.outer.log_growth(0, step, asset).0[lane];
                book.add_payoffs(leg, paths, start, weight, samples);
            };
            add(&book.from_horizon, self.steps, -book.accumulation);
            if book.value_today.is_none() {
                add(&book.from_today, 0, 1.0);
            }
        }
    }
}
