//! `tailnest proxy`.

use std::{
    io::Write,
    ops::ControlFlow,
    path::{Path, PathBuf},
    sync::Arc,
};

use tailnest_common::inputs::{Chunks, Inputs};
use tailnest_coordinator::{Run, export_proxy};
use tailnest_job::Job;
use tailnest_report::{answer::to_json, text, workbook, write_atomically};

use super::ComputeArgs;
use crate::{
    failure::Failure,
    local::LocalCluster,
    stored_run::{StoredRun, answer_in},
    terminal,
};

/// A file of scenarios must have so many, for some to be fitted to and others to be tested on.
const FEWEST_SCENARIOS: u32 = 100;

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of a `run`, `submit` or `fetch`
    run: PathBuf,
    /// The file to write: FILE.json for Python, or FILE.xlsx with live formulas. Give it twice for both
    #[arg(long, value_name = "FILE", required = true)]
    out: Vec<PathBuf>,
    /// About the inner samples for the fit, and again for the test [default: those of the run]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 48))]
    budget: Option<u64>,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let StoredRun { job, store, .. } = StoredRun::open_to_replay(&args.run)?;
    let answer = answer_in(&args.run)?;
    args.compute.models.check(&job)?;
    check(&job)?;
    let are_workbooks =
        args.out.iter().map(|path| is_workbook(path)).collect::<Result<Vec<_>, _>>()?;

    let mut chunks = Chunks::default();
    for hash in job.chunks() {
        chunks.add(store.get(hash).map_err(Failure::run)?.to_vec());
    }
    let cluster = LocalCluster::start(args.compute.worker()?, Arc::new(chunks))?;
    let samples = args.budget.unwrap_or(job.sampling.samples(answer.work.inner_paths));
    let mut bar = terminal::ProgressBar::new();
    let (proxy, _) = Run::fleeting(1, &job, None, &*cluster.chunks).execute_as(
        &cluster.dispatcher,
        &mut |progress| {
            bar.show(&progress.stage, progress.done);
            ControlFlow::Continue(())
        },
        &|job, executor| export_proxy(job, &answer, samples, executor),
    )?;
    drop(bar);

    terminal::print(&text::proxy_summary(&proxy))?;
    for (path, is_workbook) in args.out.iter().zip(are_workbooks) {
        let bytes =
            if is_workbook { workbook::of_proxy(&proxy)? } else { to_json(&proxy).into_bytes() };
        write_atomically(path, |file| file.write_all(&bytes))?;
        terminal::note(&format!("Wrote {}.", path.display()));
    }
    Ok(())
}

/// Refuses a job whose loss is no function of its drivers.
fn check(job: &Job) -> Result<(), Failure> {
    let problem = if job.method.outer() == 0 {
        "the run is a valuation, which has no loss; run the job with a `horizon` and the method auto"
    } else if job.book.economy().is_none_or(|economy| economy.drivers().is_empty()) {
        "the run has no assets, rates or risks for a proxy to be a function of; an external model can be given them as one of [books]"
    } else if job.book.horizon().is_none() {
        "the run follows its books to their end, so its loss depends on whole paths; run the job with a `horizon`"
    } else if job.book.stored_scenarios().is_some_and(|stored| stored.count < FEWEST_SCENARIOS) {
        &format!(
            "the run's file has too few scenarios to fit a proxy and test it; give it {FEWEST_SCENARIOS} or more"
        )
    } else {
        return Ok(());
    };
    Err(Failure::input(problem))
}

fn is_workbook(path: &Path) -> Result<bool, Failure> {
    let is_named =
        |ending: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
    let refusal = || {
        Failure::input(format!(
            "--out {} does not say what to write; end it in .json or .xlsx",
            path.display()
        ))
    };
    (is_named("xlsx") || is_named("json")).then(|| is_named("xlsx")).ok_or_else(refusal)
}
