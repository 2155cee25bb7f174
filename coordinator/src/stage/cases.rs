//! What all the cases of a run share: the workers, what has been prepared, and the room to run side by side.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tailnest_common::{
    findings::Findings,
    inputs::publish,
    preparation::{self, Prepared, Step},
    shard::{Draws, Labels, Task},
};
use tailnest_job::{Cost, Job};

use super::{CaseTask, Executor, Stage, first};
use crate::RunError;

/// A job's cases, with a share of that room.
#[derive(Clone, Copy)]
pub struct Cases<'a> {
    pub executor: &'a dyn Executor,
    /// The job's own case, which has the others.
    pub job: &'a Job,
    pub preparations: &'a Preparations,
    /// How many may run at once.
    pub lanes: usize,
}

/// Those that have been made, by the numbers of their cases. They serve every pass.
#[derive(Default)]
pub struct Preparations(Mutex<BTreeMap<u16, Arc<Preparation>>>);

/// What the workers have found out about a case before any scenario.
#[derive(Default)]
pub struct Preparation {
    /// Those of the job's own case, which the others lean on, and then its own.
    pub steps: Vec<Prepared>,
    pub findings: Findings,
}

impl Cases<'_> {
    /// Runs some tasks, of which each is for another case.
    pub fn side_by_side(self, tasks: Vec<CaseTask>) -> Result<(), RunError> {
        self.prepare(self.job)?;
        self.executor.side_by_side(tasks, self.lanes)
    }

    /// The room that is left to each of so many tasks, for cases of its own.
    #[must_use]
    pub fn within_one_of(self, tasks: usize) -> Self {
        Self { lanes: (self.lanes / tasks).max(1), ..self }
    }

    /// Prepares a case, unless that has been done. It takes none of the job's random numbers.
    pub(super) fn prepare(self, case: &Job) -> Result<Arc<Preparation>, RunError> {
        if let Some(known) = self.preparations.all().get(&case.case) {
            return Ok(known.clone());
        }
        let mut made = Preparation::default();
        if case.case != self.job.case {
            made.steps.clone_from(&self.prepare(self.job)?.steps);
        }
        for (step, parts) in self.job.preparation_of(case) {
            let joined = self.run_step(case, step, parts, &made.steps)?;
            if step == Step::Findings {
                let parts = preparation::parts_of(&joined).unwrap_or_default();
                let findings = parts.first().and_then(|bytes| Findings::from_bytes(bytes));
                made.findings = findings.ok_or(RunError::Nonsense)?;
                continue;
            }
            let sha256 = publish(&joined, |chunk| self.executor.publish(chunk));
            made.steps.push(Prepared { case: case.case, step, sha256 });
        }
        Ok(self.preparations.all().entry(case.case).or_insert(Arc::new(made)).clone())
    }

    /// The bytes of a step's parts, joined.
    fn run_step(
        self,
        case: &Job,
        step: Step,
        parts: u32,
        earlier: &[Prepared],
    ) -> Result<Vec<u8>, RunError> {
        let stage = Stage {
            name: match step {
                Step::Sizing => "preparing the book",
                Step::Search | Step::Findings => "probe",
                Step::Fitting => "preparing the proxies",
            },
            task: Task::Prepare(step),
            draws: Draws { case: case.case, ..Draws::default() },
            spans: first(1, 0),
            labels: Arc::new(Labels { prepared: earlier.into(), ..Labels::default() }),
            cost: Cost { most_parts: parts, ..Cost::new(0.0, 0.0) },
        };
        let mut joined = Vec::new();
        self.executor
            .execute(&stage, &mut |_, values| preparation::join(&mut joined, &values.data))?;
        Ok(joined)
    }
}

impl Preparations {
    fn all(&self) -> MutexGuard<'_, BTreeMap<u16, Arc<Preparation>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
