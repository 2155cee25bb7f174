//! `tailnest run`.

use std::path::PathBuf;

use tailnest_coordinator::Run;

use super::{ComputeArgs, ShardArgs};
use crate::{
    failure::Failure, input::JobArgs, local::LocalCluster, out_folder::OutFolder, terminal,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// The folder for result.json, losses.csv and report.html. It never overwrites another job's results
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print result.json in place of the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    compute: ComputeArgs,
    #[command(flatten)]
    shards: ShardArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let job = args.job.load()?;
    let cluster = LocalCluster::start(args.compute.worker()?)?;
    let out = args.out.as_deref().map(|path| OutFolder::claim(path, job.text())).transpose()?;

    let mut bar = terminal::ProgressBar::new();
    let run = Run { id: 1, job: &job, shard_size: args.shards.shard_size };
    let (outcome, record) =
        run.execute(&cluster.dispatcher, &mut |progress| bar.show(progress.stage, progress.done))?;
    drop(bar);

    // The result is printed even if its files cannot be written, so that the work is not lost.
    let written = out.as_ref().map(|out| outcome.write(&job, &record, out.path())).transpose();
    terminal::print(&if args.json {
        outcome.answer.to_json()
    } else {
        terminal::summary(&outcome.answer)
    })?;
    written?;
    let took = terminal::duration(record.seconds);
    match out {
        _ if args.json => {}
        Some(out) => {
            terminal::note(&format!("\nTook {took}. The results are in {}.", out.path().display()))
        }
        None => terminal::note(&format!("\nTook {took}. Add --out DIR to keep the results.")),
    }
    Ok(())
}
