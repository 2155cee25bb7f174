//! Simulated prices, sixteen paths to a row.

use crate::simd::{Row, reserve};

/// The log of each asset's discounted price over its price at the start, after each step.
///
/// With prices discounted, the interest rate enters a book only through constants.
#[derive(Debug, Default)]
pub struct Paths {
    log_growth: Vec<Row>,
    /// The state after each step, from the start. Only real-world paths record it, for one row.
    pub states: Vec<Row>,
    assets: usize,
    stride: usize,
}

impl Paths {
    /// Makes room for `rows` rows of paths. Yields each row's values after its start, by step and
    /// then by asset, and the buffer of states.
    pub fn prepare(
        &mut self,
        rows: usize,
        steps: usize,
        assets: usize,
    ) -> (impl Iterator<Item = &mut [Row]>, &mut Vec<Row>) {
        (self.assets, self.stride) = (assets, (steps + 1) * assets);
        self.states.clear();
        let rows = reserve(&mut self.log_growth, rows * self.stride).chunks_exact_mut(self.stride);
        let after_start = rows.map(move |row| {
            let (start, rest) = row.split_at_mut(assets);
            start.fill(Row::default());
            rest
        });
        (after_start, &mut self.states)
    }

    /// One asset's log growth after `step` steps, in one row of paths.
    #[inline(always)]
    pub fn log_growth(&self, row: usize, step: usize, asset: usize) -> &Row {
        &self.log_growth[row * self.stride + step * self.assets + asset]
    }

    /// The state after `step` steps. It is zero in a model that has none.
    #[inline(always)]
    pub fn state(&self, step: usize) -> Row {
        self.states.get(step).copied().unwrap_or_default()
    }
}
