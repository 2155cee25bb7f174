//! The bias that inner noise puts in VaR and CTE, by a jackknife on halves of the inner paths.
//!
//! Noise widens the distribution of losses, and to first order the bias is `c / m` for `m` paths
//! (Gordy and Juneja). Half the paths then give twice the bias, so the halves' estimates exceed the
//! whole's by the bias itself.

use tailnest_common::{
    level::Level,
    moments::{Halves, Moments},
    numbers::figure,
    text::grouped,
};

use crate::{
    InnerBias, Measure, Sample, Tail, Wanted, Warning, Weighting, ranks::rank_deviation, round_up,
    sorted,
};

/// A bias of this many standard errors takes a 95% interval's coverage down to 92%.
const MATTERS: f64 = 0.5;

/// The advice aims for this many, which costs half a point of coverage.
const HARMLESS: f64 = 0.2;

/// The VaR's bias is noisy, so a warning names it only at this many of its own standard errors.
const CLEAR: f64 = 3.0;

/// The samples to advise for each scenario when the bias could not be estimated.
const SAMPLES_IF_UNKNOWN: u64 = 1000;

/// The simulated scenarios of a sample, seen whole and by halves.
pub struct Jackknife<'a> {
    scenarios: &'a [Halves],
    whole: Tail<'a>,
    halves: [Vec<f64>; 2],
    /// Each half's share of the paths. With these weights an odd count needs no special care.
    shares: [f64; 2],
    /// The harmonic mean of the scenarios' paths.
    paths: f64,
    weights: Weighting<'a>,
}

impl<'a> Jackknife<'a> {
    /// `whole` must hold the sorted means of `scenarios`. It is `None` if one has a single path.
    pub fn new(scenarios: &'a [Halves], whole: Tail<'a>) -> Option<Self> {
        if scenarios.iter().any(|scenario| scenario.0[1].count == 0) {
            return None;
        }
        let average = |of: fn(&Halves) -> f64| Moments::of(scenarios.iter().map(of)).mean;
        let odd = average(|scenario| scenario.0[1].count as f64 / scenario.whole().count as f64);
        Some(Self {
            scenarios,
            whole,
            weights: Weighting::Equal,
            halves: [0, 1].map(|half| {
                sorted(scenarios.iter().map(|scenario| scenario.0[half].mean).collect())
            }),
            shares: [1.0 - odd, odd],
            paths: 1.0 / average(|scenario| 1.0 / scenario.whole().count as f64),
        })
    }

    /// The same for scenarios that have these weights.
    #[must_use]
    pub fn weighted(self, weights: Weighting<'a>) -> Self {
        Self { weights, ..self }
    }

    /// With weights the VaR itself is differenced, which is too noisy to warn on.
    fn weighted_bias(&self, level: Level) -> InnerBias {
        let estimates = |mean: &dyn Fn(&Halves) -> f64| {
            let losses: Vec<f64> = self.scenarios.iter().map(mean).collect();
            let measure =
                Sample::new(&losses, self.weights, false).measure(level, Wanted::default());
            [measure.var, measure.cte].map(|found| found.estimate.unwrap_or(0.0))
        };
        let whole = estimates(&|scenario| scenario.whole().mean);
        let [even, odd] = [0, 1].map(|half| estimates(&|scenario| scenario.0[half].mean));
        let [var, cte] = [0, 1]
            .map(|which| self.shares[0] * even[which] + self.shares[1] * odd[which] - whole[which]);
        InnerBias { var, var_std_error: None, cte }
    }

    /// The halves' average of a statistic, less the whole's.
    fn excess(&self, statistic: impl Fn(Tail) -> f64) -> f64 {
        let whole = statistic(self.whole);
        let of_half =
            |half: usize| statistic(Tail { top: &self.halves[half], ..self.whole }) - whole;
        self.shares[0] * of_half(0) + self.shares[1] * of_half(1)
    }

    /// The biases at one level.
    pub fn bias(&self, level: Level) -> InnerBias {
        if self.weights != Weighting::Equal {
            return self.weighted_bias(level);
        }
        // One order statistic is too noisy to difference, so the VaR's stand-in is a mean of them.
        let count = self.whole.count;
        let rank = level.ceil_of(self.whole.count);
        let room = (count - rank).min(rank - self.whole.first_rank());
        let reach = (room / 4).max((2.0 * rank_deviation(count, level)) as usize).min(room);
        let first = rank - reach;
        let width = 2 * reach + 1;
        let var = self
            .excess(|tail| tail.at_and_above(first)[..width].iter().sum::<f64>() / width as f64);

        // A scenario moves such a mean by its loss, clamped to the window, over the window's width.
        let window = |top| {
            let window = &Tail { top, ..self.whole }.at_and_above(first)[..width];
            move |loss: f64| loss.clamp(window[0], window[width - 1]) - window[0]
        };
        let whole = window(self.whole.top);
        let even = window(&self.halves[0]);
        let odd = window(&self.halves[1]);
        let influence = Moments::of(self.scenarios.iter().map(|scenario| {
            self.shares[0] * even(scenario.0[0].mean) + self.shares[1] * odd(scenario.0[1].mean)
                - whole(scenario.whole().mean)
        }));
        let unsimulated =
            Moments { count: (count - self.scenarios.len()) as u64, ..Moments::default() };
        let var_std_error = Some(influence.merge(unsimulated).squares.sqrt() / width as f64);
        InnerBias { var, var_std_error, cte: self.excess(|tail| tail.cte(level)) }
    }

    /// Adds the biases to `measures`, and a warning wherever one matters beside the interval.
    /// `cure` words the advice, given the samples that each scenario needs.
    pub fn annotate(
        jackknife: Option<Self>,
        paths_per_sample: u64,
        measures: &mut [Measure],
        warnings: &mut Vec<Warning>,
        cure: impl Fn(u64) -> String,
    ) {
        let Some(jackknife) = jackknife else {
            let message = "With one inner sample for a scenario, the bias from inner noise cannot be \
                           estimated, and it is likely to be large.";
            warnings.push(Warning::new(
                "inner-bias",
                format!("{message} {}", cure(SAMPLES_IF_UNKNOWN)),
            ));
            return;
        };
        for measure in measures {
            let bias = jackknife.bias(measure.level);
            measure.inner_bias = Some(bias);
            let clear_in_var =
                bias.var_std_error.is_some_and(|error| bias.var.abs() > CLEAR * error);
            let candidates = [
                Some(("CTE", bias.cte, measure.cte)),
                clear_in_var.then_some(("VaR", bias.var, measure.var)),
            ];
            let mut effects = Vec::new();
            let mut worst = 0.0_f64;
            for (name, bias, estimate) in candidates.into_iter().flatten() {
                let errors = estimate
                    .std_error
                    .filter(|error| *error > 0.0)
                    .map_or(0.0, |error| bias.abs() / error);
                if errors > MATTERS {
                    let way = if bias > 0.0 { "high" } else { "low" };
                    effects.push(format!(
                        "the {name} too {way} by about {} ({errors:.1} standard errors)",
                        figure(bias.abs(), 2)
                    ));
                    worst = worst.max(errors);
                }
            }
            if !effects.is_empty() {
                let message = format!(
                    "At {}, noise from {} inner paths makes {}. The intervals do not count that. {}",
                    measure.level.percent(),
                    grouped((jackknife.paths.round() as u64).saturating_mul(paths_per_sample)),
                    effects.join(" and "),
                    cure(round_up(jackknife.paths * worst / HARMLESS)),
                );
                warnings.push(Warning::new("inner-bias", message));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_mean, halves_drawn_whole, level, normal_tail, normals};

    /// Standard normal losses, each seen through `paths` samples of variance `noise`.
    fn bias(seed: u64, paths: u32, noise: f64) -> InnerBias {
        let mut draws = normals(seed);
        let mut next = || draws.next().unwrap();
        let scenario = |_| {
            let loss = next();
            halves_drawn_whole(paths, 0.0, |_, paths| loss + next() * (noise / paths).sqrt())
                .values()
        };
        let scenarios: Vec<Halves> = (0..20_000).map(scenario).collect();
        let means = sorted(scenarios.iter().map(|scenario| scenario.whole().mean).collect());
        Jackknife::new(&scenarios, Tail::whole(&means)).unwrap().bias(level("0.95"))
    }

    #[test]
    fn finds_the_known_bias_of_normal_noise() {
        for (paths, noise) in [(100, 2.0), (3, 0.06)] {
            // The noise scales every quantile by √(1 + noise / paths).
            let inflation = (1.0 + noise / f64::from(paths)).sqrt() - 1.0;
            let (var, cte) = normal_tail(0.05);
            let runs: Vec<_> = (0..100).map(|seed| bias(seed, paths, noise)).collect();
            assert_mean(runs.iter().map(|run| run.var), inflation * var);
            assert_mean(runs.iter().map(|run| run.cte), inflation * cte);
            assert_mean(
                runs.iter().map(|run| {
                    libm::pow((run.var - inflation * var) / run.var_std_error.unwrap(), 2.0)
                }),
                1.0,
            );
        }
    }

    #[test]
    fn finds_none_without_noise() {
        assert_eq!(bias(1, 10, 0.0), InnerBias { var: 0.0, var_std_error: Some(0.0), cte: 0.0 });
    }
}
