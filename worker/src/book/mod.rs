//! How products become a loss: run off to their end or revalued at a horizon, with or without a hedge.
//!
//! With `sign` 1 for a liability and -1 for an asset, a scenario's loss is
//!
//! `sign × (cash flows and hedge losses so far + value at the horizon − value today)`,
//!
//! with the first two in the money of the horizon. A run-off has only the first, in today's money.

mod explain;
mod hedging;
mod kinds;
mod leg;
mod scenarios;
#[cfg(test)]
mod tests;
mod today;

use hedging::Hedging;
use leg::Leg;
use scenarios::Scenarios;
use tailnest_common::shard::{Piece, Task};
use tailnest_job::TestedPrice;
use today::FromToday;

use crate::{
    ComputeError, Explanation, Series,
    economy::{Economy, Paths},
    model::{Factors, Group, Model, Sampler},
    product::Product,
    simd::{LANES, Row, Vectors},
};

/// Any built-in book, in any economy.
pub struct Portfolio {
    economy: Box<dyn Economy>,
    holdings: Vec<Holding>,
    /// At least 1.
    segments: usize,
    from_today: Leg,
    horizon: Option<Horizon>,
    hedging: Option<Hedging>,
    /// Whether its products need the scenarios' prices, and not only their logs.
    needs_prices: bool,
    tests: Vec<TestedPrice>,
    vectors: Vectors,
}

struct Holding {
    product: Box<dyn Product>,
    segment: usize,
}

/// Picks the risk factors out of some scenarios.
type FactorsOf = Box<dyn Fn(&Paths) -> Vec<Row> + Send + Sync>;

/// A revaluation at the end of the outer scenarios.
struct Horizon {
    leg: Leg,
    /// What a unit of value on that leg's paths adds to the loss: the sign, times the certain growth of
    /// cash to the horizon.
    weight: f64,
    today: ValueToday,
    factors: FactorsOf,
}

/// How the value today gets into a loss.
#[derive(Debug, Clone, Copy, PartialEq)]
enum ValueToday {
    /// This is added to each.
    Known(f64),
    /// Each sample values the book today too, on the draws that it uses from the horizon.
    WithEachSample,
    /// It has a stage of its own, and the coordinator applies it.
    Staged,
}

impl Portfolio {
    /// The same, with martingale tests on its paths from today.
    pub fn tested_by(self, tests: &[TestedPrice]) -> Self {
        Self { tests: tests.into(), ..self }
    }

    fn outer_paths(&self, group: &Group) -> Result<Paths, ComputeError> {
        Ok(self.economy.scenarios(&mut group.streams.outer(group.pieces))?)
    }

    fn scenarios(&self, group: &Group) -> Result<Scenarios<'_>, ComputeError> {
        Ok(Scenarios::new(self, self.outer_paths(group)?))
    }
}

impl Model for Portfolio {
    fn group_size(&self, _: Task, pieces: &[Piece]) -> usize {
        pieces.len().min(LANES)
    }

    fn formula(&self, group: &Group) -> Result<Vec<Vec<f64>>, ComputeError> {
        Ok(self.scenarios(group)?.formula().into_iter().map(Vec::from).collect())
    }

    fn factors(&self, group: &Group) -> Result<Factors, ComputeError> {
        let Some(horizon) = &self.horizon else { return Ok(Factors::default()) };
        let rows = (horizon.factors)(&self.outer_paths(group)?);
        let of_lane = |lane: usize| rows.iter().map(move |row| f64::from(row.0[lane]));
        Ok(Factors {
            values: (0..group.pieces.len()).flat_map(of_lane).collect(),
            width: rows.len(),
        })
    }

    fn sampler(&self, group: &Group) -> Result<Box<dyn Sampler + '_>, ComputeError> {
        if group.streams.are_from_today() {
            return Ok(Box::new(FromToday::new(self)));
        }
        Ok(Box::new(self.scenarios(group)?))
    }

    fn markets(&self, group: &Group) -> Result<Vec<Series>, ComputeError> {
        Ok(self.economy.describe(&mut group.streams.outer(group.pieces))?)
    }

    fn explain(&self, group: &Group) -> Result<Explanation, ComputeError> {
        let mut paths = self.outer_paths(group)?;
        paths.exponentiate(self.vectors);
        Ok(explain::explain(&Scenarios::new(self, paths), self.markets(group)?, group))
    }
}
