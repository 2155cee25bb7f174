//! One file for each command, and the options that several share.

mod analyze;
mod check;
mod init;
mod run;
mod serve;
mod study;
mod submit;
mod worker;

use std::num::NonZeroU32;

use tailnest_worker::{Vectors, Worker};
use tokio::runtime::Runtime;

use crate::failure::Failure;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run a job on this machine
    #[command(
        after_help = "Example:\n  tailnest run job.toml --out results --set method.outer=5000"
    )]
    Run(run::Args),
    /// Check a job, and print its work and a time estimate
    #[command(after_help = "Example:\n  tailnest check job.toml")]
    Check(check::Args),
    /// Write a commented job to start from
    #[command(after_help = "Example:\n  tailnest init five-calls")]
    Init(init::Args),
    /// VaR and CTE, with intervals, of losses that were simulated elsewhere
    #[command(
        after_help = "Example:\n  tailnest analyze results.csv --column PV_LOSS --level 0.995 --out report"
    )]
    Analyze(Box<analyze::Args>),
    /// Repeat a job over seeds, and report bias, variance, error and coverage
    #[command(
        after_help = "Example:\n  tailnest study job.toml --repeat 100 --true-var 117.54 --true-cte 132.19"
    )]
    Study(study::Args),
    /// Start a coordinator
    #[command(after_help = "Example:\n  tailnest serve --listen 127.0.0.1:7411 --state state")]
    Serve(serve::Args),
    /// Start a worker
    #[command(after_help = "Example:\n  tailnest worker --coordinator http://127.0.0.1:7411")]
    Worker(worker::Args),
    /// Send a job to a coordinator
    #[command(
        after_help = "Example:\n  tailnest submit job.toml --coordinator http://127.0.0.1:7411 --wait --out results"
    )]
    Submit(submit::Args),
}

impl Command {
    pub fn execute(self) -> Result<(), Failure> {
        match self {
            Self::Run(args) => run::execute(&args),
            Self::Check(args) => check::execute(&args),
            Self::Init(args) => init::execute(&args),
            Self::Analyze(args) => analyze::execute(&args),
            Self::Study(args) => study::execute(&args),
            Self::Serve(args) => serve::execute(&args),
            Self::Worker(args) => worker::execute(&args),
            Self::Submit(args) => submit::execute(&args),
        }
    }
}

#[derive(clap::Args)]
struct ComputeArgs {
    /// Compute threads [default: the cores that this process may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=4096))]
    threads: Option<u32>,
}

impl ComputeArgs {
    fn threads(&self) -> usize {
        self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            |threads| threads as usize,
        )
    }

    fn worker(&self) -> Result<Worker, Failure> {
        let name =
            format!("{}:{}", gethostname::gethostname().to_string_lossy(), std::process::id());
        let vectors = Vectors::from_environment().map_err(Failure::input)?;
        // Methods compute between stages on rayon's global pool, which must keep to the same allowance.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(self.threads()).build_global();
        Worker::new(name, self.threads(), vectors)
            .map_err(|error| Failure::run(format!("cannot start the threads: {error}")))
    }
}

#[derive(clap::Args)]
struct ShardArgs {
    /// The most scenarios in a shard. It never changes the result [default: by the work]
    #[arg(long, value_name = "N")]
    shard_size: Option<NonZeroU32>,
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or("write a number such as 132.19")
}

/// Threads for the network. Computing happens elsewhere, so two are plenty.
pub fn runtime() -> Result<Runtime, Failure> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    runtime.map_err(|error| Failure::run(format!("cannot start the network threads: {error}")))
}
