//! The sources of an economy's risk, and the directions in which they can be pushed.

use tailnest_common::tilt::{Direction, Tilt};

use super::{Dynamics, Economy, Grid};
use crate::draws::{Axis, Frame, Mixture};

/// One source of risk: an asset's price, a variance, or a factor of interest rates.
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
/// factor, whose driver comes after all the others.
pub struct Regimes {
    pub driver: Driver,
    /// Makes real-world paths from normals alone.
    pub dynamics: Box<dyn Dynamics>,
}

fn factors<'a>(drivers: impl Iterator<Item = &'a Driver>) -> usize {
    drivers.map(|driver| driver.loadings.len()).max().unwrap_or(0)
}

impl Economy {
    /// How the normals of inner paths on a grid are laid out.
    pub fn frame(&self, grid: &Grid) -> Frame {
        Frame::new(factors(self.drivers.iter()), &grid.lengths, &self.parts(grid))
    }

    /// The same for tilted outer scenarios.
    pub fn outer_frame(&self) -> Frame {
        let grid = self.outer_grid();
        Frame::new(factors(self.outer_drivers()), &grid.lengths, &self.parts(grid))
    }

    fn outer_drivers(&self) -> impl Iterator<Item = &Driver> {
        self.drivers.iter().chain(self.regimes.iter().map(|regimes| &regimes.driver))
    }

    /// The ways to push an outer scenario toward the second regime: all along, and at its start.
    pub fn directions_of_regimes(&self) -> Vec<Direction> {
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

    /// The law of outer scenarios under a tilt. A direction along which nothing moves leaves its share plain.
    pub fn tilted(&self, tilt: &Tilt) -> Mixture {
        let frame = &self.outer_frame();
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
        Mixture::new(frame, stretches, aims, self.vectors)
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
