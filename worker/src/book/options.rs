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
    value_today: f64,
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
        let mut value_today = 0.0;
        let mut chains = Vec::new();
        for ((maturity, asset), positions) in groups {
            let (years, spot) = (maturities[maturity], terms.assets[asset].spot);
            let law = economy.variance_law(asset, years).unwrap_or_default();
            let mut holdings = Vec::new();
            for position in positions {
                let sign = if position.option_type == OptionType::Call { 1.0 } else { -1.0 };
                let strike = position.strike * libm::exp(-terms.rate * years) / spot;
                let notional = position.quantity * spot;
                for (chance, variance) in &law {
                    value_today += chance
                        * notional
                        * strike
                        * proxy::precise_value(sign, -libm::log(strike), *variance);
                }
                holdings.push(Holding {
                    sign: sign as f32,
                    strike: strike as f32,
                    notional: notional as f32,
                });
            }
            let variance = economy.expected_variance(asset, remaining[maturity]);
            chains.push(Chain { asset, maturity, variance, holdings });
        }
        let from_horizon = leg(Measure::RiskNeutral, &remaining);
        Self {
            rows: (256 / (from_horizon.grid.steps() * terms.assets.len()).max(1)).max(1),
            to_horizon: leg(Measure::RealWorld, &[book.horizon]),
            from_horizon,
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
        Box::new(AtHorizon { book: self, state: outer.state(steps), outer, steps })
    }
}

struct AtHorizon<'a> {
    book: &'a Options,
    outer: Paths,
    steps: usize,
    state: Row,
}

impl Scenarios for AtHorizon<'_> {
    fn formula(&self) -> [f64; LANES] {
        let book = self.book;
        let value: Row = dispatch!(book.vectors.0, simd => {
            let mut value = Vector::splat(simd, 0.0);
            for chain in &book.chains {
                let growth = self.outer.log_growth(0, self.steps, chain.asset).load(simd);
                let deviation = chain.variance.deviation(self.state.load(simd));
                for holding in &chain.holdings {
                    let moneyness = growth - libm::logf(holding.strike);
                    value += proxy::value(holding.sign, moneyness, deviation) * (holding.strike * holding.notional);
                }
            }
            value.into()
        });
        value.0.map(|value| book.value_today - book.accumulation * f64::from(value))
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
        let (leg, paths) = (&book.from_horizon, &mut paths[0]);
        let state = Row::splat(self.state.0[lane]);
        let start = |asset| self.outer.log_growth(0, self.steps, asset).0[lane];
        samples.fill([book.value_today; LANES]);
        for samples in samples.chunks_mut(book.rows) {
            leg.dynamics.draw(stream, samples.len(), leg.grid.steps(), shocks);
            leg.dynamics.evolve(&state, shocks, samples.len(), leg.grid.steps(), paths);
            book.add_payoffs(leg, paths, start, -book.accumulation, samples);
        }
    }
}
