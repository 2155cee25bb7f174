//! Simulated prices, sixteen paths to a row.

use crate::simd::{LANES, Row, Vectors, math, reserve};

/// The log of each asset's discounted price over its price at the start, after each step.
///
/// With prices discounted, the interest rate enters a book only through constants.
#[derive(Debug, Clone, Default)]
pub struct Paths {
    log_growth: Vec<Row>,
    /// The first row's prices themselves, once asked for.
    growth: Vec<Row>,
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

    /// Makes [`Self::growth`] ready, for the first row.
    pub fn exponentiate(&mut self, vectors: Vectors) {
        let (growth, logs) = (reserve(&mut self.growth, self.stride), &self.log_growth);
        with_vectors!(vectors, simd => {
            for (growth, log) in growth.iter_mut().zip(logs) {
                *growth = math::exp(log.load(simd)).into();
            }
        });
    }

    /// One asset's discounted price over its start.
    #[inline(always)]
    pub fn growth(&self, step: usize, asset: usize) -> &Row {
        &self.growth[step * self.assets + asset]
    }

    /// All of those, by step and then by asset.
    pub fn growths(&self) -> &[Row] {
        &self.growth[..self.stride]
    }

    pub fn assets(&self) -> usize {
        self.assets
    }

    /// The first row's log growths, by step and then by asset.
    pub fn after_start(&self) -> &[Row] {
        &self.log_growth[self.assets..self.stride]
    }

    /// Adds a number for each step to the first row's log growths.
    pub fn shift(&mut self, shifts: &[f32]) {
        for (rows, shift) in self.log_growth.chunks_mut(self.assets).skip(1).zip(shifts) {
            rows.iter_mut().flat_map(|row| &mut row.0).for_each(|growth| *growth += shift);
        }
    }

    /// The states that `next` gives, from the last state and the first asset's log return.
    pub fn filtered(&self, steps: usize, first: f64, next: impl Fn(f64, f64) -> f64) -> Vec<Row> {
        let (mut states, mut state) = (vec![Row::splat(first as f32)], [first; LANES]);
        for step in 0..steps {
            let [before, after] =
                [step, step + 1].map(|step| self.log_growth(0, step, 0).0.map(f64::from));
            state = std::array::from_fn(|lane| next(state[lane], after[lane] - before[lane]));
            states.push(Row(state.map(|state| state as f32)));
        }
        states
    }

    /// The state after `step` steps. It is zero in a model that has none.
    #[inline(always)]
    pub fn state(&self, step: usize) -> Row {
        self.states.get(step).copied().unwrap_or_default()
    }
}
