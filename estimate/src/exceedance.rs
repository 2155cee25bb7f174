//! The chance that the loss passes an amount, from independent scenarios.

use tailnest_common::{
    level::Level,
    moments::{Halves, Moments},
    numbers::figure,
};

use crate::{Estimate, Warning, Weighting, critical_value, square};

/// A bias from inner noise gets a warning only if it is this many standard errors of the chance.
const MATTERS: f64 = 0.5;

/// It must also be this many of its own standard errors.
const CLEAR: f64 = 2.0;

/// The losses of some scenarios.
pub struct Counted<'a> {
    pub losses: &'a [f64],
    /// How many there are, with any that are known only to lie below every threshold.
    pub count: usize,
    pub weights: Weighting<'a>,
    /// The [luck](super::Luck) in each loss. It is empty unless the loss is a maximum.
    pub lucks: &'a [f64],
    /// The standard error of the value today, which shifts every loss alike.
    pub error_today: f64,
    pub confidence: Level,
}

impl Counted<'_> {
    /// The chance of a loss above `threshold`.
    pub fn chance_above(&self, threshold: f64) -> Estimate {
        let critical = critical_value(self.confidence);
        let [found, least] = [0.0, 1.0].map(|discount| {
            self.share(|place| {
                self.losses[place] - discount * self.lucks.get(place).unwrap_or(&0.0) > threshold
            })
        });
        let shifted = |sign: f64| {
            self.share(|place| self.losses[place] > threshold + sign * critical * self.error_today)
                .chance
                - found.chance
        };
        let lower =
            least.chance - libm::hypot(least.chance - least.wilson(-critical), shifted(1.0));
        let upper =
            found.chance + libm::hypot(found.wilson(critical) - found.chance, shifted(-1.0));
        Estimate {
            estimate: Some(found.chance),
            std_error: Some((upper - lower) / (2.0 * critical)),
            lower: Some(lower.max(0.0) / (1.0 + self.weights.total().unseen())),
            upper: Some(upper.min(1.0)),
        }
    }

    /// Widens that chance's interval by the bias from inner noise, and warns if the bias is large. Half the paths
    /// give about twice the bias.
    pub fn allow_for_noise(
        &self,
        threshold: f64,
        scenarios: &[Halves],
        found: &mut Estimate,
    ) -> Option<Warning> {
        if scenarios.is_empty() || scenarios.iter().any(|scenario| scenario.0[1].count == 0) {
            return None;
        }
        let scale = self.count as f64 / self.weights.divisor(self.count);
        let excess = |(place, scenario): (usize, &Halves)| {
            let [first, second, whole] = [scenario.0[0], scenario.0[1], scenario.whole()]
                .map(|own| f64::from(own.mean > threshold));
            scale * self.weights.at(place) * (first.midpoint(second) - whole)
        };
        let others = Moments { count: (self.count - scenarios.len()) as u64, ..Moments::default() };
        let bias = Moments::of(scenarios.iter().enumerate().map(excess)).merge(others);
        found.lower = found.lower.map(|end| (end - bias.mean.max(0.0)).max(0.0));
        found.upper = found.upper.map(|end| (end - bias.mean.min(0.0)).min(1.0));
        (bias.mean.abs() > (MATTERS * found.std_error?).max(CLEAR * bias.std_error()?)).then(|| {
            let message = format!(
                "Inner noise moves the chance of a loss above {} by about {}%. Its interval allows for that much, and the true bias may be larger. Use more inner paths, or the method auto.",
                figure(threshold, 4),
                figure(100.0 * bias.mean, 2),
            );
            Warning::new("inner-bias", message)
        })
    }

    fn share(&self, is_above: impl Fn(usize) -> bool) -> WeightShare {
        let total = self.weights.divisor(self.count);
        let places = 0..self.losses.len();
        let chance = places
            .clone()
            .filter(|place| is_above(*place))
            .fold(0.0, |sum, place| sum + self.weights.at(place))
            / total;
        let chance = chance.min(1.0);
        if self.weights == Weighting::Equal {
            return WeightShare { chance, scenarios: total };
        }
        let squares = |of: &dyn Fn(usize) -> f64| {
            places
                .clone()
                .map(|place| square(self.weights.at(place) / total * of(place)))
                .sum::<f64>()
        };
        let variance = match self.weights {
            Weighting::Exact(_) => {
                squares(&|place| f64::from(is_above(place))) - square(chance) / total
            }
            _ => squares(&|place| f64::from(is_above(place)) - chance),
        };
        let is_mixed = chance > 0.0 && chance < 1.0 && variance > 0.0;
        WeightShare {
            chance,
            scenarios: if is_mixed {
                chance * (1.0 - chance) / variance
            } else {
                1.0 / squares(&|_| 1.0)
            },
        }
    }
}

/// A share of the weight, and how many equally likely scenarios it is worth.
#[derive(Clone, Copy)]
struct WeightShare {
    chance: f64,
    scenarios: f64,
}

impl WeightShare {
    /// An end of Wilson's score interval, which has a width even if no scenario passes.
    fn wilson(self, errors: f64) -> f64 {
        let Self { chance, scenarios } = self;
        let added = errors * errors / self.scenarios;
        (chance
            + added / 2.0
            + errors * ((chance * (1.0 - chance) + added / 4.0) / scenarios).sqrt())
            / (1.0 + added)
    }
}
