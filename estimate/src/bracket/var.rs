//! The VaR, between the losses at the edges of the blind and the noisy tail.
//!
//! Noise spreads the losses out, and guesses that have seen only half the paths are spread too little.
//! So the true quantile lies between theirs, whichever of the two is the higher.

use super::{Bracket, Ranked, Tails, edge::FEWEST_AT_EDGE};
use crate::{Estimate, FittedLine, Mean, critical_value, square};

/// The loss at a blind tail's edge is read from the guesses within this many standard errors of it.
const WINDOW: f64 = 3.0;

/// Where the window's guesses vary by less than this share of it, they are taken to need no rescaling.
const TOO_FLAT: f64 = 0.05;

/// [`pile_bias`] is this multiple of the guesses' squared error over their spacing.
const PILE_FACTOR: f64 = 0.7;

/// It is capped at this many times the guesses' root mean squared error.
const MOST_PILE_ERRORS: f64 = 2.0;

/// The paths that could have met a rare payoff at the VaR are those of this share of the tail to each side.
const NEAR_EDGE: f64 = 0.25;

pub struct Var {
    pub estimate: Estimate,
    /// The most bias that the interval allows for.
    pub bias_bound: f64,
    /// The sampling variance of the estimate, without the error of the value today.
    pub variance: f64,
}

/// The losses at the edges of the two kinds of tail.
pub struct Edges {
    pub blind: EdgeLoss,
    pub noisy: EdgeLoss,
    /// The variance that the outer scenarios and the survey give to the weight beyond the VaR.
    weight_variance: f64,
}

/// The loss at the edge of a tail, and the distances to the lower and upper ends of its interval.
#[derive(Clone, Copy)]
pub struct EdgeLoss {
    pub loss: f64,
    reach: [f64; 2],
}

/// The quantile of some guesses.
struct Woodruff {
    quantile: EdgeLoss,
    /// How much of each scenario lies beyond it.
    shares: Vec<f64>,
    /// The weight that lies beyond it, with the error that the sample shows.
    beyond: Mean,
}

/// Half of a scenario's paths, whose guess is near the edge of that half's blind tail.
struct InWindow {
    place: usize,
    /// By Epanechnikov's kernel.
    nearness: f64,
    /// Of the guess from the edge.
    distance: f64,
    /// Of the other half's mean from the guess.
    departure: f64,
}

impl Bracket<'_> {
    pub(super) fn edges(&self, tails: &Tails) -> Edges {
        let noisy = self.woodruff(tails, std::slice::from_ref(&tails.noisy));
        Edges {
            blind: self.blind_edge(tails),
            noisy: noisy.quantile,
            weight_variance: noisy.beyond.survey_variance.max(self.least_weight_variance(tails)),
        }
    }

    pub(super) fn var(&self, tails: &Tails, edges: &Edges) -> Var {
        let Edges { blind, noisy, weight_variance } = *edges;
        let best = EdgeLoss {
            loss: tails.between(blind.loss, noisy.loss) + tails.missing_luck() * tails.edge.luck,
            reach: [0, 1].map(|side| tails.between(blind.reach[side], noisy.reach[side])),
        };
        let pile_bias = pile_bias(tails);
        let known = self.unseen.variance_today + square(self.rare_payoff_at_edge(tails));
        let critical = critical_value(self.wanted.confidence);

        // Side 0 is the lower end, and side 1 the upper.
        let end = |side: usize| {
            let sign = [-1.0, 1.0][side];
            let outward = |quantile: EdgeLoss| {
                sign * quantile.loss + libm::hypot(quantile.reach[side], critical * known.sqrt())
            };
            // Luck has lowered the blind edge and raised the noisy one, whichever way noise has moved them.
            let [for_blind, for_noisy] =
                [1, 0].map(|own| if side == own { tails.edge.luck } else { 0.0 });
            let furthest = (outward(blind) + for_blind)
                .max(outward(noisy) + for_noisy)
                .max(outward(best) + pile_bias);
            // With too few scenarios on one side of the VaR, even the last of them is no bound on it.
            let room = [1.0 - tails.size(), tails.size()][side];
            let is_bounded = critical * weight_variance.sqrt() < room;
            is_bounded.then_some(sign * (furthest + self.unseen.rounding))
        };
        let (lower, upper) = (end(0), end(1));
        let variance = square(best.reach[0].midpoint(best.reach[1]) / critical);
        let bias_bound = (noisy.loss - blind.loss).abs().max(pile_bias).max(tails.edge.luck);
        let std_error =
            lower.and(upper).map(|_| (variance + known + square(bias_bound / 2.0)).sqrt());
        let estimate = Estimate { estimate: Some(best.loss), std_error, lower, upper };
        Var { estimate, bias_bound, variance }
    }

    /// Woodruff's interval: the error of the weight beyond a quantile, carried through to the guesses.
    /// Several rankings are averaged.
    fn woodruff(&self, tails: &Tails, rankings: &[Ranked]) -> Woodruff {
        let count = rankings.len() as f64;
        let average = |of: &dyn Fn(&Ranked) -> f64| rankings.iter().map(of).sum::<f64>() / count;
        let mut shares = vec![0.0; self.scenarios.len()];
        for ranked in rankings {
            shares.iter_mut().zip(&ranked.shares).for_each(|(sum, share)| *sum += share / count);
        }
        let beyond = self.sample.tail_mean(&shares, &tails.by_proxy.shares, tails.exact_count);
        let loss = average(&|own| own.order.ascending.var(tails.level, self.wanted.quantile));
        let half_width = beyond.with_error(tails.straddling).half_width(self.wanted.confidence);
        let reach = [-half_width, half_width].map(|shift| {
            let end = average(&|own| own.order.ascending.quantile(tails.level.value() + shift));
            (end - loss).abs()
        });
        Woodruff { quantile: EdgeLoss { loss, reach }, shares, beyond }
    }

    /// The mean loss of the scenarios whose guesses are at the blind tails' edge. It is the guesses'
    /// quantile, corrected by a local line through the other halves' departures from them.
    fn blind_edge(&self, tails: &Tails) -> EdgeLoss {
        let guessed = self.woodruff(tails, &tails.blind);
        let nearest = tails.blind.each_ref().map(|own| own.reach_of_nearest(FEWEST_AT_EDGE));
        // It stops short of a pile, whose weight would bend the line.
        let [below, above] = spacings(tails).map(|spacing| spacing / 2.0);
        let window = (WINDOW * tails.edge.noise.sqrt()).min(below).min(above);
        // The kernel is 0 at the end of the window, so 1% more lets the furthest scenario count.
        let window = 1.01 * window.max(nearest[0]).max(nearest[1]);
        let points = self.in_window(tails, window);
        let weighted = |point: &InWindow| {
            let weight = self.sample.members[point.place].in_sample;
            (weight * point.nearness, point.distance, point.departure)
        };
        let line = FittedLine::fit(points.iter().map(weighted)).steadied(TOO_FLAT * window);

        let mut influences = vec![0.0; self.scenarios.len()];
        for InWindow { place, nearness, distance, departure } in points {
            influences[place] +=
                nearness * line.leverage(0.0, distance) * (departure - line.at(distance));
        }
        let unexplained = vec![0.0; influences.len()];
        let correction = self.sample.mean(&influences, &unexplained);
        let own_reach = correction.half_width(self.wanted.confidence);
        let correlation = self.sample.correlation(
            [&guessed.shares, &tails.by_proxy.shares],
            [&influences, &unexplained],
            [guessed.beyond.std_error(), correction.std_error()],
            tails.exact_count,
        );
        // The losses rise by this much with the guesses. It is near 1 unless they pile up.
        let slope = (1.0 + line.slope()).clamp(0.0, 2.0);
        let reach = guessed.quantile.reach.map(|reach| slope * reach).map(|reach| {
            (square(reach) + square(own_reach) + 2.0 * correlation * reach * own_reach)
                .max(0.0)
                .sqrt()
        });
        EdgeLoss { loss: guessed.quantile.loss + line.at(0.0), reach }
    }

    /// The halves whose guesses are less than `window` from the edge of their blind tail.
    fn in_window(&self, tails: &Tails, window: f64) -> Vec<InWindow> {
        let mut points = Vec::new();
        for (place, scenario) in self.scenarios.iter().enumerate() {
            for (half, ranked) in tails.blind.iter().enumerate() {
                let guess = ranked.order.guesses[place];
                let distance = guess - ranked.threshold;
                if distance.abs() < window {
                    let nearness = 1.0 - square(distance / window);
                    let departure = scenario.other_half(half) - guess;
                    points.push(InWindow { place, nearness, distance, departure });
                }
            }
        }
        points
    }

    /// The variance that the outer scenarios alone give to the weight beyond the VaR. The sample's own
    /// figure is too low where less than one scenario lies beyond it.
    fn least_weight_variance(&self, tails: &Tails) -> f64 {
        let own_weights = self.sample.members.iter().map(|weights| weights.own);
        let in_tail = own_weights.zip(&tails.noisy.shares).map(|(own, share)| own * share);
        (1.0 - tails.size()) * self.sample.average(in_tail)
    }

    /// How far one rare payoff, in one of the scenarios at the edge, would move the VaR.
    fn rare_payoff_at_edge(&self, tails: &Tails) -> f64 {
        let ranked = &tails.blind[0];
        let shift = NEAR_EDGE * tails.size().min(1.0 - tails.size());
        let [low, high] = [-shift, shift]
            .map(|shift| ranked.order.ascending.quantile(tails.level.value() + shift));
        let guessed = self.scenarios.iter().zip(&ranked.order.guesses);
        let near = guessed.filter(|(_, guess)| (low..=high).contains(guess));
        self.unseen.rare_payoff / near.map(|(scenario, _)| scenario.samples()).sum::<f64>()
    }
}

/// In a pile of equal losses, poor guesses can put both edges to one side of the truth, so the interval
/// also reaches this far to each side of the estimate.
///
/// Guesses with a squared error `v` move a quantile by about `v / 2 spacing`, where `spacing` is the
/// distance over which the density changes. That is tiny among losses that are spread out. In a pile
/// the spacing of the guesses is their own error, and the bias is of the size of that. It is largest
/// at the rim of a pile, where the spacings on the two sides differ most.
fn pile_bias(tails: &Tails) -> f64 {
    let [below, above] = spacings(tails);
    let lopsidedness = libm::log(above / below).abs().max(1.0);
    let squared_error = tails.edge.guess_error();
    let by_spacing = PILE_FACTOR * squared_error * lopsidedness / below.min(above);
    by_spacing.min(MOST_PILE_ERRORS * squared_error.sqrt())
}

/// How far the guesses would reach, below and above the edge, to take in the tail's weight again at their
/// density nearby. It is twice their reach for half that weight.
fn spacings(tails: &Tails) -> [f64; 2] {
    let shift = tails.size().min(1.0 - tails.size()) / 2.0;
    [-shift, shift].map(|shift| {
        let reach = |own: &Ranked| {
            own.order.ascending.quantile(tails.level.value() + shift) - own.threshold
        };
        2.0 * reach(&tails.blind[0]).midpoint(reach(&tails.blind[1])).abs()
    })
}
