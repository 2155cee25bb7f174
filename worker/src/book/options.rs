//! European options, revalued at a horizon by inner simulation.
//!
//! The loss is the value today less the value at the horizon, not discounted.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

use fearless_simd::prelude::*;
use tailnest_common::{address::StreamKey, inputs::Inputs};
use tailnest_job as job;
use tailnest_job::OptionType;

use super::{Model, Samples, Scenarios, Scratch, add_row};
use crate::{
    ComputeError,
    economy::{
        self, Dynamics, Economy, ExpectedVariance, Grid, Measure, OuterPaths, Paths,
        paths_from_today,
    },
    proxy,
    simd::{LANES, Row, Shocks, Stream, Vector, Vectors, math},
};

pub struct Options {
    economy: Box<dyn Economy>,
    to_horizon: OuterPaths,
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
    pub fn new(book: &job::Options, inputs: &Arc<dyn Inputs>, vectors: Vectors) -> Self {
        let (terms, economy) = (&book.economy, economy::build(&book.economy, vectors));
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
                let strike = position.strike * terms.curve.discount(years) / spot;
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
            to_horizon: OuterPaths::new(
                terms,
                &*economy,
                &Grid::through(&[book.horizon], terms.is_monthly()),
                inputs,
            ),
            from_horizon,
            from_today: leg(Measure::RiskNeutral, &maturities),
            chains,
            value_today,
            accumulation: libm::exp(-terms.curve.log_discount(book.horizon)),
            economy,
            vectors,
        }
    }

    /// Adds `weight` times each path's discounted payoff to these `rows` of the samples. `start`
    /// gives each asset's log growth before the paths begin.
    ///
    /// The control is each discounted price's departure from a martingale. They are weighted by the
    /// chains' `deltas`, so that one control serves a book that is long some assets and short others.
    fn add_payoffs(
        &self,
        leg: &Leg,
        paths: &Paths,
        (start, deltas): (impl Fn(usize) -> f32, &[f32]),
        weight: f64,
        rows: Range<usize>,
        samples: &mut Samples,
    ) {
        with_vectors!(self.vectors, simd => {
            for (row, sample_row) in rows.enumerate() {
                let (mut payoff, mut leakage) = (Vector::splat(simd, 0.0), Vector::splat(simd, 0.0));
                for (index, chain) in self.chains.iter().enumerate() {
                    let growth = paths.log_growth(row, leg.grid.marks[chain.maturity], chain.asset).load(simd);
                    let price = math::exp(growth + start(chain.asset));
                    for holding in &chain.holdings {
                        let gain = math::fused(price, holding.sign, -holding.sign * holding.strike);
                        payoff = math::fused(math::at_least(gain, 0.0), holding.notional, payoff);
                    }
                    if let Some(delta) = deltas.get(index) {
                        leakage += (math::exp(growth) - 1.0) * *delta;
                    }
                }
                add_row(&mut samples.values[sample_row], payoff.into(), weight);
                if let Some(controls) = &mut samples.controls {
                    add_row(&mut controls[sample_row], leakage.into(), weight);
                }
            }
        });
    }

    /// For each chain, the Black-Scholes delta times the price, if the samples want a control.
    fn deltas(
        &self,
        samples: &Samples,
        start: impl Fn(usize) -> f32,
        state: f32,
        variance: fn(&Chain) -> ExpectedVariance,
    ) -> Vec<f32> {
        let delta = |chain: &Chain| {
            with_vectors!(self.vectors, simd => {
                let (growth, deviation) = (Vector::splat(simd, start(chain.asset)), variance(chain).deviation(Vector::splat(simd, state)));
                let mut delta = Vector::splat(simd, 0.0);
                for holding in &chain.holdings {
                    let of_put = proxy::put_delta(growth - libm::logf(holding.strike), deviation);
                    delta += (of_put + f32::from(holding.sign > 0.0)) * holding.notional;
                }
                (delta * math::exp(growth))[0]
            })
        };
        self.chains.iter().filter(|_| samples.controls.is_some()).map(delta).collect()
    }
}

impl Model for Options {
    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, _: &mut Scratch) {
        let leg = &self.from_today;
        // Any state will do for the weights, if it owes nothing to these paths.
        let deltas = self.deltas(
            samples,
            |_| 0.0,
            self.economy
                .first_state(
                    &mut Stream::across_paths(StreamKey([0; 8]), 0, 0),
                    &mut Shocks::default(),
                )
                .0[0],
            |chain| chain.variance_today,
        );
        samples.start(0.0);
        for row in 0..samples.values.len() {
            let paths = paths_from_today(&*self.economy, &*leg.dynamics, leg.grid.steps(), stream);
            self.add_payoffs(leg, &paths, (|_| 0.0, &deltas), 1.0, row..row + 1, samples);
        }
    }
    fn scenarios(&self, stream: &mut Stream) -> Result<Box<dyn Scenarios + '_>, ComputeError> {
        let outer = self.to_horizon.discounted(&*self.economy, stream)?;
        Ok(Box::new(AtHorizon { book: self, outer, steps: self.to_horizon.steps() }))
    }

    fn flat_paths(&self, stream: &mut Stream) -> Result<Paths, ComputeError> {
        Ok(self.to_horizon.flat(&*self.economy, stream)?)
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
        let value: Row = with_vectors!(self.book.vectors, simd => {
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
    fn factors(&self) -> Vec<Row> {
        let held: BTreeSet<usize> = self.book.chains.iter().map(|chain| chain.asset).collect();
        let growths = held.into_iter().map(|asset| *self.outer.log_growth(0, self.steps, asset));
        growths.chain(self.outer.states.last().copied()).collect()
    }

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
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let book = self.book;
        let (shocks, paths) = scratch.split(1);
        let (shocks, paths) = (&mut shocks[0], &mut paths[0]);
        let drawn = if book.value_today.is_some() { &book.from_horizon } else { &book.from_today };
        let start = |step: usize| move |asset| self.outer.log_growth(0, step, asset).0[lane];
        let state = |step: usize| self.outer.state(step).0[lane];
        let later =
            book.deltas(samples, start(self.steps), state(self.steps), |chain| chain.variance);
        let today = book
            .value_today
            .is_none()
            .then(|| book.deltas(samples, start(0), state(0), |chain| chain.variance_today));
        samples.start(book.value_today.unwrap_or(0.0));
        for first in (0..samples.values.len()).step_by(book.rows) {
            let rows = first..samples.values.len().min(first + book.rows);
            drawn.dynamics.draw(stream, rows.len(), drawn.grid.steps(), shocks);
            let mut add = |leg: &Leg, step: usize, deltas: &[f32], weight: f64| {
                leg.dynamics.evolve(
                    &Row::splat(state(step)),
                    shocks,
                    rows.len(),
                    leg.grid.steps(),
                    paths,
                );
                book.add_payoffs(leg, paths, (start(step), deltas), weight, rows.clone(), samples);
            };
            add(&book.from_horizon, self.steps, &later, -book.accumulation);
            if let Some(deltas) = &today {
                add(&book.from_today, 0, deltas, 1.0);
            }
        }
    }
}
