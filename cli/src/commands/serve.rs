//! `tailnest serve`.

use std::{
    io::Write,
    net::{SocketAddr, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use tailnest_coordinator::{Access, Dispatcher, Refusals, Service, certificate_warning};
use tailnest_report::write_atomically;
use tonic::transport::Server;

use crate::{
    credentials::{Credentials, Role},
    failure::Failure,
    remote::listener::{self, Room},
    runtime::{runtime, signals},
    terminal::{LogArgs, warn_daily},
};

#[derive(clap::Args)]
pub struct Args {
    /// The address to listen on. Port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7411")]
    listen: String,
    /// The folder for jobs and their results. It must be on a local disk
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// The silence after which a worker is given up
    #[arg(long, value_name = "TIME", default_value = "20s", value_parser = parse_timeout)]
    worker_timeout: Duration,
    /// Write the port to this file once the coordinator is listening
    #[arg(long, value_name = "FILE")]
    port_file: Option<PathBuf>,
    #[command(flatten)]
    credentials: Credentials,
    /// Also demand a certificate of every worker and client
    #[arg(long, requires = "folder")]
    require_client_certificate: bool,
    #[command(flatten)]
    log: LogArgs,
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_secs(1)..=Duration::from_secs(86_400);
    humantime::parse_duration(text)
        .ok()
        .filter(|timeout| allowed.contains(timeout))
        .ok_or("give a time from 1s to 24h")
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let token = args.credentials.token()?;
    let wanted = args.address(token.is_some())?;
    // Pings find clients that have vanished. HTTP/1 is for the status page and the metrics.
    let mut server = Server::builder()
        .accept_http1(true)
        .http2_keepalive_interval(Some(args.worker_timeout))
        .http2_keepalive_timeout(Some(args.worker_timeout));
    let tls = args.credentials.server_tls(args.require_client_certificate)?;
    let room = Room::make();
    let refusals = Refusals::default();
    args.log.start();
    let runtime = runtime()?;
    let outcome = runtime.block_on(async {
        let mut signals = signals()?;
        let listener = listener::bind(wanted).map_err(|error| args.unusable(&error))?;
        let address = listener.local_addr().map_err(|error| args.unusable(&error))?;
        let dispatcher = Dispatcher::new(args.worker_timeout);
        let certificate_expires = args.credentials.expiry(Role::Server);
        tokio::spawn(warn_daily(move || certificate_warning(certificate_expires?)));
        let access = Access { token, certificate_expires, most_workers: room.workers(), refusals: refusals.clone() };
        let (routes, store) = Service::for_cluster(dispatcher.clone(), &args.state, access)?;
        tokio::spawn(dispatcher.keep_time());
        if let Some(path) = &args.port_file {
            write_atomically(path, |file| writeln!(file, "{}", address.port()))?;
        }
        tracing::info!("listening on {}://{address}", if args.credentials.has_tls() { "https" } else { "http" });
        let connections = listener::connections(listener, tls, room, refusals);
        // All that matters is on disk already, so stopping is as safe as crashing.
        let outcome = tokio::select! {
            outcome = server.add_routes(routes).serve_with_incoming(connections) => outcome.map_err(Failure::run),
            () = signals.next() => Ok(()),
        };
        store.shut_down();
        outcome
    });
    runtime.shutdown_background();
    outcome
}

impl Args {
    /// The address to bind, if it is safe.
    fn address(&self, has_token: bool) -> Result<SocketAddr, Failure> {
        let found = self
            .listen
            .to_socket_addrs()
            .and_then(|mut found| found.next().ok_or(std::io::ErrorKind::NotFound.into()));
        let address = found.map_err(|error| self.unusable(&error))?;
        if address.ip().is_loopback()
            || self.credentials.insecure
            || (has_token && self.credentials.has_tls())
        {
            return Ok(address);
        }
        Err(Failure::input(format!(
            "--listen {address} is open to other machines, so it needs a token and TLS; make them with \
             `tailnest credentials DIR --host NAME` and add --credentials DIR, or waive them with --insecure"
        )))
    }

    fn unusable(&self, error: &std::io::Error) -> Failure {
        Failure::input(format!(
            "cannot listen on {}: {error}; give --listen a free HOST:PORT",
            self.listen
        ))
    }
}
