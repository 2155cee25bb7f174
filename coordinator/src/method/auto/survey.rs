//! The survey: a few inner paths for each of many scenarios. It looks for what the proxy has missed,
//! and gives each of those scenarios a forecast of its loss.

use rand::Rng;
use tailnest_common::moments::Moments;
use tailnest_estimate::{Mean, Stratified, Weights, square};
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

/// The survey has at least this many times the root of the budget in scenarios.
const FEWEST_PER_ROOT: f64 = 3.5;
const MOST_SCENARIOS: f64 = 1e6;

/// The shares of its scenarios that go, whatever the proxy says, evenly over the weight and evenly over
/// the pilot's strata. The rest go where the VaR and the CTE are in doubt.
const EVEN_SHARE: f64 = 0.36;
const PILOT_SHARE: f64 = 0.12;
const VAR_SHARE: f64 = 0.1;
const CTE_SHARE: f64 = 0.42;

/// The pilot places the VaR only to within about this share of the tail's scale.
const PILOT_BLUR: f64 = 0.4;

/// A scenario that lies this many standard errors above its forecast is one that the proxy has misjudged,
/// and its own paths are believed instead. One as far below is not: if that were chance, a scenario of
/// the tail would be sent to the body, and might stand there for a great many.
const MISJUDGED: f64 = 4.0;

/// A scenario of the survey.
#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    /// Its rank by the proxy.
    pub rank: usize,
    /// The share of all the scenarios that it stands for.
    pub weight: f64,
    /// Its loss by the calibrated proxy.
    pub by_proxy: f64,
    /// The same, improved by its paths in the survey.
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
    /// The samples of each.
    pub samples: u32,
    /// The mean loss by these paths alone.
    pub mean: Mean,
    /// The variance that inner noise gives to that.
    pub noise_in_mean: f64,
    /// The largest standard deviation of an inner sample in any of its scenarios.
    pub largest_std_dev: f64,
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
    let at_least_share = samples_each(&pilot.groups, budget as f64, LEAST_SHARE);
    let most_scenarios = MOST_SCENARIOS.min(ranking.lineup.len() as f64);
    let share = needed_share(&pilot.groups, &targets, at_least_share)
        .min(most_scenarios * at_least_share / budget as f64)
        .clamp(LEAST_SHARE, MOST_SHARE);
    let spent = share * budget as f64;
    let count = (spent / samples_each(&pilot.groups, budget as f64, share)).min(MOST_SCENARIOS);
    let picks = if count >= ranking.lineup.len() as f64 {
        ranking.lineup.take_all()
    } else {
        ranking.lineup.draw(&bands(pilot, &targets, count), rng)
    };

    let samples = to_paths(spent as u64 / picks.len() as u64);
    let wanted: Vec<_> =
        picks.iter().map(|pick| (ranking.scenario_at(pick.place), samples)).collect();
    let (found, lucks): (Vec<Moments>, Vec<f64>) = stages
        .losses_of("survey", &wanted)?
        .iter()
        .map(|each| (each.moments(), each.luck.of_all))
        .unzip();
    let groups = pilot::groups(ranking, &picks, &found);
    let candidate = |((pick, group), (found, luck)): ((&Pick, &ForecastGroup), (&Moments, f64))| {
        let (forecast, surprise) = update(group.forecast, *found);
        let by_proxy = group.forecast.loss;
        let upper_limit = found.mean + 2.0 * found.std_error().unwrap_or(0.0);
        Candidate {
            rank: pick.place,
            weight: pick.weight,
            by_proxy,
            forecast,
            surprise,
            upper_limit,
            luck,
        }
    };
    let noise_in_mean =
        |(pick, found): (&Pick, &Moments)| square(pick.weight * found.std_error().unwrap_or(0.0));
    let variances = found.iter().filter_map(|each| each.variance());
    Ok(Survey {
        candidates: picks.iter().zip(&groups).zip(found.iter().zip(lucks)).map(candidate).collect(),
        samples,
        mean: mean(ranking, &picks, &found),
        noise_in_mean: picks.iter().zip(&found).map(noise_in_mean).sum(),
        largest_std_dev: variances.fold(0.0, f64::max).sqrt(),
    })
}

/// Enough samples to tell a bad scenario from an ordinary one, if that leaves enough scenarios in
/// this share of the budget.
fn samples_each(groups: &[ForecastGroup], budget: f64, share: f64) -> f64 {
    let noise: f64 = groups.iter().map(|group| group.weight * group.forecast.noise).sum();
    let enough = noise / square(RESOLUTION * outlook::spread(groups));
    enough.min(share * budget.sqrt() / FEWEST_PER_ROOT).max(FEWEST_SAMPLES)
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

/// Shares `count` scenarios among the pilot's strata, by Neyman's allocation and a defensive part.
fn bands(pilot: &Pilot, targets: &[TargetTail], count: f64) -> Vec<Band> {
    let groups = &pilot.groups;
    let mut shares = vec![0.0; pilot.groups.len()];
    share_out(EVEN_SHARE, groups.iter().map(|group| group.weight), &mut shares);
    share_out(PILOT_SHARE, groups.iter().map(|_| 1.0), &mut shares);
    let of_var: fn(Excess) -> f64 = Excess::variance_of_side;
    let needs = [(VAR_SHARE, of_var), (CTE_SHARE, Excess::variance_above)];
    for target in targets {
        for (share, variance) in needs {
            let need = |group: &ForecastGroup| {
                let blur = square(PILOT_BLUR * target.scale);
                group.weight * variance(Excess::of(group.forecast, target.var, blur)).sqrt()
            };
            share_out(share / targets.len() as f64, groups.iter().map(need), &mut shares);
        }
    }
    let total: f64 = shares.iter().sum();
    let band =
        |(pick, share): (&Pick, f64)| Band { end: pick.stratum.end, picks: count * share / total };
    pilot.picks.iter().zip(shares).map(band).collect()
}

/// A scenario's forecast once its own paths are seen, and the surprise that is left.
fn update(prior: LossForecast, found: Moments) -> (LossForecast, f64) {
    let own_noise = found.variance().unwrap_or(0.0);
    // The variance of its mean: as its neighbours have it, and with a rare payoff that it may have met.
    let [usual, own] =
        [prior.noise, own_noise.max(prior.noise)].map(|noise| noise / found.count as f64);
    let departure = found.mean - prior.loss;
    let is_misjudged = usual == 0.0 || departure > MISJUDGED * (prior.variance + own).sqrt();
    let trust = if is_misjudged { 1.0 } else { prior.variance / (prior.variance + usual) };
    let forecast = LossForecast {
        loss: prior.loss + trust * departure,
        variance: trust * own,
        noise: prior.noise.midpoint(own_noise),
    };
    // Noise far above its neighbours' is a surprise too. It may be all that shows of a blind spot.
    let excess = departure + 2.0 * (own.sqrt() - usual.sqrt());
    (
        forecast,
        if is_misjudged { 0.0 } else { (1.0 - trust) * excess / (prior.variance + usual).sqrt() },
    )
}

fn mean(ranking: &Ranking, picks: &[Pick], found: &[Moments]) -> Mean {
    // The survey is its own sample, drawn straight from the outer scenarios.
    let weights = |pick: &Pick| {
        let own = ranking.weight_at(pick.place);
        Weights { own, in_survey: own, in_sample: pick.weight }
    };
    let losses: Vec<f64> = found.iter().map(|each| each.mean).collect();
    Stratified(picks.iter().map(weights).collect()).mean(&losses, &losses)
}
