//! `tailnest backup`.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use tailnest_common::text::counted;
use tailnest_coordinator::{is_file_of_backup, results_in_state, store::Store};
use tailnest_proto::JobState;
use tailnest_report::OUTPUT_FILES;

use super::ClientArgs;
use crate::{failure::Failure, out_folder, remote::Download, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// A new folder for the copy. To restore it, give it to `serve` as --state
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let shown = args.out.display();
    let unusable = |error: io::Error| out_folder::unusable(&args.out, &error);
    if args.out.exists() {
        return Err(Failure::input(format!("--out {shown} already exists; name a new folder")));
    }
    let out = std::path::absolute(&args.out).map_err(unusable)?;
    let parent = out.parent().unwrap_or(&out);
    // The folder gets its name only once it is whole.
    let mut copy = Download::within(parent, is_file_of_backup).map_err(unusable)?;
    args.client.connect()?.backup(&mut copy)?;
    let (jobs, damaged) = inspect(copy.folder())?;
    fs::rename(copy.folder(), &out).map_err(unusable)?;
    if !damaged.is_empty() {
        return Err(Failure::run(format!(
            "the copy in {shown} lacks the results of {}, which are damaged or missing on the coordinator. \
             Submit each again to remake them, and then make a new backup",
            Vec::from_iter(damaged.iter().map(|id| format!("job {id}"))).join(", ")
        )));
    }
    terminal::print(&match args.client.json {
        true => format!("{:#}\n", serde_json::json!({ "format": 1, "jobs": jobs })),
        false => format!("Copied {} to {shown}.\n", counted(jobs as u64, "job", "jobs")),
    })
}

/// How many jobs a copy has, and the numbers of the finished ones whose files are not as they were written.
fn inspect(copy: &Path) -> Result<(usize, Vec<u64>), Failure> {
    let store = Store::open(copy)?;
    let jobs = store.jobs()?;
    let mut damaged = Vec::new();
    for job in jobs.iter().filter(|job| job.state == JobState::Done) {
        if !store.is_intact(job.id, &results_in_state(copy, job.id), OUTPUT_FILES)? {
            damaged.push(job.id);
        }
    }
    Ok((jobs.len(), damaged))
}
