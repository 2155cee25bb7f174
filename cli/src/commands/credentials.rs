//! `tailnest credentials`.

use std::path::PathBuf;

use crate::{credentials, failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write them in
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A name or address by which the coordinator will be reached. Repeat it for several; loopback is always included
    #[arg(long = "host", value_name = "NAME")]
    hosts: Vec<String>,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    credentials::create(&args.folder, &args.hosts)?;
    let folder = args.folder.display();
    terminal::note(&format!(
        "Wrote a token and certificates. Give every command --credentials {folder}; only the coordinator needs server.key."
    ));
    Ok(())
}
