//! What people see. Results go to standard output, and all else to standard error.

mod csv;
mod jobs;
mod log;
mod progress;

use std::io::{self, Write};

pub use csv::csv_text;
pub use jobs::{activity, is_waiting, job_json, job_table, remarks};
pub use log::{LogArgs, log_warnings};
pub use progress::ProgressBar;
use tailnest_report::text::summary;

use crate::failure::Failure;

/// Writes to standard output.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    written(out.write_all(text.as_bytes()).and_then(|()| out.flush()))
}

/// How a write to standard output ended. A reader that has stopped reading, as `head` does, is no failure.
pub fn written(outcome: io::Result<()>) -> Result<(), Failure> {
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::run(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Tells the user what was assumed or passed over.
pub fn notes(notes: &[String]) {
    notes.iter().for_each(|text| note(&format!("note: {text}")));
}

/// Prints the text of `result.json`, or its summary.
pub fn print_result(json: &str, as_json: bool) -> Result<(), Failure> {
    if as_json {
        print(json)
    } else {
        print(&summary(&serde_json::from_str(json).map_err(Failure::run)?))
    }
}

/// A length of time in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.995 => format!("{seconds:.2} s"),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86_400.0),
    }
}
