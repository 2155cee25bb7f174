//! Real-world paths: drawn from the model, or read from a generator's scenarios.

use std::{cell::RefCell, sync::Arc};

use tailnest_common::inputs::{InputError, Inputs};
use tailnest_job as job;
use tailnest_job::StoredScenarios;

use super::{Dynamics, Economy, Grid, Measure, Paths};
use crate::simd::{Shocks, Stream};

/// Makes the outer scenarios of a book.
pub struct OuterPaths {
    dynamics: Box<dyn Dynamics>,
    stored: Option<(StoredScenarios, Arc<dyn Inputs>)>,
    assets: usize,
    /// For each step, the log discount factor of the curve less that of the flat rate. Models know only
    /// the flat rate, and a certain curve changes nothing about risk-neutral discounted prices.
    shifts: Vec<f32>,
}

/// A row of paths from today.
pub fn paths_from_today(
    economy: &dyn Economy,
    dynamics: &dyn Dynamics,
    steps: usize,
    stream: &mut Stream,
) -> Paths {
    thread_local!(static SHOCKS: RefCell<Shocks> = RefCell::default());
    let mut paths = Paths::default();
    SHOCKS.with_borrow_mut(|shocks| {
        let state = economy.first_state(stream, shocks);
        dynamics.draw(stream, 1, steps, shocks);
        dynamics.evolve(&state, shocks, 1, steps, &mut paths);
    });
    paths
}

impl OuterPaths {
    pub fn new(
        terms: &job::Economy,
        economy: &dyn Economy,
        grid: &Grid,
        inputs: &Arc<dyn Inputs>,
    ) -> Self {
        let dates = grid.lengths.iter().scan(0.0, |date, length| {
            *date += length;
            Some(*date)
        });
        Self {
            dynamics: economy.dynamics(Measure::RealWorld, grid),
            stored: terms.scenarios.clone().map(|stored| (stored, inputs.clone())),
            assets: terms.assets.len(),
            shifts: dates
                .map(|date| (terms.curve.log_discount(date) + terms.rate * date) as f32)
                .collect(),
        }
    }

    pub fn steps(&self) -> usize {
        self.shifts.len()
    }

    /// The scenarios of `stream`, discounted at the flat rate, as they are stored and exported.
    pub fn flat(&self, economy: &dyn Economy, stream: &mut Stream) -> Result<Paths, InputError> {
        let Some((stored, inputs)) = &self.stored else {
            return Ok(paths_from_today(economy, &*self.dynamics, self.steps(), stream));
        };
        let (mut paths, length) = (Paths::default(), self.steps() * self.assets);
        let per_chunk = StoredScenarios::per_chunk(length);
        for rows in paths.prepare(1, self.steps(), self.assets).0 {
            for (lane, scenario) in
                stream.scenarios().map(|scenario| scenario as usize).into_iter().enumerate()
            {
                let absent =
                    || InputError::Malformed(format!("there is no scenario {}", scenario + 1));
                let chunk =
                    inputs.get(stored.chunks.get(scenario / per_chunk).ok_or_else(absent)?)?;
                let values = chunk
                    .as_chunks()
                    .0
                    .chunks_exact(length.max(1))
                    .nth(scenario % per_chunk)
                    .ok_or_else(absent)?;
                rows.iter_mut()
                    .zip(values)
                    .for_each(|(row, value)| row.0[lane] = f32::from_le_bytes(*value));
            }
        }
        paths.states = economy.filter(&paths, self.steps());
        Ok(paths)
    }

    /// The scenarios of `stream`, discounted by the curve.
    pub fn discounted(
        &self,
        economy: &dyn Economy,
        stream: &mut Stream,
    ) -> Result<Paths, InputError> {
        let mut paths = self.flat(economy, stream)?;
        if self.shifts.iter().any(|shift| *shift != 0.0) {
            paths.shift(&self.shifts);
        }
        Ok(paths)
    }
}
