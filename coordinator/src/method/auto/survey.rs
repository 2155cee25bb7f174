//! The survey: a few inner paths for each of many scenarios. It looks for what the proxy has missed,
//! and gives each of those scenarios a forecast of its loss.

use rand::Rng;
use tailnest_common::moments::Moments;
use tailnest_estimate::{FittedLine, Mean, Stratified, Stratum, Weights, square};
use tailnest_job::Job;

use super::{
    calibration::LossForecast,
    outlook::{self, Excess, ForecastGroup, TargetTail, share_out},
    pilot::{self, Pilot},
    ranking::Ranking,
    strata::{Band, Pick},
};
use crate::{
    RunError,
    stage::{Stages, to_paths},
};

/// The survey's share of the samples that are left: the least if the proxy is good, and the most if
/// the tail must be found without it.
const LEAST_SHARE: f64 = 0.1;
const MOST_SHARE: f64 = 0.6;

/// Each scenario gets enough samples to place it within this share of the losses' standard deviation.
const RESOLUTION: f64 = 0.4;

const FEWEST_SAMPLES: f64 = 8.0;

/// The least share and the fewest samples in a standalone case. Its budget is small, and its tail must still rest on
/// enough scenarios.
const LEAST_ALONE: [f64; 2] = [0.15, 4.0];

/// The survey has at least this many times the root of the budget in scenarios.
const FEWEST_PER_ROOT: f64 = 3.5;
const MOST_SCENARIOS: f64 = 1e6;

/// The share of its scenarios that go evenly over the weight, whatever the proxy says.
const EVEN_SHARE: f64 = 0.36;

/// The pilot places the VaR only to within about this share of the tail's scale.
const PILOT_BLUR: f64 = 0.4;

/// A scenario of the survey.
#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    /// Its rank by the proxy.
    pub rank: usize,
    /// The share of all the scenarios that it stands for.
    pub weight: f64,
    /// Its loss by the calibrated proxy.
    pub by_proxy: f64,
    /// Its loss, improved by its paths in the survey.
    pub forecast: LossForecast,
    /// The standard errors by which the upper limit from those paths lies above its usual place.
    pub surprise: f64,
    /// That limit: their mean and two of its standard errors.
    pub upper_limit: f64,
    /// The [luck](crate::estimate::Luck) in those paths.
    pub luck: f64,
}

pub struct Survey {
    pub candidates: Vec<Candidate>,
    /// What each stands for.
    pub strata: Vec<Stratum>,
    /// The samples of each.
    pub samples: u32,
    /// The mean loss by these paths alone.
    pub mean: Mean,
    /// The variance that inner noise gives to that.
    pub noise_in_mean: f64,
    /// The largest standard deviation of an inner sample in any of its scenarios.
    pub largest_std_dev: f64,
}

/// The most scenarios that it can have in a pass of so many `samples`.
pub fn most_scenarios(outer: u32, samples: u64) -> u64 {
    (MOST_SHARE * samples as f64 / FEWEST_SAMPLES).min(MOST_SCENARIOS).min(outer.into()) as u64
}

/// Runs the survey, on a share of `budget` samples.
pub fn run(
    job: &Job,
    stages: &mut Stages,
    ranking: &Ranking,
    pilot: &Pilot,
    budget: u64,
    rng: &mut impl Rng,
) -> Result<Survey, RunError> {
    let targets = TargetTail::all(&pilot.groups, &job.measures);
    let [least_share, fewest] =
        if job.alone.is_some() { LEAST_ALONE } else { [LEAST_SHARE, FEWEST_SAMPLES] };
    let samples_at = |share: f64| samples_each(&pilot.groups, budget as f64, share).max(fewest);
    let at_least_share = samples_at(least_share);
    let most_scenarios = MOST_SCENARIOS.min(ranking.lineup.len() as f64);
    let share = needed_share(&pilot.groups, &targets, at_least_share)
        .min(most_scenarios * at_least_share / budget as f64)
        .clamp(least_share, MOST_SHARE);
    let spent = share * budget as f64;
    let count = (spent / samples_at(share)).min(MOST_SCENARIOS);
    let by_class = if count >= ranking.lineup.len() as f64 {
        vec![ranking.lineup.take_all()]
    } else {
        ranking.draw_by_weight_and_by_count(&bands(pilot, &targets, count), EVEN_SHARE * count, rng)
    };
    let picks = by_class.concat();

    let samples = to_paths(spent as u64 / picks.len() as u64);
    let wanted: Vec<_> =
        picks.iter().map(|pick| (ranking.scenario_at(pick.place), samples)).collect();
    let (found, lucks): (Vec<Moments>, Vec<f64>) = stages
        .losses_of("survey", &wanted)?
        .iter()
        .map(|each| (each.moments(), each.luck.of_all))
        .unzip();
    let largest_std_dev = largest_std_dev(job, ranking, &picks, &found);
    let mut doubted = found.clone();
    let has_rare_payments = stages.has_rare_payments()?;
    if has_rare_payments {
        let payoff = largest_std_dev * f64::from(samples).sqrt();
        for (pick, found) in picks.iter().zip(&mut doubted) {
            allow_for_missed_payoff(found, ranking.proxy_at(pick.place), payoff);
        }
    }
    let groups = pilot::groups(ranking, &by_class, &doubted);
    let candidate = |place: usize| {
        let (forecast, surprise) = groups[place].forecast.updated(doubted[place]);
        Candidate {
            rank: picks[place].place,
            weight: picks[place].weight,
            by_proxy: groups[place].forecast.loss,
            forecast,
            surprise,
            upper_limit: upper_limit(doubted[place]),
            luck: lucks[place],
        }
    };
    let noise_in_mean =
        |(pick, found): (&Pick, &Moments)| square(pick.weight * found.std_error().unwrap_or(0.0));
    Ok(Survey {
        candidates: (0..picks.len()).map(candidate).collect(),
        strata: strata(ranking, &picks, &groups),
        samples,
        mean: mean(ranking, &picks, &found, has_rare_payments),
        noise_in_mean: picks.iter().zip(&found).map(noise_in_mean).sum(),
        largest_std_dev,
    })
}

/// Within a stratum, the calibrated proxy is taken to follow the raw one as it does over all the scenarios.
fn strata(ranking: &Ranking, picks: &[Pick], groups: &[ForecastGroup]) -> Vec<Stratum> {
    let calibrated = || picks.iter().zip(groups.iter().map(|group| group.forecast.loss));
    let points = calibrated().map(|(pick, loss)| (pick.weight, ranking.proxy_at(pick.place), loss));
    let slope = FittedLine::fit(points).slope();
    let stratum = |(pick, loss): (&Pick, f64)| {
        let at_rank = |rank| loss + slope * (ranking.proxy_at(rank) - ranking.proxy_at(pick.place));
        Stratum { weight: pick.weight, proxies: pick.eighths.map(at_rank) }
    };
    calibrated().map(stratum).collect()
}

/// A scenario that is rarer than the tail is one that only the tilt could find. Its paths say that much less of the others'.
/// Those of a far gain say nothing of the tail's.
fn largest_std_dev(job: &Job, ranking: &Ranking, picks: &[Pick], found: &[Moments]) -> f64 {
    let variance = |(pick, found): (&Pick, &Moments)| {
        let ratio = ranking.weight_at(pick.place) * ranking.lineup.len() as f64;
        let is_far_gain = ratio < 0.5 && ranking.is_gain(pick.place);
        let relevance =
            if is_far_gain { 0.0 } else { (ratio / job.measures.thinnest_tail()).min(1.0) };
        found.variance().unwrap_or(0.0) * relevance
    };
    picks.iter().zip(found).map(variance).fold(0.0, f64::max).sqrt()
}

/// Paths that fall clearly short of the proxy may only have missed a rare `payoff`, and then show none of its variance.
/// If they were believed, a scenario of the tail would be sent to the body. So they are given the variance of a payoff
/// that is just common enough to make up the shortfall.
fn allow_for_missed_payoff(found: &mut Moments, proxy: f64, payoff: f64) {
    let shortfall = (proxy - upper_limit(*found)).max(0.0);
    found.squares += found.count as f64 * payoff * shortfall;
}

/// Their mean and two of its standard errors.
fn upper_limit(found: Moments) -> f64 {
    found.mean + 2.0 * found.std_error().unwrap_or(0.0)
}

/// Enough samples to tell a bad scenario from an ordinary one, if that leaves enough scenarios in
/// this share of the budget.
fn samples_each(groups: &[ForecastGroup], budget: f64, share: f64) -> f64 {
    let noise: f64 = groups.iter().map(|group| group.weight * group.forecast.noise).sum();
    let enough = noise / square(RESOLUTION * outlook::spread(groups));
    enough.min(share * budget.sqrt() / FEWEST_PER_ROOT)
}

/// The survey and the sample each add a variance to the CTE that falls as one over their share of the
/// budget. The sum is least when the shares are as the roots of those variances.
fn needed_share(groups: &[ForecastGroup], targets: &[TargetTail], samples_each: f64) -> f64 {
    let share = |target: &TargetTail| {
        let mut of_survey = 0.0;
        let mut of_sample = 0.0;
        for ForecastGroup { weight, forecast, .. } in groups {
            let excess = Excess::of(*forecast, target.var, 0.0);
            of_survey += weight * (excess.variance_above() * samples_each).sqrt();
            of_sample += weight * excess.chance() * forecast.noise.sqrt();
        }
        of_survey / (of_survey + of_sample)
    };
    targets.iter().map(share).fold(0.0, f64::max)
}

/// Shares `count` scenarios among the pilot's strata. The rest after the even share go in equal parts: evenly over
/// those strata, in case the pilot has misplaced the tail, and by Neyman's allocation to where the VaR and the CTE are in doubt.
fn bands(pilot: &Pilot, targets: &[TargetTail], count: f64) -> Vec<Band> {
    let groups = &pilot.groups;
    let mut shares = vec![0.0; pilot.groups.len()];
    share_out(EVEN_SHARE, groups.iter().map(|group| group.weight), &mut shares);
    let variances: [fn(Excess) -> f64; 2] = [Excess::variance_of_side, Excess::variance_above];
    let part = (1.0 - EVEN_SHARE) / 3.0;
    share_out(part, groups.iter().map(|_| 1.0), &mut shares);
    for target in targets {
        for variance in variances {
            let blur = square(PILOT_BLUR * target.scale);
            let need = |group: &ForecastGroup| {
                group.weight * variance(Excess::of(group.forecast, target.var, blur)).sqrt()
            };
            share_out(part / targets.len() as f64, groups.iter().map(need), &mut shares);
        }
    }
    let total: f64 = shares.iter().sum();
    let band =
        |(pick, share): (&Pick, f64)| Band { end: pick.stratum.end, picks: count * share / total };
    pilot.picks.iter().zip(shares).map(band).collect()
}

/// Even the survey can pass over the few scenarios that meet a rare payment, though they have much of the mean. The proxy
/// has seen them all. So with such payments, the survey measures only what the proxy leaves out.
fn mean(ranking: &Ranking, picks: &[Pick], found: &[Moments], has_rare_payments: bool) -> Mean {
    // The survey is its own sample, drawn straight from the outer scenarios.
    let weights = |pick: &Pick| {
        let own = ranking.weight_at(pick.place);
        Weights { own, in_survey: own, in_sample: pick.weight }
    };
    let survey = Stratified { members: picks.iter().map(weights).collect(), total: ranking.total };
    let rest = |(pick, found): (&Pick, &Moments)| {
        found.mean - if has_rare_payments { ranking.proxy_at(pick.place) } else { 0.0 }
    };
    let rest = Vec::from_iter(picks.iter().zip(found).map(rest));
    let rest = survey.mean(&rest, &rest);
    let (of_proxy, variance) = if has_rare_payments { ranking.mean_proxy() } else { (0.0, 0.0) };
    // The two errors come from the same scenarios, so their sum can be as large as this.
    let cross = 2.0 * (variance * rest.survey_variance).sqrt();
    Mean { value: of_proxy + rest.value, ..rest }.with_error(variance + cross)
}
