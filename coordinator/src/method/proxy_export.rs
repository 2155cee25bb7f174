//! Fits the loss as a polynomial in the drivers' moves, and tests that on other scenarios.
//!
//! The proxies that rank a run's scenarios take the model's own states, and are good only near the tail. This one is for
//! people: it takes what they can observe, and must hold everywhere. So it has scenarios of its own.

use std::ops::Range;

use tailnest_common::{
    moments::Halves,
    polynomial::{MOST_DEGREE, Polynomial},
    tilt::Tilt,
};
use tailnest_estimate::{Estimate, Sample, square, with_normal_interval};
use tailnest_job::{Job, Sampling};
use tailnest_report::{
    answer::{Answer, wanted_by},
    proxy::{ErrorsIn, ExportedProxy, ProxyErrors, ProxyMeasure},
};

use super::auto::regression;
use crate::{
    RunError,
    stage::{
        Cases, Checkpoint, Executor, PlannedWork, Preparations, ScenarioWeights, Stages, first,
        to_paths,
    },
};

/// The scenarios that it is fitted to and tested on, and those from which its own VaR is found.
const FITTED: u32 = 12_000;
const TESTED: u32 = 1_000;
const MEASURED: u32 = 200_000;

/// Of a file's scenarios, the last one in so many is kept for the test.
const PART_FOR_TEST: u32 = 3;

/// The terms to choose from. With fifteen drivers that allows every product of three.
const MOST_CANDIDATES: usize = 900;

/// The share of the scenarios that are stretched far out along some direction.
const STRETCHED: f32 = 0.3;

/// The largest error is sought only among scenarios that weigh at least this share of the tail's size.
const RAREST: f64 = 0.1;

/// No case of a run has this family of scenarios.
const FAMILY: u32 = u32::MAX / 2;

/// Some scenarios, each with its drivers' moves.
struct Moved {
    /// A row for each scenario.
    moves: Vec<f64>,
    width: usize,
    weights: Vec<f64>,
}

/// The proxy of a job that has been run. The fit and the test each take up to twice `samples` inner samples.
pub fn export_proxy(
    job: &Job,
    run: &Answer,
    samples: u64,
    executor: &dyn Executor,
) -> Result<ExportedProxy, RunError> {
    let economy = job.book.economy().ok_or(RunError::Bug)?;
    let described = |own| (economy.name_of(own).into(), economy.kind_of(own), economy.unmoved(own));
    let drivers = Vec::from_iter(economy.drivers().into_iter().map(described));
    let cases = Cases { executor, job, preparations: &Preparations::default(), lanes: 1 };
    let stages = &mut Stages::new(cases, job, Checkpoint::default());
    executor.expect(PlannedWork { scenarios: MEASURED, samples: 3 * samples, share: 1.0 });
    let tilt = tilt_for(run, stages)?;
    stages.lean(tilt);
    let sobol = run.auto.as_ref().is_some_and(|own| own.sobol == Some(true));
    stages.sample_with(Sampling { sobol, ..job.sampling });

    let available =
        job.book.stored_scenarios().map_or(MEASURED, |stored| stored.count.min(MEASURED));
    let tested = available - (available / PART_FOR_TEST).min(TESTED)..available;
    let fitted = 0..FITTED.min(tested.start);
    let (scenarios, weights) = Moved::of_first(stages, available, drivers.len())?;
    let today =
        job.model.value_today.sign() * run.value_today.and_then(|own| own.estimate).unwrap_or(0.0);
    let mut losses =
        |name, rows: &Range<u32>| losses_of(job, stages, name, rows.clone(), samples, today);
    let polynomial = scenarios.fit(&losses("fitting", &fitted)?, job.measures.thinnest_tail());
    let proxies =
        Vec::from_iter(scenarios.moves.chunks(scenarios.width).map(|row| polynomial.at(row)));

    let capital = run.capital().and_then(|own| own.var.estimate).unwrap_or(f64::INFINITY);
    let found = losses("testing", &tested)?;
    let errors_in = |is_tail: bool| {
        let rows = (tested.start as usize..)
            .zip(&found)
            .filter(|(row, _)| (proxies[*row] >= capital) == is_tail);
        let errors = rows
            .map(|(row, halves)| (scenarios.weights[row], halves.map(|half| proxies[row] - half)));
        summarise(job, &Vec::from_iter(errors))
    };
    let own = Sample::new(&proxies, weights.weighting(), false)
        .measures(wanted_by(&job.measures), &mut Vec::new());
    let mut proxy = ExportedProxy::new(&job.name, drivers, polynomial);
    proxy.own_funds = run.own_funds.and_then(|own| own.estimate);
    proxy.fitted_to = fitted.len();
    proxy.errors = ProxyErrors { body: errors_in(false), tail: errors_in(true) };
    for (own, of_run) in own.iter().zip(&run.measures) {
        let (var_of_run, cte_of_run) = (of_run.var, of_run.cte);
        proxy.measures.push(ProxyMeasure {
            level: own.level,
            var: own.var,
            cte: own.cte,
            var_of_run,
            cte_of_run,
        });
    }
    Ok(proxy)
}

/// The run's own aims, if it had any, with more scenarios stretched. Scenarios from files cannot be tilted.
fn tilt_for(run: &Answer, stages: &mut Stages) -> Result<Option<Tilt>, RunError> {
    let directions = stages.findings()?.directions.clone();
    let plain = (!directions.is_empty()).then(|| Tilt {
        family: 0,
        directions,
        stretched: 0.0,
        aims: Vec::new(),
    });
    Ok(run.tilt.clone().or(plain).map(|mut tilt| {
        tilt.aims.iter_mut().for_each(|aim| aim.share /= 2.0);
        Tilt { family: FAMILY, stretched: STRETCHED, ..tilt }
    }))
}

/// Two independent estimates of each scenario's loss, with the value `today` counted.
fn losses_of(
    job: &Job,
    stages: &mut Stages,
    name: &str,
    rows: Range<u32>,
    samples: u64,
    today: f64,
) -> Result<Vec<[f64; 2]>, RunError> {
    if !job.model.is_nested {
        let losses = stages.formula(name, rows.end)?.losses;
        return Ok(losses[rows.start as usize..].iter().map(|loss| [loss + today; 2]).collect());
    }
    // Sobol points are most even in powers of two.
    let each = to_paths(1 << (samples / rows.len().max(1) as u64).max(2).ilog2());
    let found = stages.replicated(name, &Vec::from_iter(rows.map(|row| (row as usize, each))))?;
    let halves = |Halves(halves): Halves, luck: f64| halves.map(|half| half.mean + luck + today);
    Ok(found
        .iter()
        .map(|own| halves(own.halves, own.moments().mean - own.halves.whole().mean))
        .collect())
}

impl Moved {
    fn of_first(
        stages: &mut Stages,
        count: u32,
        width: usize,
    ) -> Result<(Self, ScenarioWeights), RunError> {
        let found = stages.drivers(first(count, 0), width)?;
        let weights = match stages.tilt() {
            Some(_) => ScenarioWeights::exact(found.weights),
            None => stages.weights_in_file()?.first(count as usize),
        };
        let rows = 0..count as usize;
        let moves = rows
            .clone()
            .flat_map(|row| found.moves.iter().map(move |column| column[row]))
            .collect();
        let each = Vec::from_iter(rows.map(|row| weights.weighting().at(row)));
        let mean = each.iter().sum::<f64>() / f64::from(count);
        Ok((Self { moves, width, weights: each.iter().map(|own| own / mean).collect() }, weights))
    }

    /// Fits the losses of its first scenarios. They count alike, unless one is far rarer than the `tail`.
    fn fit(&self, losses: &[[f64; 2]], tail: f64) -> Polynomial {
        let count = losses.len();
        let means = Vec::from_iter(losses.iter().map(|[first, second]| first.midpoint(*second)));
        let importance =
            Vec::from_iter(self.weights[..count].iter().map(|weight| weight / (weight + tail)));
        let terms =
            regression::Terms { most_degree: MOST_DEGREE, most_candidates: MOST_CANDIDATES };
        regression::fit(&self.moves[..count * self.width], self.width, &means, &importance, terms)
    }
}

/// Of some weights, each with the proxy's error by either half of the paths.
fn summarise(job: &Job, errors: &[(f64, [f64; 2])]) -> Option<ErrorsIn> {
    let total =
        Some(errors.iter().map(|(weight, _)| weight).sum::<f64>()).filter(|total| *total > 0.0)?;
    let mean = |of: fn([f64; 2]) -> f64| {
        let shares = || errors.iter().map(|(weight, own)| (weight / total, of(*own)));
        let mean: f64 = shares().map(|(share, value)| share * value).sum();
        let variance: f64 = shares().map(|(share, value)| square(share * (value - mean))).sum();
        with_normal_interval(
            mean,
            (errors.len() > 1).then(|| variance.sqrt()),
            job.measures.confidence,
        )
    };
    // The halves' product has no noise in its mean.
    let squares = mean(|[first, second]| first * second);
    let [estimate, lower, upper] =
        [squares.estimate, squares.lower, squares.upper].map(|own| Some(own?.max(0.0).sqrt()));
    let plausible =
        errors.iter().filter(|(weight, _)| *weight >= RAREST * job.measures.thinnest_tail());
    let wholes = plausible.map(|(_, [first, second])| first.midpoint(*second));
    Some(ErrorsIn {
        scenarios: errors.len(),
        mean: mean(|[first, second]| first.midpoint(second)),
        root_mean_square: Estimate { estimate, std_error: None, lower, upper },
        noise: mean(|[first, second]| square(first - second) / 4.0).estimate?.sqrt(),
        largest: wholes.max_by(|a, b| a.abs().total_cmp(&b.abs()))?,
    })
}
