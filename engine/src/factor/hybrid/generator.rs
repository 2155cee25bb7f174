//! Makes the hybrid's paths: first the rates, and then each asset in turn.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::{heston::HestonStep, hull_white::RateStep, shocks::AssetShocks};
use crate::{
    draws::{Shocks, Stream},
    factor::{Dynamics, Paths, Start, paths::Blanks, recursion::Recursion},
    simd::{Bundle, Row, Vector, Vectors, math::fused},
};

/// How an asset's deflated price moves in one part of each of the grid's steps.
pub enum Law {
    Lognormal(Vec<LognormalStep>),
    Heston {
        /// Of its variance in the state.
        place: usize,
        steps: Vec<HestonStep>,
    },
}

pub struct LognormalStep {
    pub drift: f32,
    pub deviation: f32,
}

pub struct Generator {
    /// For one part of each of the grid's steps.
    pub rates: Option<Vec<RateStep>>,
    pub assets: Vec<(AssetShocks, Law)>,
    /// For each of the grid's steps and for its end, the parts of steps that come before.
    pub parts_before: Vec<usize>,
    /// The normals of one part.
    pub factors: usize,
    /// Which of those is the second one of the rates.
    pub bridge: usize,
    /// The numbers of state that the paths record.
    pub state_size: usize,
    pub vectors: Vectors,
}

/// A row of paths in the making.
struct Chain<'a> {
    start: &'a Start<'a>,
    blanks: Blanks<'a>,
    /// Of the Heston asset in hand.
    variance: Row,
    growth: Row,
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.vectors, stream, rows, self.size(steps));
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        let mut chains = Vec::with_capacity(starts.len());
        for (start, paths) in starts.iter().zip(paths) {
            let blanks = paths.prepare(start.steps, self.assets.len(), self.state_size);
            blanks.states[..self.state_size].copy_from_slice(&start.state[..self.state_size]);
            chains.push(Chain { start, blanks, variance: Row::default(), growth: Row::default() });
        }
        if let Some(steps) = &self.rates {
            chains.iter_mut().for_each(|chain| self.move_rates(steps, chain));
        }
        for (asset, (shocks, law)) in self.assets.iter().enumerate() {
            match law {
                Law::Lognormal(steps) => chains
                    .iter_mut()
                    .for_each(|chain| self.move_lognormal(asset, shocks, steps, chain)),
                Law::Heston { place, steps } => {
                    HestonAsset { generator: self, asset, place: *place, shocks, steps }
                        .move_all(&mut chains)
                }
            }
        }
    }

    fn size(&self, steps: usize) -> usize {
        self.parts_before[steps] * self.factors
    }

    fn is_recursive(&self) -> bool {
        self.assets.iter().any(|(_, law)| matches!(law, Law::Heston { .. }))
    }
}

impl Generator {
    /// The parts of one of the grid's steps.
    #[inline(always)]
    fn parts(&self, step: usize) -> Range<usize> {
        self.parts_before[step]..self.parts_before[step + 1]
    }

    /// A row's normals for one part of a step.
    #[inline(always)]
    fn normals<'a>(&self, start: &Start<'a>, part: usize) -> &'a [Row] {
        &start.shocks.normals[part * self.factors..][..self.factors]
    }

    /// Stores an asset's price after a step, from the log of its deflated one.
    #[inline(always)]
    fn store<S: Simd>(
        &self,
        blanks: &mut Blanks,
        step: usize,
        asset: usize,
        mut growth: Vector<S>,
    ) {
        if let Some(log_deflator) = blanks.log_deflator.get(step + 1) {
            growth -= log_deflator.load(growth.simd);
        }
        blanks.log_growth[step * self.assets.len() + asset] = growth.into();
    }

    fn move_rates(&self, steps: &[RateStep], Chain { start, blanks, .. }: &mut Chain) {
        blanks.log_deflator.resize(start.steps + 1, Row::default());
        blanks.shifts.resize(start.steps + 1, start.state[start.state.len() - 1]);
        with_vectors!(self.vectors, simd => {
            let mut shift = start.state[start.state.len() - 1].load(simd);
            let mut log_deflator = Vector::splat(simd, 0.0);
            let log_deflators = &mut blanks.log_deflator[..];
            let shifts = &mut blanks.shifts[..];
            for (step, law) in steps[..start.steps].iter().enumerate() {
                for part in self.parts(step) {
                    let normals = self.normals(start, part);
                    log_deflator -= law.advance(&mut shift, normals[0].load(simd), normals[self.bridge].load(simd));
                }
                log_deflators[step + 1] = log_deflator.into();
                shifts[step + 1] = shift.into();
                if self.state_size > 0 {
                    blanks.states[(step + 2) * self.state_size - 1] = shift.into();
                }
            }
        });
    }

    fn move_lognormal(
        &self,
        asset: usize,
        shocks: &AssetShocks,
        steps: &[LognormalStep],
        chain: &mut Chain,
    ) {
        with_vectors!(self.vectors, simd => {
            let mut growth = Vector::splat(simd, 0.0);
            for (step, law) in steps[..chain.start.steps].iter().enumerate() {
                for part in self.parts(step) {
                    let normals = self.normals(chain.start, part);
                    let Bundle([shock]) = shocks.price.shock(simd, |_| normals);
                    growth += fused(shock, law.deviation, law.drift);
                }
                self.store(&mut chain.blanks, step, asset, growth);
            }
        });
    }
}

/// An asset with Heston variance.
struct HestonAsset<'a> {
    generator: &'a Generator,
    asset: usize,
    /// Of its variance in the state.
    place: usize,
    shocks: &'a AssetShocks,
    steps: &'a [HestonStep],
}

impl HestonAsset<'_> {
    fn move_all(&self, chains: &mut [Chain]) {
        for chain in chains.iter_mut() {
            (chain.variance, chain.growth) = (chain.start.state[self.place], Row::default());
        }
        with_vectors!(self.generator.vectors, simd => self.run(simd, chains));
    }
}

impl Recursion<Chain<'_>> for HestonAsset<'_> {
    #[inline(always)]
    fn length(&self, chain: &Chain) -> usize {
        chain.start.steps
    }

    #[inline(always)]
    fn advance<S: Simd, const N: usize>(
        &self,
        simd: S,
        chains: &mut [Chain; N],
        steps: Range<usize>,
    ) {
        let Self { generator, asset, place, shocks, .. } = *self;
        let mut variance = Bundle::<S, N>::load(simd, |row| &chains[row].variance);
        let mut growth = Bundle::<S, N>::load(simd, |row| &chains[row].growth);
        let normals: [&[Row]; N] = std::array::from_fn(|row| chains[row].start.shocks.normals);
        for step in steps {
            for part in generator.parts(step) {
                let factors = |row: usize| &normals[row][part * generator.factors..];
                let of_variance = shocks.variance.shock(simd, factors);
                let of_price = shocks.price.shock(simd, factors);
                growth += self.steps[step].advance(&mut variance, of_variance, of_price);
            }
            for (row, Chain { blanks, .. }) in chains.iter_mut().enumerate() {
                generator.store(blanks, step, asset, growth.0[row]);
                if generator.state_size > 0 {
                    blanks.states[(step + 1) * generator.state_size + place] =
                        variance.0[row].into();
                }
            }
        }
        for (row, chain) in chains.iter_mut().enumerate() {
            (chain.variance, chain.growth) = (variance.0[row].into(), growth.0[row].into());
        }
    }
}
