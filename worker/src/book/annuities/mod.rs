//! Guarantees on variable annuities, unhedged or delta-hedged monthly.
//!
//! The hedged loss is equation 7 of Dang, Feng and Hardy after its terms cancel: the present value
//! of the claims less the fees, plus the sum over dates of the delta times that month's fall in the
//! discounted price. It is linear in the deltas, so sample `j` is the loss with path `j`'s delta at
//! every date. All policies share each scenario's paths.

mod hedge_dates;
mod run_off;

use std::sync::Arc;

use run_off::RunOff;
use tailnest_common::inputs::Inputs;
use tailnest_job as job;
use tailnest_job::{Hedge, Policy};

use super::{
    Model, Samples, Scenarios, Scratch, add_row,
    product::{self, Basis, DATES_TOGETHER, Outer, Product},
};
use crate::{
    ComputeError,
    economy::{self, Dynamics, Economy, ExpectedVariance, Grid, Measure, OuterPaths, Paths, Start},
    simd::{Stream, Vectors, math},
};

/// The most numbers of one path, over all its assets, for which several rows are made abreast.
const SHORT_PATH: usize = 4096;

pub struct Annuities {
    economy: Box<dyn Economy>,
    outer: OuterPaths,
    risk_neutral: Box<dyn Dynamics>,
    policies: Vec<(Policy, Box<dyn Product>)>,
    basis: Arc<Basis>,
    hedge: Hedge,
    months: usize,
    /// At least 1.
    segments: usize,
    /// Whether some policy is projected monthly, and so needs prices and not only their logs.
    needs_growth: bool,
    /// The rows of paths that are made at a time.
    together: usize,
    /// `Some(n)` if every outer state is one of 0, 1, ... n - 1. A filtered one is a chance.
    state_count: Option<usize>,
    /// For each asset, the variance expected over each number of months.
    variances: Vec<Vec<ExpectedVariance>>,
    vectors: Vectors,
}

impl Annuities {
    pub fn new(
        book: &job::Annuities,
        inputs: &Arc<dyn Inputs>,
        vectors: Vectors,
    ) -> Result<Self, ComputeError> {
        let (terms, economy, months) =
            (&book.economy, economy::build(&book.economy, vectors), book.summary.months);
        let grid = Grid::monthly(months);
        let variances = |asset| {
            (0..=months)
                .map(|month| economy.expected_variance(asset, month as f64 / 12.0))
                .collect()
        };
        let basis = Arc::new(Basis::new(book, vectors));
        let needs_growth = book.summary.projected_months[0] > 0.0;
        // Only recursions gain by going abreast, and other paths are better kept in the cache.
        let has_recursion = needs_growth || economy.state_count().is_none();
        let with_product = |policy: Policy| {
            let product = product::build(book, &policy, &basis);
            (policy, product)
        };
        Ok(Self {
            outer: OuterPaths::new(terms, &*economy, &grid, inputs),
            risk_neutral: economy.dynamics(Measure::RiskNeutral, &grid),
            policies: book.policies(&**inputs)?.into_iter().map(with_product).collect(),
            basis,
            hedge: book.hedge,
            months,
            segments: book.summary.segments.len().max(1),
            needs_growth,
            together: if has_recursion && months * terms.assets.len() <= SHORT_PATH {
                DATES_TOGETHER
            } else {
                1
            },
            state_count: economy
                .state_count()
                .filter(|states| *states == 1 || terms.scenarios.is_none()),
            variances: (0..terms.assets.len()).map(variances).collect(),
            economy,
            vectors,
        })
    }
}

impl Model for Annuities {
    fn scenarios(&self, stream: &mut Stream) -> Result<Box<dyn Scenarios + '_>, ComputeError> {
        let mut paths = self.outer.discounted(&*self.economy, stream)?;
        if self.needs_growth || self.hedge != Hedge::None {
            paths.exponentiate(self.vectors);
        }
        Ok(Box::new(RunOff::new(self, Outer { paths })))
    }

    fn flat_paths(&self, stream: &mut Stream) -> Result<Paths, ComputeError> {
        Ok(self.outer.flat(&*self.economy, stream)?)
    }

    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, scratch: &mut Scratch) {
        let ((shocks, paths), rows) = (scratch.split(self.together), samples.values.len());
        let mut starts = Vec::with_capacity(self.together);
        samples.start(0.0);
        for first in (0..rows).step_by(self.together) {
            let draw = |shocks: &mut _| {
                let state = self.economy.first_state(stream, shocks);
                self.risk_neutral.draw(stream, 1, self.months, shocks);
                Start { state, steps: self.months }
            };
            starts.clear();
            starts.extend(shocks.iter_mut().take(rows - first).map(draw));
            self.risk_neutral.evolve_each(&starts, shocks, paths);
            for (row, paths) in (first..rows).zip(paths.iter_mut()) {
                if self.needs_growth {
                    paths.exponentiate(self.vectors);
                }
                let outer = Outer { paths: std::mem::take(paths) };
                self.add_claims(&outer, row, samples);
                *paths = outer.paths;
            }
        }
    }
}

impl Annuities {
    /// Adds the claims on some paths from today to a row of the samples.
    fn add_claims(&self, outer: &Outer, row: usize, samples: &mut Samples) {
        for (policy, product) in &self.policies {
            add_row(&mut samples.values[row], product.claims(outer), 1.0);
            if let Some((controls, (asset, share))) =
                samples.controls.as_mut().zip(policy.mix.first())
            {
                let log_growth = outer.paths.log_growth(0, policy.term, *asset);
                let gain = with_vectors!(self.vectors, simd => (math::exp(log_growth.load(simd)) - 1.0).into());
                add_row(&mut controls[row], gain, share * policy.fund);
            }
        }
    }
}
