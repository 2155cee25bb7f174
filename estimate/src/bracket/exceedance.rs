//! The chance that the loss passes an amount.
//!
//! That chance is at most `p` just where the VaR at `1 - p` is at most the amount. So its interval holds the levels
//! whose VaR could be that amount, and counts all that the VaR's interval counts.
//!
//! Those levels are found by bisection on the log of the odds. Each VaR takes a pass over the whole sample, so all the
//! thresholds search in step and share the VaRs that they have in common. A search stops as soon as the VaR runs
//! straight enough to be read between two levels, or those two are close enough.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::LazyLock,
};

use rayon::prelude::*;
use tailnest_common::level::Level;

use super::{Bracket, Orders};
use crate::{Estimate, critical_value};

/// A search takes at most this many steps.
const HALVINGS: u32 = 22;

/// It starts this far to each side of 0, which is a chance of about one in a billion.
const FURTHEST_LOG_ODDS: f64 = 21.0;

/// A sample is not trusted to show that a chance is nearer than this to 0 or to 1.
const LEAST_TOLD: f64 = 1e-7;

/// The VaR may seem straight by chance over a longer stretch of the log odds than this.
const LONGEST_STRAIGHT: f64 = 0.7;

/// It is straight if its middle departs from the chord by at most this share of its interval's width, in two steps
/// running.
const STRAIGHT: f64 = 0.1;

/// A search may also stop within this share of the width of the chance's interval. That counts as no more than 1 in the
/// log odds.
const CLOSE_ENOUGH: f64 = 0.25;
const NARROW: f64 = LAST_POINT as f64 / (2.0 * FURTHEST_LOG_ODDS);

/// A point on the line of log odds, counted in the shortest steps from its lower end.
type Point = u32;

const LAST_POINT: Point = 1 << HALVINGS;

/// The VaR's estimate and the ends of its interval. A missing end lies infinitely far out.
type Curves = [f64; 3];

/// The search for where one of those curves falls through a threshold.
#[derive(Clone, Copy)]
struct Search {
    threshold: f64,
    curve: usize,
    ends: [Point; 2],
    straight_steps: u32,
    has_ended: bool,
}

impl Bracket<'_> {
    /// The chance of a loss above each threshold. It gives up, with `None`, once it is no longer `wanted`.
    pub fn chances_above(
        &self,
        thresholds: &[f64],
        is_wanted: impl Fn() -> bool + Sync,
    ) -> Option<Vec<Estimate>> {
        let start =
            |threshold| [0, 1, 2].map(|curve| Search::new(threshold, curve, [0, LAST_POINT]));
        let mut searches = Vec::from_iter(thresholds.iter().copied().map(start));
        let mut known = BTreeMap::new();
        let orders = LazyLock::new(|| self.orders());
        for _ in 0..HALVINGS {
            let open = searches.as_flattened().iter().filter(|search| !search.has_ended);
            let middles = BTreeSet::from_iter(open.map(|search| search.middle()));
            let at = |point: Point| is_wanted().then(|| (point, self.curves_at(&orders, point)));
            known.extend(middles.into_par_iter().map(at).collect::<Option<Vec<_>>>()?);
            for own in &mut searches {
                own.iter_mut()
                    .filter(|search| !search.has_ended)
                    .for_each(|each| each.step(&known));
                rejoin_estimate(own, &known);
                end_if_close_enough(own, &known);
            }
        }
        Some(
            searches
                .into_iter()
                .map(|own| self.interval(own.map(|search| search.chance(&known))))
                .collect(),
        )
    }

    fn curves_at(&self, orders: &Orders, point: Point) -> Curves {
        let tails = self.tails(orders, Level::near(1.0 - chance_at(point.into())));
        let Estimate { estimate, lower, upper, .. } =
            self.var(&tails, &self.edges(&tails)).estimate;
        [
            estimate.unwrap_or(f64::NEG_INFINITY),
            lower.unwrap_or(f64::NEG_INFINITY),
            upper.unwrap_or(f64::INFINITY),
        ]
    }

    fn interval(&self, [estimate, by_lower_end, by_upper_end]: [f64; 3]) -> Estimate {
        let lower = by_lower_end.min(estimate) / (1.0 + self.sample.total.unseen());
        let lower = lower.min(1.0 - LEAST_TOLD);
        let upper = by_upper_end.max(estimate).max(LEAST_TOLD);
        let std_error = (upper - lower) / (2.0 * critical_value(self.wanted.confidence));
        Estimate {
            estimate: Some(estimate),
            std_error: Some(std_error),
            lower: Some(lower),
            upper: Some(upper),
        }
    }
}

/// The VaR's interval can be very wide at a far level, which sends the search for an end of the chance's interval far
/// out. A nearer level, that the search for the estimate has since met, may show that the end lies no further than there.
fn rejoin_estimate(searches: &mut [Search; 3], known: &BTreeMap<Point, Curves>) {
    let [estimate, by_lower_end, by_upper_end] = searches;
    let [low, high] = estimate.ends;
    let rejoined = |search: &Search| Search::new(search.threshold, search.curve, estimate.ends);
    let is_above = |search: &Search, point: Point| {
        known.get(&point).map(|curves| curves[search.curve] > search.threshold)
    };
    if by_lower_end.ends[1] <= low && is_above(by_lower_end, low) == Some(true) {
        *by_lower_end = rejoined(by_lower_end);
    }
    if by_upper_end.ends[0] >= high && is_above(by_upper_end, high) == Some(false) {
        *by_upper_end = rejoined(by_upper_end);
    }
}

/// Ends a threshold's searches once they are closer to their marks than matters beside the width of its interval.
fn end_if_close_enough(searches: &mut [Search; 3], known: &BTreeMap<Point, Curves>) {
    let [_, by_lower_end, by_upper_end] = searches.map(|search| search.crossing(known));
    let width = by_upper_end - by_lower_end;
    for search in searches {
        let [low, high] = search.ends;
        let is_within_line = low > 0 && high < LAST_POINT;
        search.has_ended |=
            is_within_line && f64::from(high - low) <= CLOSE_ENOUGH * width.min(NARROW);
    }
}

fn log_odds_at(point: f64) -> f64 {
    FURTHEST_LOG_ODDS * (2.0 * point / f64::from(LAST_POINT) - 1.0)
}

fn chance_at(point: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-log_odds_at(point)))
}

impl Search {
    fn new(threshold: f64, curve: usize, ends: [Point; 2]) -> Self {
        Self { threshold, curve, ends, straight_steps: 0, has_ended: false }
    }

    fn middle(&self) -> Point {
        self.ends[0].midpoint(self.ends[1])
    }

    /// Keeps the half in which the curve passes the threshold.
    fn step(&mut self, known: &BTreeMap<Point, Curves>) {
        let middle = self.middle();
        let curves @ [_, lower, upper] = known[&middle];
        let length = log_odds_at(self.ends[1].into()) - log_odds_at(self.ends[0].into());
        let bend =
            self.at_ends(known).map(|[low, high]| (curves[self.curve] - low.midpoint(high)).abs());
        let allowed = Some(STRAIGHT * (upper - lower))
            .filter(|own| own.is_finite() && length < LONGEST_STRAIGHT);
        let is_straight = bend.zip(allowed).is_some_and(|(bend, allowed)| bend <= allowed);
        self.straight_steps = if is_straight { self.straight_steps + 1 } else { 0 };
        self.has_ended = self.straight_steps == 2;
        self.ends[usize::from(curves[self.curve] <= self.threshold)] = middle;
    }

    /// The curve at both its ends, if it is known and finite there.
    fn at_ends(&self, known: &BTreeMap<Point, Curves>) -> Option<[f64; 2]> {
        let [low, high] =
            self.ends.map(|end| Some(known.get(&end)?[self.curve]).filter(|own| own.is_finite()));
        Some([low?, high?])
    }

    /// Where the chord between its ends passes the threshold.
    fn crossing(&self, known: &BTreeMap<Point, Curves>) -> f64 {
        let share = self
            .at_ends(known)
            .map_or(0.5, |[above, below]| (above - self.threshold) / (above - below));
        let [low, high] = self.ends;
        f64::from(low) + share * f64::from(high - low)
    }

    fn chance(&self, known: &BTreeMap<Point, Curves>) -> f64 {
        match self.ends {
            [0, _] => 0.0,
            [_, LAST_POINT] => 1.0,
            _ => chance_at(self.crossing(known)),
        }
    }
}
