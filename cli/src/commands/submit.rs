//! `tailnest submit`.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use tailnest_common::text::in_utc;
use tailnest_coordinator::store::{RunTerms, Store, unix_time};
use tailnest_proto::{JobState, JobStatus, SubmitRequest};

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
    /// If the same job was submitted before, hold it to the deadline that it had then. This is for retries
    #[arg(long)]
    keep_deadline: bool,
    /// Fail if the same job, with the same files, was first submitted longer ago than this, such as 12h
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    max_age: Option<Duration>,
    /// Higher goes first. It may be negative, and changes that of a job that has not ended [default: 0]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    priority: Option<i32>,
    /// If the same job is done already, run it again under a new number, as after a change to its external model
    #[arg(long, conflicts_with_all = ["max_age", "keep_deadline"])]
    again: bool,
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
    let mut deadline = args.deadline.unwrap_or(0);
    if args.max_age.is_some() || args.keep_deadline {
        let same = Vec::from_iter(
            client.list()?.into_iter().filter(|known| known.job_sha256 == job.sha256()),
        );
        same.first().map_or(Ok(()), |first| args.check_age(first))?;
        deadline = same.last().map_or(Ok(deadline), |last| args.deadline_after(last))?;
    }
    let out = args
        .out
        .as_deref()
        .map(|path| OutFolder::claim_for_job(path, &job.sha256()))
        .transpose()?;
    if let Some(out) = &out {
        // `explain` replays scenarios from this copy.
        let store = Store::open(&out.private())?;
        store.keep_inputs(chunks.0.values().map(|chunk| &**chunk))?;
        store
            .queue(&job, RunTerms { shard_size: args.shards.shard_size, ..RunTerms::default() })?;
    }
    client.upload(&chunks)?;
    let status = client.submit(&SubmitRequest {
        job: job.text().into(),
        shard_size: args.shards.shard_size.map_or(0, u32::from),
        deadline_unix: deadline,
        priority: args.priority,
        again: args.again,
    })?;
    if status.was_done {
        terminal::note(&format!(
            "note: neither the job nor its files have changed since it was done as job {} at {}, so nothing is run. \
             Add --again to run it anyway, or --max-age to fail in this case.",
            status.id,
            in_utc(status.ended_unix)
        ));
    }
    if !args.wait && out.is_none() {
        return terminal::print(&if args.client.json {
            format!("{:#}\n", terminal::job_json(&status))
        } else {
            format!("{}\n", status.id)
        });
    }
    terminal::note(&format!("Submitted as job {}.", status.id));
    client.wait(&status)?;
    let json = client.fetch(status.id, out.as_ref())?;
    terminal::print_result(&json, args.client.json)?;
    out.map_or(Ok(()), |out| out.keep_workbook_of_run(Some(&job), &json))?;
    precision_met(&json)
}

impl Args {
    fn check_age(&self, first: &JobStatus) -> Result<(), Failure> {
        let age = Duration::from_secs(
            unix_time().saturating_sub(first.submitted_unix).max(0).unsigned_abs(),
        );
        match self.max_age.filter(|most| age > *most) {
            None => Ok(()),
            Some(most) => Err(Failure::run(format!(
                "the same job, with the same files, was submitted as job {} at {}, which is more than {} ago; check \
                 that its files were refreshed",
                first.id,
                in_utc(first.submitted_unix),
                humantime::format_duration(most)
            ))),
        }
    }

    /// The deadline for a job that the coordinator knows already.
    fn deadline_after(&self, known: &JobStatus) -> Result<i64, Failure> {
        match known.deadline_unix {
            kept if kept == 0 || !self.keep_deadline => Ok(self.deadline.unwrap_or(0)),
            kept if kept > unix_time() || known.state() == JobState::Done => Ok(kept),
            kept => Err(Failure::run(format!(
                "job {} was due at {}, and was not done; to give it more time, submit it without --keep-deadline",
                known.id,
                in_utc(kept)
            ))),
        }
    }
}
