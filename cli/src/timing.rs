//! How long a job will take, from short trials of its own model.

use std::time::Instant;

use rayon::ThreadPoolBuilder;
use tailnest_common::{
    address::{PIECE_PATHS, Purpose},
    inputs::Inputs,
    shard::{Draws, MAX_VALUES, Part, Shard, Span, Task},
};
use tailnest_coordinator::{Foreseen, rehearse};
use tailnest_engine::{ComputeError, Engine, Resources};
use tailnest_job::{Auto, Book, Job, Method, ROW, Sampling};

use crate::failure::Failure;

/// A trial grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.03;

/// A book whose smallest trial has more steps than this is tried on a part of its policies.
const TRIAL_STEPS: f64 = 3e7;

/// The samples that `auto` typically gives to a scenario in one stage.
const SAMPLES_UNDER_AUTO: u32 = 64;

/// A *rehearsal* is a small first pass of `auto`, whose intervals show how much work a precision will take. Its inner
/// samples are halved until they take no longer than this, or than its scenarios do. They are cut no further, because
/// a rehearsal that is much smaller than the real first pass overestimates the work.
const REHEARSAL_SECONDS: f64 = 4.0;

/// A rehearsal that would take longer than this in all is skipped, so that `check` answers in about ten seconds.
const LONGEST_REHEARSAL_SECONDS: f64 = 8.0;

/// The halving stops at this many inner samples.
const FEWEST_REHEARSAL_SAMPLES: u64 = 2000;

/// Without a rehearsal, a precision is taken to need a second pass of this many times the first.
const GUESSED_GROWTH: u64 = 10;

/// What a run is expected to take.
pub struct Forecast {
    pub seconds: f64,
    pub outer: u32,
    pub paths: u64,
    /// Whether the work for a precision is only guessed.
    pub is_guess: bool,
}

/// The seconds that one core takes for an outer scenario, an inner sample, and a sample of the value today.
#[derive(Clone, Copy)]
struct Speed {
    scenario: f64,
    sample: f64,
    sample_today: f64,
}

pub fn forecast(job: &Job, resources: Resources, threads: usize) -> Result<Forecast, Failure> {
    let pool =
        |threads| ThreadPoolBuilder::new().num_threads(threads).build().map_err(Failure::run);
    let one = pool(1)?;
    let all = pool(threads)?;
    let inputs = resources.inputs.clone();
    let started = Instant::now();
    let engine = all.install(|| warmed_engine(job, resources)).map_err(Failure::run)?;
    let trials = Stopwatch { job, engine: &engine };
    let set_up = started.elapsed().as_secs_f64();
    let speed_of = |sampling| one.install(|| trials.speed(sampling)).map_err(Failure::run);
    let speed = speed_of(job.sampling)?;

    let mut outer = job.method.outer();
    let mut samples = job.method.budget();
    let mut is_guess = false;
    let mut seconds = speed.of(outer, samples) + speed.sample_today * f64::from(job.sampling.today);
    if let Method::Auto(settings @ Auto { precision: Some(_), .. }) = &job.method {
        let foreseen = all.install(|| trials.rehearse(settings, speed, threads, &*inputs));
        is_guess = foreseen.is_none();
        let guessed =
            [1, GUESSED_GROWTH].map(|times| (times * settings.first_pass).min(settings.budget));
        let Foreseen { passes, sampling } =
            foreseen.unwrap_or(Foreseen { passes: guessed.into(), sampling: job.sampling });
        let speed = if sampling == job.sampling { speed } else { speed_of(sampling)? };
        seconds = passes.iter().map(|pass| speed.of(settings.outer(*pass), *pass)).sum();
        outer = settings.outer(passes.iter().copied().max().unwrap_or(0));
        samples = samples.min(passes.iter().sum());
    }
    // Only the job's own book is timed, and its other cases are counted by their work.
    let cases = job.work_of_cases(outer, samples) / job.cost().of(outer.into(), samples).max(1.0);
    Ok(Forecast {
        seconds: set_up * job.cases().count() as f64 + cases.max(1.0) * seconds / threads as f64,
        outer,
        paths: job.sampling.budget_for(samples),
        is_guess,
    })
}

/// An engine that has done what it does only once: started its model, or sized up its policies.
fn warmed_engine(job: &Job, resources: Resources) -> Result<Engine, ComputeError> {
    let engine = Engine::new(job, resources)?;
    let trials = Stopwatch { job, engine: &engine };
    if job.sampling.policies > 0 || matches!(job.book, Book::External(_)) {
        trials.seconds(trials.draws(job.sampling), 1, 2)?;
    }
    if trials.has_formula() {
        trials.seconds(job.sampling.draws(), 1, 0)?;
    }
    Ok(engine)
}

impl Speed {
    fn of(self, scenarios: u32, samples: u64) -> f64 {
        self.scenario * f64::from(scenarios) + self.sample * samples as f64
    }
}

struct Stopwatch<'a> {
    job: &'a Job,
    engine: &'a Engine,
}

impl Stopwatch<'_> {
    /// Whether its scenarios are worth timing apart from their paths. An external model may have no proxy.
    fn has_formula(&self) -> bool {
        self.job.method.outer() > 0 && !matches!(self.job.book, Book::External(_))
    }

    /// The random numbers that most of the job's samples use: those of inner paths, or for a valuation those from today.
    fn draws(&self, sampling: Sampling) -> Draws {
        let purpose = if self.job.method.outer() == 0 { Purpose::Today } else { Purpose::Inner };
        Draws { purpose, ..sampling.draws() }
    }

    fn speed(&self, sampling: Sampling) -> Result<Speed, ComputeError> {
        let method = &self.job.method;
        let draws = self.draws(sampling);
        // Few paths a scenario cost more each, so the trial has as many as the job.
        let paths = match method {
            Method::Auto(_) => SAMPLES_UNDER_AUTO,
            _ => (method.budget() / u64::from(method.outer().max(1))).clamp(1, PIECE_PATHS.into())
                as u32,
        };
        let if_wanted = |is_wanted: bool, draws, paths| {
            if is_wanted { self.seconds_each(draws, paths) } else { Ok(0.0) }
        };
        Ok(Speed {
            scenario: if_wanted(self.has_formula(), draws, 0)?,
            sample: if_wanted(method.budget() > 0, draws, paths)?,
            sample_today: if_wanted(
                sampling.today > 0,
                Draws { purpose: Purpose::Today, ..draws },
                PIECE_PATHS,
            )?,
        })
    }

    /// The time for one sample, where each scenario has `paths` of them. If `paths` is 0, it is the time for one
    /// scenario and its proxy formula.
    fn seconds_each(&self, draws: Draws, paths: u32) -> Result<f64, ComputeError> {
        // Scenarios from a file end where it does.
        let most = self.job.book.stored_scenarios().map_or(u32::MAX, |stored| stored.count);
        let mut size = ROW;
        loop {
            let scenarios = (size / paths.max(1)).clamp(1, most);
            let paths = paths.min(size);
            let seconds = self.seconds(draws, scenarios, paths)?;
            size *= 4;
            if seconds > TRIAL_SECONDS || size as usize > MAX_VALUES {
                return Ok(seconds / f64::from(scenarios) / f64::from(paths.max(1)));
            }
        }
    }

    /// The time for some scenarios with so many samples each.
    fn seconds(&self, draws: Draws, scenarios: u32, paths: u32) -> Result<f64, ComputeError> {
        let cost = self.job.cost_of(draws);
        let steps = f64::from(ROW) * cost.of_piece(paths.min(1));
        let visits_all = draws.policies == 0 && (paths > 0 || !self.job.model.is_nested);
        let count =
            if visits_all { ((steps / TRIAL_STEPS) as u32).clamp(1, cost.most_parts) } else { 1 };
        let task = match (paths, self.job.tracks_leakage()) {
            (0, _) => Task::Formula,
            (_, true) => Task::CoMoments,
            (_, false) => Task::Moments,
        };
        let span = Span { first_scenario: 0, scenarios, first_path: 0, paths };
        let shard = Shard { part: Part { index: 0, count }, ..Shard::new(task, draws, vec![span]) };
        let started = Instant::now();
        self.engine.compute(&shard)?;
        Ok(started.elapsed().as_secs_f64() * f64::from(count))
    }

    fn rehearse(
        &self,
        settings: &Auto,
        speed: Speed,
        threads: usize,
        inputs: &dyn Inputs,
    ) -> Option<Foreseen> {
        let cases = self.job.cases().count() as f64;
        let seconds =
            |samples: u64| cases * speed.of(settings.outer(samples), samples) / threads as f64;
        let mut samples = settings.first_pass.min(settings.budget);
        let of_scenarios = seconds(0);
        while samples > FEWEST_REHEARSAL_SAMPLES
            && seconds(samples) - of_scenarios > of_scenarios.max(REHEARSAL_SECONDS)
        {
            samples = (samples / 2).max(FEWEST_REHEARSAL_SAMPLES);
        }
        let compute = |shard: &Shard| self.engine.compute(shard).ok();
        (seconds(samples) <= LONGEST_REHEARSAL_SECONDS)
            .then(|| rehearse(self.job, settings, samples, inputs, &compute))?
    }
}
