//! `tailnest submit`.

use std::path::PathBuf;

use tailnest_proto::SubmitRequest;

use super::ShardArgs;
use crate::{
    failure::Failure,
    input::JobArgs,
    out_folder::OutFolder,
    remote::{Client, CoordinatorArgs},
    terminal,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    coordinator: CoordinatorArgs,
    /// Wait for the result and print it. Otherwise print the job's number
    #[arg(long)]
    wait: bool,
    /// Wait, and copy the job's files into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    shards: ShardArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let job = args.job.load()?;
    let out = args.out.as_deref().map(|path| OutFolder::claim(path, job.text())).transpose()?;
    let mut client = Client::connect(&args.coordinator)?;
    let shard_size = args.shards.shard_size.map_or(0, u32::from);
    let id = client.submit(SubmitRequest { job: job.text().into(), shard_size })?.id;
    if !args.wait && out.is_none() {
        return terminal::print(&if args.json {
            format!("{{\"id\": {id}}}\n")
        } else {
            format!("{id}\n")
        });
    }
    terminal::note(&format!("Submitted as job {id}."));
    client.wait(id)?;
    let result = client.fetch(id, out.as_ref())?;
    if args.json {
        return terminal::print(&result);
    }
    terminal::print(&terminal::summary(&serde_json::from_str(&result).map_err(Failure::run)?))
}
