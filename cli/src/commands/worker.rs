//! `tailnest worker`.

use std::time::Duration;

use tailnest_worker::SessionError;

use super::{ComputeArgs, runtime};
use crate::{
    failure::Failure,
    remote::{CoordinatorArgs, root_cause},
    terminal,
};

const RETRY_PAUSE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    coordinator: CoordinatorArgs,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let (endpoint, worker) = (args.coordinator.endpoint()?, args.compute.worker()?);
    terminal::start_logging();
    runtime()?.block_on(async {
        loop {
            match endpoint.connect().await {
                Ok(channel) => match worker.serve(channel).await {
                    Ok(()) => return Ok(()),
                    Err(error @ SessionError::Refused(_)) => return Err(Failure::run(error)),
                    Err(error) => tracing::warn!("{error}"),
                },
                Err(error) => {
                    tracing::warn!("cannot reach the coordinator: {}", root_cause(&error))
                }
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    })
}
