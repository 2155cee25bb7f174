//! The sources of an economy's risk, and the directions in which they can be pushed.

use std::{collections::BTreeSet, ops::Range};

use tailnest_common::tilt::{Direction, MAX_DIRECTIONS, Tilt};
use tailnest_job as job;

use super::{Dynamics, Economy, Grid, Market};
use crate::{
    ComputeError,
    draws::{Axis, Frame, Mixture},
};

/// Outer scenarios are also pushed over the first parts of their term, while that makes at most this many directions.
const FEW_DIRECTIONS: usize = 16;
const MOST_WINDOWS: usize = 4;

/// One source of risk: an asset's price, a variance, a factor of interest rates, or one of the job's risks.
#[derive(Debug, Clone)]
pub struct Driver {
    /// The asset that it belongs to, unless it moves them all.
    pub asset: Option<usize>,
    /// Its shock, as a sum of the economy's independent factors.
    pub loadings: Vec<f64>,
}

impl Driver {
    /// Those of an economy with one asset and one factor.
    pub fn only() -> Vec<Self> {
        vec![Self { asset: Some(0), loadings: vec![1.0] }]
    }
}

/// Regimes are usually drawn from uniforms, but a tilt moves only normals. So tilted scenarios draw them from one more
/// factor, whose driver comes after the markets' others.
pub struct Regimes {
    pub driver: Driver,
    /// Makes real-world paths from normals alone.
    pub dynamics: Box<dyn Dynamics>,
}

/// The direction of one driver, over no steps yet.
fn only(driver: u32) -> Direction {
    Direction { up: vec![driver], down: Vec::new(), steps: [0, 0] }
}

fn factors<'a>(drivers: impl Iterator<Item = &'a Driver>) -> usize {
    drivers.map(|driver| driver.loadings.len()).max().unwrap_or(0)
}

/// The place among a market's drivers of an asset's price, or with `None` that of interest rates.
fn first_of(drivers: &[Driver], asset: Option<usize>) -> Option<usize> {
    drivers.iter().position(|own| own.asset == asset)
}

/// The driver of each of a job's risks. Their own factors follow the market's.
pub(super) fn of_risks(risks: &job::Risks, market: &dyn Market) -> Vec<Driver> {
    let drivers = market.drivers();
    let width = factors(drivers.iter().chain(market.regimes().iter().map(|own| &own.driver)));
    let driver = |risk: &job::Risk| {
        let mut loadings = vec![0.0; width];
        for (place, weight) in risk.shock.of_markets.iter().enumerate() {
            let asset = Some(place).filter(|_| place + 1 < risk.shock.of_markets.len());
            let own = first_of(&drivers, asset).map_or(&[][..], |own| &drivers[own].loadings);
            loadings.iter_mut().zip(own).for_each(|(sum, loading)| *sum += weight * loading);
        }
        loadings.extend(&risk.shock.of_factors);
        Driver { asset: None, loadings }
    };
    risks.all.iter().map(driver).collect()
}

impl Economy {
    /// How the normals of inner paths on a grid are laid out.
    pub fn frame(&self, grid: &Grid) -> Frame {
        Frame::new(factors(self.drivers.iter()), &grid.lengths, &self.parts(grid))
    }

    /// The same for tilted outer scenarios.
    pub fn outer_frame(&self) -> &Frame {
        let grid = self.outer_grid();
        self.outer_frame.get_or_init(|| {
            Frame::new(factors(self.outer_drivers()), &grid.lengths, &self.parts(grid))
        })
    }

    fn outer_drivers(&self) -> impl Iterator<Item = &Driver> {
        self.drivers_of_markets(true).chain(&self.drivers_of_risks)
    }

    fn drivers_of_markets(&self, is_tilted: bool) -> impl Iterator<Item = &Driver> {
        let of_regimes =
            self.regimes.iter().filter(move |_| is_tilted).map(|regimes| &regimes.driver);
        self.drivers.iter().chain(of_regimes)
    }

    /// The normals that the markets take in each part of an outer scenario.
    pub(super) fn factors_of_markets(&self, is_tilted: bool) -> usize {
        factors(self.drivers_of_markets(is_tilted))
    }

    /// Those that the risks do.
    pub(super) fn factors_of_risks(&self) -> usize {
        self.outer_frame().factors - self.factors_of_markets(true)
    }

    /// The place among its drivers of the main shock to one of the job's.
    fn place_of(&self, driver: job::Driver) -> Option<u32> {
        let place = match driver {
            job::Driver::Asset(asset) => first_of(&self.drivers, Some(asset))?,
            job::Driver::Rates => first_of(&self.drivers, None)?,
            job::Driver::Risk(place) => self.drivers_of_markets(true).count() + place,
        };
        Some(place as u32)
    }

    /// What gives that shock over some steps of an outer scenario.
    pub(super) fn axis_of(&self, driver: job::Driver, steps: Range<usize>) -> Option<Axis> {
        let steps = [steps.start as u32, steps.end as u32];
        self.axis(
            self.outer_frame(),
            &Direction { up: vec![self.place_of(driver)?], down: Vec::new(), steps },
        )
    }

    /// The usual ways to push the outer scenarios of a book on some assets.
    pub fn outer_directions(&self, assets: &[usize]) -> Vec<Direction> {
        let risks = self.terms.risks.felt().map(|(place, _)| job::Driver::Risk(place));
        let of_risks = risks.filter_map(|risk| self.place_of(risk)).map(only);
        let ways = Vec::from_iter(self.directions(assets, [0, 0]).into_iter().chain(of_risks));
        [self.in_windows(&ways), self.directions_of_regimes()].concat()
    }

    /// The same if only one of the job's drivers has a shock.
    pub fn outer_directions_of(&self, driver: job::Driver) -> Vec<Direction> {
        let owner = |own: &Driver| {
            own.asset.map_or(job::Driver::Rates, |asset| self.terms.driver_of(asset))
        };
        let of_markets = self
            .drivers
            .iter()
            .zip(0..)
            .filter(|(own, _)| owner(own) == driver)
            .map(|(_, place)| place);
        let of_risk = self.place_of(driver).filter(|_| matches!(driver, job::Driver::Risk(_)));
        let mut all = self.in_windows(&Vec::from_iter(of_markets.chain(of_risk).map(only)));
        all.extend(
            self.directions_of_regimes()
                .into_iter()
                .filter(|_| matches!(driver, job::Driver::Asset(_))),
        );
        all
    }

    /// Some ways to push an outer scenario, each over its whole term and, if they are few, over the first parts of that.
    /// Within a year it is all one to a risk when its shock comes.
    fn in_windows(&self, ways: &[Direction]) -> Vec<Direction> {
        let grid = self.outer_grid();
        let windows = (FEW_DIRECTIONS / ways.len().max(1)).clamp(1, MOST_WINDOWS);
        let first_risk = self.drivers_of_markets(true).count() as u32;
        let mut all = Vec::new();
        for last in (1..=windows).rev().map(|window| grid.steps() * window / windows) {
            let year_end = grid.steps_to(grid.time(last).round().max(1.0));
            all.extend(ways.iter().map(|way| {
                let last = if way.up[0] >= first_risk { year_end } else { last };
                Direction { steps: [0, last as u32], ..way.clone() }
            }));
        }
        all
    }

    /// The ways to push an outer scenario toward the second regime: all along, and at its start.
    pub(super) fn directions_of_regimes(&self) -> Vec<Direction> {
        let until = |last: usize| Direction {
            up: vec![self.drivers.len() as u32],
            down: Vec::new(),
            steps: [0, last as u32],
        };
        self.regimes.iter().flat_map(|_| [self.outer_grid().steps(), 1]).map(until).collect()
    }

    /// The ways to push the markets of some assets over some steps: each driver that bears on them alone, all their
    /// prices together and, if they are two, one against the other.
    pub fn directions(&self, assets: &[usize], steps: [u32; 2]) -> Vec<Direction> {
        let direction =
            |up: &[u32], down: &[u32]| Direction { up: up.into(), down: down.into(), steps };
        let bears =
            |(driver, _): &(&Driver, u32)| driver.asset.is_none_or(|own| assets.contains(&own));
        let price = |asset: &usize| self.drivers.iter().position(|own| own.asset == Some(*asset));
        let prices = Vec::from_iter(assets.iter().filter_map(price).map(|place| place as u32));

        let mut all = Vec::from_iter((prices.len() > 1).then(|| direction(&prices, &[])));
        all.extend(
            self.drivers.iter().zip(0..).filter(bears).map(|(_, own)| direction(&[own], &[])),
        );
        if let [first, second] = prices[..] {
            all.push(direction(&[first], &[second]));
        }
        all
    }

    /// The same over no steps yet, and also each two of a few assets together and apart.
    pub fn directions_with_pairs(&self, assets: &[usize]) -> Vec<Direction> {
        const FEW_ASSETS: usize = 6;
        let mut all = self.directions(assets, [0, 0]);
        for (place, first) in assets.iter().enumerate().filter(|_| assets.len() <= FEW_ASSETS) {
            all.extend(
                assets[..place].iter().flat_map(|other| self.directions(&[*other, *first], [0, 0])),
            );
        }
        all.sort();
        all.dedup();
        all
    }

    /// A direction in the normals of a frame, unless nothing moves along it there.
    pub fn axis(&self, frame: &Frame, direction: &Direction) -> Option<Axis> {
        let mut loadings = vec![0.0; frame.factors];
        for (drivers, sign) in [(&direction.up, 1.0), (&direction.down, -1.0)] {
            for driver in
                drivers.iter().filter_map(|place| self.outer_drivers().nth(*place as usize))
            {
                loadings.iter_mut().zip(&driver.loadings).for_each(|(sum, own)| *sum += sign * own);
            }
        }
        frame.axis(&loadings, direction.steps[0] as usize..direction.steps[1] as usize)
    }

    /// Those of some directions along which outer scenarios can be tilted, each once.
    pub fn usable(&self, directions: impl IntoIterator<Item = Direction>) -> Vec<Direction> {
        let mut seen = BTreeSet::new();
        let is_usable = |own: &Direction| {
            self.terms.scenarios.is_none()
                && self.axis(self.outer_frame(), own).is_some()
                && seen.insert(own.clone())
        };
        directions.into_iter().filter(is_usable).take(MAX_DIRECTIONS).collect()
    }

    /// The law of outer scenarios under a tilt. A direction along which nothing moves leaves its share plain.
    pub fn tilted(&self, tilt: &Tilt) -> Result<Mixture, ComputeError> {
        if self.terms.scenarios.is_some() {
            return Err(ComputeError::Unsupported("tilt scenarios that come from files"));
        }
        let frame = self.outer_frame();
        let share = tilt.stretched / tilt.directions.len() as f32;
        let stretch = |direction| {
            self.axis(frame, direction).map_or_else(Default::default, |own| (own, share))
        };
        let stretches: Vec<(Axis, f32)> = tilt.directions.iter().map(stretch).collect();
        let aims = tilt.aims.iter().map(|aim| {
            let terms = aim.shifts.iter().map(|(place, amount)| (&stretches[*place].0, *amount));
            (Axis::sum(terms), aim.share)
        });
        let aims = aims.collect();
        Ok(Mixture::new(frame, stretches, aims, self.vectors))
    }

    /// A law under which half of some paths are stretched, along some directions in proportion to their stakes. The
    /// paths start after `passed` of the directions' steps. It is `None` if they miss them all.
    pub fn stretched(
        &self,
        frame: &Frame,
        stakes: &[(Direction, f64)],
        passed: usize,
    ) -> Option<Mixture> {
        let axis = |(direction, stake): &(Direction, f64)| {
            let steps = direction.steps.map(|step| step.saturating_sub(passed as u32));
            Some((self.axis(frame, &Direction { steps, ..direction.clone() })?, *stake))
        };
        let axes = Vec::from_iter(stakes.iter().filter_map(axis));
        let total: f64 = axes.iter().map(|(_, stake)| stake).sum();
        let shares = axes.into_iter().map(|(axis, stake)| (axis, (0.5 * stake / total) as f32));
        (total > 0.0).then(|| Mixture::new(frame, shares.collect(), Vec::new(), self.vectors))
    }
}
