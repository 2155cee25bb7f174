//! `tailnest fetch`.

use std::path::PathBuf;

use super::ClientArgs;
use crate::{
    failure::{Failure, precision_met},
    out_folder::OutFolder,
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
    }
    let json = client.fetch(job.id, out.as_ref().map(OutFolder::path))?;
    terminal::print_result(&json, args.client.json)?;
    precision_met(&json)
}
