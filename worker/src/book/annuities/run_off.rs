//! Sixteen scenarios of an annuity book, and the inner simulations at their hedge dates.

use tailnest_common::normal;
use tailnest_job::{Hedge, InnerPaths, Policy};

use super::{Annuities, hedge_dates::HedgeDates};
use crate::{
    book::{
        Explanation, Samples, Scenarios, Scratch, add_row,
        product::{Hedger, Inner, Outer, Projected},
    },
    economy::{Paths, Start},
    simd::{LANES, Row, Stream},
};

/// The policies whose hedges are held at once. Each such group makes the same paths again, which
/// costs little beside it and bounds the memory.
const GROUP: usize = 512;

pub struct RunOff<'a> {
    book: &'a Annuities,
    outer: Outer,
    /// Each segment's claims less fees.
    claims: Vec<[f64; LANES]>,
}

impl<'a> RunOff<'a> {
    pub fn new(book: &'a Annuities, outer: Outer) -> Self {
        let mut claims = vec![[0.0; LANES]; book.segments];
        for (policy, product) in &book.policies {
            add_row(&mut claims[policy.segment], product.claims(&outer), 1.0);
        }
        Self { book, outer, claims }
    }

    fn hedgers(
        &self,
        policies: impl Iterator<Item = usize>,
        lane: usize,
    ) -> Vec<(&Policy, Hedger<'_>)> {
        let policies = policies.map(|index| &self.book.policies[index]);
        policies.map(|(policy, product)| (policy, product.hedger(&self.outer, lane))).collect()
    }

    /// Calls `visit` with each of the first `rows` rows of a stream's inner paths, for the scenario in
    /// `lane`, and with the hedge of each policy.
    fn simulate(
        &self,
        lane: usize,
        stream: &Stream,
        rows: usize,
        scratch: &mut Scratch,
        visit: &mut dyn FnMut(usize, &Inner, &Policy, &Hedger),
    ) {
        let (book, dynamics) = (self.book, &self.book.risk_neutral);
        let Hedge::Delta(sharing) = book.hedge else { return };
        let dates = HedgeDates::new(book, &self.outer, lane, sharing);
        let (shocks, paths) =
            scratch.split(if sharing == InnerPaths::Fresh { book.together } else { 1 });
        for first in (0..book.policies.len()).step_by(GROUP) {
            let hedgers = self.hedgers((first..book.policies.len()).take(GROUP), lane);
            let mut stream = stream.clone();
            for row in 0..rows {
                if sharing == InnerPaths::Shared {
                    dynamics.draw(&mut stream, 1, book.months, &mut shocks[0]);
                }
                let mut make = |starts: &[Start], paths: &mut [Paths]| {
                    for (start, shocks) in starts
                        .iter()
                        .zip(shocks.iter_mut())
                        .filter(|_| sharing == InnerPaths::Fresh)
                    {
                        dynamics.draw(&mut stream, 1, start.steps, shocks);
                    }
                    dynamics.evolve_each(starts, shocks, paths);
                };
                dates.visit(paths, &mut make, &mut |inner| {
                    hedgers.iter().for_each(|(policy, hedger)| visit(row, inner, policy, hedger))
                });
            }
        }
    }

    /// A proxy for policies that have no formula: their deltas on sixteen paths that each keep to one
    /// quantile of the Black-Scholes law. That is a quadrature of each month's put on its own.
    fn add_quantile_proxy(&self, policies: &[usize], losses: &mut [[f64; LANES]]) {
        let quantiles: [f64; LANES] =
            std::array::from_fn(|lane| normal::upper_quantile((lane as f64 + 0.5) / LANES as f64));
        let spread = (quantiles.iter().map(|z| z * z).sum::<f64>() / LANES as f64).sqrt();
        let quantiles = quantiles.map(|z| (z / spread) as f32);
        let (variances, mut paths) = (&self.book.variances, Vec::new());
        let mut make = |starts: &[Start], paths: &mut [Paths]| {
            for (start, paths) in starts.iter().zip(paths) {
                for (place, row) in
                    paths.prepare(1, start.steps, variances.len()).0.flatten().enumerate()
                {
                    let expected = variances[place % variances.len()][1 + place / variances.len()];
                    let variance = (expected.constant as f32
                        + expected.slope as f32 * start.state.0[0])
                        .max(0.0);
                    *row = Row(quantiles.map(|z| z * variance.sqrt() - 0.5 * variance));
                }
            }
        };
        for (lane, group) in
            (0..LANES).flat_map(|lane| policies.chunks(GROUP).map(move |group| (lane, group)))
        {
            let hedgers = self.hedgers(group.iter().copied(), lane);
            HedgeDates::new(self.book, &self.outer, lane, InnerPaths::Shared).visit(
                &mut paths,
                &mut make,
                &mut |inner| {
                    for (policy, hedger) in &hedgers {
                        losses[policy.segment][lane] += sum(hedger(inner), LANES) / LANES as f64;
                    }
                },
            );
        }
    }
}

/// The sum of the first `lanes` lanes.
fn sum(row: Row, lanes: usize) -> f64 {
    row.0.into_iter().take(lanes).map(f64::from).sum()
}

impl Scenarios for RunOff<'_> {
    fn formula(&self) -> [f64; LANES] {
        let segments = self.formula_by_segment();
        std::array::from_fn(|lane| segments.iter().map(|segment| segment[lane]).sum())
    }

    fn formula_by_segment(&self) -> Vec<[f64; LANES]> {
        let (mut losses, mut without_formula) = (self.claims.clone(), Vec::new());
        for (index, (policy, product)) in
            self.book.policies.iter().enumerate().filter(|_| self.book.hedge != Hedge::None)
        {
            match product.proxy_hedge_loss(&self.outer, &self.book.variances) {
                Some(loss) => add_row(&mut losses[policy.segment], loss, 1.0),
                None => without_formula.push(index),
            }
        }
        if !without_formula.is_empty() {
            self.add_quantile_proxy(&without_formula, &mut losses);
        }
        losses
    }

    fn sample(
        &self,
        lane: usize,
        stream: &mut Stream,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        samples.start(self.claims.iter().map(|segment| segment[lane]).sum());
        samples
            .segments
            .iter_mut()
            .zip(&self.claims)
            .for_each(|(sum, claims)| *sum += samples.count as f64 * claims[lane]);
        self.simulate(
            lane,
            stream,
            samples.values.len(),
            scratch,
            &mut |row, inner, policy, hedger| {
                let loss = hedger(inner);
                add_row(&mut samples.values[row], loss, 1.0);
                if let Some(total) = samples.segments.get_mut(policy.segment) {
                    *total += sum(loss, samples.count - row * LANES);
                }
                if let Some(controls) = &mut samples.controls {
                    add_row(
                        &mut controls[row],
                        inner.leakage(self.book.vectors, &self.outer, lane, policy),
                        policy.fund,
                    );
                }
            },
        );
    }

    fn explain(&self, blocks: &mut dyn Iterator<Item = (Stream, usize)>) -> Explanation {
        let (book, months) = (self.book, self.book.months);
        let mut paths = self.outer.paths.clone();
        paths.exponentiate(book.vectors);
        let outer = &Outer { paths };
        let (mut claims, mut fees, mut hedge) =
            (vec![0.0; months + 1], vec![0.0; months + 1], vec![0.0; months + 1]);
        for (policy, _) in &book.policies {
            for (date, [claim, fee]) in
                Projected::new(policy, book.basis.clone()).cash_flows(outer).into_iter().enumerate()
            {
                claims[date + 1] += f64::from(claim.0[0]);
                fees[date + 1] -= f64::from(fee.0[0]);
            }
        }
        let (mut scratch, mut total) = (Scratch::default(), 0.0);
        for (stream, count) in blocks {
            total += count as f64;
            self.simulate(
                0,
                &stream,
                count.div_ceil(LANES),
                &mut scratch,
                &mut |row, inner, _, hedger| {
                    for (date, choice) in (inner.first_date..).zip(inner.choices) {
                        let one_date = Inner {
                            first_date: date,
                            choices: std::slice::from_ref(choice),
                            ..*inner
                        };
                        hedge[date + 1] += sum(hedger(&one_date), count - row * LANES);
                    }
                },
            );
        }
        let mut losses = vec![("claims", claims), ("fees", fees)];
        losses.extend(
            (book.hedge != Hedge::None)
                .then(|| ("hedge", hedge.into_iter().map(|sum| sum / total).collect())),
        );
        Explanation { path: Vec::new(), losses }
    }
}
