//! Reads a job file, applies `--set`, and shows any fault in its place.

use std::{fs::File, io::Read, path::PathBuf, sync::Arc};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tailnest_common::{
    inputs::Chunks,
    job::{Job, JobError, limits, parse_table},
};

use super::{named_files::NamedFiles, overrides::Override, snippet};
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct JobArgs {
    /// The job file (TOML)
    job: PathBuf,
    /// Replace one value of the job, such as method.outer=1000 or economy.assets.0.spot=90
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<Override>,
    /// Which order statistic is the VaR; short for --set measures.quantile=...
    #[arg(long, value_parser = ["lower", "upper", "interpolated"], ignore_case = true)]
    quantile: Option<String>,
}

impl JobArgs {
    /// The job, and the chunks that its files were read into.
    pub fn load(&self) -> Result<(Job, Arc<Chunks>), Failure> {
        let text = self.read()?;
        let mut table = parse_table(&text).map_err(|error| self.explain(&text, &error))?;
        let quantile = self.quantile.as_ref().map(|name| Override::new("measures.quantile", name));
        for change in self.overrides.iter().chain(&quantile) {
            change.apply(&mut table)?;
        }
        let explain = |error| self.explain(&text, &error);
        let mut files = NamedFiles {
            job_file: &self.job,
            explain: &explain,
            chunks: Chunks::default(),
            files: Vec::new(),
        };
        files.read_all(&mut table)?;
        Ok((Job::from_table(table).map_err(explain)?, Arc::new(files.chunks)))
    }

    fn read(&self) -> Result<String, Failure> {
        let shown = self.job.display();
        let mut bytes = Vec::new();
        // Twice the limit leaves room for UTF-16, and still stops on a file with no end.
        let most = 2 * limits::JOB_BYTES as u64 + 4;
        File::open(&self.job).and_then(|file| file.take(most).read_to_end(&mut bytes)).map_err(|error| {
            Failure::input(format!("cannot read the job {shown}: {error}; check the path, or make a job with `tailnest init`"))
        })?;
        // A byte-order mark overrules the guess.
        let (text, encoding, _) = guess_encoding(&bytes).decode(&bytes);
        if encoding == WINDOWS_1252 {
            terminal::note(&format!(
                "note: {shown} is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8"
            ));
        }
        Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
    }

    fn explain(&self, text: &str, error: &JobError) -> Failure {
        let is_in_file = snippet::locate(text, &error.path).1;
        match self.overrides.iter().rev().find(|change| change.touches(&error.path, is_in_file)) {
            Some(change) => Failure::input(format!("in --set {change}: {error}")),
            None => Failure::input(snippet::render(&self.job, text, error)),
        }
    }
}

/// A job has letters beyond ASCII only in names and comments, so a wrong guess at a legacy code
/// page cannot change a number.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
