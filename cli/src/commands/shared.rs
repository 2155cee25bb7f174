//! Options that several commands share.

use std::{
    num::NonZeroU32,
    sync::{Arc, Once},
    time::Duration,
};

use tailnest_common::text::shorten;
use tailnest_engine::{Resources, Vectors};
use tailnest_job::{External, Job};
use tailnest_worker::{Models, Worker};

use crate::{
    failure::Failure,
    remote::{Client, CoordinatorArgs, PatienceArgs},
    terminal,
};

#[derive(clap::Args)]
pub struct ComputeArgs {
    /// Compute threads [default: the cores that the cgroup, affinity mask or Slurm allots]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=4096))]
    threads: Option<u32>,
    #[command(flatten)]
    pub models: ModelArgs,
}

#[derive(clap::Args)]
pub struct ModelArgs {
    /// Allow jobs to use the external model NAME, which this shell command serves
    #[arg(long = "model", value_name = "NAME=COMMAND", env = "TAILNEST_MODEL", hide_env_values = true, value_parser = parse_model)]
    models: Vec<(String, String)>,
    /// How long an external model may take over one batch
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = humantime::parse_duration)]
    model_timeout: Duration,
}

fn parse_model(text: &str) -> Result<(String, String), &'static str> {
    let parts = text
        .split_once('=')
        .filter(|(name, command)| !name.is_empty() && !command.trim().is_empty());
    parts
        .map(|(name, command)| (name.trim().into(), command.into()))
        .ok_or("write it like 'fund=python3 fund.py'")
}

impl ModelArgs {
    /// Refuses a job whose external model has no command.
    pub fn check(&self, job: &Job) -> Result<(), Failure> {
        let lacks_command =
            |book: &&External| self.models.iter().all(|(name, _)| *name != book.model);
        let Some(book) = job.book.external_models().find(lacks_command) else { return Ok(()) };
        let name = shorten(&book.model);
        Err(Failure::input(format!(
            "the job's model `{name}` has no command; add --model {name}=COMMAND"
        )))
    }

    /// What an engine needs, but for a job's chunks.
    pub fn resources(&self) -> Result<Resources, Failure> {
        Ok(Resources { models: Some(self.allowed()), ..vectors()?.into() })
    }

    fn allowed(&self) -> Arc<Models> {
        Arc::new(Models::new(self.models.iter().cloned().collect(), self.model_timeout))
    }
}

/// The instructions that this process is to use. It says so, once, if the system forbids it to compile rules.
fn vectors() -> Result<Vectors, Failure> {
    static TOLD: Once = Once::new();
    let vectors = Vectors::from_environment().map_err(Failure::input)?;
    if let Some(reason) = vectors.why_interpreted() {
        TOLD.call_once(|| terminal::note(&format!("note: rules will be interpreted, since {reason}. The figures are the same, but take several times as long")));
    }
    Ok(vectors)
}

impl ComputeArgs {
    pub fn threads(&self) -> usize {
        // The standard library heeds cgroup quotas and affinity. Slurm need not enforce either.
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let from_slurm = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
            .iter()
            .find_map(|name| std::env::var(name).ok()?.parse().ok());
        self.threads
            .map_or(from_slurm.unwrap_or(allowed).clamp(1, allowed), |threads| threads as usize)
    }

    pub fn worker(&self) -> Result<Worker, Failure> {
        let name =
            format!("{}:{}", gethostname::gethostname().to_string_lossy(), std::process::id());

        // Methods compute between stages on rayon's global pool, which must keep to the same allowance.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(self.threads()).build_global();
        Worker::new(name, self.threads(), vectors()?, self.models.allowed())
            .map_err(|error| Failure::run(format!("cannot start the threads: {error}")))
    }
}

#[derive(clap::Args)]
pub struct ShardArgs {
    /// The most scenarios in a shard. It never changes the result [default: by the work]
    #[arg(long, value_name = "N")]
    pub shard_size: Option<NonZeroU32>,
}

#[derive(clap::Args)]
pub struct ClientArgs {
    #[command(flatten)]
    coordinator: CoordinatorArgs,
    #[command(flatten)]
    patience: PatienceArgs,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl ClientArgs {
    pub fn connect(&self) -> Result<Client, Failure> {
        Client::new(&self.coordinator, &self.patience)
    }
}

pub fn finite(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or("write a number such as 132.19")
}
