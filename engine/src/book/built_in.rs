//! What the engine's own models can do, beyond the contract that they share with external ones.

use std::sync::Arc;

use tailnest_common::{findings::Findings, preparation::Step, shard::Part};
use tailnest_job::Alone;

use crate::{factor::Economy, model::Model};

pub trait BuiltIn: Model {
    fn economy(&self) -> &Arc<Economy>;

    /// What the probe finds of it, or of the books that a standalone case runs.
    fn findings(&self, alone: Option<Alone>) -> Findings;

    /// One part of a step of its preparation, other than the findings.
    fn prepare(&self, step: Step, part: Part) -> Vec<u8>;

    /// Takes over all the parts of a step. What it cannot use it works out for itself, when that is wanted.
    fn adopt(&self, step: Step, parts: &[&[u8]]);
}
