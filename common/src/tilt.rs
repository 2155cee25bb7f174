//! A law for outer scenarios that leans toward what matters. The coordinator chooses it, and workers draw from it.
//!
//! It is a mixture. Some scenarios are plain, some are *stretched* along one direction so that they reach far out, and
//! the rest are *aimed* at the tail. A scenario's weight is its density under the true law over that under the whole
//! mixture. So weighted means are unbiased, and no weight is more than one over the plain share.

use serde::{Deserialize, Serialize};
use tailnest_proto as proto;

/// A stretched scenario's shock along its direction has this standard deviation, in place of 1.
pub const STRETCH: f32 = 3.0;

/// The most directions of a tilt, the most aims, and the most drivers in a direction.
pub const MAX_DIRECTIONS: usize = 128;

/// No aim shifts a shock by more standard deviations than this.
pub const FURTHEST_SHIFT: f32 = 20.0;

/// A way in which markets can move. Under the true law, a scenario's *shock* along it is a standard normal.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Direction {
    /// The economy's drivers that rise along it. The assets' prices come first, and then variances, rates,
    /// regimes and risks.
    pub up: Vec<u32>,
    /// Those that fall.
    pub down: Vec<u32>,
    /// The move is spread evenly from the end of the first of these steps to the end of the second.
    pub steps: [u32; 2],
}

/// A mixture of laws.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Tilt {
    /// Different families have independent random numbers. Family 0 has those of the plain scenarios.
    pub family: u32,
    /// All that it leans along.
    pub directions: Vec<Direction>,
    /// The share of the scenarios that are stretched. Each direction has an equal part of it.
    pub stretched: f32,
    /// What is left after these is plain.
    pub aims: Vec<Aim>,
}

/// A normal law whose mean has been moved.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Aim {
    /// Of the scenarios.
    pub share: f32,
    /// Some directions, by their places, each with the standard deviations that the mean moves along it.
    pub shifts: Vec<(usize, f32)>,
}

impl Tilt {
    /// The share of the scenarios that follow the true law.
    pub fn plain(&self) -> f32 {
        1.0 - self.stretched - self.aims.iter().map(|aim| aim.share).sum::<f32>()
    }

    /// Whether it is within the limits, and names only directions that it has.
    pub fn is_sound(&self) -> bool {
        let is_shift = |(direction, amount): &(usize, f32)| {
            *direction < self.directions.len() && amount.abs() <= FURTHEST_SHIFT
        };
        let is_aim = |aim: &Aim| {
            aim.share >= 0.0
                && aim.shifts.len() <= MAX_DIRECTIONS
                && aim.shifts.iter().all(is_shift)
        };
        (1..=MAX_DIRECTIONS).contains(&self.directions.len())
            && self.directions.iter().all(|own| own.up.len() + own.down.len() <= MAX_DIRECTIONS)
            && self.aims.len() <= MAX_DIRECTIONS
            && self.aims.iter().all(is_aim)
            && self.stretched >= 0.0
            && self.plain() > 0.0
    }
}

impl From<proto::Direction> for Direction {
    fn from(message: proto::Direction) -> Self {
        Self { up: message.up, down: message.down, steps: [message.after_step, message.last_step] }
    }
}

impl From<&Direction> for proto::Direction {
    fn from(direction: &Direction) -> Self {
        let [after_step, last_step] = direction.steps;
        Self { up: direction.up.clone(), down: direction.down.clone(), after_step, last_step }
    }
}

impl From<proto::Tilt> for Tilt {
    fn from(message: proto::Tilt) -> Self {
        let aim = |aim: proto::Aim| Aim {
            share: aim.share,
            shifts: aim
                .directions
                .into_iter()
                .map(|place| place as usize)
                .zip(aim.shifts)
                .collect(),
        };
        Self {
            family: message.family,
            directions: message.directions.into_iter().map(Direction::from).collect(),
            stretched: message.stretched,
            aims: message.aims.into_iter().map(aim).collect(),
        }
    }
}

impl From<&Tilt> for proto::Tilt {
    fn from(tilt: &Tilt) -> Self {
        let aim = |aim: &Aim| proto::Aim {
            share: aim.share,
            directions: aim.shifts.iter().map(|(place, _)| *place as u32).collect(),
            shifts: aim.shifts.iter().map(|(_, shift)| *shift).collect(),
        };
        Self {
            family: tilt.family,
            directions: tilt.directions.iter().map(Into::into).collect(),
            stretched: tilt.stretched,
            aims: tilt.aims.iter().map(aim).collect(),
        }
    }
}
