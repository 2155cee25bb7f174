//! Guarantees on variable annuities, unhedged or delta-hedged monthly.
//!
//! The hedged loss is equation 7 of Dang, Feng and Hardy after its terms cancel: the present value
//! of the claims less the fees, plus the sum over dates of the delta times that month's fall in the
//! discounted price. It is linear in the deltas, so sample `j` is the loss with path `j`'s delta at
//! every date. All policies share each scenario's paths.

mod run_off;

use std::sync::Arc;

use fearless_simd::dispatch;
use run_off::RunOff;
use tailnest_common::{
    inputs::Inputs,
    job::{self, Hedge, Policy},
};

use super::{
    Model, Samples, Scenarios, Scratch, add_row,
    product::{self, Basis, Outer, Product},
};
use crate::{
    ComputeError,
    economy::{
        self, Dynamics, Economy, ExpectedVariance, Grid, Measure, OuterPaths, Paths,
        paths_from_today,
    },
    simd::{Row, Stream, Vectors},
};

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
        let discounts =
            (0..=months).map(|month| terms.curve.discount(month as f64 / 12.0)).collect();
        let basis = Arc::new(Basis {
            discounts,
            mortality: book.mortality.clone(),
            lapse: book.lapse,
            vectors,
        });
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
            needs_growth: book.summary.projected_months[0] > 0.0,
            state_count: economy
                .state_count()
                .filter(|states| *states == 1 || terms.scenarios.is_none()),
            variances: (0..terms.assets.len()).map(variances).collect(),
            economy,
            vectors,
        })
    }

    fn outer_of(&self, mut paths: Paths, is_hedged: bool) -> Outer {
        if is_hedged || self.needs_growth {
            paths.exponentiate(self.vectors);
        }
        let fall = |asset, month| dispatch!(self.vectors.0, simd => (paths.growth(month, asset).load(simd) - paths.growth(month + 1, asset).load(simd)).into());
        let assets = if is_hedged { self.variances.len() } else { 0 };
        Outer {
            falls: (0..assets)
                .map(|asset| (0..self.months).map(|month| fall(asset, month)).collect())
                .collect(),
            paths,
        }
    }
}

impl Model for Annuities {
    fn scenarios(&self, stream: &mut Stream) -> Result<Box<dyn Scenarios + '_>, ComputeError> {
        let paths = self.outer.discounted(&*self.economy, stream)?;
        Ok(Box::new(RunOff::new(self, self.outer_of(paths, self.hedge != Hedge::None))))
    }

    fn flat_paths(&self, stream: &mut Stream) -> Result<Paths, ComputeError> {
        Ok(self.outer.flat(&*self.economy, stream)?)
    }

    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, _: &mut Scratch) {
        samples.start(0.0);
        for row in 0..samples.values.len() {
            let outer = self.outer_of(
                paths_from_today(&*self.economy, &*self.risk_neutral, self.months, stream),
                false,
            );
            for (policy, product) in &self.policies {
                add_row(&mut samples.values[row], product.claims(&outer), 1.0);
                for (controls, (asset, share)) in
                    samples.controls.iter_mut().zip(policy.mix.first())
                {
                    let growth = outer.paths.log_growth(0, policy.term, *asset).0.map(libm::expm1f);
                    add_row(&mut controls[row], Row(growth), share * policy.fund);
                }
            }
        }
    }
}
