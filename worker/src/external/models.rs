//! The external models that a worker may run, and their idle processes.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use tailnest_common::text::shorten;
use tailnest_job as job;
use tailnest_proto::{ModelCall, ModelReply, ModelRequest, pack};

use super::{
    OUTER_BLOCK,
    process::{Patience, Process},
};
use tailnest_engine::ComputeError;

/// The seed of the scenarios that a model is tried on. They are thrown away.
const TRIAL_SEED: [u8; 32] = *b"tailnest tries a model with this";

/// The commands that whoever started this process has allowed, as one job sees them.
#[derive(Default)]
pub struct Models {
    pool: Arc<Pool>,
    /// Each model's version, as given in its first reply for this job. Every later reply must give the same.
    fingerprints: Mutex<BTreeMap<String, String>>,
}

#[derive(Default)]
struct Pool {
    commands: BTreeMap<String, String>,
    timeout: Duration,
    /// There is at most one process of a model for each compute thread.
    idle: Mutex<Vec<Idle>>,
}

struct Idle {
    name: String,
    fingerprint: String,
    process: Process,
}

impl Models {
    /// Each model's name with its shell command. A model may take `timeout` over one answer.
    pub fn new(commands: BTreeMap<String, String>, timeout: Duration) -> Self {
        Self {
            pool: Arc::new(Pool { commands, timeout, idle: Mutex::default() }),
            ..Self::default()
        }
    }

    /// The same models and processes, for another job.
    pub(crate) fn for_new_job(&self) -> Self {
        Self { pool: self.pool.clone(), ..Self::default() }
    }

    /// Ends a model's idle processes, which may be running code that has since been changed.
    pub(crate) fn retire(&self, name: &str) {
        self.idle().retain(|idle| idle.name != name);
    }

    /// Shows that a book's model can be run here, and returns its fingerprint. That is empty if it states none.
    pub(crate) fn try_out(
        &self,
        book: &job::External,
        economy: Option<&job::Economy>,
        stopped: &AtomicBool,
    ) -> Result<String, ComputeError> {
        let mut request = ModelRequest {
            call: ModelCall::Outer.into(),
            parameters: book.parameters.clone(),
            seeds: TRIAL_SEED.into(),
            count: OUTER_BLOCK as u32,
            ..ModelRequest::default()
        };
        // One that is given its scenarios need not draw any, so it is asked for a sample of a year with no move.
        if let Some(economy) = economy.filter(|_| !book.drivers.is_empty()) {
            let unmoved =
                Vec::from_iter(book.drivers.iter().map(|driver| economy.unmoved(*driver)));
            request.set_call(ModelCall::Inner);
            request = ModelRequest {
                count: 1,
                scenarios: pack(&unmoved),
                width: unmoved.len() as u32,
                ..request
            };
        }
        Ok(self.call(&book.model, &request, stopped)?.fingerprint)
    }

    pub(super) fn call(
        &self,
        name: &str,
        request: &ModelRequest,
        stopped: &AtomicBool,
    ) -> Result<ModelReply, ComputeError> {
        let fault = |problem| ComputeError::Model { name: name.into(), problem };
        let command = self.pool.commands.get(name).ok_or_else(|| {
            fault(format!("has no command here; start tailnest with --model {name}=COMMAND"))
        })?;
        let start = || {
            Process::start(command).map_err(|error| fault(format!("could not be started: {error}")))
        };
        let known = self.fingerprints().get(name).cloned();
        let is_fit = |idle: &mut Idle| {
            idle.name == name && known.as_ref().is_none_or(|own| *own == idle.fingerprint)
        };
        let waiting = self.idle().extract_if(.., is_fit).next();
        let mut process = waiting.map_or_else(start, |idle| Ok(idle.process))?;
        let mut may_retry = true;
        let reply = loop {
            match process.exchange(
                request,
                Patience { started: Instant::now(), timeout: self.pool.timeout, stopped },
            ) {
                Ok(reply) => break reply,
                Err(_) if stopped.load(Ordering::Relaxed) => return Err(ComputeError::Stopped),
                Err(error) => {
                    let problem = process.post_mortem(&error, self.pool.timeout);
                    // systemd and Slurm stop a worker by signalling all its processes. It still has shards to finish.
                    if !(std::mem::take(&mut may_retry) && process.was_killed()) {
                        return Err(fault(problem));
                    }
                    process = start()?;
                }
            }
        };
        if !reply.error.is_empty() {
            return Err(fault(format!("failed:\n{}", reply.error)));
        }
        let expected = self
            .fingerprints()
            .entry(name.into())
            .or_insert_with(|| reply.fingerprint.clone())
            .clone();
        if expected != reply.fingerprint {
            let [before, now] =
                [&expected, &reply.fingerprint].map(|fingerprint| shorten(fingerprint));
            return Err(fault(format!(
                "changed while the job ran: its fingerprint was `{before}` and is now `{now}`; run the job again"
            )));
        }
        self.idle().push(Idle { name: name.into(), fingerprint: expected, process });
        Ok(reply)
    }

    fn fingerprints(&self) -> MutexGuard<'_, BTreeMap<String, String>> {
        self.fingerprints.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Idle>> {
        self.pool.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
