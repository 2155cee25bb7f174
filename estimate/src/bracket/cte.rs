//! The CTE, between those of the blind and the noisy tail.

use super::{Bracket, Tails, var::Edges};
use crate::{Estimate, FittedLine, Mean, square};

/// A tail is flat if its CTE is nearer to its VaR than this share of the usual loss's distance from it.
const FLAT_TAIL: f64 = 0.1;

pub struct Cte {
    pub estimate: Estimate,
    /// The noisy tail's CTE less the blind tail's.
    pub gap: f64,
    /// The sampling variance of the estimate, without the error of the value today.
    pub variance: f64,
    /// See [`Measured`](super::Measured).
    pub largest_share: f64,
    /// What each scenario adds to the estimate.
    pub excesses: Vec<f64>,
    /// What it would add if the proxy were exact.
    pub excesses_by_proxy: Vec<f64>,
}

/// The mean of some figure over each kind of tail.
pub struct TailMeans {
    pub blind: Mean,
    pub noisy: Mean,
    /// Between the two.
    pub best: Mean,
    /// What each scenario adds to that.
    pub excesses: Vec<f64>,
}

impl Bracket<'_> {
    pub(super) fn cte(&self, tails: &Tails, edges: &Edges) -> Cte {
        let by_proxy = &tails.by_proxy;
        let excess = |guess: &f64| (guess - by_proxy.threshold).max(0.0) / tails.size();
        let excesses_by_proxy: Vec<f64> = by_proxy.order.guesses.iter().map(excess).collect();
        let half_loss = |place: usize, half: usize| self.scenarios[place].halves.0[half].mean;
        let at_edge = [edges.blind.loss, edges.noisy.loss];
        let means = self.tail_means(tails, half_loss, 1.0, at_edge, &excesses_by_proxy);

        // With few scenarios in the tail, their own paths say more of the noise than their scatter does.
        let noise = self.noise_of(|place| tails.blind_share(place) / tails.size());
        let noise_in_noisy = self.noise_of(|place| tails.noisy.shares[place] / tails.size());
        let known = self.unseen.variance_today + square(self.rare_payoff_in(tails));
        let best = means.best.at_least(noise);
        let means = TailMeans {
            blind: means.blind.at_least(noise).with_error(known),
            noisy: means.noisy.at_least(noise_in_noisy).knowing(noise_in_noisy).with_error(known),
            best: best.with_error(known),
            ..means
        };
        Cte {
            largest_share: self.largest_share(tails, edges.noisy.loss),
            estimate: self.interval_around(&means, [&[means.blind], &[means.noisy]], 0.0),
            gap: (means.noisy.value - means.blind.value).abs(),
            variance: best.variance,
            excesses: means.excesses,
            excesses_by_proxy,
        }
    }

    /// See [`Measured`](super::Measured). Where the tail is flat it does not matter whose losses make it, and this is less.
    fn largest_share(&self, tails: &Tails, var: f64) -> f64 {
        let weighted = || self.sample.weights().zip(self.scenarios);
        let beyond = || weighted().map(|(weight, each)| weight * (each.loss() - var).max(0.0));
        let all_beyond: f64 = beyond().sum();
        let of_weight = self.sample.weights().zip(&tails.noisy.shares);
        let of_weight = of_weight.map(|(weight, share)| weight * share / tails.size());
        let largest = of_weight.chain(beyond().map(|own| own / all_beyond)).fold(0.0, f64::max);
        let if_flat = FLAT_TAIL * tails.size() * self.spread_about(|_| var);
        largest * (all_beyond / if_flat).min(1.0)
    }

    /// The means over the tails of a figure that `in_half` gives for each scenario and half.
    /// `share_of_luck` is how much of a scenario's luck belongs to the figure: 1 for the whole loss,
    /// and less for a segment.
    ///
    /// A scenario that enters a tail pushes out one at its edge, so what it adds is its own figure less
    /// the usual one there. `at_edge` gives that for the blind and the noisy tail.
    pub(super) fn tail_means(
        &self,
        tails: &Tails,
        in_half: impl Fn(usize, usize) -> f64,
        share_of_luck: f64,
        [blind_edge, noisy_edge]: [f64; 2],
        by_proxy: &[f64],
    ) -> TailMeans {
        let excesses = |excess: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            let of_both = |place| (excess(place, 0) + excess(place, 1)) / (2.0 * tails.size());
            (0..self.scenarios.len()).map(of_both).collect()
        };
        let blind = excesses(&|place, half| {
            tails.blind[half].shares[place] * (in_half(place, 1 - half) - blind_edge)
        });
        let luck = |place: usize| share_of_luck * self.scenarios[place].luck.of_all;
        let noisy = excesses(&|place, half| {
            tails.noisy.shares[place] * (in_half(place, half) + luck(place) - noisy_edge)
        });
        let lucks = excesses(&|place, _| tails.noisy.shares[place] * luck(place));
        let best = |place: usize| {
            tails.between(blind[place], noisy[place]) + tails.missing_luck() * lucks[place]
        };
        let best: Vec<f64> = (0..blind.len()).map(best).collect();
        // The figure follows the proxy by this slope.
        let points = self.sample.weights().zip(by_proxy).zip(&best);
        let slope = FittedLine::fit(points.map(|((weight, x), y)| (weight, *x, *y))).slope();
        let in_strata = square(slope / tails.size())
            * self.variance_in_strata(|proxy| proxy.max(tails.by_proxy.threshold));
        let mean = |excesses: &[f64], edge: f64| {
            let mean =
                self.sample.tail_mean(excesses, by_proxy, tails.exact_count).with_error(in_strata);
            Mean { value: edge + mean.value, ..mean }
        };
        TailMeans {
            blind: mean(&blind, blind_edge),
            noisy: mean(&noisy, noisy_edge),
            best: mean(&best, tails.between(blind_edge, noisy_edge)),
            excesses: best,
        }
    }

    /// The best of `means`, in an interval that reaches `margin` beyond the lower confidence limit of
    /// each mean `below`, and beyond the upper limit of each `above`.
    pub(super) fn interval_around(
        &self,
        means: &TailMeans,
        [below, above]: [&[Mean]; 2],
        margin: f64,
    ) -> Estimate {
        let confidence = self.wanted.confidence;
        let best = means.best;
        let end = |bounds: &[Mean], sign: f64| {
            let limits =
                bounds.iter().map(|bound| sign * bound.value + bound.half_width(confidence));
            sign * (limits.fold(sign * best.value, f64::max) + margin + self.unseen.rounding)
        };
        Estimate {
            estimate: Some(best.value),
            std_error: Some(libm::hypot(
                best.std_error(),
                (means.noisy.value - means.blind.value) / 2.0,
            )),
            lower: Some(end(below, -1.0)),
            upper: Some(end(above, 1.0)),
        }
    }

    /// How far one rare payoff, in one of the tail's scenarios, would move the CTE.
    fn rare_payoff_in(&self, tails: &Tails) -> f64 {
        let weighted = self.sample.weights().zip(self.scenarios).enumerate();
        let effects = weighted.map(|(place, (weight, scenario))| {
            square(weight * tails.blind_share(place) / tails.size()) / scenario.samples()
        });
        self.unseen.rare_payoff * effects.sum::<f64>()
    }
}
