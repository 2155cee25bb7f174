//! `tailnest cancel`.

use tailnest_proto::JobState;

use super::ClientArgs;
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// The job's number
    id: u64,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let job = args.client.connect()?.cancel(args.id)?;
    terminal::print(&match job.state() {
        _ if args.client.json => format!("{:#}\n", terminal::job_json(&job)),
        JobState::Cancelled => format!(
            "Job {} is cancelled. Submit it again to carry on from the work that was finished.\n",
            job.id
        ),
        state => format!("Job {} had already ended: {}.\n", job.id, state.word()),
    })
}
