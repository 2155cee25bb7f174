//! The arguments that name a job file and change its values.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use tailnest_common::{
    inputs::{Chunks, InputError, Inputs},
    text::{counted, printable},
};
use tailnest_input::{JobFile, Override, Pinned, Substitute};
use tailnest_job::Job;
use tailnest_report::write_atomically;

use crate::{failure::Failure, stored_run::StoredRun, terminal};

#[derive(clap::Args)]
pub struct JobArgs {
    /// The job file (TOML)
    job: PathBuf,
    /// Replace one value of the job, such as method.outer=1000 or economy.assets.0.spot=90
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<Override>,
    /// Read one of the job's tables from another file, such as book.policies=march.xlsx
    #[arg(long = "file", value_name = "KEY=PATH")]
    substitutes: Vec<Substitute>,
    /// The folder from which the paths in the job count [default: the job's own]
    #[arg(long, value_name = "DIR")]
    files_from: Option<PathBuf>,
    /// Which of the sorted losses is the VaR, when the level falls between two; short for --set measures.quantile=...
    #[arg(long, value_parser = ["lower", "upper", "interpolated"], ignore_case = true)]
    quantile: Option<String>,
}

impl JobArgs {
    /// As [`Self::load`], but the job may also be that of a run's folder.
    pub fn load_file_or_run(&self) -> Result<(Job, Arc<Chunks>), Failure> {
        if !self.job.is_dir() {
            return self.load();
        }
        if !self.overrides.is_empty() || !self.substitutes.is_empty() || self.quantile.is_some() {
            return Err(Failure::input(format!(
                "{} is a run's folder, whose job cannot be changed; name the job file",
                self.job.display()
            )));
        }
        let StoredRun { job, store, .. } = StoredRun::open_to_replay(&self.job)?;
        let chunks = job
            .chunks()
            .map(|hash| Ok((hash.clone(), store.get(hash)?)))
            .collect::<Result<_, InputError>>();
        Ok((job, Arc::new(Chunks(chunks.map_err(Failure::input)?))))
    }

    /// The job, and the chunks that its files were read into.
    pub fn load(&self) -> Result<(Job, Arc<Chunks>), Failure> {
        Ok(self.with_file(|file| file.load())?)
    }

    /// Writes into the job's file what its readers work out, and tells of the keys that this adds.
    pub fn pin(&self) -> Result<(), Failure> {
        let Pinned { text, added, in_doubt } = self.with_file(|file| file.pinned())?;
        if !added.is_empty() {
            replace_text(&self.job, &text).map_err(|error| {
                Failure::input(format!(
                    "cannot write {}: {error}; check that you may change it",
                    self.job.display()
                ))
            })?;
        }
        terminal::note(&format!("Pinned {}.", counted(added.len() as u64, "key", "keys")));
        added.iter().for_each(|key| terminal::note(&format!("  {}", printable(key))));
        for key in in_doubt {
            terminal::note(&format!(
                "Not pinned: `{}`. Settle or accept its warnings, and pin again.",
                printable(&key)
            ));
        }
        Ok(())
    }

    fn with_file<T>(&self, work: impl FnOnce(JobFile) -> T) -> T {
        let quantile = self
            .quantile
            .as_ref()
            .and_then(|name| format!("measures.quantile={name}").parse().ok());
        let overrides: Vec<Override> = self.overrides.iter().cloned().chain(quantile).collect();
        let notify = &|note: &str| terminal::note(&format!("note: {note}"));
        let folder = self.files_from.as_deref();
        let substitutes = &self.substitutes;
        work(JobFile { path: &self.job, folder, substitutes, overrides: &overrides, notify })
    }
}

/// Replaces a file's text in one step, so that a failure loses nothing. Its line ends and its permissions stay.
fn replace_text(path: &Path, text: &str) -> io::Result<()> {
    let path = fs::canonicalize(path)?;
    let permissions = fs::OpenOptions::new().append(true).open(&path)?.metadata()?.permissions();
    let line_end = if fs::read(&path)?.contains(&b'\r') { "\r\n" } else { "\n" };
    let write = |out: &mut BufWriter<File>| {
        out.get_ref().set_permissions(permissions)?;
        out.write_all(text.replace('\n', line_end).as_bytes())
    };
    write_atomically(&path, write).map_err(|error| error.source)
}
