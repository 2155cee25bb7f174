//! Counts how many scenarios one beats, without testing most of the pairs.
//!
//! Scenario `i` beats `j` when `mean(i) - mean(j) > slope × distance(i, j)`. Nearby scenarios are
//! gathered in nested balls. By the triangle inequality one distance, to a ball's centre, often
//! settles the test for all that it holds.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use tailnest_common::parallel;

use super::FirstStage;
use crate::Vectors;

const LEAF_SIZE: usize = 16;

/// A ball decides only what it can by this relative margin, which is far above any rounding error.
/// Closer calls go to the pairwise test, so the tree never changes a verdict.
const SAFETY: f64 = 1e-9;

pub struct BallTree {
    pub first: Arc<FirstStage>,
    slope: f64,
    vectors: Vectors,
    /// The scenarios, ordered so that each ball holds a range of them.
    order: Vec<usize>,
    root: Ball,
}

struct Ball {
    members: Range<usize>,
    centre: Vec<f64>,
    radius: f64,
    /// The least and greatest mean.
    means: [f64; 2],
    children: Option<Box<[Ball; 2]>>,
}

impl BallTree {
    pub fn new(first: Arc<FirstStage>, slope: f64, vectors: Vectors) -> Self {
        let mut order: Vec<usize> = (0..first.means.len()).collect();
        let root = Ball::grow(&first, slope, 0, &mut order, rayon::current_num_threads());
        Self { first, slope, vectors, root, order }
    }

    /// Whether `scenario` beats at least `wanted` others (`side` 1), or is beaten by them (`side` -1).
    /// It opens the largest undecided balls first, and stops once the count is settled either way.
    pub fn beats_at_least(&self, scenario: usize, side: f64, wanted: usize) -> bool {
        with_vectors!(self.vectors, _simd => self.count_up_to(scenario, side, wanted))
    }

    #[inline(always)]
    fn count_up_to(&self, scenario: usize, side: f64, wanted: usize) -> bool {
        let mean = self.first.means[scenario];
        let own = self.first.deviations(scenario);
        let mut certain = 0;
        let mut possible = self.order.len();
        let mut undecided = VecDeque::from([&self.root]);
        while certain < wanted
            && possible >= wanted
            && let Some(ball) = undecided.pop_front()
        {
            let [low, high] = ball.means.map(|other| side * (mean - other));
            let least_lead = low.min(high);
            let most_lead = low.max(high);
            if most_lead <= 0.0 {
                possible -= ball.members.len();
                continue;
            }
            let distance = squared_distance(own, &ball.centre).sqrt();
            let blur = ball.radius + SAFETY * (distance + ball.radius);
            if least_lead > self.slope * (distance + blur) {
                certain += ball.members.len();
            } else if most_lead < self.slope * (distance - blur) {
                possible -= ball.members.len();
            } else if let Some(children) = &ball.children {
                undecided.extend(children.iter());
            } else {
                let mut wins = 0;
                for other in self.order[ball.members.clone()].iter().copied() {
                    let lead = side * (mean - self.first.means[other]);
                    wins += usize::from(
                        lead > 0.0
                            && is_within(own, self.first.deviations(other), lead / self.slope),
                    );
                }
                certain += wins;
                possible -= ball.members.len() - wins;
            }
        }
        certain >= wanted
    }
}

impl Ball {
    /// The ball of these scenarios, which start at `start` in the order, with the balls within it. It may use
    /// so many threads.
    fn grow(
        first: &FirstStage,
        slope: f64,
        start: usize,
        scenarios: &mut [usize],
        threads: usize,
    ) -> Self {
        let mut centre = vec![0.0; first.paths];
        let mut means = [f64::INFINITY, f64::NEG_INFINITY];
        for scenario in scenarios.iter().copied() {
            centre
                .iter_mut()
                .zip(first.deviations(scenario))
                .for_each(|(sum, deviation)| *sum += deviation);
            means = [means[0].min(first.means[scenario]), means[1].max(first.means[scenario])];
        }
        centre.iter_mut().for_each(|sum| *sum /= scenarios.len() as f64);
        let reach =
            |scenario: &usize| (squared_distance(first.deviations(*scenario), &centre), *scenario);
        let (square, farthest) = scenarios
            .iter()
            .map(reach)
            .fold((0.0, scenarios[0]), |a, b| if b.0 > a.0 { b } else { a });
        let radius = square.sqrt();

        let members = start..start + scenarios.len();
        let mut children = None;
        if scenarios.len() > LEAF_SIZE {
            // Halve whichever blurs the test more: the range of the means, or the ball's width.
            let by_mean = means[1] - means[0] >= 2.0 * slope * radius;
            let key = |scenario: usize| match by_mean {
                true => first.means[scenario],
                false => squared_distance(first.deviations(scenario), first.deviations(farthest)),
            };
            let mut keyed: Vec<(f64, usize)> =
                scenarios.iter().map(|scenario| (key(*scenario), *scenario)).collect();
            keyed.select_nth_unstable_by(scenarios.len() / 2, |a, b| a.0.total_cmp(&b.0));
            scenarios.iter_mut().zip(keyed).for_each(|(place, (_, scenario))| *place = scenario);
            let middle = scenarios.len() / 2;
            let (low, high) = scenarios.split_at_mut(middle);
            let halves = parallel::both(
                threads > 1,
                || Self::grow(first, slope, start, low, threads / 2),
                || Self::grow(first, slope, start + middle, high, threads / 2),
            );
            children = Some(Box::new(halves.into()));
        }
        Self { members, centre, radius, means, children }
    }
}

/// Whether two points are nearer than `limit`. It gives up as soon as a part of the sum is past it.
#[inline(always)]
fn is_within(a: &[f64], b: &[f64], limit: f64) -> bool {
    let mut sum = 0.0;
    for (a, b) in a.chunks(64).zip(b.chunks(64)) {
        sum += squared_distance(a, b);
        if sum >= limit * limit && sum > 0.0 {
            return false;
        }
    }
    true
}

/// Eight running sums, which compile to vector code and give the same bits at any width.
#[inline(always)]
fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += (a[lane] - b[lane]) * (a[lane] - b[lane]);
        }
    }
    for ((sum, a), b) in sums.iter_mut().zip(a_rest).zip(b_rest) {
        *sum += (a - b) * (a - b);
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}
