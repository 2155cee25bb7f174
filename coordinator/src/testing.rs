//! A toy model, on which tests run the methods.

use std::hash::{DefaultHasher, Hash, Hasher};

use rand::{SeedableRng, rngs::SmallRng};
use rand_distr::{Distribution, StandardNormal};
use tailnest_common::{
    shard::{Task, pieces_of},
    values::Values,
};
use tailnest_estimate::testing::halves_drawn_whole;
use tailnest_job::Job;
use tailnest_report::answer::Outcome;

use crate::{
    RunError,
    stage::{Executor, Merge, Stage},
};

/// A model with standard normal losses, normal inner noise and a proxy with normal errors.
#[derive(Debug, Clone, Copy, Default)]
pub struct Toy {
    pub seed: u64,
    /// The standard deviation of one inner sample.
    pub noise: f64,
    pub proxy_error: f64,
}

impl Toy {
    fn draws(self, purpose: u32, scenario: u32, first_path: u32) -> impl Iterator<Item = f64> {
        let mut hasher = DefaultHasher::new();
        (self.seed, purpose, scenario, first_path).hash(&mut hasher);
        StandardNormal.sample_iter(SmallRng::seed_from_u64(hasher.finish()))
    }

    pub fn loss(self, scenario: u32) -> f64 {
        self.draws(0, scenario, 0).next().unwrap()
    }

    /// Runs the method that these lines of a `[method]` table describe. The job's book is not used.
    pub fn run(mut self, method: &str) -> Result<Outcome, RunError> {
        crate::method::run(&toy_job(method), &mut self)
    }
}

/// A nested job with these lines in its `[method]` table.
pub fn toy_job(method: &str) -> Job {
    let economy = "model = 'lognormal', rate = 0, assets = [{ name = 'a', spot = 1, drift = 0, volatility = 1 }]";
    let book =
        "kind = 'options', horizon = 1, positions = [{ type = 'put', strike = 1, maturity = 2 }]";
    Job::parse(&format!("economy = {{ {economy} }}\nbook = {{ {book} }}\n[method]\n{method}"))
        .unwrap()
}

impl Executor for Toy {
    fn execute(&mut self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        for piece in stage.spans.iter().copied().flat_map(pieces_of) {
            let loss = self.loss(piece.scenario);
            let mut draws = self.draws(1 + stage.draws.stage, piece.scenario, piece.first_path);
            let mut values = Values::default();
            match stage.task {
                Task::Findings(_) => {}
                Task::Formula => values.loss = loss + self.proxy_error * draws.next().unwrap(),
                Task::Samples => {
                    values.samples =
                        draws.take(piece.paths as usize).map(|z| loss + self.noise * z).collect();
                }
                Task::Moments => {
                    let mean = |_, samples: f64| {
                        loss + self.noise * draws.next().unwrap() / samples.sqrt()
                    };
                    values.moments = halves_drawn_whole(piece.paths, self.noise * self.noise, mean);
                }
                task => panic!("the toy has no leakage, and cannot do {task:?}"),
            }
            merge(piece, &values);
        }
        Ok(())
    }
}
