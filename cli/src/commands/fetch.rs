//! `tailnest fetch`.

use std::path::PathBuf;

use tailnest_coordinator::store::{RunTerms, Store};
use tailnest_job::Job;
use tailnest_proto::{JobState, JobStatus};

use super::ClientArgs;
use crate::{
    failure::{Failure, precision_met},
    out_folder::OutFolder,
    remote::Client,
    terminal,
};

#[derive(clap::Args)]
pub struct Args {
    /// The job's number
    id: u64,
    /// Wait until the job is done
    #[arg(long)]
    wait: bool,
    /// Copy the job's files into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let mut client = args.client.connect()?;
    let job = client.status(args.id)?;
    let out = args
        .out
        .as_deref()
        .map(|path| OutFolder::claim_for_job(path, &job.job_sha256))
        .transpose()?;
    if args.wait {
        client.wait(&job)?;
    } else {
        terminal::remarks(&job).for_each(|remark| terminal::note(&format!("note: {remark}")));
    }
    // The job comes first, so that a pruning meanwhile leaves either all or no results.
    let is_done = args.wait || job.state() == JobState::Done;
    let kept = out.as_ref().filter(|_| is_done).map(|out| keep_job(&mut client, &job, out));
    let json = client.fetch(job.id, out.as_ref())?;
    terminal::print_result(&json, args.client.json)?;
    if let Some(Err(failure)) = &kept {
        terminal::note(&format!(
            "note: the job itself was not fetched, so `explain` cannot use this folder: {}",
            failure.message
        ));
    }
    if let Some(out) = &out {
        out.keep_workbook_of_run(kept.and_then(Result::ok).as_ref(), &json)?;
    }
    precision_met(&json)
}

/// Copies the job and its inputs, from which `explain` and `cashflows` replay scenarios.
fn keep_job(client: &mut Client, status: &JobStatus, out: &OutFolder) -> Result<Job, Failure> {
    let store = Store::open(&out.private())?;
    let job = Job::reopen(&client.job_text(status.id)?).map_err(Failure::run)?;
    if job.sha256() != status.job_sha256 {
        return Err(Failure::run("the coordinator sent a different job from the one asked for"));
    }
    let stored = match store.jobs()?.pop().filter(|stored| stored.sha256 == status.job_sha256) {
        Some(stored) => stored,
        None => {
            for hash in job.chunks() {
                store.keep_inputs([client.input(hash)?.as_slice()])?;
            }
            store.queue(&job, RunTerms::default())?
        }
    };
    if status.numerics > 0 {
        store.set_numerics(stored.id, status.numerics)?;
    }
    Ok(job)
}
