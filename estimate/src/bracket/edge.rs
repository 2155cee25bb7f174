//! How good the forecast is at the tail's edge, and so how far to trust a scenario's own paths.
//!
//! This decides how tight the blind tail's bound is, and where in the interval the estimate lies. These
//! averages use both halves of the paths, but each scenario has only a small part in them.

use tailnest_common::normal;

use super::{Bracket, Ranked, Simulated};
use crate::square;

/// A guess never lies further than this many standard errors from the paths that it has seen, so a
/// scenario that the proxy has badly misjudged still finds its place.
const MOST_SHRINKAGE: f64 = 3.0;

/// The edge is judged on at least this many scenarios.
pub const FEWEST_AT_EDGE: usize = 16;

/// Averages over the scenarios whose forecasts are near the VaR.
#[derive(Debug, Clone, Copy)]
pub struct Edge {
    /// How much the losses exceed the forecasts.
    offset: f64,
    /// The mean squared error of the forecasts after that.
    forecast_error: f64,
    /// The variance of one inner sample.
    sample_variance: f64,
    /// The variance of the mean of all of a scenario's samples.
    pub noise: f64,
    /// The luck in its loss.
    pub luck: f64,
}

impl Edge {
    pub fn measure(bracket: &Bracket, forecasts: &Ranked, blurs: &[f64]) -> Self {
        let least_reach = forecasts.reach_of_nearest(FEWEST_AT_EDGE);
        // The density of each scenario's loss at the VaR.
        let density = |(forecast, blur): (&f64, &f64)| {
            let blur = blur.max(least_reach / 2.0);
            normal::density((forecast - forecasts.threshold) / blur) / blur
        };
        let nearness = Vec::from_iter(forecasts.order.guesses.iter().zip(blurs).map(density));
        let total = bracket.sample.average(nearness.iter().copied());
        // Most scenarios are so far from the edge that they count for nothing.
        let weighted = bracket.scenarios.iter().zip(bracket.sample.weights()).zip(nearness);
        let near_edge = Vec::from_iter(weighted.filter(|(_, near)| *near != 0.0));
        let average = |of: &dyn Fn(&Simulated) -> f64| {
            let terms = near_edge.iter().map(|((each, weight), near)| weight * (near * of(each)));
            terms.sum::<f64>() / total
        };
        let offset = average(&|each| each.halves.whole().mean - each.forecast);
        // The halves' noises are independent, so the product of their departures has none on average.
        let product = |each: &Simulated| {
            each.halves.0.iter().map(|half| half.mean - each.forecast - offset).product()
        };
        Self {
            offset,
            forecast_error: average(&product).max(0.0),
            sample_variance: average(&|each| each.noise() * each.samples()),
            noise: average(&Simulated::noise),
            luck: average(&|each| each.luck.of_all),
        }
    }

    /// The best guess at a scenario's loss from its forecast and one half of its samples.
    pub fn guess(&self, scenario: &Simulated, half: usize) -> f64 {
        let mut seen = scenario.halves.0[half];
        seen.mean += scenario.luck.of_half[half];
        // A half that met no payoff shows no variance, which is no proof that it has none.
        let noise = seen.variance().unwrap_or(0.0).max(self.sample_variance) / seen.count as f64;
        let limit = MOST_SHRINKAGE * noise.sqrt();
        let pull = (1.0 - self.trust(noise)) * (scenario.forecast + self.offset - seen.mean);
        seen.mean + pull.clamp(-limit, limit)
    }

    /// The weight that a mean with this much noise deserves beside the forecast.
    fn trust(&self, noise: f64) -> f64 {
        if noise > 0.0 { self.forecast_error / (self.forecast_error + noise) } else { 1.0 }
    }

    /// The mean squared error of the guesses.
    pub fn guess_error(&self) -> f64 {
        let half_noise = 2.0 * self.noise;
        let trust = self.trust(2.0 * self.noise);
        square(1.0 - trust) * self.forecast_error + square(trust) * half_noise
    }

    /// The weight of the noisy tail in the estimate.
    ///
    /// To first order its bias is in proportion to the noise, and the blind tail's is as much in the
    /// other direction for each unit of the squared error of its guesses. With an exact forecast the
    /// weight is 0, and with a useless one 2/3.
    pub fn noisy_weight(&self) -> f64 {
        if self.noise > 0.0 { self.guess_error() / (self.guess_error() + self.noise) } else { 1.0 }
    }
}

impl Ranked {
    /// The distance from the threshold within which `count` guesses lie. It is never 0.
    pub(super) fn reach_of_nearest(&self, count: usize) -> f64 {
        let mut distances: Vec<f64> =
            self.order.guesses.iter().map(|guess| (guess - self.threshold).abs()).collect();
        let place = count.min(distances.len()) - 1;
        distances.select_nth_unstable_by(place, f64::total_cmp).1.max(1e-100)
    }
}
