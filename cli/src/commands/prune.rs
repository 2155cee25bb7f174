//! `tailnest prune`.

use std::time::Duration;

use tailnest_common::text::counted;

use super::ClientArgs;
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// Remove the jobs that ended at least this long ago, such as 30d, with their results
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    older_than: Duration,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let removed = args.client.connect()?.prune(args.older_than)?;
    terminal::print(&match args.client.json {
        true => format!("{:#}\n", serde_json::json!({ "format": 1, "removed": removed })),
        false => format!("Removed {}.\n", counted(removed.len() as u64, "job", "jobs")),
    })
}
