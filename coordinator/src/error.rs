//! Why a job that passed its checks gave no result.

use tailnest_common::{
    inputs::InputError,
    polynomial::MAX_FACTORS,
    text::{counted, grouped},
};

use crate::store::StoreError;

/// A run failed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum RunError {
    /// The model overflowed.
    #[error(
        "{} that is not finite or is absurdly large ({value:.1e}); its prices overflowed, so check \
         the economy's drifts and volatilities against the book's term",
        scenario.map_or("the book has a value today".into(), |scenario| format!("scenario {} has a loss", scenario + 1))
    )]
    NotFinite {
        /// Counted from 0, or `None` for the value today.
        scenario: Option<u32>,
        /// What came back.
        value: f64,
    },
    /// Statistics that no samples could have, such as a negative variance, made nonsense of the result.
    #[error("the workers' figures do not add up to a result; one of them is faulty")]
    Nonsense,
    /// Screening kept more scenarios than the rest of the budget can measure.
    #[error(
        "{} survived the screen, and the {} left are too few to give each of them two; raise method.budget, or raise \
         method.first_stage so that the screen rules out more",
        counted(*survivors as u64, "scenario", "scenarios"),
        counted(*left, "inner path", "inner paths")
    )]
    TooManySurvivors {
        /// How many survived.
        survivors: usize,
        /// The budget less the first stage.
        left: u64,
    },
    /// The model's scenarios do not suit a regression.
    #[error(
        "a scenario has {0} risk factors, and a regression takes 1 to {MAX_FACTORS}; give the model a proxy, and set method.proxy = \"formula\""
    )]
    TooManyFactors(usize),
    /// The job's scenarios cannot be held.
    #[error(
        "the job needs about {} MB of memory where it is run or served, and jobs may have {} MB there; use \
         fewer scenarios, a lower budget or the method auto",
        grouped(needed >> 20),
        grouped(available >> 20)
    )]
    TooLarge {
        /// The bytes that it needs.
        needed: u64,
        /// The bytes that jobs may have.
        available: u64,
    },
    /// A worker said that a shard cannot be computed.
    #[error("{shard} failed on worker {worker}: {reason}")]
    ShardFailed {
        /// The shard, in words.
        shard: String,
        /// The worker's name.
        worker: String,
        /// What the worker said.
        reason: String,
    },
    /// Every worker has said that it cannot run the job.
    #[error("no worker can run the job. On worker {worker}, {reason}")]
    NoFitWorker {
        /// The name of one of them.
        worker: String,
        /// What it said.
        reason: String,
    },
    /// The job must start again. A run does so by itself.
    #[error("most workers now have another version of the job's model")]
    ModelChanged {
        /// The sessions of the workers that had proved unfit for the job, each with the reason.
        set_aside: Vec<(u64, String)>,
    },
    /// Workers kept dying while they held nothing but this shard.
    #[error(
        "{shard} has killed {workers} workers; look in their logs, and check their memory limit"
    )]
    KillsWorkers {
        /// The shard, in words.
        shard: String,
        /// How many were lost with it.
        workers: u32,
    },
    /// Two workers gave different answers to the same shard.
    #[error(
        "workers {} and {} gave different results for {shard}; one of them is faulty, so no result \
         can be trusted until it is removed",
        workers[0], workers[1]
    )]
    Disagreement {
        /// The shard, in words.
        shard: String,
        /// Their names.
        workers: [String; 2],
    },
    /// The workers have gone for good.
    #[error("no worker is left: {0}")]
    NoWorkers(String),
    /// One of its inputs could not be had.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The system would not start a thread.
    #[error("cannot start a thread for the job: {0}")]
    NoThread(String),
    /// Our own code panicked.
    #[error("tailnest met a fault of its own; the coordinator's log has the details")]
    Bug,
    /// The job was stopped from outside.
    #[error("the job was stopped")]
    Stopped,
}
