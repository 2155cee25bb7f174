//! The time and the memory that a job will take, from short trials of its own model.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    sync::{Arc, Mutex, PoisonError},
    time::Instant,
};

use rayon::ThreadPoolBuilder;
use tailnest_common::{
    address::{PIECE_PATHS, Purpose},
    inputs::WithPublished,
    preparation::Step,
    shard::{Draws, MAX_VALUES, Part, Shard, Span, Task},
};
use tailnest_coordinator::{
    Footprint, Foreseen, memory, rehearse, rehearse_screen, size_alone, work_between_stages,
};
use tailnest_engine::{ComputeError, Engine, Resources};
use tailnest_job::{Auto, Job, Kinship, Method, ROW, Sampling, Screening};

use crate::failure::Failure;

/// A trial grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.03;

/// A book whose smallest trial has more steps than this is tried on a part of its policies.
const TRIAL_STEPS: f64 = 3e7;

/// The samples that `auto` gives to a scenario in one stage, on average. Most of those scenarios are in its survey.
const SAMPLES_UNDER_AUTO: u32 = 32;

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

/// A screen is tried on at most this many scenarios, and on no more than have their first stage in this time.
const SCREENED_IN_TRIAL: f64 = 4000.0;
const SCREEN_TRIAL_SECONDS: f64 = 1.0;

/// With fewer, the screen takes next to nothing beside the paths.
const FEWEST_SCREENED: u32 = 400;

/// A worker or a coordinator takes about this many bytes before it has a job.
const IDLE_PROCESS: u64 = 30 << 20;

/// What a run is expected to take.
pub struct Forecast {
    pub seconds: f64,
    /// The time of all the cores together.
    pub core_seconds: f64,
    /// In bytes. A local run is both in one process.
    pub worker_memory: u64,
    pub coordinator_memory: u64,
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
    let inputs = Arc::new(WithPublished::new(resources.inputs.clone()));
    let resources = Resources { inputs: inputs.clone(), ..resources };
    let (engine, set_up) = all.install(|| warmed_engine(job, resources)).map_err(Failure::run)?;
    let trials = Stopwatch { job, engine: &engine };
    let speed_of = |sampling| one.install(|| trials.speed(sampling)).map_err(Failure::run);
    let speed = speed_of(job.sampling)?;

    let mut outer = job.method.outer();
    let mut samples = job.method.budget();
    let mut last_pass = samples;
    let mut is_guess = false;
    let mut seconds = speed.of(outer, samples) + speed.sample_today * f64::from(job.sampling.today);
    let mut between_stages = work_between_stages(job, outer, samples);
    let mut footprint = Footprint::of(job);
    if let Method::Screening(settings) = &job.method {
        seconds += one.install(|| trials.screen(settings, speed, &inputs));
    }
    if let Method::Auto(settings @ Auto { precision: Some(_), .. }) = &job.method {
        let foreseen = all.install(|| trials.rehearse(settings, speed, threads, &inputs));
        is_guess = foreseen.is_none();
        let guessed =
            [1, GUESSED_GROWTH].map(|times| (times * settings.first_pass).min(settings.budget));
        let Foreseen { passes, sampling } =
            foreseen.unwrap_or(Foreseen { passes: guessed.into(), sampling: job.sampling });
        let speed = if sampling == job.sampling { speed } else { speed_of(sampling)? };
        seconds = passes.iter().map(|pass| speed.of(settings.outer(*pass), *pass)).sum();
        between_stages =
            passes.iter().map(|pass| work_between_stages(job, settings.outer(*pass), *pass)).sum();
        let largest = passes.iter().copied().max().unwrap_or(0);
        (outer, last_pass) = (settings.outer(largest), largest);
        footprint = Footprint::of_pass(job, largest);
        samples = samples.min(passes.iter().sum());
    }
    // Only the job's own book is timed, and its other cases are counted by their work.
    let (outer_alone, samples_alone) = match &job.method {
        Method::Auto(settings) => size_alone(job, settings, last_pass),
        _ => (outer, samples),
    };
    let alone = job.work_of_standalone(outer_alone, samples_alone);
    let cases =
        (job.work_of_cases(outer, samples) + alone) / job.cost().of(outer.into(), samples).max(1.0);
    let on_workers = cases.max(1.0) * seconds;
    let on_coordinator = between_stages * seconds_to_sort_one();
    Ok(Forecast {
        seconds: set_up + on_workers / threads as f64 + on_coordinator,
        core_seconds: set_up * threads as f64 + on_workers,
        worker_memory: IDLE_PROCESS + job.memory_of_worker(),
        coordinator_memory: IDLE_PROCESS + footprint.bytes_within(memory::for_jobs()),
        outer,
        paths: job.sampling.budget_for(samples),
        is_guess,
    })
}

/// This machine's time to sort many numbers, for each of them.
fn seconds_to_sort_one() -> f64 {
    const COUNT: u32 = 100_000;
    let mut numbers = Vec::from_iter((0..COUNT).map(|own| libm::sin(own.into())));
    let started = Instant::now();
    numbers.sort_unstable_by(f64::total_cmp);
    std::hint::black_box(numbers);
    started.elapsed().as_secs_f64() / f64::from(COUNT)
}

/// An engine that has done what it does only once for the job's own case, and the seconds that this takes for all
/// the cases. Those that borrow as much of the job's own book are taken to be alike.
fn warmed_engine(job: &Job, resources: Resources) -> Result<(Engine, f64), ComputeError> {
    let started = Instant::now();
    let engine = Engine::new(job, resources)?;
    Stopwatch { job, engine: &engine }.warm_up()?;
    let own = started.elapsed().as_secs_f64();

    let mut by_kinship = BTreeMap::from([(vec![Kinship::None; job.book.each().len()], own)]);
    let mut seconds = own;
    for case in job.cases().skip(1).filter(|case| case.alone.is_none()) {
        seconds += match by_kinship.entry(job.kinships_of(case)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => {
                let started = Instant::now();
                Stopwatch { job: case, engine: &engine }.warm_up()?;
                *unknown.insert(started.elapsed().as_secs_f64())
            }
        };
    }
    Ok((engine, seconds))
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
    /// Has the engine start the case's model, size up its policies and fit its proxies.
    fn warm_up(&self) -> Result<(), ComputeError> {
        let job = self.job;
        let draws = self.draws(job.sampling);
        if job.model.is_built_in {
            let nowhere = Span { first_scenario: 0, scenarios: 1, first_path: 0, paths: 0 };
            self.engine.compute(&Shard::new(
                Task::Prepare(Step::Findings),
                draws,
                vec![nowhere],
            ))?;
        }
        if job.sampling.policies > 0 || job.book.external_models().next().is_some() {
            self.seconds(draws, 1, 2)?;
        }
        if self.has_formula() {
            self.seconds(draws, 1, 0)?;
        }
        Ok(())
    }

    /// One core's time for the screen. It grows as the scenarios or as their square, which two trials tell apart.
    fn screen(&self, settings: &Screening, speed: Speed, inputs: &WithPublished) -> f64 {
        let affordable = SCREEN_TRIAL_SECONDS / speed.of(1, settings.first_stage.into());
        let larger = settings.outer.min(affordable.min(SCREENED_IN_TRIAL) as u32);
        if larger < FEWEST_SCREENED {
            return 0.0;
        }
        let [of_smaller, of_larger] = [larger / 2, larger].map(|outer| {
            let seconds = Mutex::new(0.0);
            let compute = |shard: &Shard| {
                let is_second_stage =
                    shard.task.has_paths() && shard.draws.purpose == Purpose::Inner;
                let started = Instant::now();
                let table = (!is_second_stage).then(|| self.engine.compute(shard).ok())?;
                if shard.task == Task::Screen {
                    *seconds.lock().unwrap_or_else(PoisonError::into_inner) +=
                        started.elapsed().as_secs_f64();
                }
                table
            };
            rehearse_screen(self.job, settings, outer, inputs, &compute);
            seconds.into_inner().unwrap_or_default().max(f64::MIN_POSITIVE)
        });
        let power = (of_larger / of_smaller).log2().clamp(1.0, 2.0);
        of_larger * libm::pow(f64::from(settings.outer) / f64::from(larger), power)
    }

    /// Whether its scenarios are worth timing apart from their paths. An external model may have no proxy.
    fn has_formula(&self) -> bool {
        self.job.method.outer() > 0 && self.job.book.external_models().next().is_none()
    }

    /// The random numbers that most of the job's samples use: those of inner paths, or for a valuation those from today.
    fn draws(&self, sampling: Sampling) -> Draws {
        let purpose = if self.job.method.outer() == 0 { Purpose::Today } else { Purpose::Inner };
        Draws { purpose, case: self.job.case, ..sampling.draws() }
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
        inputs: &WithPublished,
    ) -> Option<Foreseen> {
        let cases = (self.job.cases().count() - self.job.standalone.len()) as f64;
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
