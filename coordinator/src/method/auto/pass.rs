//! One whole estimate of one case: its proxies, and then its pilot, its survey and its sample.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tailnest_common::{moments::Moments, tilt::Tilt};
use tailnest_estimate::Simulated;
use tailnest_job::{Auto, Job, Method, Sampling, Standard, ValueToday};

use super::{
    allocation::{self, Brief},
    pilot,
    ranking::Ranking,
    scouting::{self, Scouted},
    summary::SampleDesign,
    survey,
};
use crate::{
    RunError,
    method::{complete, standard, stresses::FinishedCase},
    stage::{ByFormula, Stages, to_paths},
};

/// The value today takes a pass's budget divided by this.
const PART_FOR_TODAY: u64 = 10;

/// The work that each case gets.
#[derive(Debug, Clone, Copy)]
pub struct PassSize {
    pub outer: u32,
    pub paths: u64,
}

/// A pass that has valued the book today, if it must, and has sent out its scouts.
pub struct Begun<'a> {
    job: &'a Job,
    settings: &'a Auto,
    size: PassSize,
    /// The count of paths spent at which this pass must end.
    end: u64,
    pub today: Option<Moments>,
    pub scouted: Scouted,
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
            scouted: Scouted::default(),
        };
        stages.lean(None);
        if job.model.value_today != ValueToday::NotNeeded {
            // Its batches are so large that Sobol points cannot lose.
            stages.sample_with(Sampling { sobol: settings.sobol != Some(false), ..job.sampling });
            begun.today = Some(stages.value_today(to_paths(budget / PART_FOR_TODAY))?);
        }
        stages.sample_with(job.sampling);
        if size.outer > 1 {
            begun.scouted = scouting::run(job, settings, stages, size.outer, budget)?;
        }
        Ok(begun)
    }

    /// Whether it ranks its scenarios and samples them. If not, it has exact losses or only one scenario.
    pub fn takes_sample(&self) -> bool {
        self.job.model.is_nested && self.size.outer > 1
    }

    pub fn outer(&self) -> u32 {
        self.size.outer
    }

    /// If it is tilted, has it draw scenarios whose errors owe nothing to any other case's.
    pub fn take_own_scenarios(&mut self) {
        if let Some(tilt) = &mut self.scouted.tilt {
            tilt.family = u32::MAX - u32::from(self.job.case);
        }
    }

    /// Every scenario's proxy under a tilt, which later stages then draw from.
    pub fn proxies(&self, stages: &mut Stages, tilt: Option<Tilt>) -> Result<ByFormula, RunError> {
        stages.lean(tilt);
        stages.proxies("proxy losses", self.size.outer, self.scouted.polynomial.as_ref(), false)
    }

    /// Runs on scenarios from its own tilt.
    pub fn finish(self, stages: &mut Stages) -> Result<Pass, RunError> {
        let Self { job, settings, size: PassSize { outer, paths }, end, today, .. } = self;
        if !self.takes_sample() {
            stages.lean(self.scouted.tilt);
            let inner = if job.model.is_nested { to_paths(stages.samples_until(end)) } else { 0 };
            let outcome = standard::run(job, &Standard { outer, inner }, stages)?;
            return Ok(Pass { case: complete(job, stages, outcome, today)?, sample: None });
        }
        let ByFormula { losses, weights, .. } = self.proxies(stages, self.scouted.tilt.clone())?;
        let mut rng = ChaCha8Rng::seed_from_u64(job.seed);
        rng.set_stream(end ^ stages.lead());
        let ranking = Ranking::new(losses, weights.weighting());
        let pilot = pilot::run(job, settings, stages, &ranking, paths, &mut rng)?;
        let survey =
            survey::run(job, stages, &ranking, &pilot, stages.samples_until(end), &mut rng)?;

        let brief = Brief {
            budget: stages.samples_until(end),
            has_rare_payments: stages.has_rare_payments()?,
            sobol_power: pilot.sobol_power,
        };
        stages.use_sobol(pilot.sobol_power.is_some());
        let chosen = allocation::choose(job, &survey, brief, &mut rng);
        let design = SampleDesign {
            outer,
            scouted: self.scouted,
            weights,
            ranking,
            pilot: pilot.picks.len(),
            survey,
            chosen,
            sampling: stages.sampling(),
            start_of_sample: stages.mark(),
        };
        let scenarios = design.simulate(stages, |_| 0.0)?;
        let outcome = design.summarise(job, stages, &scenarios, today)?;
        Ok(Pass { case: complete(job, stages, outcome, None)?, sample: Some((design, scenarios)) })
    }
}
