//! `tailnest check`.

use std::time::Instant;

use tailnest_common::text::{core_time, counted, duration, memory, printable};
use tailnest_engine::Resources;
use tailnest_job::{Job, Reading};

use super::ComputeArgs;
use crate::{commands::JobArgs, failure::Failure, terminal, timing};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// Print the work and the estimate as JSON
    #[arg(long)]
    json: bool,
    /// Write into the job how its files were read, so that nothing is guessed again
    #[arg(long, conflicts_with_all = ["overrides", "substitutes"])]
    pin: bool,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    if args.pin {
        args.job.pin()?;
    }
    let started = Instant::now();
    let (job, chunks) = args.job.load()?;
    args.compute.models.check(&job)?;
    let resources = Resources { inputs: chunks, ..args.compute.models.resources()? };
    let vectors = resources.vectors.name();
    let threads = args.compute.threads();
    let reading = started.elapsed();
    let forecast = timing::forecast(&job, resources, threads)?;
    let seconds = reading.as_secs_f64() + forecast.seconds;
    let outer = job.method.outer();
    let paths = job.sampling.budget_for(job.method.budget());
    let [one, many] = if job.sampling.policies > 0 {
        ["draw of policies", "draws of policies"]
    } else {
        ["inner path", "inner paths"]
    };
    if args.json {
        let report = serde_json::json!({
            "format": 1, "name": job.name, "method": job.method.name(),
            "work": { "outer": outer, "inner_paths": paths },
            "expected_work": { "outer": forecast.outer, "inner_paths": forecast.paths },
            "samples_policies": job.sampling.policies > 0, "cases": job.cases().count(), "warnings": job.warnings(),
            "files": job.readings,
            "threads": threads, "vectors": vectors, "estimated_seconds": seconds,
            "estimated_core_hours": forecast.core_seconds / 3600.0,
            "estimated_memory": { "worker": forecast.worker_memory, "coordinator": forecast.coordinator_memory },
        });
        return terminal::print(&format!("{report:#}\n"));
    }
    let name = if job.name.is_empty() { ".".into() } else { format!(": {}", printable(&job.name)) };
    let each = match job.cases().count() {
        1 => String::new(),
        cases => format!(", for each of {cases} cases"),
    };
    let is_estimated = (forecast.outer, forecast.paths) != (outer, paths);
    terminal::print(&format!(
        "The job is valid{name}\n  method  {}\n  work    {}{}, {}{each}\n  time    about {} on {} ({vectors}), or {}{}\n  \
         memory  about {} for each worker and {} for the coordinator; a run on one machine takes both\n{}{}",
        job.method.name(),
        if is_estimated { "about " } else { "" },
        counted(forecast.outer.into(), "scenario", "scenarios"),
        counted(forecast.paths, one, many),
        duration(seconds.max(0.01)),
        counted(threads as u64, "thread", "threads"),
        core_time(forecast.core_seconds),
        if forecast.is_guess {
            ". This is a guess: only a run can tell how much work the precision takes"
        } else {
            ""
        },
        memory(forecast.worker_memory),
        memory(forecast.coordinator_memory),
        compounding(&job).unwrap_or_default(),
        String::from_iter(job.readings.iter().map(describe)),
    ))
}

/// A line on the rates that the job gives itself. A curve's file has its own.
fn compounding(job: &Job) -> Option<String> {
    let has_file = job.readings.iter().any(|reading| reading.key == "economy.curve");
    let economy = job.book.economy().filter(|_| !has_file)?;
    Some(format!("  rates   with {} compounding\n", economy.compounding.word()))
}

/// What was understood of a file, with a line for each fact.
fn describe(reading: &Reading) -> String {
    let width = reading.facts.iter().map(|[heading, _]| heading.chars().count()).max().unwrap_or(0);
    let line = |[heading, text]: &[String; 2]| {
        format!("  {:width$}  {}\n", printable(heading), printable(text))
    };
    let facts = String::from_iter(reading.facts.iter().map(line));
    format!("\n{}, for {}\n{facts}", printable(&reading.file), printable(&reading.key))
}
