//! Guarantees on variable annuities, unhedged or delta-hedged monthly.
//!
//! The hedged loss is equation 7 of Dang, Feng and Hardy after its terms cancel: the present value
//! of the claims, plus the sum over dates of the delta times that month's fall in the discounted
//! price. It is linear in the deltas, so sample `j` is the loss with path `j`'s delta at every date.

use fearless_simd::dispatch;
use tailnest_common::job::{self, Hedge, InnerPaths};

use super::{
    Model, Samples, Scenarios, Scratch, add_row, paths_from_today,
    product::{self, Inner, Outer, Product},
};
use crate::{
    economy::{self, Dynamics, Economy, ExpectedVariance, Grid, Measure, Paths},
    simd::{LANES, Row, Shocks, Stream, Vectors, math},
};

pub struct Annuities {
    economy: Box<dyn Economy>,
    real_world: Box<dyn Dynamics>,
    risk_neutral: Box<dyn Dynamics>,
    products: Vec<Box<dyn Product>>,
    policies: Vec<job::Policy>,
    hedge: Hedge,
    months: usize,
    /// For each asset, the variance expected over each number of months.
    variances: Vec<Vec<ExpectedVariance>>,
    vectors: Vectors,
}

impl Annuities {
    pub fn new(book: &job::Annuities, vectors: Vectors) -> Self {
        let (terms, economy) = (&book.economy, economy::build(&book.economy, vectors));
        let months = book.term();
        let grid = Grid::monthly(months);
        let variances = |asset| {
            (0..=months)
                .map(|month| economy.expected_variance(asset, month as f64 / 12.0))
                .collect()
        };
        Self {
            real_world: economy.dynamics(Measure::RealWorld, &grid),
            risk_neutral: economy.dynamics(Measure::RiskNeutral, &grid),
            products: book
                .policies
                .iter()
                .map(|policy| product::build(policy, terms.rate, vectors))
                .collect(),
            policies: book.policies.clone(),
            hedge: book.hedge,
            months,
            variances: (0..terms.assets.len()).map(variances).collect(),
            economy,
            vectors,
        }
    }

    /// For each asset, the fall in its discounted price in each month.
    fn falls(&self, paths: &Paths) -> Vec<Vec<Row>> {
        let mut falls = vec![vec![Row::default(); self.months]; self.variances.len()];
        dispatch!(self.vectors.0, simd => {
            for (asset, falls) in falls.iter_mut().enumerate() {
                let mut price = Row::splat(1.0).load(simd);
                for (month, fall) in falls.iter_mut().enumerate() {
                    let next = math::exp(paths.log_growth(0, month + 1, asset).load(simd));
                    *fall = (price - next).into();
                    price = next;
                }
            }
        });
        falls
    }
}

impl Model for Annuities {
    fn sample_today(&self, stream: &mut Stream, samples: &mut Samples, _: &mut Scratch) {
        samples.start(0.0);
        for row in 0..samples.values.len() {
            let outer = Outer {
                paths: paths_from_today(&*self.economy, &*self.risk_neutral, self.months, stream),
                falls: Vec::new(),
            };
            for (policy, product) in self.policies.iter().zip(&self.products) {
                add_row(&mut samples.values[row], product.claims(&outer), 1.0);
                if let Some(controls) = &mut samples.controls {
                    let growth = outer.paths.log_growth(0, policy.term, policy.asset);
                    add_row(
                        &mut controls[row],
                        dispatch!(self.vectors.0, simd => (math::exp(growth.load(simd)) - 1.0).into()),
                        policy.fund,
                    );
                }
            }
        }
    }

    fn scenarios(&self, stream: &mut Stream) -> Box<dyn Scenarios + '_> {
        let paths = paths_from_today(&*self.economy, &*self.real_world, self.months, stream);
        let falls = if self.hedge == Hedge::None { Vec::new() } else { self.falls(&paths) };
        let outer = Outer { paths, falls };
        let claims =
            add_up([0.0; LANES], self.products.iter().map(|product| product.claims(&outer)));
        Box::new(RunOff { book: self, outer, claims })
    }
}

fn add_up(start: [f64; LANES], rows: impl Iterator<Item = Row>) -> [f64; LANES] {
    rows.fold(start, |sums, row| std::array::from_fn(|lane| sums[lane] + f64::from(row.0[lane])))
}

struct RunOff<'a> {
    book: &'a Annuities,
    outer: Outer,
    claims: [f64; LANES],
}

impl Scenarios for RunOff<'_> {
    fn formula(&self) -> [f64; LANES] {
        let hedged = self.book.products.iter().filter(|_| self.book.hedge != Hedge::None);
        add_up(
            self.claims,
            hedged.map(|product| product.proxy_hedge_loss(&self.outer, &self.book.variances)),
        )
    }

    fn sample(
        &self,
        lane: usize,
        stream: &mut Stream,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        samples.start(self.claims[lane]);
        let Hedge::Delta(inner_paths) = self.book.hedge else { return };
        match (inner_paths, self.book.economy.state_count()) {
            (InnerPaths::Shared, Some(states)) => {
                let (shocks, paths) = scratch.split(states);
                self.add_hedge_by_state(lane, stream, samples, shocks, paths);
            }
            _ => {
                let (shocks, paths) = scratch.split(1);
                self.add_hedge_by_date(lane, inner_paths, stream, samples, shocks, &mut paths[0]);
            }
        }
    }
}

impl RunOff<'_> {
    /// Returns do not depend on the fund's level or on the date, so the start of one path from each
    /// state serves every date in that state. The work falls from T²/2 steps a path to T.
    fn add_hedge_by_state(
        &self,
        lane: usize,
        stream: &mut Stream,
        samples: &mut Samples,
        shocks: &mut Shocks,
        paths: &mut [Paths],
    ) {
        let (book, months) = (self.book, self.book.months);
        let states: Vec<usize> =
            (0..months).map(|date| self.outer.paths.state(date).0[lane] as usize).collect();
        for row in 0..samples.values.len() {
            book.risk_neutral.draw(stream, 1, months, shocks);
            for (state, paths) in paths.iter_mut().enumerate() {
                if let Some(first_date) = states.iter().position(|at_date| *at_date == state) {
                    book.risk_neutral.evolve(
                        &Row::splat(state as f32),
                        shocks,
                        1,
                        months - first_date,
                        paths,
                    );
                }
            }
            self.add_hedge(&Inner { lane, first_date: 0, choices: &states, paths }, row, samples);
        }
    }

    /// A path from each date, as the paper writes it.
    fn add_hedge_by_date(
        &self,
        lane: usize,
        inner_paths: InnerPaths,
        stream: &mut Stream,
        samples: &mut Samples,
        shocks: &mut Shocks,
        paths: &mut Paths,
    ) {
        let (book, months) = (self.book, self.book.months);
        for (row, date) in
            (0..samples.values.len()).flat_map(|row| (0..months).map(move |date| (row, date)))
        {
            if date == 0 || inner_paths == InnerPaths::Fresh {
                book.risk_neutral.draw(stream, 1, months - date, shocks);
            }
            let state = Row::splat(self.outer.paths.state(date).0[lane]);
            book.risk_neutral.evolve(&state, shocks, 1, months - date, paths);
            let paths = std::slice::from_ref(paths);
            self.add_hedge(&Inner { lane, first_date: date, choices: &[0], paths }, row, samples);
        }
    }

    fn add_hedge(&self, inner: &Inner, row: usize, samples: &mut Samples) {
        for (policy, product) in self.book.policies.iter().zip(&self.book.products) {
            add_row(&mut samples.values[row], product.hedge_loss(&self.outer, inner), 1.0);
            if let Some(controls) = &mut samples.controls {
                add_row(
                    &mut controls[row],
                    inner.leakage(self.book.vectors, &self.outer, policy),
                    policy.fund,
                );
            }
        }
    }
}
