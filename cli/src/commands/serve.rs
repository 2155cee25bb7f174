//! `tailnest serve`.

use std::{path::PathBuf, time::Duration};

use tailnest_coordinator::{Dispatcher, Service};
use tokio::net::TcpListener;
use tonic::transport::{Server, server::TcpIncoming};

use super::runtime;
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// The address to listen on. Port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7411")]
    listen: String,
    /// The folder for jobs and their results
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// Seconds of silence after which a worker is given up
    #[arg(long, value_name = "SECONDS", default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    worker_timeout: u64,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    terminal::start_logging();
    runtime()?.block_on(async {
        let unusable = |error| {
            Failure::input(format!(
                "cannot listen on {}: {error}; give --listen a free HOST:PORT",
                args.listen
            ))
        };
        let listener = TcpListener::bind(&args.listen).await.map_err(unusable)?;
        let address = listener.local_addr().map_err(unusable)?;
        if !address.ip().is_loopback() {
            return Err(Failure::input(format!(
                "{address} is not a loopback address; listen on 127.0.0.1, and tunnel to it"
            )));
        }
        let dispatcher = Dispatcher::new(Duration::from_secs(args.worker_timeout));
        let service =
            Service::with_state(dispatcher.clone(), &args.state).map_err(Failure::input)?;
        tokio::spawn(dispatcher.keep_time());
        tracing::info!("listening on http://{address}");
        let connections = TcpIncoming::from(listener).with_nodelay(Some(true));
        Server::builder()
            .add_routes(service.into_routes())
            .serve_with_incoming(connections)
            .await
            .map_err(Failure::run)
    })
}
