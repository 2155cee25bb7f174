//! The pilot: a first look at a few scenarios of every rank. It chooses the variance reduction and the
//! size of a draw of policies, and tells the survey how noisy the paths are and how good the proxy is.

use rand::Rng;
use tailnest_common::moments::Moments;
use tailnest_job::{Auto, Job, Sampling};

use super::{
    calibration::calibrate_classes,
    outlook::ForecastGroup,
    ranking::Ranking,
    strata::{Band, Lineup, Pick},
};
use crate::{
    RunError,
    stage::{SamplingTrial, Stages, to_paths},
};

/// The pilot takes this many times the root of the budget: 4% of a million paths.
const PATHS_PER_ROOT: u64 = 40;

/// It never takes more than the budget divided by this.
const LARGEST_PART: u64 = 6;

/// Toward each end the strata stop narrowing at this share of the thinnest tail.
const FINEST: f64 = 0.05;

/// It also tries draws of this many times the usual number of policies.
const WIDER_DRAW: u16 = 4;

/// The pilot has this many times the square root of its paths in scenarios.
const SCENARIOS_PER_ROOT: f64 = 1.25;

/// Sobol points are kept if they cut the noise by this factor. That pays for their own work.
const WORTHWHILE_GAIN: f64 = 1.2;

pub struct Pilot {
    pub picks: Vec<Pick>,
    /// For each pick, what the proxy says of its stratum.
    pub groups: Vec<ForecastGroup>,
    /// If the sample is to take Sobol points: they divide the variance of a half by its samples to this power.
    pub sobol_power: Option<f64>,
}

/// Runs the pilot of a pass of `budget` paths, and sets `stages` to the best way of sampling.
pub fn run(
    job: &Job,
    settings: &Auto,
    stages: &mut Stages,
    ranking: &Ranking,
    budget: u64,
    rng: &mut impl Rng,
) -> Result<Pilot, RunError> {
    let ways = ways_to_try(job, settings);
    let controls = choices(job.sampling.control, settings.chooses_control);
    let tries_sobol = settings.sobol != Some(false);
    let paths = (PATHS_PER_ROOT * budget.isqrt()).min(budget / LARGEST_PART)
        / (ways.len() as u64 + u64::from(tries_sobol));
    let count = SCENARIOS_PER_ROOT * (paths as f64).sqrt();
    let picks =
        ranking.lineup.draw(&bands(&ranking.lineup, job.measures.thinnest_tail(), count), rng);

    let mut trials = Vec::new();
    for way in ways {
        let samples = way.samples(paths / picks.len() as u64);
        let wanted: Vec<_> =
            picks.iter().map(|pick| (ranking.scenario_at(pick.place), to_paths(samples))).collect();
        trials.extend(stages.trials("pilot", &wanted, way, &controls)?);
    }
    let widest_tail = job.measures.levels.iter().map(|level| level.complement().value());
    let importance = importance(&ranking.lineup, &picks, widest_tail.fold(0.0, f64::max));
    let noise = |trial: &SamplingTrial| {
        let weighted = trial.found.iter().zip(&importance);
        let variance: f64 =
            weighted.map(|(own, weight)| weight * own.variance().unwrap_or(0.0)).sum();
        variance * effort(job, trial.sampling)
    };
    let best =
        trials.into_iter().min_by(|a, b| noise(a).total_cmp(&noise(b))).ok_or(RunError::Bug)?;
    stages.sample_with(best.sampling);
    let groups = groups(ranking, std::slice::from_ref(&picks), &best.found);
    let mut sobol_power = None;
    if tries_sobol {
        let scenarios = picks.iter().map(|pick| ranking.scenario_at(pick.place));
        let (gain, power) = try_sobol(stages, scenarios.zip(importance).collect(), paths)?;
        sobol_power = (settings.sobol == Some(true) || gain > WORTHWHILE_GAIN).then_some(power);
    }
    Ok(Pilot { picks, groups, sobol_power })
}

/// Spends so many paths on the most important of some scenarios. Returns the factor by which Sobol points cut their
/// noise, and that as a power of the samples in a half.
fn try_sobol(
    stages: &mut Stages,
    mut scenarios: Vec<(usize, f64)>,
    paths: u64,
) -> Result<(f64, f64), RunError> {
    scenarios.sort_by(|first, second| second.1.total_cmp(&first.1));
    let samples = stages.sampling().samples(paths);
    let half: u64 = 1 << (samples / scenarios.len() as u64).max(2).ilog2();
    scenarios.truncate((samples / (2 * half)).max(1) as usize);
    let wanted = Vec::from_iter(scenarios.iter().map(|(scenario, _)| (*scenario, to_paths(half))));
    let noises = stages.try_sobol("pilot", &wanted)?;
    let [with, without] = [0, 1].map(|kind| {
        noises
            .iter()
            .zip(&scenarios)
            .map(|(own, (_, importance))| importance * own[kind])
            .sum::<f64>()
    });
    let gain = if without > 0.0 { without / with } else { 1.0 };
    Ok((gain, (libm::log(gain) / libm::log(half as f64)).clamp(0.0, 1.0)))
}

/// The ways of sampling that need paths of their own to be judged.
fn ways_to_try(job: &Job, settings: &Auto) -> Vec<Sampling> {
    let usual = job.sampling.policies;
    let draws =
        if settings.chooses_policies { vec![usual, WIDER_DRAW * usual] } else { vec![usual] };
    // A draw's own paths are in pairs unless it is mirrored, which costs twice as much and gains no more.
    let pairings = match settings.chooses_antithetic && usual > 0 {
        true => vec![false],
        false => choices(job.sampling.antithetic, settings.chooses_antithetic),
    };
    let with_draw = |policies| {
        pairings.iter().map(move |antithetic| Sampling {
            antithetic: *antithetic,
            policies,
            ..job.sampling
        })
    };
    draws.into_iter().flat_map(with_draw).collect()
}

/// The work of a sample that is taken in this way, where one path of the job's own kind is 1.
fn effort(job: &Job, way: Sampling) -> f64 {
    let of_draw =
        if way.policies > 0 { job.cost_of(way.draws()).path / job.cost().path } else { 1.0 };
    way.paths(1) as f64 * of_draw
}

/// The values of a setting to try. The job's own comes first, and so wins a tie.
fn choices(given: bool, is_open: bool) -> Vec<bool> {
    if is_open { vec![given, !given] } else { vec![given] }
}

/// Bands for about `count` picks. A third are spread evenly over the weight, and a third each over the log of the distance
/// from the top and from the bottom. A proxy with the wrong sign puts the tail at the bottom.
fn bands(lineup: &Lineup, thinnest_tail: f64, count: f64) -> Vec<Band> {
    let finest = FINEST * thinnest_tail;
    let by_log = |weight: f64| libm::log1p(weight.max(0.0) / finest) / libm::log1p(1.0 / finest);
    let picks_before = |place: usize| {
        let weight = lineup.start_of(place);
        count * (weight + by_log(weight) - by_log(1.0 - weight)) / 3.0
    };
    // Each band is about 2% of its distance from the nearer end, so the picks can be even within it.
    let next = |place: &usize| {
        (*place < lineup.len()).then(|| place + 1 + (*place).min(lineup.len() - place) / 50)
    };
    let edges: Vec<usize> = std::iter::successors(Some(0), next).collect();
    let band = |edges: &[usize]| Band {
        end: edges[1],
        picks: picks_before(edges[1]) - picks_before(edges[0]),
    };
    edges.windows(2).map(band).collect()
}

/// How much each pick's inner noise matters. The tail counts as much again as all the scenarios do.
fn importance(lineup: &Lineup, picks: &[Pick], tail: f64) -> Vec<f64> {
    let importance = |pick: &Pick| {
        let is_in_tail = lineup.start_of(pick.stratum.start) < tail;
        pick.weight * (1.0 + f64::from(is_in_tail) / tail)
    };
    picks.iter().map(importance).collect()
}

/// What the proxy says of each pick's stratum, once it is calibrated to the losses `found`.
pub fn groups(ranking: &Ranking, by_class: &[Vec<Pick>], found: &[Moments]) -> Vec<ForecastGroup> {
    let mut proxies = Vec::new();
    let mut classes = Vec::new();
    for picks in by_class {
        classes.push(proxies.len()..proxies.len() + picks.len());
        proxies.extend(picks.iter().map(|pick| ranking.proxy_at(pick.place)));
    }
    let forecasts = by_class.iter().flatten().zip(calibrate_classes(&proxies, found, &classes));
    forecasts
        .map(|(pick, forecast)| ForecastGroup { weight: pick.weight, count: 1.0, forecast })
        .collect()
}
