//! A rough normal model of the losses, which the plans rest on. If it is wrong the intervals are wider,
//! and no less valid.

use tailnest_common::normal;
use tailnest_estimate::{sorted, square};
use tailnest_job::Measures;

use super::calibration::LossForecast;

/// A group holds at most this share of the weight between it and the nearer end of the losses.
const GROUP_SHARE: f64 = 0.03;

/// No effort goes to a threshold that less than this share of the losses is foreseen to pass, or to fall short of.
const OUT_OF_REACH: f64 = 1e-6;

/// Effort goes to at most this many thresholds. The scenarios near the others lie between theirs.
const MOST_TARGETED: usize = 8;

/// A quantile is found by bisection, in this many steps. The search starts this many standard
/// deviations beyond the highest and the lowest forecast.
const HALVINGS: usize = 40;
const SEARCHED_DEVIATIONS: f64 = 8.0;

/// Some scenarios with the same forecast, and their share of all the weight.
#[derive(Debug, Clone, Copy)]
pub struct ForecastGroup {
    pub weight: f64,
    /// The scenarios of the survey that stand for it.
    pub count: f64,
    pub forecast: LossForecast,
}

/// The tail at one level, as the forecasts have it.
#[derive(Debug, Clone, Copy)]
pub struct TargetTail {
    /// Its share of all the weight.
    pub size: f64,
    pub var: f64,
    /// The distance over which the density of the losses changes near the VaR. In an exponential tail
    /// it is the CTE less the VaR, and it is far less where losses pile up just below the VaR.
    pub scale: f64,
}

/// A normal law, seen from the VaR.
#[derive(Debug, Clone, Copy)]
pub struct Excess {
    /// How far its mean lies above the VaR.
    pub mean: f64,
    pub deviation: f64,
}

impl TargetTail {
    /// One for each level, and for some of the thresholds that are within reach of the losses.
    pub fn all(groups: &[ForecastGroup], measures: &Measures) -> Vec<Self> {
        let beyond = |threshold: &f64| {
            groups
                .iter()
                .map(|group| group.weight * Excess::of(group.forecast, *threshold, 0.0).chance())
                .sum::<f64>()
        };
        let within_reach = |size: &f64| size.min(1.0 - size) > OUT_OF_REACH;
        let of_thresholds =
            spread_out(measures.thresholds.iter().map(beyond).filter(within_reach).collect());
        let sizes =
            measures.levels.iter().map(|level| level.complement().value()).chain(of_thresholds);
        sizes.map(|size| Self::of(groups, size)).collect()
    }

    fn of(groups: &[ForecastGroup], size: f64) -> Self {
        let var = exceeded_with(groups, size);
        let over = |group: &ForecastGroup| {
            group.weight * Excess::of(group.forecast, var, 0.0).mean_above()
        };
        let mean_excess = groups.iter().map(over).sum::<f64>() / size;
        let wider = (2.0 * size).min(0.5 + 0.5 * size);
        let spacing_below = (var - exceeded_with(groups, wider)) / libm::log(wider / size);
        Self { size, var, scale: mean_excess.min(spacing_below) }
    }
}

impl Excess {
    /// The law of a forecast loss over `var`, with some more variance.
    pub fn of(forecast: LossForecast, var: f64, more_variance: f64) -> Self {
        // The floor keeps a certain loss from dividing zero by zero.
        let deviation = (forecast.variance + more_variance).sqrt().max(1e-100);
        Self { mean: forecast.loss - var, deviation }
    }

    /// The chance of lying above the VaR.
    pub fn chance(self) -> f64 {
        normal::cdf(self.mean / self.deviation)
    }

    /// The density at the VaR.
    pub fn density(self) -> f64 {
        normal::density(self.mean / self.deviation) / self.deviation
    }

    /// The mean of the part above the VaR.
    pub fn mean_above(self) -> f64 {
        self.mean * self.chance() + square(self.deviation) * self.density()
    }

    /// Roughly, the variance of that part.
    pub fn variance_above(self) -> f64 {
        square(self.deviation) * self.chance()
    }

    /// The variance of whether it lies above the VaR.
    pub fn variance_of_side(self) -> f64 {
        self.chance() * (1.0 - self.chance())
    }
}

/// Up to [`MOST_TARGETED`] of some tails' sizes: those nearest to even steps in the log of their odds.
fn spread_out(sizes: Vec<f64>) -> Vec<f64> {
    if sizes.len() <= MOST_TARGETED {
        return sizes;
    }
    let sizes = sorted(sizes);
    let log_odds = |size: f64| libm::log(size / (1.0 - size));
    let [least, most] = [sizes[0], sizes[sizes.len() - 1]].map(log_odds);
    let nearest = |step: usize| {
        let wanted = least + (most - least) * step as f64 / (MOST_TARGETED - 1) as f64;
        let distance = |size: &f64| (log_odds(*size) - wanted).abs();
        sizes.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))
    };
    let mut kept = Vec::from_iter((0..MOST_TARGETED).filter_map(nearest));
    kept.dedup();
    kept
}

/// The loss that is exceeded with this chance.
fn exceeded_with(groups: &[ForecastGroup], chance: f64) -> f64 {
    let furthest = |sign: f64| {
        let reach = |group: &ForecastGroup| {
            sign * group.forecast.loss + SEARCHED_DEVIATIONS * group.forecast.variance.sqrt()
        };
        sign * groups.iter().map(reach).fold(f64::NEG_INFINITY, f64::max)
    };
    let (mut low, mut high) = (furthest(-1.0), furthest(1.0));
    for _ in 0..HALVINGS {
        let middle = low.midpoint(high);
        let beyond =
            |group: &ForecastGroup| group.weight * Excess::of(group.forecast, middle, 0.0).chance();
        if groups.iter().map(beyond).sum::<f64>() > chance { low = middle } else { high = middle }
    }
    high
}

/// The standard deviation of all the losses.
pub fn spread(groups: &[ForecastGroup]) -> f64 {
    merged(groups).forecast.variance.sqrt()
}

/// A few hundred groups that stand for many, which must be in order of their losses. They are finest
/// at the two ends, down to a small part of `thinnest_tail`.
pub fn coarsened(groups: &[ForecastGroup], thinnest_tail: f64) -> Vec<ForecastGroup> {
    let mut coarse = Vec::new();
    let mut start = 0;
    let mut before = 0.0_f64;
    let mut held = 0.0;
    for (end, group) in (1..).zip(groups) {
        held += group.weight;
        let room = GROUP_SHARE * (before.min(1.0 - before) + thinnest_tail / 8.0);
        if groups.get(end).is_none_or(|next| held + next.weight > room) {
            coarse.push(merged(&groups[start..end]));
            (start, before, held) = (end, before + held, 0.0);
        }
    }
    coarse
}

fn merged(groups: &[ForecastGroup]) -> ForecastGroup {
    let weight: f64 = groups.iter().map(|group| group.weight).sum();
    let average = |of: &dyn Fn(LossForecast) -> f64| {
        groups.iter().map(|group| group.weight * of(group.forecast)).sum::<f64>() / weight
    };
    let loss = average(&|own| own.loss);
    let variance = average(&|own| own.variance + square(own.loss - loss));
    let forecast = LossForecast { loss, variance, noise: average(&|own| own.noise) };
    ForecastGroup { weight, count: groups.iter().map(|group| group.count).sum(), forecast }
}

/// Adds `amount` to `shares`, in proportion to `needs`. If there is no need, nothing is added.
pub fn share_out(amount: f64, needs: impl Iterator<Item = f64>, shares: &mut [f64]) {
    let needs: Vec<f64> = needs.collect();
    let total: f64 = needs.iter().sum();
    if total > 0.0 && total.is_finite() {
        shares.iter_mut().zip(needs).for_each(|(share, need)| *share += amount * (need / total));
    }
}
