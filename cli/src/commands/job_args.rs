//! The arguments that name a job file and change its values.

use std::{path::PathBuf, sync::Arc};

use tailnest_common::inputs::Chunks;
use tailnest_input::{JobFile, Override};
use tailnest_job::Job;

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
        let quantile = self.quantile.as_ref().map(|name| Override::new("measures.quantile", name));
        let overrides: Vec<Override> = self.overrides.iter().cloned().chain(quantile).collect();
        let notify = &|note: &str| terminal::note(&format!("note: {note}"));
        Ok(JobFile { path: &self.job, overrides: &overrides, notify }.load()?)
    }
}
