//! `tailnest submit`.

use std::{
    path::PathBuf,
    time::{SystemTime, UNIX_EPOCH},
};

use tailnest_coordinator::store::Store;
use tailnest_proto::SubmitRequest;

use super::{ClientArgs, ShardArgs};
use crate::{
    commands::JobArgs,
    failure::{Failure, precision_met},
    out_folder::OutFolder,
    terminal,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// Wait for the result and print it. Otherwise print the job's number
    #[arg(long)]
    wait: bool,
    /// Wait, and copy the job's files into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Fail the job if it is not done by then: a time from now such as 9h, or one in UTC such as 2027-01-04T07:00:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_deadline)]
    deadline: Option<i64>,
    #[command(flatten)]
    client: ClientArgs,
    #[command(flatten)]
    shards: ShardArgs,
}

fn parse_deadline(text: &str) -> Result<i64, &'static str> {
    let from_now =
        humantime::parse_duration(text).ok().and_then(|wait| SystemTime::now().checked_add(wait));
    let time = from_now
        .or_else(|| humantime::parse_rfc3339(text).ok())
        .ok_or("write a time such as 9h or 2027-01-04T07:00:00Z")?;
    let since_1970 = time
        .duration_since(UNIX_EPOCH)
        .ok()
        .filter(|_| time > SystemTime::now())
        .ok_or("that time has passed")?;
    Ok(since_1970.as_secs_f64().ceil() as i64)
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let (job, chunks) = args.job.load()?;
    let mut client = args.client.connect()?;
    let out = args
        .out
        .as_deref()
        .map(|path| OutFolder::claim_for_job(path, &job.sha256()))
        .transpose()?;
    if let Some(out) = &out {
        // `explain` replays scenarios from this copy.
        let store = Store::open(&out.private())?;
        store.keep_inputs(chunks.0.values().map(|chunk| &**chunk))?;
        store.queue(&job, args.shards.shard_size, 0)?;
    }
    client.upload(&chunks)?;
    let status = client.submit(&SubmitRequest {
        job: job.text().into(),
        shard_size: args.shards.shard_size.map_or(0, u32::from),
        deadline_unix: args.deadline.unwrap_or(0),
    })?;
    if !args.wait && out.is_none() {
        return terminal::print(&if args.client.json {
            format!("{:#}\n", terminal::job_json(&status))
        } else {
            format!("{}\n", status.id)
        });
    }
    terminal::note(&format!("Submitted as job {}.", status.id));
    client.wait(&status)?;
    let json = client.fetch(status.id, out.as_ref().map(OutFolder::path))?;
    terminal::print_result(&json, args.client.json)?;
    precision_met(&json)
}
