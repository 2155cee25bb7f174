//! `tailnest credentials`.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use crate::{
    credentials::{self, Inherited},
    failure::Failure,
    terminal,
};

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write them in
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A name or address by which the coordinator will be reached. Repeat it for several; loopback is always included
    #[arg(long = "host", value_name = "NAME", value_parser = parse_host)]
    hosts: Vec<String>,
    /// How long the certificates last
    #[arg(long, value_name = "TIME", default_value = "2y", value_parser = parse_lifetime)]
    valid_for: Duration,
    /// Keep the token and the hosts of these earlier credentials, and go on trusting their certificates
    #[arg(long, value_name = "OLD")]
    renew: Option<PathBuf>,
}

fn parse_host(text: &str) -> Result<String, &'static str> {
    credentials::is_host(text).then(|| text.into()).ok_or(
        "give one name or address, such as risk.example.com or 10.0.0.7, with no https://, port or brackets",
    )
}

fn parse_lifetime(text: &str) -> Result<Duration, &'static str> {
    const CENTURY: Duration = Duration::from_secs(36_525 * 86_400);
    // In a job `6m` is six months, and in a deadline six minutes.
    if text.split(|own: char| !own.is_alphabetic()).any(|unit| unit == "m") {
        return Err("`m` could mean minutes or months; write `min` or `months`");
    }
    let lifetime = humantime::parse_duration(text)
        .ok()
        .filter(|own| (Duration::from_secs(1)..=CENTURY).contains(own));
    lifetime.ok_or("give a time from 1s to 100y, such as 90d")
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let inherited = args.renew.as_deref().map(Inherited::of).transpose()?;
    let expiry = SystemTime::now() + args.valid_for;
    let hosts =
        credentials::create(&args.folder, &args.hosts, expiry, inherited.unwrap_or_default())?;
    let folder = args.folder.display();
    let next = match args.renew {
        Some(_) => "The token is the same. Put the new ca.pem on every machine first, and then the other files".into(),
        None => format!("Give every command --credentials {folder}"),
    };
    terminal::note(&format!(
        "Wrote a token, and certificates for {} that expire at {}. {next}; only the coordinator needs server.key.",
        hosts.join(", "),
        humantime::format_rfc3339_seconds(expiry)
    ));
    Ok(())
}
