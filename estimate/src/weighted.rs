//! VaR and CTE of losses with weights, or in pairs.
//!
//! Each estimator is, to first order, a weighted mean of some function of the loss. Its error comes
//! from adding up that function within each independent draw, so it respects weights and pairs alike.
//! With equal weights and no pairs these are Manistre and Hancock's formulas.

use tailnest_common::level::{Level, Quantile};

use crate::{
    Estimate, Measure, Total, Wanted, Warning, critical_value, doubts, effective_size,
    weighting::Reading, with_normal_interval,
};

/// A running share of the weight this close to the level is taken to equal it. The weights were
/// rounded when they were read, and ten times 0.1 must still reach 1.
const SLACK: f64 = 1e-14;

#[derive(Debug, Clone, Copy, PartialEq)]
struct WeightedLoss {
    loss: f64,
    /// Relative to the largest.
    weight: f64,
    draw: u32,
}

/// Points of positive weight, in ascending order.
#[derive(Debug, Clone, PartialEq)]
pub struct Weighted {
    points: Vec<WeightedLoss>,
    /// The weight of each point and all before it, in which a quantile is found by bisection.
    cumulative: Vec<f64>,
    total: f64,
    /// What is known of the sum of the weights as they were given.
    pub(super) sum: Total,
    /// The number of independent draws.
    pub draws: usize,
}

/// Running sums by Kahan's method, which do not drift.
fn running_sums(terms: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    terms.scan((0.0, 0.0), |(sum, lost), term| {
        let term = term - *lost;
        let before = *sum;
        *sum += term;
        *lost = (*sum - before) - term;
        Some(*sum)
    })
}

/// Rounding can make a running sum fall by its last bit, and bisection needs sums that never do.
fn cumulative_weights(points: &[WeightedLoss]) -> Vec<f64> {
    let mut cumulative = Vec::with_capacity(points.len());
    let mut highest = 0.0;
    for sum in running_sums(points.iter().map(|point| point.weight)) {
        highest = if sum > highest { sum } else { highest };
        cumulative.push(highest);
    }
    cumulative
}

impl Weighted {
    /// From each point's loss, weight and draw.
    pub(super) fn new(points: impl Iterator<Item = (f64, f64, u32)>, draws: usize) -> Self {
        let mut points: Vec<WeightedLoss> = points
            .map(|(loss, weight, draw)| WeightedLoss { loss: loss + 0.0, weight, draw })
            .collect();
        let largest = points.iter().map(|point| point.weight).fold(0.0, f64::max);
        points.iter_mut().for_each(|point| point.weight /= largest);
        points.sort_unstable_by(|a, b| a.loss.total_cmp(&b.loss).then(a.draw.cmp(&b.draw)));
        let cumulative = cumulative_weights(&points);
        let total = cumulative.last().copied().unwrap_or(0.0);
        Self { points, cumulative, total, sum: Total::KNOWN, draws }
    }

    pub(super) fn with_total(self, sum: Total) -> Self {
        Self { sum, ..self }
    }

    pub(super) fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.points.iter().map(|point| (point.loss, point.weight))
    }

    pub(super) fn mirror(&mut self) {
        self.points.reverse();
        self.points.iter_mut().for_each(|point| point.loss = 0.0 - point.loss);
        self.cumulative = cumulative_weights(&self.points);
    }

    /// The draws for which `choose`, called once for each in turn, says yes.
    pub(super) fn subset(&self, mut choose: impl FnMut() -> bool) -> Option<Self> {
        let mut draws = 0;
        let renumber = |_| choose().then(|| (draws, draws += 1).0);
        let numbers: Vec<Option<u32>> = (0..self.draws).map(renumber).collect();
        let kept = self
            .points
            .iter()
            .filter_map(|point| Some((point.loss, point.weight, numbers[point.draw as usize]?)));
        let part = kept.clone().map(|(_, weight, _)| weight).sum::<f64>() / self.total;
        let sum = match self.sum {
            Total::Exact { mean, count, unseen } => {
                let share = f64::from(draws) / self.draws as f64;
                Total::Exact { mean: mean * part / share, count: count * share, unseen }
            }
            estimated => estimated,
        };
        (part > 0.0).then(|| Self::new(kept, draws as usize).with_total(sum))
    }

    /// The first point at which the running share of the weight reaches `share`, or else the last.
    fn reaching(&self, share: f64) -> usize {
        let short = self.cumulative.partition_point(|sum| *sum < share * self.total);
        short.min(self.points.len() - 1)
    }

    pub(super) fn quantile(&self, share: f64) -> f64 {
        self.points[self.reaching(share)].loss
    }

    /// The share of the weight in the points up to `count` places to either side of a quantile.
    pub(super) fn weight_around(&self, share: f64, count: usize) -> f64 {
        let place = self.reaching(share);
        let near = &self.points[place.saturating_sub(count)..self.points.len().min(place + count)];
        near.iter().map(|point| point.weight).sum::<f64>() / self.total
    }

    /// The VaR under a convention.
    pub(super) fn var(&self, level: Level, quantile: Quantile) -> f64 {
        match quantile {
            Quantile::Lower => self.quantile(level.value() * (1.0 - SLACK)),
            Quantile::Upper => self.quantile(level.value() * (1.0 + SLACK)),
            Quantile::Interpolated => self.interpolated(level.value()),
        }
    }

    fn average(&self, of: impl Fn(f64) -> f64) -> f64 {
        running_sums(self.points.iter().map(|point| point.weight * of(point.loss)))
            .last()
            .unwrap_or(0.0)
            / self.total
    }

    /// The covariance of the weighted means of two functions of a point's place. If the weights are read as exact, both
    /// must be 0 outside the tail.
    fn covariance(&self, functions: [&dyn Fn(usize) -> f64; 2], is_exact: bool) -> f64 {
        let draws = self.draws as f64;
        let points = || self.points.iter().enumerate();
        let [first, second] = functions.map(|of| {
            let mean =
                points().map(|(place, point)| point.weight * of(place)).sum::<f64>() / self.total;
            let mut sums =
                vec![if is_exact { -mean * self.total / draws } else { 0.0 }; self.draws];
            for (place, point) in points() {
                sums[point.draw as usize] +=
                    point.weight * (of(place) - if is_exact { 0.0 } else { mean });
            }
            sums
        });
        let products: f64 = first.iter().zip(&second).map(|(a, b)| a * b).sum();
        products / (self.total * self.total) * draws / (draws - 1.0).max(1.0)
    }

    fn error(&self, of: &dyn Fn(usize) -> f64, is_exact: bool) -> f64 {
        self.covariance([of; 2], is_exact).sqrt()
    }

    /// The loss of the heaviest point. Any weight that the sample has missed is taken to lie there.
    fn heaviest_loss(&self) -> f64 {
        self.points
            .iter()
            .max_by(|a, b| a.weight.total_cmp(&b.weight))
            .map_or(0.0, |point| point.loss)
    }

    /// It divides by the sum of the weights even if they are exact, so that it moves with the losses.
    pub(super) fn mean(&self, confidence: Level) -> Estimate {
        let mean = self.average(|loss| loss);
        let error = (self.draws > 1).then(|| self.error(&|place| self.points[place].loss, false));
        let unseen = self.sum.unseen();
        let with_unseen = mean + (self.heaviest_loss() - mean) * unseen / (1.0 + unseen);
        let [found, other] =
            [mean, with_unseen].map(|mean| with_normal_interval(mean, error, confidence));
        found.widened_to(other)
    }

    pub(super) fn measures(&self, wanted: Wanted, warnings: &mut Vec<Warning>) -> Vec<Measure> {
        let measure = |level: &Level| {
            let found = self.measure(*level, wanted, warnings);
            let is_outside_tail = found.var.estimate.is_some_and(|var| self.heaviest_loss() <= var);
            match self.sum.level_with_unseen(*level).filter(|_| is_outside_tail) {
                Some(wider) => {
                    found.reaching_down_to(&self.measure(wider, wanted, &mut Vec::new()))
                }
                None => found,
            }
        };
        let measures: Vec<_> = wanted.levels.iter().map(measure).collect();
        warnings.extend(self.sum.warning());
        // What the CTE's error adds up is weight times excess, so that is what must not be heavy-tailed.
        let top =
            &self.points[self.points.len() - doubts::heavy_tail_points(self.points.len()) - 1..];
        let excesses = top.iter().map(|point| point.weight * (point.loss - top[0].loss));
        warnings.extend(doubts::heavy_tail(&super::sorted(excesses.collect())));
        measures
    }

    fn measure(&self, asked: Level, wanted: Wanted, warnings: &mut Vec<Warning>) -> Measure {
        let Reading { level, exact_count } = self.sum.reading(asked);
        let is_exact = exact_count.is_some();
        let share = level.value();
        let beyond_share = level.complement().value();
        let place = self.reaching(share * (1.0 - SLACK));
        let lower_var = self.points[place].loss;
        let var = self.var(level, wanted.quantile);
        let excess = |loss: f64| (loss - lower_var).max(0.0) / beyond_share;
        let cte = lower_var + self.average(excess);

        let in_tail = self.points[place + 1..].iter().filter(|point| point.loss > lower_var);
        let beyond = effective_size(in_tail.map(|point| point.weight)).round() as usize;
        // Woodruff's interval: the error of the share below the VaR, carried through the quantiles.
        // The share is counted by place, so that ties cannot hide its error.
        let share_error = self.error(&|own| f64::from(own > place), is_exact);
        let is_beyond = |own: usize| f64::from(self.points[own].loss > lower_var);
        let excess_at = |own: usize| excess(self.points[own].loss);
        let ends = |errors: f64| {
            let shares = [share - errors * share_error, share + errors * share_error];
            shares.map(|share| {
                (place + 1 < self.points.len() && share > 0.0 && share < 1.0)
                    .then(|| self.quantile(share))
            })
        };
        let [lower, upper] = ends(critical_value(wanted.confidence));
        let [near_lower, near_upper] = ends(2.0);
        let ties = self.points.iter().filter(|point| point.loss == lower_var).count();
        let on_atom = ties >= doubts::FEWEST_IN_ATOM
            && self.average(|loss| f64::from(loss == lower_var)) >= 2.0 * share_error;
        let count = self.points.len();
        if beyond < doubts::FEWEST_TO_TRUST || lower.and(upper).is_none() {
            warnings.push(doubts::thin_tail(count, asked, beyond));
        }
        warnings.extend(on_atom.then(|| doubts::atom(count, asked, ties)));

        let var_error = near_upper
            .zip(near_lower)
            .map(|(upper, lower)| (upper - lower) / 4.0)
            .filter(|error| !on_atom || *error == 0.0);
        let cte_error =
            (beyond >= doubts::FEWEST_FOR_ERROR).then(|| self.error(&excess_at, is_exact));
        let sparsity = var_error.filter(|_| share_error > 0.0).map(|error| error / share_error);
        Measure {
            var: Estimate { estimate: Some(var), std_error: var_error, lower, upper },
            cte: with_normal_interval(cte, cte_error, wanted.confidence),
            covariance: cte_error
                .and(sparsity)
                .map(|sparsity| sparsity * self.covariance([&is_beyond, &excess_at], is_exact)),
            ..Measure::empty(asked)
        }
    }

    /// Each point stands at the share of the weight below it, scaled so that the last stands at 1.
    /// With equal weights that is rank `(n - 1) a + 1`.
    fn interpolated(&self, share: f64) -> f64 {
        let last = self.points.len() - 1;
        let target = share * (self.total - self.points[last].weight);
        let place = self.cumulative.partition_point(|sum| *sum < target);
        if place >= last {
            return self.points[last].loss;
        }
        let sum = self.cumulative[place];
        let point = self.points[place];
        let next = self.points[place + 1];
        next.loss - (sum - target) / point.weight * (next.loss - point.loss)
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::{
        Sample, Weighting,
        testing::{assert_honest_for_normal_losses, level, normal_tail, normals},
    };

    fn measure(losses: &[f64], weights: Option<&[f64]>, paired: bool, at: &str) -> Measure {
        Sample::new(losses, weights, paired).measure(level(at), Wanted::default())
    }

    #[test]
    fn weights_count_like_repeated_rows_and_do_not_drift() {
        let losses: Vec<f64> = (1..=9).map(f64::from).collect();
        let weights = [0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1];
        for at in ["0.2", "0.3", "0.55", "0.7", "0.8", "0.9"] {
            let weighted = measure(&losses, Some(&weights), false, at);
            let repeated = measure(&[&[1.0], &losses[..]].concat(), None, false, at);
            assert_eq!(weighted.var.estimate, repeated.var.estimate, "{at}");
            assert!(
                (weighted.cte.estimate.unwrap() - repeated.cte.estimate.unwrap()).abs() < 1e-12
            );
        }
    }

    #[test]
    fn pairs_keep_the_conventions() {
        let losses: Vec<f64> = normals(1).take(200).collect();
        for (_, quantile) in Quantile::NAMED {
            let wanted = Wanted { quantile, ..Wanted::default() };
            let var = |paired| {
                Sample::new(&losses, None, paired)
                    .measure(level("0.9"), wanted)
                    .var
                    .estimate
                    .unwrap()
            };
            assert!((var(true) - var(false)).abs() < 1e-12);
        }
    }

    /// Asserts that intervals and errors hold for standard normal losses drawn by `draw`.
    fn assert_honest(draw: impl Fn(u64) -> Measure) {
        assert_honest_for_normal_losses(&(0..1000).map(draw).collect::<Vec<_>>());
    }

    #[test]
    fn errors_hold_under_importance_sampling() {
        assert_honest(|seed| {
            let losses: Vec<f64> = normals(seed).take(4000).map(|z| z + 1.0).collect();
            let weights: Vec<f64> = losses.iter().map(|loss| libm::exp(0.5 - loss)).collect();
            Sample::new(&losses, Weighting::Exact(&weights), false)
                .measure(level("0.95"), Wanted::default())
        });
    }

    /// A thousand normal losses whose law leans 2.5 standard deviations toward the tail, and their exact weights.
    fn leaning_far(seed: u64) -> [Vec<f64>; 2] {
        let losses: Vec<f64> = normals(seed).take(1000).map(|z| z + 2.5).collect();
        let weights = losses.iter().map(|loss| libm::exp(3.125 - 2.5 * loss)).collect();
        [losses, weights]
    }

    #[test]
    fn exact_weights_that_lean_far_give_honest_errors() {
        assert_honest(|seed| {
            let [losses, weights] = leaning_far(seed);
            Sample::new(&losses, Weighting::Exact(&weights), false)
                .measure(level("0.95"), Wanted::default())
        });
    }

    /// Without the unseen weight, about 77% of these intervals cover.
    #[test]
    fn the_same_weights_on_an_unknown_scale_still_cover() {
        let (var, cte) = normal_tail(0.005);
        let mut covered = [0; 2];
        for seed in 0..1000 {
            let [losses, weights] = leaning_far(seed);
            let found = measure(&losses, Some(&weights), false, "0.995");
            covered[0] += usize::from(found.var.covers(var) == Some(true));
            covered[1] += usize::from(found.cte.covers(cte) == Some(true));
        }
        assert!(covered.iter().all(|count| (929..=985).contains(count)), "{covered:?}");
    }

    /// A loss that is even in the draw makes both of a pair the same, which halves the sample.
    #[test]
    fn errors_hold_for_pairs_that_move_together_or_apart() {
        for sign in [1.0, -1.0] {
            assert_honest(|seed| {
                measure(
                    &normals(seed).take(4000).flat_map(|z| [z, sign * z]).collect::<Vec<_>>(),
                    None,
                    true,
                    "0.95",
                )
            });
        }
    }
}
