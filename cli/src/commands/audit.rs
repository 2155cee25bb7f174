//! `tailnest audit`.

use serde_json::json;
use tailnest_common::text::{in_utc, shorten};
use tailnest_proto::AuditEntry;

use super::ClientArgs;
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// A job's number [default: every entry]
    id: Option<u64>,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let mut entries = args.client.connect()?.audit()?;
    entries.retain(|entry| args.id.is_none_or(|id| entry.job == id));
    if args.client.json {
        let entry = |own: &AuditEntry| {
            let job = (own.job != 0).then_some(own.job);
            json!({ "time_unix": own.time_unix, "by": own.by, "action": own.action, "job": job, "subject": own.subject })
        };
        let entries = Vec::from_iter(entries.iter().map(entry));
        return terminal::print(&format!("{:#}\n", json!({ "format": 1, "entries": entries })));
    }
    if entries.is_empty() {
        return terminal::print("Nothing is on record.\n");
    }
    let row = |own: &AuditEntry| {
        let job = if own.job == 0 { String::new() } else { own.job.to_string() };
        [in_utc(own.time_unix), shorten(&own.by), shorten(&own.action), job, shorten(&own.subject)]
    };
    terminal::print(&terminal::listing(
        ["time", "by", "action", "job", "name"],
        entries.iter().map(row),
    ))
}
