//! One whole estimate of one case: its proxies, and then its pilot, its survey and its sample.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tailnest_common::{moments::Moments, polynomial::MAX_FACTORS};
use tailnest_estimate::Simulated;
use tailnest_job::{Auto, Job, Method, Proxy, Standard, ValueToday};

use super::{
    allocation::{self, Brief},
    pilot,
    ranking::Ranking,
    regression,
    summary::SampleDesign,
    survey,
};
use crate::{
    RunError,
    method::{complete, standard, stresses::FinishedCase},
    stage::{Stages, first, to_paths},
};

/// The value today and the regression each take a pass's budget divided by this.
const SMALL_PART: u64 = 10;

/// The most scenarios that a regression is fitted to.
const MOST_FITTED: u64 = 20_000;

/// The VaR's share of the effort at each level. Its interval is usually the wider, so it gets more where
/// both must reach the same precision.
const VAR_SHARE: f64 = 0.12;
const VAR_SHARE_FOR_PRECISION: f64 = 0.5;

/// The work that each case gets.
#[derive(Debug, Clone, Copy)]
pub struct PassSize {
    pub outer: u32,
    pub paths: u64,
}

/// A pass that has valued the book today, if it must, and has every scenario's proxy.
pub struct Begun<'a> {
    job: &'a Job,
    settings: &'a Auto,
    size: PassSize,
    /// The count of paths spent at which this pass must end.
    end: u64,
    pub today: Option<Moments>,
    /// It is empty if the book needs no inner paths, or has only one scenario.
    pub proxies: Vec<f64>,
    terms: Option<usize>,
}

/// A finished pass.
pub struct Pass {
    pub case: FinishedCase,
    /// How it chose its sample and what that gave, if it took one.
    pub sample: Option<(SampleDesign, Vec<Simulated>)>,
}

impl<'a> Begun<'a> {
    pub fn new(job: &'a Job, stages: &mut Stages, size: PassSize) -> Result<Self, RunError> {
        let Method::Auto(settings) = &job.method else { return Err(RunError::Bug) };
        // A case that draws policies may have a smaller budget than a base that does not.
        let budget = job.sampling.samples(size.paths).min(settings.budget);
        let size = PassSize {
            paths: job.sampling.paths(budget),
            outer: size
                .outer
                .min(job.book.stored_scenarios().map_or(u32::MAX, |stored| stored.count)),
        };
        let mut begun = Self {
            job,
            settings,
            size,
            end: stages.paths_spent() + size.paths,
            today: None,
            proxies: Vec::new(),
            terms: None,
        };
        if !job.model.is_nested {
            return Ok(begun);
        }
        stages.sample_with(job.sampling);
        if job.model.value_today != ValueToday::NotNeeded {
            begun.today = Some(stages.value_today(to_paths(budget / SMALL_PART))?);
        }
        (begun.proxies, begun.terms) = match settings.proxy {
            _ if size.outer < 2 => (Vec::new(), None),
            Proxy::Formula => (stages.formula("proxy losses", size.outer)?, None),
            Proxy::Regression => regress(stages, size.outer, budget / SMALL_PART)?,
        };
        Ok(begun)
    }

    pub fn finish(self, stages: &mut Stages) -> Result<Pass, RunError> {
        let Self { job, settings, size: PassSize { outer, paths }, end, today, proxies, terms } =
            self;
        if proxies.is_empty() {
            let inner = if job.model.is_nested { to_paths(stages.samples_until(end)) } else { 0 };
            let outcome = standard::run(job, &Standard { outer, inner }, stages)?;
            return Ok(Pass { case: complete(job, stages, outcome, today), sample: None });
        }
        let mut rng = ChaCha8Rng::seed_from_u64(job.seed);
        rng.set_stream(end ^ stages.lead());
        let ranking = Ranking::new(proxies, stages.weights()?.as_deref());
        let pilot = pilot::run(job, settings, stages, &ranking, paths, &mut rng)?;
        let survey =
            survey::run(job, stages, &ranking, &pilot, stages.samples_until(end), &mut rng)?;

        let brief = Brief {
            budget: stages.samples_until(end),
            var_share: if settings.precision.is_some() {
                VAR_SHARE_FOR_PRECISION
            } else {
                VAR_SHARE
            },
            needs_own_slopes: pilot.needs_own_slopes,
        };
        let chosen = allocation::choose(job, &survey, brief, &mut rng);
        let design = SampleDesign {
            outer,
            terms,
            ranking,
            pilot: pilot.picks.len(),
            survey,
            chosen,
            sampling: stages.sampling(),
            start_of_sample: stages.mark(),
        };
        let scenarios = design.simulate(stages, |_| 0.0)?;
        let outcome = design.summarise(job, stages, &scenarios, today);
        Ok(Pass { case: complete(job, stages, outcome, None), sample: Some((design, scenarios)) })
    }
}

/// Every scenario's proxy, from a polynomial that is fitted on `budget` samples, and its terms.
fn regress(
    stages: &mut Stages,
    outer: u32,
    budget: u64,
) -> Result<(Vec<f64>, Option<usize>), RunError> {
    let width = stages.factor_count()?;
    if !(1..=MAX_FACTORS).contains(&width) {
        return Err(RunError::TooManyFactors(width));
    }
    let fitted = (budget / 2).min(MOST_FITTED).min(outer.into()) as u32;
    let losses =
        stages.moments("regression", first(fitted, to_paths(budget / u64::from(fitted))))?;
    let mut factors = Vec::new();
    stages.factors("regression", fitted, width, |row| factors.extend(row))?;
    let polynomial = regression::fit(
        &factors,
        width,
        &losses.iter().map(|loss| loss.whole().mean).collect::<Vec<_>>(),
    );
    let terms = polynomial.terms.len();
    Ok((stages.polynomial("proxy losses", outer, polynomial)?, Some(terms)))
}
