//! Sixteen scenarios of an annuity book, and the inner simulations at their hedge dates.

use tailnest_common::{
    job::{Hedge, InnerPaths},
    normal,
};

use super::Annuities;
use crate::{
    book::{
        Explanation, Samples, Scenarios, Scratch, add_row,
        product::{Inner, Outer, Projected},
    },
    economy::Paths,
    simd::{LANES, Row, Shocks, Stream},
};

pub struct RunOff<'a> {
    book: &'a Annuities,
    outer: Outer,
    /// Each segment's claims less fees.
    claims: Vec<[f64; LANES]>,
}

/// Fills in a row of paths from a state, over so many months. It is told if they need new draws.
type Maker<'a> = &'a mut dyn FnMut(f32, usize, bool, &mut Paths);

impl<'a> RunOff<'a> {
    pub fn new(book: &'a Annuities, outer: Outer) -> Self {
        let mut claims = vec![[0.0; LANES]; book.segments];
        for (policy, product) in &book.policies {
            add_row(&mut claims[policy.segment], product.claims(&outer), 1.0);
        }
        Self { book, outer, claims }
    }

    /// Calls `visit` with one row of inner paths from every hedge date of the scenario in `lane`.
    fn at_each_date(
        &self,
        lane: usize,
        sharing: InnerPaths,
        paths: &mut Vec<Paths>,
        make: Maker,
        visit: &mut dyn FnMut(&Inner),
    ) {
        let (book, months) = (self.book, self.book.months);
        let state = |date: usize| self.outer.paths.state(date).0[lane];
        let mut make = |date: usize, draws: bool, paths: &mut Paths| {
            make(state(date), months - date, draws, paths);
            if book.needs_growth {
                paths.exponentiate(book.vectors);
            }
        };
        let Some(states) = book.state_count.filter(|_| sharing == InnerPaths::Shared) else {
            // A path from each date, as the paper writes it.
            paths.resize_with(1, Paths::default);
            for date in 0..months {
                make(date, date == 0 || sharing == InnerPaths::Fresh, &mut paths[0]);
                visit(&Inner { lane, first_date: date, choices: &[0], paths });
            }
            return;
        };
        // Returns do not depend on the fund's level or on the date, so the start of one path from each
        // state serves every date in that state. The work falls from T²/2 steps a path to T.
        paths.resize_with(states, Paths::default);
        let (choices, mut is_made) =
            ((0..months).map(|date| state(date) as usize).collect::<Vec<_>>(), vec![false; states]);
        for (date, choice) in choices.iter().enumerate() {
            if !std::mem::replace(&mut is_made[*choice], true) {
                make(date, date == 0, &mut paths[*choice]);
            }
        }
        visit(&Inner { lane, first_date: 0, choices: &choices, paths });
    }

    fn simulate(
        &self,
        lane: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
        visit: &mut dyn FnMut(&Inner),
    ) {
        let Hedge::Delta(sharing) = self.book.hedge else { return };
        let (dynamics, shocks): (_, &mut Shocks) = (&self.book.risk_neutral, &mut scratch.shocks);
        let mut make = |state, months, draws, paths: &mut Paths| {
            if draws {
                dynamics.draw(stream, 1, months, shocks);
            }
            dynamics.evolve(&Row::splat(state), shocks, 1, months, paths);
        };
        self.at_each_date(lane, sharing, &mut scratch.paths, &mut make, visit);
    }

    /// A proxy for policies that have no formula: their deltas on sixteen paths that each keep to one
    /// quantile of the Black-Scholes law. That is a quadrature of each month's put on its own.
    fn add_quantile_proxy(&self, policies: &[usize], losses: &mut [[f64; LANES]]) {
        let quantiles: [f64; LANES] =
            std::array::from_fn(|lane| normal::upper_quantile((lane as f64 + 0.5) / LANES as f64));
        let spread = (quantiles.iter().map(|z| z * z).sum::<f64>() / LANES as f64).sqrt();
        let quantiles = quantiles.map(|z| (z / spread) as f32);
        let (variances, mut paths) = (&self.book.variances, Vec::new());
        let mut make = |state: f32, months: usize, _, paths: &mut Paths| {
            for (place, row) in paths.prepare(1, months, variances.len()).0.flatten().enumerate() {
                let expected = variances[place % variances.len()][1 + place / variances.len()];
                let variance = (expected.constant as f32 + expected.slope as f32 * state).max(0.0);
                *row = Row(quantiles.map(|z| z * variance.sqrt() - 0.5 * variance));
            }
        };
        let mut add = |lane: usize| {
            self.at_each_date(lane, InnerPaths::Shared, &mut paths, &mut make, &mut |inner| {
                for (policy, product) in policies.iter().map(|index| &self.book.policies[*index]) {
                    losses[policy.segment][lane] += mean(product.hedge_loss(&self.outer, inner));
                }
            });
        };
        (0..LANES).for_each(&mut add);
    }
}

fn mean(row: Row) -> f64 {
    row.0.into_iter().map(f64::from).sum::<f64>() / LANES as f64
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
        for row in 0..samples.values.len() {
            self.simulate(lane, stream, scratch, &mut |inner| {
                for (policy, product) in &self.book.policies {
                    let loss = product.hedge_loss(&self.outer, inner);
                    add_row(&mut samples.values[row], loss, 1.0);
                    if let Some(sum) = samples.segments.get_mut(policy.segment) {
                        *sum += loss
                            .0
                            .into_iter()
                            .take(samples.count - row * LANES)
                            .map(f64::from)
                            .sum::<f64>();
                    }
                    if let Some(controls) = &mut samples.controls {
                        add_row(
                            &mut controls[row],
                            inner.leakage(self.book.vectors, &self.outer, policy),
                            policy.fund,
                        );
                    }
                }
            });
        }
    }

    fn explain(&self, blocks: &mut dyn Iterator<Item = (Stream, usize)>) -> Explanation {
        let (book, months) = (self.book, self.book.months);
        let mut paths = self.outer.paths.clone();
        paths.exponentiate(book.vectors);
        let outer = &Outer { paths, falls: self.outer.falls.clone() };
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
        for (mut stream, count) in blocks {
            total += count as f64;
            for lanes in (0..count).step_by(LANES).map(|done| (count - done).min(LANES)) {
                self.simulate(0, &mut stream, &mut scratch, &mut |inner| {
                    for (date, choice) in (inner.first_date..).zip(inner.choices) {
                        let one_date = Inner {
                            first_date: date,
                            choices: std::slice::from_ref(choice),
                            ..*inner
                        };
                        let losses = book.policies.iter().flat_map(|(_, product)| {
                            product.hedge_loss(outer, &one_date).0.into_iter().take(lanes)
                        });
                        hedge[date + 1] += losses.map(f64::from).sum::<f64>();
                    }
                });
            }
        }
        let mut losses = vec![("claims", claims), ("fees", fees)];
        losses.extend(
            (book.hedge != Hedge::None)
                .then(|| ("hedge", hedge.into_iter().map(|sum| sum / total).collect())),
        );
        Explanation { path: Vec::new(), losses }
    }
}
