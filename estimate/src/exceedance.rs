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

/// The sums of some scenarios' weights and of their squares.
#[derive(Debug, Clone, Copy, Default)]
struct Sums {
    weights: f64,
    squares: f64,
}

impl Counted<'_> {
    /// The chance of a loss above each threshold, with Wilson's interval. That also allows for luck, for the error of
    /// the value today, and for the bias from inner noise if the scenarios' `halves` show it. A large bias gets a warning.
    pub fn chances_above(
        &self,
        thresholds: &[f64],
        halves: &[Halves],
    ) -> Vec<(Estimate, Option<Warning>)> {
        let critical = critical_value(self.confidence);
        let all = self.sums_above(&[f64::NEG_INFINITY], self.losses.len(), |_| 0.0)[0];
        let shares = |loss: &dyn Fn(usize) -> f64| {
            let sums = self.sums_above(thresholds, self.losses.len(), loss);
            Vec::from_iter(sums.into_iter().map(|above| self.share(above, all)))
        };
        let found = shares(&|place| self.losses[place]);
        let shifted_by = |shift: f64| match shift == 0.0 {
            true => found.clone(),
            false => shares(&|place| self.losses[place] + shift),
        };
        let [if_lower, if_higher] =
            [-1.0, 1.0].map(|sign| shifted_by(sign * critical * self.error_today));
        let unlucky = match self.lucks {
            [] => found.clone(),
            lucks => shares(&|place| self.losses[place] - lucks[place]),
        };
        let biases = self.biases(thresholds, halves);

        let chance = |(place, threshold): (usize, &f64)| {
            let (found, least) = (found[place], unlucky[place]);
            let [fall, rise] =
                [&if_lower, &if_higher].map(|shifted| shifted[place].chance - found.chance);
            let lower = least.chance - libm::hypot(least.chance - least.wilson(-critical), fall);
            let upper = found.chance + libm::hypot(found.wilson(critical) - found.chance, rise);
            let std_error = (upper - lower) / (2.0 * critical);
            let bias = biases.get(place).copied().unwrap_or_default();
            let lower = lower.max(0.0) / (1.0 + self.weights.total().unseen());
            let chance = Estimate {
                estimate: Some(found.chance),
                std_error: Some(std_error),
                lower: Some((lower - bias.mean.max(0.0)).max(0.0)),
                upper: Some((upper - bias.mean.min(0.0)).min(1.0)),
            };
            (chance, doubt_bias(*threshold, bias, std_error))
        };
        thresholds.iter().enumerate().map(chance).collect()
    }

    /// For each threshold, the moments of what each scenario adds to the bias from inner noise. Half the paths give about
    /// twice the bias, so a scenario adds half its weight if only its higher half passes, and takes that off if only its
    /// lower half fails to.
    fn biases(&self, thresholds: &[f64], halves: &[Halves]) -> Vec<Moments> {
        if halves.is_empty() || halves.iter().any(|scenario| scenario.0[1].count == 0) {
            return Vec::new();
        }
        let above = |mean: fn(Halves) -> f64| {
            self.sums_above(thresholds, halves.len(), |place| mean(halves[place]))
        };
        let higher = above(|own| own.0[0].mean.max(own.0[1].mean));
        let whole = above(|own| own.whole().mean);
        let lower = above(|own| own.0[0].mean.min(own.0[1].mean));
        let count = self.count as f64;
        let half = 0.5 * count / self.weights.divisor(self.count);
        let bias = |place: usize| {
            let sum =
                half * (higher[place].weights - 2.0 * whole[place].weights + lower[place].weights);
            let squares = square(half) * (higher[place].squares - lower[place].squares);
            Moments {
                count: self.count as u64,
                mean: sum / count,
                squares: (squares - square(sum) / count).max(0.0),
            }
        };
        (0..thresholds.len()).map(bias).collect()
    }

    /// For each threshold, the sums over those of the first `count` scenarios whose `value` is above it. It takes one
    /// pass over them, however many thresholds there are.
    fn sums_above(
        &self,
        thresholds: &[f64],
        count: usize,
        value: impl Fn(usize) -> f64,
    ) -> Vec<Sums> {
        let ascending = crate::sorted(thresholds.into());
        let passed = |amount: f64| ascending.partition_point(|threshold| *threshold < amount);
        // At first each holds the scenarios that pass just so many thresholds, and then those that pass at least so many.
        let mut sums = vec![Sums::default(); thresholds.len() + 1];
        for place in 0..count {
            let weight = self.weights.at(place);
            let own = &mut sums[passed(value(place))];
            own.weights += weight;
            own.squares += square(weight);
        }
        for rung in (0..thresholds.len()).rev() {
            sums[rung].weights += sums[rung + 1].weights;
            sums[rung].squares += sums[rung + 1].squares;
        }
        thresholds.iter().map(|threshold| sums[passed(*threshold) + 1]).collect()
    }

    fn share(&self, above: Sums, all: Sums) -> WeightShare {
        let total = self.weights.divisor(self.count);
        let chance = (above.weights / total).min(1.0);
        if self.weights == Weighting::Equal {
            return WeightShare { chance, scenarios: total };
        }
        let [above, all] = [above, all].map(|sums| sums.squares / square(total));
        let variance = match self.weights {
            Weighting::Exact(_) => above - square(chance) / total,
            _ => square(1.0 - chance) * above + square(chance) * (all - above),
        };
        let is_mixed = chance > 0.0 && chance < 1.0 && variance > 0.0;
        WeightShare {
            chance,
            scenarios: if is_mixed { chance * (1.0 - chance) / variance } else { 1.0 / all },
        }
    }
}

fn doubt_bias(threshold: f64, bias: Moments, std_error: f64) -> Option<Warning> {
    (bias.mean.abs() > (MATTERS * std_error).max(CLEAR * bias.std_error()?)).then(|| {
        let message = format!(
            "Inner noise moves the chance of a loss above {} by about {}%. Its interval allows for that much, and the true bias may be larger. Use more inner paths, or the method auto.",
            figure(threshold, 4),
            figure(100.0 * bias.mean, 2),
        );
        Warning::new("inner-bias", message)
    })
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
