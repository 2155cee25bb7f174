//! `tailnest worker`.

use std::time::{Duration, Instant};

use tailnest_worker::{SessionError, Worker};

use super::ComputeArgs;
use crate::{
    failure::{Failure, root_cause},
    remote::{Address, Backoff, CoordinatorArgs, is_certificate_error},
    runtime::{runtime, signals},
    terminal::{LogArgs, warn_daily},
};

/// A session that lasts longer than this was sound, even if it brought no work.
const SOUND_SESSION: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    coordinator: CoordinatorArgs,
    #[command(flatten)]
    compute: ComputeArgs,
    /// Exit after this long without work, such as 10m, whether connected or not
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    exit_when_idle: Option<Duration>,
    #[command(flatten)]
    log: LogArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let address = args.coordinator.address()?;
    let worker = args.compute.worker()?.resident();
    args.log.start();
    runtime()?.block_on(async {
        let mut signals = signals()?;
        let stopping = async {
            tokio::select! {
                () = signals.next() => tracing::info!("finishing the work in hand; a second signal drops it"),
                () = idle(&worker, args.exit_when_idle) => tracing::info!("leaving for lack of work"),
            }
            worker.drain();
            signals.next().await;
        };
        tokio::select! {
            biased;
            never = warn_daily(|| address.certificate_warning()) => match never {},
            outcome = work(&worker, &address) => outcome,
            () = stopping => Ok(()),
        }
    })
}

/// Serves one session after another, until the worker has drained or is refused.
async fn work(worker: &Worker, address: &Address) -> Result<(), Failure> {
    let mut backoff = Backoff::new();
    loop {
        let started = Instant::now();
        match worker.serve(address.channel(), address.bearer.clone()).await {
            Ok(()) => return Ok(()),
            Err(error @ SessionError::Refused(_)) => return Err(Failure::run(error)),
            Err(error) if is_certificate_error(&error) => return Err(address.distrusted(&error)),
            Err(error) => tracing::warn!(
                coordinator = address.url(),
                cause = root_cause(&error),
                "no connection; trying again. If that goes on, {}",
                address.cure_for_silence()
            ),
        }
        // After a session that had work or lasted, the pauses start again from the shortest.
        if worker.idle_for() <= started.elapsed() || started.elapsed() > SOUND_SESSION {
            backoff = Backoff::new();
        }
        tokio::select! {
            () = tokio::time::sleep(backoff.next_pause()) => {}
            () = worker.draining() => return Ok(()),
        }
    }
}

/// Resolves once the worker has had no work for `limit`. With no limit it never does.
async fn idle(worker: &Worker, limit: Option<Duration>) {
    let Some(limit) = limit else { return std::future::pending().await };
    while let Some(left) = limit.checked_sub(worker.idle_for()) {
        tokio::time::sleep(left.clamp(Duration::from_millis(50), Duration::from_secs(3600))).await;
    }
}
