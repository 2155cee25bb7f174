//! Each segment's part of the VaR and of the CTE: its mean loss at the whole book's VaR, and over its tail.

use super::{Bracket, Ranked, Simulated, Tails, cte::Cte};
use crate::{Contribution, Descending, Estimate, Located, Measure, square};

/// Where noise decides which scenarios are in the tail, a segment's part can be off by its standard
/// deviation among them, times this, times the square of the share of the tail that is in doubt. One
/// factor of that share is for the scenarios misplaced, and one for how unlike the right ones they are.
const MISPLACED_EFFECT: f64 = 4.0;

/// The segments of a book.
pub struct Segments<'a> {
    names: &'a [String],
    /// Each one's share of the book's inner noise. A control variate is known only for the whole book,
    /// so what it takes off a loss is split in these shares, and a segment with no noise gets none.
    noise_shares: Vec<f64>,
    /// What the control variate added to each half of each scenario.
    adjustments: Vec<[f64; 2]>,
    descending: Descending,
}

impl<'a> Segments<'a> {
    pub fn new(bracket: &Bracket, names: &'a [String]) -> Self {
        let scenarios = if names.is_empty() { &[] } else { bracket.scenarios };
        // The gap between a scenario's halves is pure noise. Each segment's is regressed on the book's.
        let mut products = vec![0.0; names.len()];
        for Simulated { segments: [first, second], halves, .. } in scenarios {
            let gaps = || first.iter().zip(second).map(|(first, second)| first - second);
            let scaled_gap = gaps().sum::<f64>() * halves.0[0].count as f64;
            products.iter_mut().zip(gaps()).for_each(|(sum, gap)| *sum += gap * scaled_gap);
        }
        let total: f64 = products.iter().sum();
        let share =
            |product: &f64| if total > 0.0 { product / total } else { 1.0 / names.len() as f64 };
        let located = |(place, (each, weight)): (usize, (&Simulated, f64))| Located {
            place,
            loss: each.loss(),
            noise: each.noise(),
            weight,
        };
        Self {
            names,
            noise_shares: products.iter().map(share).collect(),
            adjustments: scenarios.iter().map(control_adjustments).collect(),
            descending: Descending::new(
                scenarios.iter().zip(bracket.sample.weights()).enumerate().map(located),
            ),
        }
    }

    /// The parts of a measure's VaR and of its `cte`, which add up to them.
    pub fn contributions(
        &self,
        bracket: &Bracket,
        tails: &Tails,
        measure: &Measure,
        cte: &Cte,
    ) -> Vec<Contribution> {
        if self.names.is_empty() {
            return Vec::new();
        }
        let in_whole = |segment: usize, place: usize| {
            let [first, second] = [0, 1].map(|half| self.in_half(bracket, segment, place, half));
            first.midpoint(second)
                + self.noise_shares[segment] * bracket.scenarios[place].luck.of_all
        };
        let near = self.descending.near(measure);
        let of_var =
            near.map(|near| near.split(self.names.len(), in_whole, bracket.wanted.confidence));
        Contribution::all(self.names, of_var, Some(self.parts_of_cte(bracket, tails, cte)))
    }

    /// A segment's loss by one half of the paths of the scenario at a place.
    fn in_half(&self, bracket: &Bracket, segment: usize, place: usize, half: usize) -> f64 {
        bracket.scenarios[place].segments[half][segment]
            + self.noise_shares[segment] * self.adjustments[place][half]
    }

    fn parts_of_cte(&self, bracket: &Bracket, tails: &Tails, cte: &Cte) -> Vec<Estimate> {
        let at_edge = near_edge(&tails.noisy);
        let average_at_edge = |of: &dyn Fn(usize) -> f64| {
            let weight = |place: &usize| bracket.sample.members[*place].in_sample;
            let sum: f64 = at_edge.iter().map(|place| weight(place) * of(*place)).sum();
            sum / at_edge.iter().map(weight).sum::<f64>()
        };
        let bias_for_each_deviation = MISPLACED_EFFECT * square(share_in_doubt(bracket, tails));
        let part = |segment: usize| {
            let in_half = |place: usize, half: usize| self.in_half(bracket, segment, place, half);
            let usual = average_at_edge(&|place| in_half(place, 0).midpoint(in_half(place, 1)));
            let variance =
                average_at_edge(&|place| (in_half(place, 0) - usual) * (in_half(place, 1) - usual));
            let means = bracket.tail_means(
                tails,
                in_half,
                self.noise_shares[segment],
                [usual; 2],
                &cte.excesses_by_proxy,
            );
            // The two tails bracket the whole book's CTE, but may err to the same side for a part of it.
            let by_noise = cte.bias_for_each_error(tails) * means.best.std_error();
            let margin = by_noise.max(bias_for_each_deviation * variance.max(0.0).sqrt());
            bracket.interval_around(&means, [&[means.blind, means.noisy]; 2], margin)
        };
        (0..self.names.len()).map(part).collect()
    }
}

impl Cte {
    /// The bias that the blind tail may have for each standard error. A part of the CTE has no more.
    fn bias_for_each_error(&self, tails: &Tails) -> f64 {
        let error = self.variance.sqrt().max(self.gap);
        if error > 0.0 { tails.edge.noisy_weight() * self.gap / error } else { 0.0 }
    }
}

/// The share of the tail that changes with the paths that choose it.
fn share_in_doubt(bracket: &Bracket, tails: &Tails) -> f64 {
    let differing = |first: &Ranked, second: &Ranked| {
        let gaps = first.shares.iter().zip(&second.shares).map(|(a, b)| (a - b).abs());
        bracket.sample.average(gaps) / (2.0 * tails.size())
    };
    let [first, second] = &tails.blind;
    differing(first, second).max(differing(first, &tails.noisy))
}

/// What the control variate added to each half of a scenario.
fn control_adjustments(scenario: &Simulated) -> [f64; 2] {
    [0, 1].map(|half| scenario.halves.0[half].mean - scenario.segments[half].iter().sum::<f64>())
}

/// The places of the few scenarios whose losses lie nearest the tail's edge.
fn near_edge(ranked: &Ranked) -> Vec<usize> {
    let reach = ranked.reach_of_nearest(2 * ranked.order.guesses.len().isqrt());
    let is_near = |place: &usize| (ranked.order.guesses[*place] - ranked.threshold).abs() <= reach;
    (0..ranked.order.guesses.len()).filter(is_near).collect()
}
