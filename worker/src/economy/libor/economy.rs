//! The Libor market model as a book sees it.
//!
//! Its state is every deflated price in the [`Market`]. Its paths have no log prices: their readings hold
//! each year's [`Returns`] and indices, since the life fund needs those and no logarithm. Paths from the
//! horizon are in that year's money.

use fearless_simd::prelude::*;
use tailnest_common::inputs::InputError;
use tailnest_job::{LifeFund, TestedPrice, libor::INDICES};

use super::{FACTORS, Law, Libor, Market, Returns, Workspace};
use crate::{
    Series,
    economy::{Dynamics, Economy, Grid, Paths, StandIns, Start},
    simd::{Bundle, Row, RowShocks, Shocks, Stream, Vectors},
};

/// The rows of paths that are moved together.
const ABREAST: usize = 4;

/// A year's readings are its four growths, the deflator, the market rate and the three deflated indices.
const DEFLATOR: usize = 4;
const DEFLATED_INDICES: usize = 6;
const READINGS: usize = 9;

pub struct LiborEconomy {
    fund: LifeFund,
    libor: Libor,
    vectors: Vectors,
}

impl LiborEconomy {
    pub fn new(fund: &LifeFund, vectors: Vectors) -> Self {
        Self {
            libor: Libor::new(&fund.market, fund.years, fund.bond_term, 1.0),
            fund: fund.clone(),
            vectors,
        }
    }

    /// The par yield over the term of the fund's bonds, in a market.
    fn market_rate(&self, market: &Market<Row>) -> Row {
        with_vectors!(self.vectors, simd => self.libor.market_rate(&market.map(|row| row.load(simd))).into())
    }

    pub fn market_rate_today(&self) -> Row {
        self.market_rate(&self.libor.today)
    }

    /// The independent normals that made some outer scenarios.
    pub fn shocks_of(outer: &Paths) -> Vec<Row> {
        outer.readings[READINGS..].into()
    }

    /// Risk-neutral paths over the last years of the projection.
    fn generator(&self, libor: Libor, grid: &Grid) -> Generator {
        let law = Law::risk_neutral(self.fund.market.numeraire);
        Generator {
            libor,
            law,
            first_year: self.fund.years - grid.steps(),
            years: grid.steps(),
            vectors: self.vectors,
        }
    }
}

impl Economy for LiborEconomy {
    fn assets(&self) -> usize {
        0
    }

    /// A scenario is the first year.
    fn scenarios(&self, stream: &mut Stream) -> Result<Paths, InputError> {
        let (mut shocks, mut paths, today) =
            (Shocks::default(), Paths::default(), &self.libor.today);
        shocks.draw_normals(self.vectors, stream, 1, FACTORS);
        paths.readings.resize(READINGS, Row::default());
        let law = Law::real_world(&self.fund.market);
        let later = with_vectors!(self.vectors, simd => {
            let mut market = today.map(|row| Bundle([row.load(simd)]));
            let returns = self.libor.step(law, &load(simd, [shocks.normals(0)], 0), &mut market, &mut Workspace::default());
            record(&returns, &market, 0, 0, &mut paths.readings);
            market.map(|bundle| Row::from(bundle.0[0])).rebased()
        });
        paths.readings.extend(shocks.normals(0));
        let states = [today.to_state(), later.to_state()].concat();
        paths.prepare(1, 0, states.len() / 2).states.copy_from_slice(&states);
        Ok(paths)
    }

    fn describe(&self, stream: &mut Stream) -> Result<Vec<Series>, InputError> {
        let paths = self.scenarios(stream)?;
        let markets = [0, 1].map(|year| Market::from_state(year, paths.state(year).to_vec()));
        let series = |name: &str, of: &dyn Fn(&Market<Row>) -> Row| Series {
            name: name.into(),
            values: markets.iter().map(|market| of(market).0.map(f64::from)).collect(),
        };
        let indices = INDICES
            .iter()
            .enumerate()
            .map(|(index, name)| series(name, &|market| market.indices[index]));
        Ok([series("market rate", &|market| self.market_rate(market))]
            .into_iter()
            .chain(indices)
            .collect())
    }

    fn first_state(&self, _: &mut Stream, _: &mut Shocks) -> Vec<Row> {
        self.libor.today.to_state()
    }

    fn inner_dynamics(&self, grid: &Grid) -> Box<dyn Dynamics> {
        Box::new(self.generator(self.libor.clone(), grid))
    }

    /// The certainty equivalent: one path on which every asset earns the forward rates.
    fn stand_ins(&self, grid: &Grid) -> Option<Box<dyn StandIns>> {
        let fund = &self.fund;
        Some(Box::new(
            self.generator(Libor::new(&fund.market, fund.years, fund.bond_term, 0.0), grid),
        ))
    }

    fn deflated_price(&self, test: &TestedPrice, paths: &Paths, step: usize) -> Row {
        let readings = &paths.readings[(step - 1) * READINGS..];
        match test.asset {
            Some(index) => readings[DEFLATED_INDICES + index],
            None => Row(readings[DEFLATOR]
                .0
                .map(|deflator| deflator / self.libor.today.bonds[step].0[0])),
        }
    }
}

struct Generator {
    libor: Libor,
    law: Law,
    first_year: usize,
    years: usize,
    vectors: Vectors,
}

impl Generator {
    /// Moves `N` rows together. Where there are fewer starts, the last fills the rest.
    fn evolve_abreast<const N: usize>(&self, starts: &[Start], paths: &mut [Paths]) {
        let start = |row: usize| &starts[row.min(starts.len() - 1)];
        let normals: [&[Row]; N] = std::array::from_fn(|row| start(row).shocks.normals);
        for paths in paths.iter_mut() {
            paths.prepare(self.years, 0, 0);
            paths.readings.resize(self.years * READINGS, Row::default());
        }
        with_vectors!(self.vectors, simd => {
            let number = |place: usize| Bundle::<_, N>::of(#[inline(always)] |row| start(row).state[place].load(simd));
            let mut market = Market::from_state(self.first_year, (0..start(0).state.len()).map(number).collect());
            let mut workspace = Workspace::default();
            for year in 0..self.years {
                let returns = self.libor.step(self.law, &load(simd, normals, year), &mut market, &mut workspace);
                for (row, paths) in paths.iter_mut().enumerate() {
                    record(&returns, &market, row, year, &mut paths.readings);
                }
            }
        });
    }
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.vectors, stream, rows, FACTORS * steps);
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        for (starts, paths) in starts.chunks(ABREAST).zip(paths[..starts.len()].chunks_mut(ABREAST))
        {
            match starts.len() {
                1 => self.evolve_abreast::<1>(starts, paths),
                _ => self.evolve_abreast::<ABREAST>(starts, paths),
            }
        }
    }

    fn is_recursive(&self) -> bool {
        true
    }
}

impl StandIns for Generator {
    fn paths_from(&self, state: &[Row]) -> Vec<Paths> {
        let (no_shocks, mut paths) =
            (vec![Row::default(); FACTORS * self.years], vec![Paths::default()]);
        let shocks = RowShocks { normals: &no_shocks, uniforms: &[] };
        self.evolve(&[Start { state, steps: self.years, shocks }], &mut paths);
        paths
    }
}

/// One year's normals, for some rows.
#[inline(always)]
fn load<S: Simd, const N: usize>(
    simd: S,
    normals: [&[Row]; N],
    year: usize,
) -> [Bundle<S, N>; FACTORS] {
    let mut factors = [Bundle([Row::default().load(simd); N]); FACTORS];
    for (factor, place) in factors.iter_mut().zip(year * FACTORS..) {
        *factor = Bundle::of(
            #[inline(always)]
            |row| normals[row][place].load(simd),
        );
    }
    factors
}

/// Writes the readings of a year, counted from 0, for one of the rows.
#[inline(always)]
fn record<S: Simd, const N: usize>(
    returns: &Returns<Bundle<S, N>>,
    market: &Market<Bundle<S, N>>,
    row: usize,
    year: usize,
    readings: &mut [Row],
) {
    let (growth, indices) = (&returns.growth, &market.indices);
    let all: [&Bundle<S, N>; READINGS] = [
        &growth[0],
        &growth[1],
        &growth[2],
        &growth[3],
        &returns.deflator,
        &returns.market_rate,
        &indices[0],
        &indices[1],
        &indices[2],
    ];
    for (reading, found) in readings[year * READINGS..][..READINGS].iter_mut().zip(all) {
        *reading = found.0[row].into();
    }
}

impl<S: Simd, const N: usize> Returns<Bundle<S, N>> {
    /// What a year of some rows of paths did, counted from 0.
    #[inline(always)]
    pub fn read(simd: S, paths: [&Paths; N], year: usize) -> Self {
        let mut all = [Bundle([Row::default().load(simd); N]); DEFLATED_INDICES];
        for (reading, place) in all.iter_mut().zip(year * READINGS..) {
            *reading = Bundle::of(
                #[inline(always)]
                |row| paths[row].readings[place].load(simd),
            );
        }
        let [bonds, equity, property, currency, deflator, market_rate] = all;
        Self { growth: [bonds, equity, property, currency], deflator, market_rate }
    }
}
