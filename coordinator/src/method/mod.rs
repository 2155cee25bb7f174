//! The methods. Each is straight-line code that asks for stages and knows no model.

mod ians;
pub mod screening;
mod standard;

use tailnest_common::job::{Job, Method};

use crate::{RunError, report::Outcome, stage::Stages};

/// Runs the job's method.
pub fn run(job: &Job, stages: &mut Stages) -> Result<Outcome, RunError> {
    match &job.method {
        Method::Standard(settings) => standard::run(job, settings, stages),
        Method::Screening(settings) => screening::run(job, settings, stages),
        Method::Ians(settings) => ians::run(job, settings, stages),
    }
}
