//! A rough count of the work in a job. It sizes shards and drives the progress bar.
//!
//! `auto` also sets its outer scenarios by it, so a change in any book's count needs a new numerics version.

use tailnest_common::shard::{Draws, Span};

use crate::Job;

/// Work in steps. A step is about what it takes to move one asset on one path by one date.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cost {
    /// To make one outer scenario and apply the book's formula to it.
    pub scenario: f64,
    /// To take one inner sample.
    pub path: f64,
}

impl Cost {
    /// The work of `scenarios` scenarios with `paths` inner paths between them.
    pub fn of(self, scenarios: u64, paths: u64) -> f64 {
        self.scenario * scenarios as f64 + self.path * paths as f64
    }

    /// The cost where a stage may leave out the job's antithetic pairs.
    #[must_use]
    pub fn with(self, draws: Draws) -> Self {
        Self { path: if draws.unpaired { self.path / 2.0 } else { self.path }, ..self }
    }

    /// The work of some spans.
    pub fn of_spans(self, spans: &[Span]) -> f64 {
        spans.iter().map(|span| f64::from(span.scenarios) * self.of(1, span.paths.into())).sum()
    }
}

impl Job {
    /// The work of this job's scenarios and paths.
    pub fn cost(&self) -> Cost {
        let cost = self.book.cost(self.method.ranks_by_formula());
        Cost { path: cost.path * self.sampling.paths(1) as f64, ..cost }
    }
}
