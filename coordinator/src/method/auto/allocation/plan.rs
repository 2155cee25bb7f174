//! How many inner samples a scenario needs, and how the budget is shared among the scenarios.
//!
//! Noise biases a tail measure only where it can carry a scenario across the VaR. So a scenario gets
//! enough samples to stay on its own side, up to a limit that those at the edge all get. The limit is
//! what trades the bias against the sampling error, and it rises with the budget.

use rayon::prelude::*;
use tailnest_estimate::square;
use tailnest_job::Job;

use super::Brief;
use crate::method::auto::{
    calibration::LossForecast,
    outlook::{Excess, ForecastGroup, TargetTail, coarsened, share_out, spread},
    survey::{Candidate, Survey},
};

/// A scenario's noise is kept this many standard errors short of the VaR.
const CLEARANCE: f64 = 4.0;

/// Few samples are far from normal, so there are also enough for this many large payoffs not to cross.
const CLEARANCE_IN_PAYOFFS: f64 = 8.0;

/// The fewest samples of a chosen scenario.
pub const FEWEST_SAMPLES: f64 = 16.0;

/// No scenario needs more than this share of the budget, or the errors would rest on too few.
const LARGEST_SHARE: f64 = 1.0 / 48.0;

/// The share of the budget that is spread over all scenarios, whatever their forecasts.
const DEFENSIVE_SHARE: f64 = 0.05;

/// Of the rest, half goes to the VaR, and the CTE's half equally to its noisy and its blind tail.
const SHARES_OF_EFFORT: [f64; 3] = [0.5, 0.25, 0.25];

/// A proxy may have errors that the survey could not see. They are taken to have this share of the
/// survey's standard error, or of the tail's scale if that is less.
const HIDDEN_BY_NOISE: f64 = 0.2;
const HIDDEN_BY_SCALE: f64 = 0.1;

/// Even exact losses differ within a stratum. That is taken to be by this share of the tail's scale and of
/// their distance above the VaR, so that a tail with no noise still gets enough scenarios.
const WITHIN_STRATUM: f64 = 0.02;

/// The plan allows for a chance of `WORSE_CHANCE` that the proxy's hidden errors have `WORSE_FACTOR`
/// times more variance. That keeps scenarios from just below the VaR in the sample. Otherwise each
/// would stand for so many that one crossing the VaR would be a large error.
const WORSE_CHANCE: f64 = 0.1;
const WORSE_FACTOR: f64 = 9.0;

/// Segments are taken to vary by this share of the tail's scale among scenarios of the same loss. The
/// proxy cannot stratify that, so a book with segments wants more scenarios.
const SEGMENT_SPREAD: f64 = 0.5;

/// The luck in a maximum falls as `samples ^ -LUCK_POWER`. The power is 0.5 where dates tie for the
/// maximum, and 1 near a smooth peak.
const LUCK_POWER: f64 = 0.6;

/// Where there is luck, every scenario of the tail gets one of these shares of the samples at the edge.
const SHARES_IN_TAIL: [f64; 4] = [0.0, 0.1, 0.3, 1.0];

/// A scenario is at the tail's edge if its forecast is within this many standard deviations of the VaR.
const EDGE_DEVIATIONS: f64 = 2.0;

/// An interval at 95% is about this many standard errors wide.
const ERRORS_IN_WIDTH: f64 = 4.0;

/// What a candidate, or a group of them, is due.
#[derive(Debug, Clone, Copy)]
pub struct Due {
    /// The samples that it needs if it is chosen.
    pub needed: f64,
    /// Its part of the budget. That over `needed` is its chance of being chosen.
    pub allotted: f64,
}

/// The plan for one level.
#[derive(Debug, Clone, Copy)]
pub struct LevelPlan {
    pub target: TargetTail,
    /// The samples of a scenario at the tail's edge.
    at_edge: f64,
    /// The fewest samples of a scenario inside the tail.
    in_tail: f64,
    /// The samples that each scenario had in the survey.
    pub survey_samples: f64,
    /// The mean luck that so many samples left in the tail.
    survey_luck: f64,
    /// The largest standard deviation of an inner sample in the survey.
    largest_std_dev: f64,
    /// How much the proxy is credited with: the standard deviation of all the forecast losses, unless it is rough.
    credit: f64,
    /// The variance of a half falls by its samples to this power, beside the usual fall.
    sobol_power: f64,
    /// The variance among scenarios of the same loss that matters too: that of the segments, if any.
    split_variance: f64,
}

/// For each level, the samples at the edge that promise the narrowest intervals.
pub fn level_plans(
    job: &Job,
    survey: &Survey,
    groups: &[ForecastGroup],
    brief: Brief,
) -> Vec<LevelPlan> {
    let coarse = coarsened(groups, job.measures.thinnest_tail());
    // Several levels share many of their scenarios, so each has more than its plain share.
    let targets = TargetTail::all(&coarse, &job.measures);
    let budget = brief.budget as f64 / (targets.len() as f64).sqrt();
    let most = (LARGEST_SHARE * budget).max(FEWEST_SAMPLES);
    let best_plan = |target: TargetTail| {
        let has_segments = !job.model.segments.is_empty();
        let first = LevelPlan {
            target,
            split_variance: f64::from(has_segments) * square(SEGMENT_SPREAD * target.scale),
            at_edge: most,
            in_tail: 0.0,
            survey_samples: survey.samples.into(),
            survey_luck: luck_in_tail(survey, target),
            largest_std_dev: survey.largest_std_dev,
            credit: if brief.has_rare_payments { 0.0 } else { spread(&coarse) },
            sobol_power: brief.sobol_power.unwrap_or(0.0),
        };
        // The search starts from the most samples, and halves them each time.
        let fewer = |plan: &LevelPlan| {
            Some(LevelPlan { at_edge: plan.at_edge / 2.0, ..*plan })
                .filter(|next| next.at_edge >= FEWEST_SAMPLES)
        };
        let shares =
            &SHARES_IN_TAIL[..if first.survey_luck > 0.0 { SHARES_IN_TAIL.len() } else { 1 }];
        let with_shares = |plan: LevelPlan| {
            shares.iter().map(move |share| LevelPlan { in_tail: share * plan.at_edge, ..plan })
        };
        let plans = std::iter::successors(Some(first), fewer).flat_map(with_shares);
        let with_width = |plan: LevelPlan| (plan.promised_width(&coarse, budget), plan);
        let widths: Vec<_> = Vec::from_iter(plans).into_par_iter().map(with_width).collect();
        widths.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(first, |(_, plan)| plan)
    };
    targets.into_iter().map(best_plan).collect()
}

fn luck_in_tail(survey: &Survey, target: TargetTail) -> f64 {
    let in_tail =
        |each: &Candidate| each.weight * Excess::of(each.forecast, target.var, 0.0).chance();
    survey.candidates.iter().map(|each| in_tail(each) * each.luck).sum::<f64>() / target.size
}

/// Shares `budget` among the groups.
pub fn dues(groups: &[ForecastGroup], plans: &[LevelPlan], budget: f64) -> Vec<Due> {
    let needed = |group: &ForecastGroup| {
        plans.iter().map(|plan| plan.needed(group.forecast)).fold(0.0, f64::max)
    };
    let needed: Vec<f64> = groups.par_iter().map(needed).collect();
    let mut shares = vec![0.0; groups.len()];
    // Half goes by weight, and half to where noise could best have hidden something from the survey.
    let hiding = |group: &ForecastGroup| group.weight * group.forecast.noise.sqrt();
    share_out(DEFENSIVE_SHARE / 2.0, groups.iter().map(|group| group.weight), &mut shares);
    share_out(DEFENSIVE_SHARE / 2.0, groups.iter().map(hiding), &mut shares);
    for plan in plans {
        let variances: Vec<[f64; 3]> = groups
            .par_iter()
            .zip(&needed)
            .map(|(group, samples)| plan.variances(group.forecast, *samples))
            .collect();
        for (figure, share) in SHARES_OF_EFFORT.into_iter().enumerate() {
            // Neyman's allocation, where a scenario costs as much as it has samples.
            let need = |place: usize| {
                groups[place].weight * (variances[place][figure] * needed[place]).sqrt()
            };
            let amount = (1.0 - DEFENSIVE_SHARE) * share / plans.len() as f64;
            share_out(amount, (0..groups.len()).map(need), &mut shares);
        }
    }
    let total: f64 = shares.iter().sum();
    let due = |(needed, share): (f64, f64)| Due { needed, allotted: budget * share / total };
    needed.into_iter().zip(shares).map(due).collect()
}

impl LevelPlan {
    /// A scenario's true loss over the VaR, with some more variance.
    fn excess(&self, forecast: LossForecast, more_variance: f64) -> Excess {
        Excess::of(forecast, self.target.var, self.hidden_variance(forecast) + more_variance)
    }

    fn hidden_variance(&self, forecast: LossForecast) -> f64 {
        let by_noise = HIDDEN_BY_NOISE * (forecast.noise / self.survey_samples).sqrt();
        // A proxy is given no credit in a scenario whose noise could hide more than all that it explains.
        let by_scale = (HIDDEN_BY_SCALE * self.target.scale).max(by_noise - self.credit);
        let above_var = (forecast.loss - self.target.var).max(0.0);
        square(by_noise.min(by_scale)) + square(WITHIN_STRATUM * (self.target.scale + above_var))
    }

    /// The samples that keep a scenario on its own side of the VaR, within the limits.
    fn needed(&self, forecast: LossForecast) -> f64 {
        let excess = self.excess(forecast, 0.0);
        let distance = excess.mean.abs() - EDGE_DEVIATIONS * excess.deviation;
        if distance <= 0.0 {
            return self.at_edge;
        }
        let if_plain = forecast.noise * square(CLEARANCE / distance);
        let if_normal = 2.0 * libm::pow(if_plain / 2.0, 1.0 / (1.0 + self.sobol_power));
        let for_payoffs = CLEARANCE_IN_PAYOFFS * self.largest_std_dev / distance;
        let for_luck = if excess.mean > 0.0 { self.in_tail } else { 0.0 };
        if_normal.max(for_payoffs).max(for_luck).max(FEWEST_SAMPLES).min(self.at_edge)
    }

    /// The variance of the mean of so many of a scenario's samples.
    fn noise(&self, forecast: LossForecast, samples: f64) -> f64 {
        forecast.noise / samples / libm::pow(samples / 2.0, self.sobol_power)
    }

    /// The luck that so many samples leave in a scenario of the tail.
    fn luck(&self, samples: f64) -> f64 {
        self.survey_luck * libm::pow(self.survey_samples / samples, LUCK_POWER)
    }

    /// What one scenario with `samples` samples adds to three variances: of the weight beyond the VaR,
    /// of the noisy tail's excess over the VaR, and of the blind tail's excess.
    fn variances(&self, forecast: LossForecast, samples: f64) -> [f64; 3] {
        let noise = self.noise(forecast, samples);
        let with_error = |error_variance: f64| {
            let exact = self.excess(forecast, error_variance);
            let noisy = self.excess(forecast, error_variance + noise);
            let in_tail = square(noisy.deviation) + self.split_variance;
            [noisy.variance_of_side(), in_tail * noisy.chance(), in_tail * exact.chance()]
        };
        let usual = with_error(0.0);
        let worse = with_error(WORSE_FACTOR * self.hidden_variance(forecast));
        [0, 1, 2].map(|figure| usual[figure] + WORSE_CHANCE * (worse[figure] - usual[figure]))
    }

    /// The sum of the widths that the VaR's and the CTE's intervals should have.
    fn promised_width(&self, groups: &[ForecastGroup], budget: f64) -> f64 {
        let mut side_variance = 0.0;
        let mut excess_variance = 0.0;
        let mut weight_gap = 0.0;
        let mut excess_gap = 0.0;
        let mut density = 0.0;
        for (group, due) in groups.iter().zip(dues(groups, &[*self], budget)) {
            let ForecastGroup { weight, count, forecast } = *group;
            let samples = due.needed.max(due.allotted / count);
            let [of_side, _, of_excess] = self.variances(forecast, samples);
            let factor = square(weight) * samples / due.allotted;
            side_variance += factor * of_side;
            excess_variance += factor * of_excess;

            // The blind tail's guesses know less than the truth, and the noisy losses have more in them.
            let exact = self.excess(forecast, 0.0);
            let noise = self.noise(forecast, samples);
            let known = exact.deviation / libm::hypot(exact.deviation, (2.0 * noise).sqrt());
            let blind = Excess { deviation: (known * exact.deviation).max(1e-100), ..exact };
            let noisy = self.excess(forecast, noise);
            weight_gap += weight * (noisy.chance() - blind.chance());
            excess_gap += weight * (noisy.mean_above() - blind.mean_above())
                + weight * exact.chance() * self.luck(samples);
            density += weight * noisy.density();
        }
        // Next to a pile of near-equal losses, a small error in the weight beyond the VaR moves the
        // VaR much further than the density there suggests. `reach` is how far three errors move it.
        let weight_error = side_variance.sqrt();
        let reach =
            forecast_beyond(groups, self.target.size - 3.0 * weight_error) - self.target.var;
        let of_var = ((ERRORS_IN_WIDTH * weight_error + weight_gap.abs()) / density.max(1e-100))
            .max(reach)
            + self.luck(self.at_edge);
        let of_cte = (ERRORS_IN_WIDTH * excess_variance.sqrt() + excess_gap) / self.target.size;
        of_var + of_cte
    }
}

/// The forecast that this much of the weight lies above. The groups are in descending order.
fn forecast_beyond(groups: &[ForecastGroup], weight: f64) -> f64 {
    let mut above = 0.0;
    let reaches = |group: &&ForecastGroup| {
        above += group.weight;
        above >= weight
    };
    groups.iter().find(reaches).map_or(f64::NEG_INFINITY, |group| group.forecast.loss)
}
