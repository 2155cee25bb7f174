//! Runs a job in this process, and times every shard, every step of the coordinator, and what a worker does only once.

use std::{
    error::Error,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::Instant,
};

use rayon::ThreadPoolBuilder;
use tailnest_common::{
    inputs::{Chunk, Chunks, InputError, Inputs, WithPublished},
    preparation::Step,
    shard::{Shard, Task},
    values::Table,
};
use tailnest_coordinator::{
    RunError, run_method,
    stage::{CaseTask, Cut, Executor, Joiner, Merge, Stage, split},
};
use tailnest_engine::{Engine, Resources, Vectors};
use tailnest_job::Job;

/// Stages are timed in shards as fine as they would be for so many cores.
const FINEST: Cut = Cut { size: None, cores: 1000 };

/// So many shards are computed before any is merged.
const BATCH: usize = 256;

/// The level at which a coordinator compresses a job's chunks.
const ZSTD_LEVEL: i32 = 3;

/// All that was measured of a job.
#[derive(Clone)]
pub struct Recording {
    pub loading: Loading,
    pub events: Vec<Event>,
}

/// A worker's reading of the book.
#[derive(Clone, Copy)]
pub struct Loading {
    /// The seconds that only one thread can do, and those that the threads share, a chunk each.
    pub serial: f64,
    pub shared: f64,
    pub chunks: usize,
    /// As they travel.
    pub bytes: u64,
}

#[derive(Clone)]
pub enum Event {
    /// The coordinator's own work on one thread, after the stage of this name.
    Step {
        after: String,
        seconds: f64,
    },
    Stage(Box<Timed>),
    /// Tasks that may run side by side.
    Fork {
        lanes: usize,
        tasks: Vec<Vec<Event>>,
    },
}

/// A stage with its times.
#[derive(Clone)]
pub struct Timed {
    pub stage: Stage<'static>,
    /// Each shard's work as the job counts it, and the seconds that it took.
    pub shards: Vec<[f64; 2]>,
    /// What a worker does and fetches before its first shard of this stage, having done so for the earlier ones.
    pub warm_up: f64,
    pub fetched: u64,
    /// The coordinator's seconds to cut it and to merge its results, and their bytes.
    pub merging: f64,
    pub bytes: u64,
}

/// Counts the bytes that are fetched through it.
struct Counting(WithPublished, AtomicU64);

impl Inputs for Counting {
    fn get(&self, hash: &str) -> Result<Chunk, InputError> {
        self.0
            .get(hash)
            .inspect(|chunk| _ = self.1.fetch_add(chunk.len() as u64, Ordering::Relaxed))
    }
}

struct Recorder {
    engine: Engine,
    inputs: Arc<Counting>,
    /// Each computes one shard at a time, as a core of a cluster does.
    cores: Vec<rayon::ThreadPool>,
    line: Mutex<Line>,
}

/// The events of the task that is running.
struct Line {
    events: Vec<Event>,
    /// The last stage's name, and its end.
    after: String,
    since: Instant,
}

/// Records a job while so many `threads` compute. The global pool must have one thread.
pub fn record(
    job: &Job,
    chunks: &Arc<Chunks>,
    threads: usize,
) -> Result<Recording, Box<dyn Error>> {
    let inputs = Arc::new(Counting(WithPublished::new(chunks.clone()), AtomicU64::new(0)));
    let count = chunks.0.len().max(1);
    let load_on = |threads: usize| {
        let resources = Resources { inputs: inputs.clone(), ..Vectors::widest().into() };
        let pool = ThreadPoolBuilder::new().num_threads(threads).build()?;
        let (before, engine, after) =
            pool.install(|| (thread_seconds(), Engine::new(job, resources), thread_seconds()));
        Ok::<_, Box<dyn Error>>((engine?, after? - before?))
    };
    // With a thread for each chunk, the first thread's own time is the serial part and one chunk. That load comes
    // first, so that it pays for fresh memory as a worker's does.
    let with_one_chunk = load_on(count)?.1;
    let (engine, on_one) = load_on(1)?;
    let shared = (on_one - with_one_chunk).max(0.0) * count as f64 / (count - 1).max(1) as f64;
    let compressed = |chunk: &Chunk| {
        zstd::bulk::compress(chunk, ZSTD_LEVEL).map_or(chunk.len(), |own| own.len())
    };
    let loading = Loading {
        serial: on_one - shared,
        shared,
        chunks: count,
        bytes: chunks.0.values().map(compressed).sum::<usize>() as u64,
    };

    let cores = (0..threads).map(|_| ThreadPoolBuilder::new().num_threads(1).build());
    let line = Line { events: Vec::new(), after: String::new(), since: Instant::now() };
    let recorder = Recorder {
        engine,
        inputs,
        cores: cores.collect::<Result<_, _>>()?,
        line: Mutex::new(line),
    };
    run_method(job, &recorder)?;
    Ok(Recording { loading, events: recorder.take_events() })
}

/// The time for which this thread has had a core.
fn thread_seconds() -> std::io::Result<f64> {
    // Linux brings the figure up to date when a thread gives way.
    std::thread::yield_now();
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat")?;
    let nanoseconds = figures.split(' ').next().and_then(|first| first.parse::<f64>().ok());
    Ok(nanoseconds.ok_or(std::io::ErrorKind::InvalidData)? / 1e9)
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

/// A shard's work as the job counts it. The parts of a preparation count alike.
pub fn work_of(stage: &Stage, shard: &Shard) -> f64 {
    stage.cost.of_spans(&shard.spans).max(1.0) / f64::from(shard.part.count)
}

impl Recorder {
    fn line(&self) -> MutexGuard<'_, Line> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the coordinator's present step.
    fn end_step(&self) {
        let Line { events, after, since } = &mut *self.line();
        let seconds = std::mem::replace(since, Instant::now()).elapsed().as_secs_f64();
        events.push(Event::Step { after: std::mem::take(after), seconds });
    }

    fn take_events(&self) -> Vec<Event> {
        self.end_step();
        std::mem::take(&mut self.line().events)
    }

    fn compute(&self, core: usize, shard: &Shard) -> Result<(Table, f64), RunError> {
        let (table, seconds) = self.cores[core].install(|| timed(|| self.engine.compute(shard)));
        Ok((table.map_err(|error| RunError::NoWorkers(error.to_string()))?, seconds))
    }

    /// The cores take the shards in turn.
    fn compute_all(&self, shards: &[Shard]) -> Result<Vec<(Table, f64)>, RunError> {
        let next = AtomicU64::new(0);
        let on_core = |core: usize| {
            let places = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed) as usize);
            let own =
                places.map_while(|place| Some((place, self.compute(core, shards.get(place)?))));
            own.collect::<Vec<_>>()
        };
        let cores = Vec::from_iter(0..self.cores.len());
        let each = tailnest_common::parallel::map(&cores, cores.len(), |core| on_core(*core));
        let mut all = Vec::from_iter(each.into_iter().flatten());
        all.sort_by_key(|(place, _)| *place);
        all.into_iter().map(|(_, result)| result).collect()
    }
}

impl Executor for Recorder {
    fn execute(&self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        self.end_step();
        let (shards, mut merging) = timed(|| Vec::from_iter(split(stage, FINEST)));
        let fetched_before = self.inputs.1.load(Ordering::Relaxed);
        let (_, getting_ready) =
            self.cores[0].install(|| timed(|| self.engine.get_ready_for(&shards[0])));
        let (_, cold) = self.compute(0, &shards[0])?;

        let mut times = Vec::new();
        let mut joiner = Joiner::default();
        for batch in shards.chunks(BATCH) {
            for (shard, (table, seconds)) in batch.iter().zip(self.compute_all(batch)?) {
                times.push([work_of(stage, shard), seconds]);
                merging += timed(|| joiner.take(shard, table, merge)).1;
            }
        }
        // A fit is kept, and so took no time when it was computed again.
        if stage.task == Task::Prepare(Step::Fitting) {
            times[0][1] =
                times.iter().map(|[_, seconds]| seconds).sum::<f64>() / times.len() as f64;
        }
        let timed = Timed {
            stage: Stage { name: stage.name.to_owned().leak(), ..stage.clone() },
            warm_up: getting_ready + (cold - times[0][1]).max(0.0),
            shards: times,
            fetched: self.inputs.1.load(Ordering::Relaxed) - fetched_before,
            merging,
            bytes: shards.iter().map(|shard| (shard.values() * size_of::<f64>()) as u64).sum(),
        };
        let mut line = self.line();
        line.events.push(Event::Stage(Box::new(timed)));
        (line.after, line.since) = (stage.name.into(), Instant::now());
        Ok(())
    }

    fn side_by_side(&self, tasks: Vec<CaseTask>, lanes: usize) -> Result<(), RunError> {
        let mut events = self.take_events();
        let recorded = |task: CaseTask| task().map(|()| self.take_events());
        events.push(Event::Fork {
            lanes,
            tasks: tasks.into_iter().map(recorded).collect::<Result<_, _>>()?,
        });
        self.line().events = events;
        Ok(())
    }

    fn publish(&self, chunk: Vec<u8>) -> String {
        self.inputs.0.add(chunk)
    }
}

impl Recording {
    /// Calls `visit` on every step and stage, in the order in which they were recorded.
    pub fn visit(&mut self, mut visit: impl FnMut(&mut Event)) {
        fn all(events: &mut [Event], visit: &mut dyn FnMut(&mut Event)) {
            for event in events {
                match event {
                    Event::Fork { tasks, .. } => tasks.iter_mut().for_each(|task| all(task, visit)),
                    other => visit(other),
                }
            }
        }
        all(&mut self.events, &mut visit);
    }

    /// The sum of some seconds of each stage.
    pub fn sum_over_stages(&mut self, of: impl Fn(&Timed) -> f64) -> f64 {
        let mut sum = 0.0;
        self.visit(|event| sum += if let Event::Stage(timed) = event { of(timed) } else { 0.0 });
        sum
    }

    /// All that the coordinator does by itself.
    pub fn on_coordinator(&mut self) -> f64 {
        let mut sum = self.sum_over_stages(|timed| timed.merging);
        self.visit(|event| {
            sum += if let Event::Step { seconds, .. } = event { *seconds } else { 0.0 }
        });
        sum
    }

    /// The whole job on one core.
    pub fn on_one_core(&mut self) -> f64 {
        let on_worker = self.sum_over_stages(|timed| timed.warm_up + timed.seconds());
        self.loading.serial + self.loading.shared + on_worker + self.on_coordinator()
    }
}

impl Timed {
    /// Of all its shards.
    pub fn seconds(&self) -> f64 {
        self.shards.iter().map(|[_, seconds]| seconds).sum()
    }
}
