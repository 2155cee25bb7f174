//! `tailnest status`.

use std::time::Duration;

use serde_json::json;
use tailnest_proto::JobStatus;

use super::ClientArgs;
use crate::{failure::Failure, terminal};

const WATCH_INTERVAL: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct Args {
    /// The job's number [default: every job]
    id: Option<u64>,
    /// Print again at each change, until every job shown has ended. With --json, each is one line
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let mut client = args.client.connect()?;
    let mut shown = String::new();
    loop {
        let jobs = match args.id {
            Some(id) => vec![client.status(id)?],
            None => client.list()?,
        };
        let text = args.render(&jobs);
        if text != shown {
            terminal::print(&text)?;
            shown = text;
        }
        if !args.watch || jobs.iter().all(|job| job.state().has_ended()) {
            return Ok(());
        }
        std::thread::sleep(WATCH_INTERVAL);
    }
}

impl Args {
    fn render(&self, jobs: &[JobStatus]) -> String {
        if !self.client.json {
            return terminal::job_table(jobs);
        }
        let mut each: Vec<_> = jobs.iter().map(terminal::job_json).collect();
        let value = each
            .pop_if(|_| self.id.is_some())
            .unwrap_or_else(|| json!({ "format": 1, "jobs": each }));
        if self.watch { format!("{value}\n") } else { format!("{value:#}\n") }
    }
}
