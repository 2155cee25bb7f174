//! `tailnest check`.

use std::time::{Duration, Instant};

use tailnest_common::{
    address::Purpose,
    shard::{Draws, MAX_VALUES, Shard, Span, Task},
    text::{grouped, printable},
};
use tailnest_job::{Book, Job};
use tailnest_worker::{ComputeError, Engine, Resources};

use super::ComputeArgs;
use crate::{commands::JobArgs, failure::Failure, terminal};

/// A trial grows until it takes this long.
const TRIAL_TIME: Duration = Duration::from_millis(30);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// Print the work and the estimate as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let (job, chunks) = args.job.load()?;
    args.compute.models.check(&job)?;
    let resources = Resources { inputs: chunks, ..args.compute.models.resources()? };
    let vectors = resources.vectors;
    let (outer, paths, threads) =
        (job.method.outer(), job.sampling.budget_for(job.method.budget()), args.compute.threads());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(Failure::run)?;
    let seconds =
        pool.install(|| core_seconds(&job, resources)).map_err(Failure::run)? / threads as f64;
    terminal::print(&if args.json {
        let work = serde_json::json!({ "outer": outer, "inner_paths": paths });
        let report = serde_json::json!({
            "format": 1, "name": job.name, "method": job.method.name(), "work": work,
            "threads": threads, "vectors": vectors.name(), "estimated_seconds": seconds,
        });
        format!("{report:#}\n")
    } else {
        format!(
            "The job is valid{}\n  method  {}\n  work    {} scenarios, {} inner paths\n  time    about {} on {threads} thread{} ({})\n",
            if job.name.is_empty() { ".".into() } else { format!(": {}", printable(&job.name)) },
            job.method.name(),
            grouped(outer.into()),
            grouped(paths),
            terminal::duration(seconds.max(0.01)),
            if threads == 1 { "" } else { "s" },
            vectors.name(),
        )
    })
}

/// The job's time on one core, scaled up from short trials of its own model.
fn core_seconds(job: &Job, resources: Resources) -> Result<f64, ComputeError> {
    let engine = Engine::new(job, resources)?;
    let draws = Draws {
        purpose: if job.method.outer() == 0 { Purpose::Today } else { Purpose::Inner },
        ..Draws::default()
    };
    let seconds_each = |task: Task, sizes: &mut dyn Iterator<Item = (u32, u32)>| {
        let mut each = 0.0;
        for (scenarios, paths) in sizes {
            // Scenarios from a file end where it does.
            let scenarios =
                job.book.stored_scenarios().map_or(scenarios, |stored| stored.count.min(scenarios));
            let span = Span { first_scenario: 0, scenarios, first_path: 0, paths };
            let started = Instant::now();
            engine.compute(&Shard::new(task, draws, vec![span]))?;
            each = started.elapsed().as_secs_f64() / f64::from(scenarios) / f64::from(paths.max(1));
            if started.elapsed() > TRIAL_TIME {
                break;
            }
        }
        Ok::<_, ComputeError>(each)
    };
    let growing =
        |most: u32| (2..16).map(|step| 1_u32 << (2 * step)).take_while(move |size| *size <= most);
    let (outer, budget) = (job.method.outer(), job.method.budget() + u64::from(job.sampling.today));
    let mut seconds = 0.0;
    if let Book::External(_) = job.book {
        // This starts the model, which is not to be timed. It may have no proxy, so no formula is tried.
        seconds_each(Task::Moments, &mut [(1, 2)].into_iter())?;
    } else {
        seconds = f64::from(outer)
            * seconds_each(Task::Formula, &mut growing(MAX_VALUES as u32).map(|size| (size, 0)))?;
    }
    if budget > 0 {
        // Few paths a scenario cost more each, so the trial has as many as the job.
        let paths = (budget / u64::from(outer.max(1))).clamp(1, 4096) as u32;
        let mut sizes =
            growing(1 << 24).map(|size| ((size / paths).clamp(1, 1 << 14), paths.min(size)));
        seconds += budget as f64 * seconds_each(Task::Moments, &mut sizes)?;
    }
    Ok(seconds)
}
