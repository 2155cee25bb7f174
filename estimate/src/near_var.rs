//! The mean of any figure among the scenarios whose loss is the VaR.
//!
//! No scenario has just that loss. So the figure is regressed on the loss among those near it, and the line is read at
//! the VaR. A line has none of the bias that a plain mean gets from the scenarios lying thicker on one side.

use tailnest_common::level::Level;

use crate::{Estimate, FittedLine, Measure, effective_size, square, student_quantile};

/// The scenarios that count reach this far to each side, in the log of the odds of a worse loss, over the fourth root of
/// the number in the tail. So what a line leaves out of a curve falls faster than the sampling error does.
const REACH: f64 = 6.0;
const REACHES: [f64; 2] = [0.2, 1.0];

/// A scenario's weight is set beside those of so many on each side.
const NEIGHBOURS: usize = 32;

/// With fewer scenarios than this near the VaR, there is no error to give.
const FEWEST: f64 = 5.0;

/// A scenario, by what decides where it lies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Located {
    /// Where its other figures are found.
    pub place: usize,
    /// The whole book's.
    pub loss: f64,
    /// The variance that inner paths leave in that.
    pub noise: f64,
    /// Its share of all the scenarios' weight.
    pub weight: f64,
}

/// The scenarios that have any weight, from the highest loss down. They must hold the whole tail, and some more.
pub struct Descending(pub(crate) Vec<Located>);

/// Those near one VaR.
pub struct NearVar {
    /// Each with its weight in the regression, and its loss less the VaR.
    points: Vec<Located>,
    var: Estimate,
    /// How far inner noise has pushed up the losses there, on average.
    pushed: f64,
}

/// A figure's line.
pub struct AtVar {
    /// Its height at the VaR.
    pub mean: f64,
    /// How it rises with the loss.
    pub slope: f64,
    error: Option<f64>,
    freedom: f64,
}

impl Descending {
    pub fn new(scenarios: impl Iterator<Item = Located>) -> Self {
        let mut all = Vec::from_iter(scenarios.filter(|own| own.weight > 0.0));
        all.sort_by(|a, b| b.loss.total_cmp(&a.loss));
        Self(all)
    }

    /// How much of each is in a tail of this size. Those that tie at its edge share what is left of it.
    pub(crate) fn shares_in(&self, tail: f64) -> Vec<f64> {
        let mut room = tail;
        let mut shares = Vec::new();
        for tied in self.0.chunk_by(|a, b| a.loss == b.loss) {
            let weight: f64 = tied.iter().map(|scenario| scenario.weight).sum();
            shares.extend(tied.iter().map(|_| (room / weight).clamp(0.0, 1.0)));
            room -= weight;
        }
        shares
    }

    /// It is `None` if the measure has no VaR.
    pub fn near(&self, measure: &Measure) -> Option<NearVar> {
        let var = measure.var.estimate.filter(|_| !self.0.is_empty())?;
        let tail = measure.level.complement().value();
        let in_tail =
            self.0.iter().zip(self.shares_in(tail)).map(|(own, share)| own.weight * share);
        let reach = (REACH / effective_size(in_tail).sqrt().sqrt()).clamp(REACHES[0], REACHES[1]);
        let log_odds = |chance: f64| libm::log(chance / (1.0 - chance));

        let mut points = Vec::new();
        let mut above = 0.0;
        let mut first = 0;
        for tied in self.0.chunk_by(|a, b| a.loss == b.loss) {
            let below = above + tied.iter().map(|own| own.weight).sum::<f64>();
            let nearest = tail.clamp(above, below);
            let nearness = 1.0 - (log_odds(nearest) - log_odds(tail)).abs() / reach;
            // Where many scenarios have the very loss that is the VaR, they alone count.
            let is_pile = nearest == tail && tied.len() as f64 >= FEWEST;
            if is_pile {
                points.clear();
            }
            for (place, own) in (first..).zip(tied).filter(|_| nearness > 0.0) {
                let weight =
                    if is_pile { own.weight } else { nearness * self.evened_weight(place) };
                points.push(Located { weight, loss: own.loss - var, ..*own });
            }
            if is_pile || (above > tail && nearness <= 0.0) {
                break;
            }
            (above, first) = (below, first + tied.len());
        }

        // Losses thin out toward the tail, so more of those that are found at the VaR have been pushed up than down.
        let noise = FittedLine::fit(points.iter().map(|own| (own.weight, 0.0, own.noise))).mean_y;
        let excess = measure.cte.estimate.map_or(0.0, |cte| cte - var);
        let pushed = if noise > 0.0 { noise / excess.max(noise.sqrt()) } else { 0.0 };
        (!points.is_empty()).then_some(NearVar { points, var: measure.var, pushed })
    }

    /// A scenario's weight over that of others with about its loss. Below the VaR a sample may be sparse and heavy, and
    /// the line should not rest on those few.
    fn evened_weight(&self, place: usize) -> f64 {
        let near =
            &self.0[place.saturating_sub(NEIGHBOURS)..self.0.len().min(place + NEIGHBOURS + 1)];
        self.0[place].weight * near.len() as f64 / near.iter().map(|own| own.weight).sum::<f64>()
    }
}

impl NearVar {
    /// The line of a figure that `of` gives for each scenario's place.
    pub fn fit(&self, of: impl Fn(usize) -> f64) -> AtVar {
        let values = Vec::from_iter(self.points.iter().map(|own| of(own.place)));
        let points =
            self.points.iter().zip(values).map(|(own, value)| (own.weight, own.loss, value));
        let line = FittedLine::fit(points.clone());
        let pulls = points.map(|(weight, loss, value)| {
            (weight * line.leverage(0.0, loss), value - line.at(loss))
        });
        let count = effective_size(self.points.iter().map(|own| own.weight));
        let variance: f64 = pulls.clone().map(|(pull, residual)| square(pull * residual)).sum();
        AtVar {
            mean: line.at(0.0),
            slope: line.slope(),
            error: (count >= FEWEST).then(|| (variance * count / (count - 2.0)).sqrt()),
            freedom: effective_size(pulls.map(|(pull, _)| square(pull))).max(1.0),
        }
    }

    /// The parts of the VaR, which add up to it. `of` gives a part's loss in the scenario at a place.
    pub fn split(
        &self,
        parts: usize,
        of: impl Fn(usize, usize) -> f64,
        confidence: Level,
    ) -> Vec<Estimate> {
        let lines = Vec::from_iter((0..parts).map(|part| self.fit(|place| of(part, place))));
        // Any adjustment that is known only for the whole book comes from noise, so it goes to the noisy parts.
        let gap =
            self.var.estimate.unwrap_or(0.0) - lines.iter().map(|line| line.mean).sum::<f64>();
        let errors: f64 = lines.iter().filter_map(|line| line.error).sum();
        let part = |line: &AtVar| {
            let share = gap
                * line
                    .error
                    .filter(|_| errors > 0.0)
                    .map_or(1.0 / parts as f64, |own| own / errors);
            let estimate = line.mean + share;
            let error = line.error.map(|error| libm::hypot(error, share));
            let own_reach = student_quantile(confidence.complement().value() / 2.0, line.freedom);
            // The noise that pushed a loss up may be all in this part, or all in the others.
            let margin = self.pushed * line.slope.abs().max((1.0 - line.slope).abs());
            let [down, up] = [self.var.lower, self.var.upper].map(|end| {
                let of_var = line.slope * (end? - self.var.estimate?);
                Some(libm::hypot(own_reach * error?, of_var) + margin)
            });
            let [down, up] = if line.slope < 0.0 { [up, down] } else { [down, up] };
            Estimate {
                estimate: Some(estimate),
                std_error: error
                    .zip(self.var.std_error)
                    .map(|(own, of_var)| libm::hypot(own, line.slope * of_var)),
                lower: down.map(|reach| estimate - reach),
                upper: up.map(|reach| estimate + reach),
            }
        };
        lines.iter().map(part).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Tail, Wanted,
        testing::{assert_mean, normal_tail, normals, sorted},
    };

    fn parts_at_var(scenarios: &[[f64; 2]]) -> (Measure, Vec<Estimate>) {
        let losses = scenarios.iter().map(|[first, second]| first + second);
        let measure = Tail::whole(&sorted(losses.clone()))
            .measures(Wanted::default(), &mut Vec::new())
            .remove(0);
        let weight = 1.0 / scenarios.len() as f64;
        let located =
            losses.enumerate().map(|(place, loss)| Located { place, loss, noise: 0.0, weight });
        let near = Descending::new(located).near(&measure).unwrap();
        let parts = near.split(2, |part, place| scenarios[place][part], Level::NINETY_FIVE);
        (measure, parts)
    }

    /// Given their sum, independent normals have means in proportion to their variances.
    #[test]
    fn parts_add_up_to_the_var_and_cover_their_true_values() {
        let run = |seed| {
            let draws: Vec<f64> = normals(seed).take(8000).collect();
            let (measure, parts) =
                parts_at_var(&Vec::from_iter(draws.chunks(2).map(|z| [0.6 * z[0], 0.8 * z[1]])));
            let sum: f64 = parts.iter().map(|part| part.estimate.unwrap()).sum();
            assert!((sum - measure.var.estimate.unwrap()).abs() < 1e-12);
            parts[0]
        };
        let runs = Vec::from_iter((0..600).map(run));
        let truth = 0.36 * normal_tail(0.05).0;
        assert_mean(runs.iter().map(|run| run.estimate.unwrap()), truth);
        let covered = runs.iter().filter(|run| run.covers(truth) == Some(true)).count();
        assert!((555..595).contains(&covered), "{covered}");
    }

    #[test]
    fn where_losses_pile_up_at_the_var_only_that_pile_counts() {
        let mut scenarios = vec![[3.0, -3.0]; 990];
        scenarios.extend((1..=10).map(|loss| [0.0, f64::from(loss)]));
        let (_, parts) = parts_at_var(&scenarios);
        assert_eq!([parts[0].estimate, parts[1].estimate], [Some(3.0), Some(-3.0)]);
    }
}
