//! The speed-up on many cores, from a job's measured shards, preparation and serial steps:
//! `cargo build --release && cargo bench --bench replay -- [large-book] [preparation] [million] [--stages]`.

mod cluster;
mod record;
mod scale_up;

use std::{
    error::Error,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::Arc,
    time::Instant,
};

use cluster::{Cluster, Network};
use record::{Event, Recording, record};
use tailnest_common::{inputs::Chunks, shard::Task};
use tailnest_input::{JobFile, Override};
use tailnest_job::{Job, Method};

/// The program's own.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T> = Result<T, Box<dyn Error>>;
type Benchmark = fn() -> Outcome<()>;

/// A data centre's network at 10 Gbit/s. `benches/cluster.py` measures the coordinator's own three figures.
const DATA_CENTRE: Network = Network {
    latency: 250e-6,
    bytes_a_second: 1.25e9,
    to_lease: 26e-6,
    to_store: 61e-6,
    stored_a_second: 200e6,
};

/// Within one process, with no store.
const LOCAL: Network =
    Network { latency: 0.0, to_store: 0.0, stored_a_second: f64::INFINITY, ..DATA_CENTRE };

const CORE_HOURS: f64 = 20.0;
const SHORT_BUDGET: u64 = 200_000;

/// The stresses of `million.toml` are not all moves of prices. These are.
const SIX_MOVES: &str = "stresses=[{name='a',prices.equity=-0.4}, {name='b',prices.equity=-0.2}, \
    {name='c',prices.equity=-0.1}, {name='d',prices.equity=0.1}, {name='e',prices.equity=0.2}, \
    {name='f',prices.equity=0.3}]";

const ONE_POLICY: &str =
    "book.policies=[{product='gmmb',fund=100,guarantee=100,term='15m',age=60,sex='male',fee=0.01}]";

fn main() -> Outcome<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let named = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    let parts: [(&str, Benchmark); 3] =
        [("large-book", large_book), ("preparation", preparation), ("million", million)];
    let wanted = parts
        .into_iter()
        .filter(|(name, _)| named.is_empty() || named.iter().any(|own| own == name));
    wanted.into_iter().try_for_each(|(_, part)| part())
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn load(path: &str, settings: &[&str]) -> Outcome<(Job, Arc<Chunks>)> {
    let overrides: Vec<Override> =
        settings.iter().map(|own| own.parse()).collect::<Result<_, _>>()?;
    let path = &in_project(path);
    Ok(JobFile { path, folder: None, substitutes: &[], overrides: &overrides, notify: &|_| {} }
        .load()?)
}

/// Also checks the replay against real runs.
fn large_book() -> Outcome<()> {
    const JOB: &str = "examples/large-book.toml";
    let started = Instant::now();
    let (job, chunks) = load(JOB, &[])?;
    println!(
        "large-book, whose policies are made in {:.2} s before it is submitted",
        started.elapsed().as_secs_f64()
    );
    for threads in [1, 2] {
        let mut recording = record(&job, &chunks, threads)?;
        let replayed =
            Cluster { workers: 1, threads: threads as u32, network: LOCAL }.play(&recording);
        println!(
            "  on {threads}: {:.2} s in a real run, and {replayed:.2} s replayed",
            real_run(JOB, threads)?
        );
        if threads == 2 {
            report(&mut recording, 64, &[64, 16, 8, 1]);
        }
    }
    Ok(())
}

/// The time that the release binary reports, on so many cores.
fn real_run(job: &str, cores: usize) -> Outcome<f64> {
    let mut command = Command::new("taskset");
    command
        .args(["--cpu-list", &format!("0-{}", cores - 1)])
        .arg(in_project("target/release/tailnest"));
    let output = command.arg("run").arg(in_project(job)).stdout(Stdio::null()).output()?;
    let log = String::from_utf8(output.stderr)?;
    let seconds = log.split_once("Took ").and_then(|(_, rest)| rest.split_once(" s"));
    Ok(seconds.ok_or(log.clone())?.0.parse()?)
}

/// What six moves of prices add to the getting ready of a million policies.
fn preparation() -> Outcome<()> {
    let (job, chunks) = load("benches/jobs/million.toml", &[SIX_MOVES, "method.budget=20000"])?;
    let mut recording = record(&job, &chunks, 1)?;
    list_stages(&mut recording);
    let loading = recording.loading.serial + recording.loading.shared;
    let mut of_cases = |is_own: bool| {
        let is_wanted = |timed: &record::Timed| (timed.stage.draws.case == 0) == is_own;
        let is_shared = |timed: &record::Timed| {
            is_wanted(timed) && matches!(timed.stage.task, Task::Prepare(_))
        };
        let by_each =
            recording.sum_over_stages(|timed| f64::from(is_wanted(timed)) * timed.warm_up);
        (by_each, recording.sum_over_stages(|timed| f64::from(is_shared(timed)) * timed.seconds()))
    };
    let (each, shared) = of_cases(true);
    let (more_each, more_shared) = of_cases(false);
    let each = loading + each;
    println!(
        "a million policies take {each:.2} s on each worker, and {shared:.2} s once for the cluster"
    );
    println!(
        "  six moves of prices add {more_each:.2} s and {more_shared:.2} s: {:.0}% on a worker of a large cluster, and {:.0}% on a lone one",
        100.0 * more_each / each,
        100.0 * (more_each + more_shared) / (each + shared)
    );
    Ok(())
}

fn million() -> Outcome<()> {
    const JOB: &str = "benches/jobs/million.toml";
    let started = Instant::now();
    let (job, chunks) = load(JOB, &[&format!("method.budget={SHORT_BUDGET}")])?;
    println!(
        "a million policies with ten stresses, made in {:.1} s before they are submitted",
        started.elapsed().as_secs_f64()
    );
    let Method::Auto(settings) = &job.method else { return Err("its method is not auto".into()) };
    let mut short = record(&job, &chunks, 2)?;
    let on_paths =
        short.sum_over_stages(|timed| f64::from(timed.stage.task.has_paths()) * timed.seconds());
    let growth = 3600.0 * CORE_HOURS / on_paths;
    let budget = (growth * SHORT_BUDGET as f64) as u64;
    let outer = settings.outer(job.sampling.samples(budget));
    println!(
        "  its budget is scaled from {SHORT_BUDGET} to {budget}, and its scenarios from {} to {outer}",
        job.method.outer()
    );

    let size = [format!("method.budget={budget}"), format!("method.outer={outer}")];
    let two_stresses = "stresses=[{name='a',prices.equity=-0.1}, {name='b',prices.equity=0.1}]";
    let (twin, chunks) =
        load(JOB, &[ONE_POLICY, two_stresses, "method.antithetic=false", &size[0], &size[1]])?;
    let of_scenarios = f64::from(outer) / f64::from(job.method.outer());
    let mut long = scale_up::scaled_up(short, growth, of_scenarios, record(&twin, &chunks, 2)?);
    report(&mut long, 1000, &[50, 20, 8, 1]);
    Ok(())
}

/// Prints every stage and step, if that is asked for.
fn list_stages(recording: &mut Recording) {
    if std::env::args().any(|word| word == "--stages") {
        recording.visit(|event| match event {
            Event::Step { seconds, .. } => println!("    {seconds:.4} s on the coordinator"),
            Event::Stage(own) => println!(
                "    case {}, {}: {:.3} s in shards, {:.4} s on each worker, {:.4} s to merge {} bytes",
                own.stage.draws.case, own.stage.name, own.seconds(), own.warm_up, own.merging, own.bytes
            ),
            Event::Fork { .. } => {}
        });
    }
}

/// Prints where the time goes, and the speed-up on so many cores in workers of each of some sizes.
fn report(recording: &mut Recording, cores: u32, sizes: &[u32]) {
    list_stages(recording);
    let alone = recording.on_one_core();
    let record::Loading { serial, shared, .. } = recording.loading;
    println!(
        "  one core takes {alone:.1} s. Of that the coordinator takes {:.2} s, reading the book {:.2} s with {serial:.2} s on \
         one thread, and a worker's other preparation {:.2} s",
        recording.on_coordinator(),
        serial + shared,
        recording.sum_over_stages(|timed| timed.warm_up),
    );
    for threads in sizes.iter().copied() {
        let workers = cores / threads;
        let seconds = Cluster { workers, threads, network: DATA_CENTRE }.play(recording);
        println!(
            "  {workers} workers of {threads} cores take {seconds:.2} s: a speed-up of {:.0}",
            alone / seconds
        );
    }
}
