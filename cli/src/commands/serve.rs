//! `tailnest serve`.

use std::{
    io::Write,
    net::{SocketAddr, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use tailnest_coordinator::{Dispatcher, Service, report::write_atomically};
use tokio::net::TcpListener;
use tonic::transport::{Server, server::TcpIncoming};

use crate::{
    credentials::Credentials,
    failure::Failure,
    remote::unusable_credentials,
    runtime::{Signals, runtime},
    terminal::LogArgs,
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
    // Pings find clients that have vanished. HTTP/1 is for whoever reads the metrics.
    let mut server = Server::builder()
        .accept_http1(true)
        .http2_keepalive_interval(Some(args.worker_timeout))
        .http2_keepalive_timeout(Some(args.worker_timeout));
    if let Some(tls) = args.credentials.server_tls(args.require_client_certificate)? {
        server = server.tls_config(tls).map_err(|error| unusable_credentials(&error))?;
    }
    args.log.start();
    let runtime = runtime()?;
    let outcome = runtime.block_on(async {
        let mut signals = Signals::new()?;
        let listener = TcpListener::bind(wanted).await.map_err(|error| args.unusable(&error))?;
        let address = listener.local_addr().map_err(|error| args.unusable(&error))?;
        let dispatcher = Dispatcher::new(args.worker_timeout);
        let routes = Service::for_cluster(dispatcher.clone(), &args.state, token.as_deref())?;
        tokio::spawn(dispatcher.keep_time());
        if let Some(path) = &args.port_file {
            write_atomically(path, |file| writeln!(file, "{}", address.port()))?;
        }
        tracing::info!("listening on {}://{address}", if args.credentials.has_tls() { "https" } else { "http" });
        // All that matters is on disk already, so stopping is the same as crashing, and as safe.
        tokio::select! {
            outcome = server.add_routes(routes).serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true))) => outcome.map_err(Failure::run),
            () = signals.next() => Ok(()),
        }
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
