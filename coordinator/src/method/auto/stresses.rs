//! A base and its stresses under the automatic method.
//!
//! The base runs as it would alone. A stress then gets the base's own sample, with the same inner paths, so that most
//! of the error of its change cancels. But that sample is sparse away from the base's tail. So each stress first has
//! scouts and a proxy of its own. If those show that its tail is elsewhere, there is little to cancel, and it gets its
//! own tilt and its own sample.

use rayon::prelude::*;
use tailnest_common::{
    level::Level,
    moments::{CoMoments, Moments},
};
use tailnest_estimate::{
    CaseLosses, ChangeByProxy, Contribution, Estimate, Measure, Simulated, square,
};
use tailnest_job::Job;
use tailnest_report::answer::{Answer, LossTable, Outcome};

use super::{
    aim::edge_of,
    pass::{Begun, Pass, PassSize},
    summary::SampleDesign,
};
use crate::{
    RunError,
    method::{
        complete,
        stresses::{
            Compared, FinishedCase, beside_base, change_between, change_by_rows, change_on,
            with_stresses,
        },
    },
    stage::{ByFormula, Stages},
};

/// A stress shares the base's sample if its change is foreseen to have at most this many times the variance of one
/// figure. Two samples would give about twice that variance.
const MOST_VARIANCE: f64 = 1.5;

/// The proxies are compared in about this many scenarios.
const MOST_COMPARED: usize = 400_000;

/// Runs one pass of a base and of each of its stresses.
pub fn run<'a>(job: &'a Job, stages: &mut Stages<'a>, size: PassSize) -> Result<Outcome, RunError> {
    let run_base = |stages: &mut Stages| Begun::new(job, stages, size)?.finish(stages);
    let begin = |stress: &'a Job, stages: &mut Stages| Begun::new(stress, stages, size);
    let finish = |stress: &Job, stages: &mut Stages, begun: Begun, base: &Pass| match (
        &base.sample,
        proxies_if_served(job, stress, stages, &begun, base)?,
    ) {
        (Some(sample), Some(proxies)) => {
            on_same_sample(stress, stages, begun.today, &proxies, &base.case, sample)
        }
        _ => on_own_sample(stress, stages, begun, base),
    };
    let (base, compared) = beside_base(job, stages, run_base, begin, finish)?;
    Ok(with_stresses(job, base.case.outcome, compared))
}

/// A stress's proxies in the base's scenarios, if the base's sample would serve it.
fn proxies_if_served(
    job: &Job,
    stress: &Job,
    stages: &mut Stages,
    begun: &Begun,
    base: &Pass,
) -> Result<Option<Vec<f64>>, RunError> {
    let Some((design, scenarios)) = &base.sample else { return Ok(None) };
    let answer = &base.case.outcome.answer;
    let thinnest = answer.measures.iter().max_by_key(|measure| measure.level);
    let more_blind = (begun.scouted.blind_part - design.scouted.blind_part).abs();
    let is_blind =
        thinnest.and_then(|own| own.cte.std_error).is_some_and(|error| more_blind > error);
    let has_file = [job, stress].map(|case| case.book.stored_scenarios().is_some());
    let is_like = stress.sampling == job.sampling
        && begun.takes_sample()
        && begun.outer() == design.outer
        && has_file[0] == has_file[1];
    if is_blind || !is_like {
        return Ok(None);
    }
    let ByFormula { losses, weights, .. } = begun.proxies(stages, design.scouted.tilt.clone())?;
    Ok((weights == design.weights && serves(design, scenarios, answer, &losses)).then_some(losses))
}

fn on_same_sample(
    job: &Job,
    stages: &mut Stages,
    today: Option<Moments>,
    proxies: &[f64],
    base: &FinishedCase,
    (design, of_base): &(SampleDesign, Vec<Simulated>),
) -> Result<Compared, RunError> {
    stages.follow(design.start_of_sample);
    stages.sample_with(design.sampling);
    let ranking = &design.ranking;
    let shift = |rank: usize| proxies[ranking.scenario_at(rank)] - ranking.proxy_at(rank);
    let scenarios = design.simulate(stages, shift)?;
    // Looking up the shifts is the slow part. They are added in order, so the threads change no bit.
    let ranks = (0..ranking.lineup.len()).into_par_iter();
    let weighted: Vec<f64> = ranks.map(|rank| ranking.weight_at(rank) * shift(rank)).collect();
    let foreseen = ChangeByProxy {
        in_sample: design.chosen.iter().map(|chosen| shift(chosen.candidate.rank)).collect(),
        mean: weighted.into_iter().sum(),
    };
    let mut answer = design.measure(job, stages, &scenarios, today, None)?;
    answer.warnings.extend(design.doubt_stressed_tail(proxies));
    let mut stressed = complete(job, stages, Outcome::new(answer, LossTable::default()), None)?;

    let [before, after] = [of_base, &scenarios].map(|scenarios| SampleColumns::of(scenarios));
    let change = change_on(
        job,
        &design.weights(),
        [before.losses(), after.losses()],
        &before.by_proxy,
        Some(&foreseen),
        [base, &stressed],
    );

    // The change is known far better than the stress's own figure, so that is taken to be the base's plus it.
    let answer = &mut stressed.outcome.answer;
    let of_base = &base.outcome.answer;
    let floor = job.model.shape.floor.unwrap_or(f64::NEG_INFINITY);
    let sum = |base: Estimate, change: Estimate| base.plus(change).at_least(floor).estimate;
    answer.mean = of_base.mean.plus(change.mean).at_least(floor);
    for ((own, base), change) in
        answer.measures.iter_mut().zip(&of_base.measures).zip(&change.measures)
    {
        let [var, cte] = [
            own.var.moved_to(sum(base.var, change.var)),
            own.cte.moved_to(sum(base.cte, change.cte)),
        ];
        share_among_parts(var.change_from(own.var), own, |part| &mut part.var);
        share_among_parts(cte.change_from(own.cte), own, |part| &mut part.cte);
        (own.var, own.cte) = (var, cte);
    }
    Ok(stressed.compared_with(base, change))
}

/// One case's sample, with a value in each column for each scenario.
struct SampleColumns {
    values: Vec<f64>,
    noises: Vec<f64>,
    lucks: Vec<f64>,
    by_proxy: Vec<f64>,
}

impl SampleColumns {
    fn of(scenarios: &[Simulated]) -> Self {
        let column = |of: fn(&Simulated) -> f64| scenarios.iter().map(of).collect();
        Self {
            values: column(Simulated::loss),
            noises: column(Simulated::noise),
            lucks: column(|each| each.luck.of_all),
            by_proxy: column(|each| each.by_proxy),
        }
    }

    fn losses(&self) -> CaseLosses<'_> {
        CaseLosses { values: &self.values, noises: &self.noises, lucks: &self.lucks }
    }
}

/// Adds an amount to the parts of a figure in proportion to their errors, so that they still add up to it.
fn share_among_parts(
    amount: Option<f64>,
    measure: &mut Measure,
    pick: fn(&mut Contribution) -> &mut Estimate,
) {
    let total: f64 = measure.contributions.iter_mut().filter_map(|part| pick(part).std_error).sum();
    for part in measure.contributions.iter_mut().map(pick).filter(|_| total > 0.0) {
        let moved = part
            .estimate
            .zip(part.std_error)
            .map(|(own, error)| own + amount.unwrap_or(0.0) * error / total);
        *part = part.moved_to(moved);
    }
}

fn on_own_sample(
    job: &Job,
    stages: &mut Stages,
    mut begun: Begun,
    base: &Pass,
) -> Result<Compared, RunError> {
    if base.sample.is_some() || begun.takes_sample() {
        stages.go_apart();
    }
    let of_base = &base.case.outcome.answer.tilt;
    let shares_rows = base.sample.is_none() && !begun.takes_sample();
    match &mut begun.scouted.tilt {
        // Exact losses are paired row by row, where the base's tilt looks in the same directions.
        Some(own)
            if shares_rows
                && of_base.as_ref().is_some_and(|base| base.directions == own.directions) =>
        {
            begun.scouted.tilt = of_base.clone();
        }
        _ => begun.take_own_scenarios(),
    }
    let stressed = begun.finish(stages)?;
    let cases = [&base.case, &stressed.case];
    let change = match (of_base, &stressed.case.outcome.answer.tilt) {
        (base, own) if shares_rows && base == own => change_by_rows(job, cases),
        (None, None) => change_between(cases, least_correlation(job, [base, &stressed])),
        (_, Some(_)) => change_between(cases, 0.0),
        // Its plain scenarios have the random numbers of the base's tilted ones.
        (Some(_), None) => change_between(cases, -1.0),
    };
    Ok(stressed.case.compared_with(&base.case, change))
}

/// Two samples from the same scenarios share those scenarios' errors. That can only help the change, unless what
/// is bad for one case is good for the other.
fn least_correlation(job: &Job, passes: [&Pass; 2]) -> f64 {
    let losses = passes.map(|pass| match &pass.sample {
        Some((design, _)) => design.ranking.proxies(),
        None => pass.case.outcome.losses.column("loss").unwrap_or_default(),
    });
    let count = losses[0].len().min(losses[1].len()).min(MOST_COMPARED);
    let correlation = |edges: [f64; 2]| {
        let pairs = (0..count)
            .map(|place| (losses[0][place].max(edges[0]), losses[1][place].max(edges[1])));
        CoMoments::of(pairs).correlation().unwrap_or(0.0)
    };
    let edges = |level: &Level| {
        losses.map(|losses| {
            edge_of(losses[..count].iter().map(|loss| (1.0, *loss)), level.complement().value())
        })
    };
    job.measures
        .levels
        .iter()
        .map(edges)
        .chain([[f64::NEG_INFINITY; 2]])
        .map(correlation)
        .fold(0.0, f64::min)
}

/// A scenario that stands for its neighbours in the base's ranking.
struct ComparedScenario {
    weight: f64,
    /// Under the base, and under the stress.
    proxies: [f64; 2],
    /// Of the nearest scenario in the base's sample: the weight that it stands for, and the variance of its loss.
    weight_in_sample: f64,
    noise: f64,
}

/// Whether the base's sample would serve a stress with these proxies, at every level.
fn serves(design: &SampleDesign, scenarios: &[Simulated], base: &Answer, proxies: &[f64]) -> bool {
    let ranking = &design.ranking;
    let mut sample = Vec::from_iter(
        design
            .chosen
            .iter()
            .zip(scenarios)
            .map(|(chosen, found)| (chosen.candidate.rank, chosen.weight, found.noise())),
    );
    sample.sort_by_key(|(rank, ..)| *rank);
    let count = ranking.lineup.len();
    let stride = ranking.lineup.len().div_ceil(MOST_COMPARED);
    let compared = |rank: usize| {
        let (_, weight_in_sample, noise) =
            sample[sample.partition_point(|(own, ..)| *own < rank).min(sample.len() - 1)];
        let proxies = [ranking.proxy_at(rank), proxies[ranking.scenario_at(rank)]];
        ComparedScenario {
            weight: ranking.weight_at(rank) * stride as f64,
            proxies,
            weight_in_sample,
            noise,
        }
    };
    let compared: Vec<_> = (0..count).into_par_iter().step_by(stride).map(compared).collect();
    base.measures.iter().all(|measure| {
        measure.cte.std_error.is_none_or(|error| is_precise(&compared, measure.level, error))
    })
}

/// Whether the change in the CTE is foreseen to be precise, beside the base's own standard `error`.
fn is_precise(compared: &[ComparedScenario], level: Level, error: f64) -> bool {
    let size = level.complement().value();
    let edge =
        |side: usize| edge_of(compared.iter().map(|each| (each.weight, each.proxies[side])), size);
    let edges: [f64; 2] = rayon::join(|| edge(0), || edge(1)).into();
    let excesses =
        |each: &ComparedScenario| [0, 1].map(|side| (each.proxies[side] - edges[side]).max(0.0));
    let mut variance = 0.0;
    let mut totals = [0.0; 2];
    for [each, next] in compared.array_windows() {
        let [base, stressed] = excesses(each);
        let [next_base, next_stressed] = excesses(next);
        // Neighbours' differences show what varies within a stratum. Each of the two is as likely as its own weight.
        let in_stratum = square(stressed - base - (next_stressed - next_base)) / 2.0;
        let both = 2.0 * next.weight / (each.weight + next.weight).max(f64::MIN_POSITIVE);
        // Noise cancels unless only one tail has the scenario.
        let noise = if stressed > 0.0 && base == 0.0 { each.noise } else { 0.0 };
        variance +=
            each.weight * each.weight_in_sample * (both * in_stratum + noise) / square(size);
        totals = [totals[0] + each.weight * base, totals[1] + each.weight * stressed];
    }
    let scale = if totals[0] > 0.0 { (totals[1] / totals[0]).max(1.0) } else { 1.0 };
    variance <= MOST_VARIANCE * square(scale * error)
}
