//! Standard nested simulation: the same number of inner paths for every scenario.

use tailnest_common::{
    moments::{CoHalves, Halves, Moments},
    text::grouped,
};
use tailnest_estimate::{BiasBound, Counted, Estimate, Jackknife, Sample, Tail, Weighting};
use tailnest_job::{Job, Standard};
use tailnest_report::answer::{Answer, Exceedance, LossTable, Outcome, wanted_by};

use crate::{
    RunError,
    memory::numbers,
    stage::{ByFormula, FoundLoss, Stages, first},
};

pub fn run(job: &Job, settings: &Standard, stages: &mut Stages) -> Result<Outcome, RunError> {
    let Standard { outer, inner } = *settings;
    let mut scenarios = Vec::new();
    let mut lucks = Vec::new();
    if job.model.is_nested && job.model.shape.is_linear() {
        scenarios = stages.moments("nested simulation", first(outer, inner))?;
    } else if job.model.is_nested {
        let found = stages.shaped_losses("nested simulation", first(outer, inner))?;
        (scenarios, lucks) =
            found.iter().map(|found| (by_own_paths(found), found.luck.of_all)).unzip();
    }
    let (losses, weights) = match job.model.is_nested {
        true => (
            scenarios.iter().map(|scenario| scenario.whole().mean).collect(),
            stages.weights_in_file()?,
        ),
        false => {
            let ByFormula { losses, weights, .. } = stages.formula("outer scenarios", outer)?;
            (losses, weights)
        }
    };
    let weights = weights.weighting();

    let mut answer = Answer::for_job(job, stages.work(outer));
    let sorted = tailnest_estimate::sorted(losses.clone());
    let tail = Tail::whole(&sorted);
    (answer.mean, answer.measures) = match weights {
        Weighting::Equal => (
            tailnest_estimate::mean(&losses, job.measures.confidence),
            tail.measures(wanted_by(&job.measures), &mut answer.warnings),
        ),
        _ => {
            let sample = Sample::new(&losses, weights, false);
            (
                sample.mean(job.measures.confidence),
                sample.measures(wanted_by(&job.measures), &mut answer.warnings),
            )
        }
    };

    let counted = Counted {
        losses: &losses,
        count: losses.len(),
        weights,
        lucks: &lucks,
        error_today: stages.today().map_or(0.0, |today| today.variance().sqrt()),
        confidence: job.measures.confidence,
    };
    add_exceedances(job, &counted, &scenarios, f64::NEG_INFINITY, &mut answer);
    if !lucks.is_empty() {
        allow_for_luck(job, &counted, &mut answer);
    }

    let mut table = LossTable::default().with("loss", losses);
    if job.model.is_nested {
        let cure = |paths| format!("Raise method.inner to {}.", grouped(job.sampling.paths(paths)));
        Jackknife::annotate(
            Jackknife::new(&scenarios, tail).map(|jackknife| jackknife.weighted(weights)),
            job.sampling.paths(1),
            &mut answer.measures,
            &mut answer.warnings,
            cure,
        );
        let errors =
            scenarios.iter().map(|scenario| scenario.whole().std_error().unwrap_or(f64::NAN));
        table = table.with("std_error", errors.collect());
    }
    if !lucks.is_empty() {
        table = table.with("luck", lucks);
    }
    Ok(Outcome::new(answer, table.with_weights(weights)))
}

/// A scenario's halves, moved up to its loss by all its paths.
fn by_own_paths(found: &FoundLoss) -> Halves {
    Halves(found.halves.0.map(|half| Moments { mean: half.mean + found.luck.of_all, ..half }))
}

/// Lowers the lower end of each interval by what its figure loses once the luck is taken out of every loss.
fn allow_for_luck(job: &Job, counted: &Counted, answer: &mut Answer) {
    let unlucky =
        Vec::from_iter(counted.losses.iter().zip(counted.lucks).map(|(loss, luck)| loss - luck));
    let sample = Sample::new(&unlucky, counted.weights, false);
    let in_tail = |var: f64| {
        let weight = |place: &usize| counted.weights.at(*place);
        let places = (0..unlucky.len()).filter(move |place| counted.losses[*place] >= var);
        places.clone().map(|place| weight(&place) * counted.lucks[place]).sum::<f64>()
            / places.map(|place| weight(&place)).sum::<f64>()
    };
    let lower = |figure: &mut Estimate, gap: f64| figure.lower = figure.lower.map(|end| end - gap);
    lower(&mut answer.mean, in_tail(f64::NEG_INFINITY));
    for measure in &mut answer.measures {
        let var = measure.var.estimate.unwrap_or(f64::NEG_INFINITY);
        let without =
            sample.measure(measure.level, wanted_by(&job.measures)).var.estimate.unwrap_or(var);
        // The losses without their luck are noisier, so a tail chosen by them would be biased upward.
        // The CTE's bound is therefore the mean luck over the original tail.
        let bound = BiasBound { var: (var - without).max(in_tail(var)), cte: in_tail(var) };
        lower(&mut measure.var, bound.var);
        lower(&mut measure.cte, bound.cte);
        measure.bias_bound = Some(bound);
    }
}

/// Adds the chance of passing each threshold. None can be given for one below `lowest`.
pub fn add_exceedances(
    job: &Job,
    counted: &Counted,
    scenarios: &[Halves],
    lowest: f64,
    answer: &mut Answer,
) {
    let thresholds = &job.measures.thresholds;
    if thresholds.is_empty() {
        return;
    }
    for (threshold, (found, doubt)) in
        thresholds.iter().copied().zip(counted.chances_above(thresholds, scenarios))
    {
        let probability = if threshold >= lowest { found } else { Estimate::default() };
        answer.warnings.extend(doubt.filter(|_| threshold >= lowest));
        answer.exceedances.push(Exceedance { threshold, probability });
    }
}

pub fn memory(job: &Job, settings: &Standard) -> u64 {
    let of_scenario = match (job.model.is_nested, job.tracks_leakage()) {
        (false, _) => numbers(2),
        _ if !job.model.shape.is_linear() => {
            (size_of::<FoundLoss>() + size_of::<Halves>()) as u64 + numbers(4)
        }
        (true, true) => (size_of::<CoHalves>() + size_of::<Halves>()) as u64 + numbers(2),
        (true, false) => size_of::<Halves>() as u64 + numbers(4),
    };
    let segments = job.model.segments.len() as u64;
    let of_scenario = of_scenario + numbers(2 * job.model.drivers.len() as u64);
    u64::from(settings.outer) * (of_scenario + if segments > 0 { numbers(segments + 1) } else { 0 })
}
