//! Simulated markets, sixteen paths to a row.

use std::sync::OnceLock;

use fearless_simd::prelude::*;

use super::bump::RateMove;
use crate::simd::{LANES, Row, Vector, Vectors, math, reserve};

/// A row of paths, from their start to the end of their last step.
///
/// Prices are discounted by the certain part of interest rates, so that it enters a book only through
/// constants. If rates move, the *deflator* is the rest of the discount factor, and starts at 1.
#[derive(Debug, Clone, Default)]
pub struct Paths {
    steps: usize,
    assets: usize,
    /// The log of each asset's price over its start, by step and then by asset.
    log_growth: Vec<Row>,
    /// By step. It is empty if rates are certain.
    log_deflator: Vec<Row>,
    /// The shift of the short rate by step, if rates move and `states` may lack it.
    shifts: Vec<Row>,
    /// The growth and the deflator themselves, once they are asked for.
    growth: Vec<Row>,
    deflator: Vec<Row>,
    /// The growth over each single step, by asset and then by step, once that is asked for.
    step_growth: OnceLock<Vec<Row>>,
    /// By step and then by number. Only real-world paths record it.
    states: Vec<Row>,
    state_size: usize,
    /// By step: the variance of the log growth, given all that is drawn but the returns' own shocks. It is
    /// empty unless [it was asked for](super::Dynamics::add_variances), and the log growth is then normal.
    pub variances: Vec<Row>,
    /// Whatever else the economy shows of the market. Its own module says what each row is.
    pub readings: Vec<Row>,
}

/// The parts of some paths that a generator fills in.
pub struct Blanks<'a> {
    /// After the start, by step and then by asset.
    pub log_growth: &'a mut [Row],
    /// It is empty. Where rates move it gets a row for the start and for each step.
    pub log_deflator: &'a mut Vec<Row>,
    /// Likewise.
    pub shifts: &'a mut Vec<Row>,
    /// From the start, by step and then by number.
    pub states: &'a mut [Row],
}

impl Paths {
    /// Makes room for new paths, which record `state_size` numbers of state.
    #[inline(always)]
    pub fn prepare(&mut self, steps: usize, assets: usize, state_size: usize) -> Blanks<'_> {
        (self.steps, self.assets, self.state_size) = (steps, assets, state_size);
        self.log_deflator.clear();
        self.shifts.clear();
        self.variances.clear();
        let (start, log_growth) =
            reserve(&mut self.log_growth, (steps + 1) * assets).split_at_mut(assets);
        start.fill(Row::default());
        let states = reserve(&mut self.states, (steps + 1) * state_size);
        Blanks {
            log_growth,
            log_deflator: &mut self.log_deflator,
            shifts: &mut self.shifts,
            states,
        }
    }

    /// Paths that have not left their start.
    pub fn at_start(assets: usize, state: &[Row], vectors: Vectors) -> Self {
        let mut paths = Self::default();
        paths.prepare(0, assets, state.len()).states.copy_from_slice(state);
        paths.exponentiate(vectors);
        paths
    }

    /// The same parts again, to be changed.
    pub fn amend(&mut self) -> Blanks<'_> {
        Blanks {
            log_growth: &mut self.log_growth[self.assets..(self.steps + 1) * self.assets],
            log_deflator: &mut self.log_deflator,
            shifts: &mut self.shifts,
            states: &mut self.states[..(self.steps + 1) * self.state_size],
        }
    }

    /// Records the state, which is given by number and then by step.
    pub fn set_states(&mut self, numbers: &[Vec<Row>]) {
        let at = |step: usize| numbers.iter().map(move |number| number[step]);
        (self.states, self.state_size) = ((0..=self.steps).flat_map(at).collect(), numbers.len());
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn assets(&self) -> usize {
        self.assets
    }

    /// One asset's log growth after `step` steps.
    #[inline(always)]
    pub fn log_growth(&self, step: usize, asset: usize) -> &Row {
        &self.log_growth[step * self.assets + asset]
    }

    /// The log of the deflator, if rates move.
    #[inline(always)]
    pub fn log_deflator(&self, step: usize) -> Option<&Row> {
        self.log_deflator.get(step)
    }

    /// What an investor in an asset has gained on each unit, deflated. On inner paths its mean is zero.
    /// `dividends` is the yield times the years so far.
    #[inline(always)]
    pub fn gain<S: Simd>(&self, simd: S, step: usize, asset: usize, dividends: f32) -> Vector<S> {
        let mut log = self.log_growth(step, asset).load(simd) + dividends;
        if let Some(log_deflator) = self.log_deflator(step) {
            log += log_deflator.load(simd);
        }
        math::exp(log) - 1.0
    }

    /// Makes [`Self::growth`] and [`Self::deflators`] ready.
    pub fn exponentiate(&mut self, vectors: Vectors) {
        self.step_growth.take();
        let growth = reserve(&mut self.growth, (self.steps + 1) * self.assets);
        let deflator = reserve(&mut self.deflator, self.log_deflator.len());
        with_vectors!(vectors, simd => {
            for (levels, logs) in [(growth, &self.log_growth), (deflator, &self.log_deflator)] {
                for (level, log) in levels.iter_mut().zip(logs) {
                    *level = math::exp(log.load(simd)).into();
                }
            }
        });
    }

    /// Becomes some inner paths, whose prices are ready, with a move of rates for their start and each step.
    pub fn copy_with_rates_moved(&mut self, paths: &Self, moves: &[RateMove], vectors: Vectors) {
        let (dates, assets) = (paths.steps + 1, paths.assets);
        (self.steps, self.assets) = (paths.steps, assets);
        self.step_growth.take();
        for by_date in [&mut self.log_deflator, &mut self.deflator, &mut self.shifts] {
            by_date.resize(dates, Row::default());
        }
        let (logs, growths) = (
            reserve(&mut self.log_growth, dates * assets),
            reserve(&mut self.growth, dates * assets),
        );
        with_vectors!(vectors, simd => for (step, moved) in moves[..dates].iter().enumerate() {
            for place in step * assets..(step + 1) * assets {
                logs[place] = (paths.log_growth[place].load(simd) + moved.interest).into();
                growths[place] = (paths.growth[place].load(simd) * moved.growth).into();
            }
            self.log_deflator[step] = (paths.log_deflator[step].load(simd) - moved.interest).into();
            self.deflator[step] = (paths.deflator[step].load(simd) * (1.0 / moved.growth)).into();
            self.shifts[step] = (paths.shift(step).load(simd) + moved.shift).into();
        });
    }

    /// One asset's discounted price over its start.
    #[inline(always)]
    pub fn growth(&self, step: usize, asset: usize) -> &Row {
        &self.growth[step * self.assets + asset]
    }

    /// All of those, by step and then by asset.
    #[inline(always)]
    pub fn growths(&self) -> &[Row] {
        &self.growth[..(self.steps + 1) * self.assets]
    }

    /// One asset's discounted price after each step, over its price before that step.
    pub fn step_growths(&self, asset: usize, vectors: Vectors) -> &[Row] {
        let all = self.step_growth.get_or_init(|| {
            let mut all = Vec::with_capacity(self.assets * self.steps);
            with_vectors!(vectors, simd => for asset in 0..self.assets {
                for step in 0..self.steps {
                    all.push((self.growth(step + 1, asset).load(simd) / self.growth(step, asset).load(simd)).into());
                }
            });
            all
        });
        &all[asset * self.steps..][..self.steps]
    }

    /// The deflator at the start and after each step. There are none if rates are certain.
    #[inline(always)]
    pub fn deflators(&self) -> &[Row] {
        &self.deflator[..self.log_deflator.len()]
    }

    /// The shift of the short rate after `step` steps. Rates must move.
    #[inline(always)]
    pub fn shift(&self, step: usize) -> Row {
        self.shifts.get(step).or_else(|| self.state(step).last()).copied().unwrap_or_default()
    }

    /// The state after `step` steps.
    #[inline(always)]
    pub fn state(&self, step: usize) -> &[Row] {
        &self.states[step * self.state_size..][..self.state_size]
    }

    /// A number at each date, from the `first` and from each step's log return of an asset. `next` is
    /// given the last number, the step, the lane and that return.
    pub fn filtered<T: Copy>(
        &self,
        asset: usize,
        first: T,
        next: impl Fn(T, usize, usize, f64) -> T,
    ) -> Vec<[T; LANES]> {
        let mut numbers = vec![[first; LANES]];
        for step in 0..self.steps {
            let [before, after] =
                [step, step + 1].map(|step| self.log_growth(step, asset).0.map(f64::from));
            numbers.push(std::array::from_fn(|lane| {
                next(numbers[step][lane], step, lane, after[lane] - before[lane])
            }));
        }
        numbers
    }
}
