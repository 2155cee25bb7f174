//! Outer scenarios from a generator's files, in the chunks that [`StoredScenarios`] describes.

use std::sync::Arc;

use tailnest_common::inputs::{InputError, Inputs};
use tailnest_job::StoredScenarios;

use super::{Grid, Market, Paths};
use crate::simd::{LANES, Row};

pub struct Stored {
    scenarios: StoredScenarios,
    assets: usize,
    inputs: Arc<dyn Inputs>,
}

impl Stored {
    pub fn new(scenarios: &StoredScenarios, assets: usize, inputs: &Arc<dyn Inputs>) -> Self {
        Self { scenarios: scenarios.clone(), assets, inputs: inputs.clone() }
    }

    /// The scenarios of these numbers, and their columns of risks and curves. The `market` infers what the files do
    /// not hold of its state.
    pub(super) fn read(
        &self,
        numbers: [u32; LANES],
        market: &dyn Market,
        grid: &Grid,
    ) -> Result<(Paths, Vec<Vec<Row>>), InputError> {
        let assets = self.assets;
        let variances = &self.scenarios.first_variances;
        let width = self.scenarios.width(assets);
        let markets = self.scenarios.width_of_markets(assets);
        let rows = self.rows(numbers, grid.steps() * width)?;
        let column = |first: Row, place: usize| -> Vec<Row> {
            [first].into_iter().chain(rows.chunks(width).map(|step| step[place])).collect()
        };

        let mut paths = Paths::default();
        let blanks = paths.prepare(grid.steps(), assets, 0);
        for (growths, step) in blanks.log_growth.chunks_mut(assets.max(1)).zip(rows.chunks(width)) {
            growths.copy_from_slice(&step[..assets]);
        }
        if self.scenarios.has_rates {
            *blanks.log_deflator = column(Row::default(), markets - 1);
        }
        let given = |(first, place): (&f64, usize)| column(Row::splat(*first as f32), place);
        let mut state = match variances.is_empty() {
            true => market.filter(&paths, grid),
            false => variances.iter().zip(assets..).map(given).collect(),
        };
        state.extend(self.scenarios.has_rates.then(|| column(Row::default(), markets - 2)));
        paths.set_states(&state);
        Ok((paths, (markets..width).map(|place| column(Row::default(), place)).collect()))
    }

    /// The `length` values of each scenario, with a lane for each.
    fn rows(&self, numbers: [u32; LANES], length: usize) -> Result<Vec<Row>, InputError> {
        let mut rows = vec![Row::default(); length];
        let per_chunk = StoredScenarios::per_chunk(length);
        for (lane, scenario) in numbers.map(|number| number as usize).into_iter().enumerate() {
            let absent = || InputError::Malformed(format!("there is no scenario {}", scenario + 1));
            let chunk = self
                .inputs
                .get(self.scenarios.chunks.get(scenario / per_chunk).ok_or_else(absent)?)?;
            let mut scenarios = chunk.as_chunks().0.chunks_exact(length.max(1));
            let values = scenarios.nth(scenario % per_chunk).ok_or_else(absent)?;
            for (row, value) in rows.iter_mut().zip(values) {
                row.0[lane] = f32::from_le_bytes(*value);
            }
        }
        Ok(rows)
    }
}
