//! `tailnest study`.

use std::{
    ops::ControlFlow,
    sync::{
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
    thread,
};

use tailnest_common::text::counted;
use tailnest_coordinator::Run;
use tailnest_estimate::Truth;
use tailnest_job::Job;
use tailnest_report::{
    answer::{Answer, Study, to_json},
    text,
};

use super::ComputeArgs;
use crate::{commands::JobArgs, failure::Failure, local::LocalCluster, terminal};

/// Each run in progress holds its scenarios in memory, so jobs with more than this many run one at a time.
const LARGE_JOB_SCENARIOS: u32 = 1_000_000;
const MOST_RUNS_AT_ONCE: usize = 16;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// How many times to run the job. The seeds count up from the job's own
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(2..=1_000_000))]
    repeat: u64,
    /// The true VaR, for bias, error and coverage. Give one for each of the job's levels
    #[arg(long, value_name = "X", value_delimiter = ',', allow_hyphen_values = true, value_parser = super::finite)]
    true_var: Vec<f64>,
    /// The true CTE. Give one for each of the job's levels
    #[arg(long, value_name = "X", value_delimiter = ',', allow_hyphen_values = true, value_parser = super::finite)]
    true_cte: Vec<f64>,
    /// The true mean loss, or the true value for a valuation
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = super::finite)]
    true_mean: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let (job, chunks) = args.job.load()?;
    args.compute.models.check(&job)?;
    if job.book.stored_scenarios().is_some() {
        terminal::note(
            "note: every seed has the same outer scenarios, so the runs differ only in their inner paths",
        );
    }
    let levels = job.measures.levels.len();
    for (flag, given) in [("--true-var", args.true_var.len()), ("--true-cte", args.true_cte.len())]
    {
        if given != 0 && given != levels {
            let cure = "give one for each of `measures.levels` (0.95 alone by default), or choose \
                        a level with --set measures.levels=0.95";
            return Err(Failure::input(format!(
                "{flag} has {} and the job has {}; {cure}",
                counted(given as u64, "value", "values"),
                counted(levels as u64, "level", "levels")
            )));
        }
    }
    let truth = |index| Truth {
        var: args.true_var.get(index).copied(),
        cte: args.true_cte.get(index).copied(),
    };
    let truths: Vec<Truth> = (0..levels).map(truth).collect();

    let cluster = LocalCluster::start(args.compute.worker()?, chunks)?;
    let answers = run_seeds(&job, args.repeat, &cluster, args.compute.threads())?;
    let study = Study::of(&answers, args.true_mean, &truths)
        .ok_or_else(|| Failure::run("no seed was run"))?;
    terminal::print(&if args.json { to_json(&study) } else { text::study_summary(&study) })
}

/// The answers in the order of their seeds. A few jobs run at once, so that the threads have shards
/// to compute while a method is between stages.
fn run_seeds(
    job: &Job,
    repeats: u64,
    cluster: &LocalCluster,
    threads: usize,
) -> Result<Vec<Answer>, Failure> {
    let at_once = if job.method.outer() > LARGE_JOB_SCENARIOS {
        1
    } else {
        (threads + 1).min(MOST_RUNS_AT_ONCE)
    };
    let next = AtomicU64::new(0);
    let (sender, receiver) = mpsc::channel();
    let run = |id: u64| {
        let job = job.with_seed(job.seed + id).map_err(Failure::input)?;
        let outcome = Run::fleeting(id, &job, None, &*cluster.chunks)
            .execute(&cluster.dispatcher, &mut |_| ControlFlow::Continue(()));
        outcome
            .map(|(outcome, _)| outcome.answer)
            .map_err(|error| Failure::run(format!("with seed {}: {error}", job.seed)))
    };
    let mut answers = thread::scope(|scope| {
        for sender in vec![sender; at_once] {
            let ids = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|id| *id < repeats);
            scope.spawn(move || ids.map(run).all(|answer| sender.send(answer).is_ok()));
        }
        let mut bar = terminal::ProgressBar::new();
        let shown = receiver
            .into_iter()
            .zip(1..)
            .inspect(|(_, done)| bar.show("seeds", f64::from(*done) / repeats as f64));
        shown.map(|(answer, _)| answer).collect::<Result<Vec<_>, _>>()
    })?;
    answers.sort_by_key(|answer| answer.seed);
    Ok(answers)
}
