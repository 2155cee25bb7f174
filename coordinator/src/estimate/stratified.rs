//! Estimates from two simulated scenarios in each stratum of a large outer sample.
//!
//! Each estimate is a weighted mean of some function of the loss. Its variance has two parts: that of
//! the choice within strata and of inner noise, both seen in the differences within pairs, and that of
//! the outer sample itself. Inner bias is removed from each function by the jackknife on halves.

use tailnest_common::{level::Level, moments::Halves};

use super::{doubts::FEWEST_FOR_ERROR, student_quantile};
use crate::report::{Estimate, Measure};

/// Scenarios `2h` and `2h + 1` are drawn at random from stratum `h`.
pub struct Stratified<'a> {
    /// Each stratum's share of the outer scenarios.
    pub shares: &'a [f64],
    pub scenarios: &'a [Halves],
    /// The size of the outer sample.
    pub outer: usize,
}

/// A weighted mean, with its variance and the degrees of freedom of that.
struct Mean {
    value: f64,
    variance: f64,
    freedom: f64,
}

/// The means of all of a scenario's paths and of each half, with their weights in the jackknife.
fn jackknife(scenario: &Halves) -> [(f64, f64); 3] {
    let (whole, [even, odd]) = (scenario.whole(), scenario.0);
    let share = odd.count as f64 / whole.count as f64;
    [(whole.mean, 2.0), (even.mean, share - 1.0), (odd.mean, -share)]
}

fn unbiased(scenario: &Halves, function: impl Fn(f64) -> f64) -> f64 {
    jackknife(scenario).into_iter().map(|(loss, weight)| weight * function(loss)).sum()
}

/// The distance over which the density changes just below the VaR, given the loss that is exceeded
/// with each chance. In an exponential tail it is the mean excess.
pub fn spacing_below(tail: f64, exceeded_with: impl Fn(f64) -> f64) -> f64 {
    let wider = (2.0 * tail).min(0.5 + 0.5 * tail);
    (exceeded_with(tail) - exceeded_with(wider)) / libm::log(wider / tail)
}

impl Stratified<'_> {
    /// Each scenario's share of the outer sample.
    pub fn weights(&self) -> impl Iterator<Item = f64> {
        self.shares.iter().flat_map(|share| [share / 2.0; 2])
    }

    fn mean_of(&self, function: impl Fn(usize, &Halves) -> f64) -> Mean {
        let values: Vec<f64> = self
            .scenarios
            .iter()
            .enumerate()
            .map(|(place, scenario)| function(place, scenario))
            .collect();
        let value: f64 =
            values.iter().zip(self.weights()).map(|(value, weight)| value * weight).sum();
        let (mut within, mut squares, mut between) = (0.0, 0.0, 0.0);
        for (pair, share) in values.chunks(2).zip(self.shares) {
            let half_gap = share * (pair[0] - pair[1]) / 2.0;
            within += half_gap * half_gap;
            squares += half_gap * half_gap * half_gap * half_gap;
            between += share * (pair[0] - value) * (pair[1] - value);
        }
        let variance = within + between.max(0.0) / self.outer as f64;
        // Satterthwaite's, so that an error which rests on a few strata gets a wider interval.
        Mean {
            value,
            variance,
            freedom: (variance * variance / squares.max(f64::MIN_POSITIVE)).clamp(1.0, 1e6),
        }
    }

    /// The mean loss.
    pub fn mean(&self, confidence: Level) -> Estimate {
        self.mean_of(|_, scenario| scenario.whole().mean).estimate(confidence)
    }

    /// The root mean square of the true losses about some guesses at them. The product of the two
    /// halves' errors leaves the inner noise out.
    pub fn spread_about(&self, guess: impl Fn(usize) -> f64) -> f64 {
        self.mean_of(|place, Halves([even, odd])| {
            (even.mean - guess(place)) * (odd.mean - guess(place))
        })
        .value
        .max(0.0)
        .sqrt()
    }

    /// The loss that is exceeded with each chance. The jackknife's distribution need not be monotone,
    /// so it is rearranged: the answer is the length over which it lies above the chance.
    fn quantiles(&self, points: fn(&Halves) -> [(f64, f64); 3]) -> impl Fn(f64) -> Option<f64> {
        let steps = self.scenarios.iter().zip(self.weights()).flat_map(|(scenario, weight)| {
            points(scenario).map(|(loss, factor)| (loss, factor * weight))
        });
        let mut steps: Vec<(f64, f64)> = steps.collect();
        steps.sort_by(|a, b| b.0.total_cmp(&a.0));
        move |chance| {
            let (mut beyond, mut loss) = (0.0, steps[0].0);
            for pair in steps.windows(2) {
                beyond += pair[0].1;
                loss -= if beyond <= chance + 1e-13 { pair[0].0 - pair[1].0 } else { 0.0 };
            }
            (chance > 0.0 && chance < 1.0).then_some(loss)
        }
    }

    /// The VaR and CTE at one level.
    pub fn measure(&self, level: Level, confidence: Level) -> Measure {
        let (tail, quantile) = (level.complement().value(), self.quantiles(jackknife));
        let Some(var) = quantile(tail) else { return Measure::empty(level) };
        let chance = |scenario: &Halves| unbiased(scenario, |loss| f64::from(loss > var));
        let excess = |scenario: &Halves| unbiased(scenario, |loss| (loss - var).max(0.0) / tail);
        let (mut beyond, mut cte) = (
            self.mean_of(|_, scenario| chance(scenario)),
            self.mean_of(|_, scenario| excess(scenario)),
        );
        let sum = self.mean_of(|_, scenario| chance(scenario) + excess(scenario));
        let covariance = (sum.variance - beyond.variance - cte.variance) / 2.0;

        // The jackknife leaves about the square of the bias that it took, over the scale of the tail.
        let taken = self.mean_of(|_, scenario| (scenario.whole().mean - var).max(0.0) / tail).value
            - cte.value;
        let left = if taken == 0.0 { 0.0 } else { taken * taken / cte.value.max(taken.abs()) };
        cte = Mean { value: var + cte.value.max(0.0), variance: cte.variance + left * left, ..cte };

        // Woodruff's interval: the losses at the ends of the interval for the chance.
        beyond.variance = beyond.variance.max(tail * (1.0 - tail) / self.outer as f64);
        let (critical, error) = (beyond.critical(confidence), beyond.variance.sqrt());
        let left = left.max(self.bias_left_in_var(tail, var, &quantile));
        let widen = |end: f64, sign: f64| var + sign * libm::hypot(end - var, critical * left);
        let (lower, upper) = (
            quantile(tail + critical * error).map(|end| widen(end, -1.0)),
            quantile(tail - critical * error).map(|end| widen(end, 1.0)),
        );
        let std_error = lower.zip(upper).map(|(lower, upper)| (upper - lower) / (2.0 * critical));
        let has_error =
            self.scenarios.iter().filter(|scenario| scenario.whole().mean > var).count()
                >= FEWEST_FOR_ERROR;
        Measure {
            var: Estimate { estimate: Some(var), std_error, lower, upper },
            cte: if has_error {
                cte.estimate(confidence)
            } else {
                Estimate { estimate: Some(cte.value), ..Estimate::default() }
            },
            covariance: std_error.filter(|_| has_error).map(|own| covariance * own / error),
            ..Measure::empty(level)
        }
    }

    /// The jackknife is for noise that is small beside the spacing of the quantiles. As the two come
    /// level, the bias falls only as the root of the paths, and 1.4 times what was taken is left.
    fn bias_left_in_var(&self, tail: f64, var: f64, quantile: impl Fn(f64) -> Option<f64>) -> f64 {
        let plain = self.quantiles(|scenario| [(scenario.whole().mean, 1.0 / 3.0); 3]);
        let (noise, spacing) =
            (self.noise_near(var), spacing_below(tail, |chance| quantile(chance).unwrap_or(var)));
        (plain(tail).unwrap_or(var) - var).abs() * (2.0 * noise / (spacing * spacing)).min(1.4)
    }

    /// Whether the inner noise near the VaR is wider than the spacing of the losses to either side.
    pub fn is_blurred(&self, measure: &Measure) -> bool {
        let (Some(var), Some(cte)) = (measure.var.estimate, measure.cte.estimate) else {
            return false;
        };
        let quantile = self.quantiles(jackknife);
        let below = spacing_below(measure.level.complement().value(), |chance| {
            quantile(chance).unwrap_or(var)
        });
        self.noise_near(var).sqrt() > below.min(cte - var)
    }

    /// The mean inner variance of the scenarios nearest a loss.
    fn noise_near(&self, loss: f64) -> f64 {
        let near = self.nearest(loss);
        let errors = near.iter().filter_map(|place| self.scenarios[*place].whole().std_error());
        errors.map(|error| error * error).sum::<f64>() / near.len() as f64
    }

    /// The places of the few scenarios whose losses lie nearest this one.
    fn nearest(&self, loss: f64) -> Vec<usize> {
        let (mut near, distance) =
            ((0..self.scenarios.len()).collect::<Vec<_>>(), |place: &usize| {
                (self.scenarios[*place].whole().mean - loss).abs()
            });
        near.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        near.truncate(2 * near.len().isqrt());
        near
    }

    /// The standard error of a segment's part of a CTE, from each scenario's loss in that segment.
    pub fn error_of_part(&self, measure: &Measure, part: impl Fn(usize) -> f64) -> Option<f64> {
        let (var, tail) = (measure.var.estimate?, measure.level.complement().value());
        let near = self.nearest(var);
        let at_edge = near.iter().map(|place| part(*place)).sum::<f64>() / near.len() as f64;
        Some(
            self.mean_of(|place, scenario| {
                f64::from(scenario.whole().mean > var) * (part(place) - at_edge) / tail
            })
            .variance
            .sqrt(),
        )
    }
}

impl Mean {
    fn critical(&self, confidence: Level) -> f64 {
        student_quantile(confidence.complement().value() / 2.0, self.freedom)
    }

    fn estimate(&self, confidence: Level) -> Estimate {
        let (error, critical) = (self.variance.sqrt(), self.critical(confidence));
        Estimate {
            estimate: Some(self.value),
            std_error: Some(error),
            lower: Some(self.value - critical * error),
            upper: Some(self.value + critical * error),
        }
    }
}
