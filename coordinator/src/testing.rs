//! A toy model, on which tests run the methods.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
};

use rand::{SeedableRng, rngs::SmallRng};
use rand_distr::{Distribution, StandardNormal};
use tailnest_common::{
    inputs::{Chunks, Inputs, WithPublished},
    screen::{Screen, Verdict},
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
    pub fn run(self, method: &str) -> Result<Outcome, RunError> {
        let published = WithPublished::new(Arc::new(Chunks::default()));
        crate::method::run(&toy_job(method), &ToyRun { toy: self, published })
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

struct ToyRun {
    toy: Toy,
    published: WithPublished,
}

impl ToyRun {
    /// Tests pair after pair.
    fn verdicts(&self, screen: &Screen) -> Vec<Verdict> {
        let mut samples = Vec::new();
        let read = &mut |chunk: &[u8]| samples.extend(tailnest_proto::unpack(chunk));
        self.published.visit_published(&screen.sha256, read).unwrap();
        let centred = |row: &[f64]| {
            let mean = row.iter().sum::<f64>() / row.len() as f64;
            (mean, Vec::from_iter(row.iter().map(|sample| sample - mean)))
        };
        let mut rows =
            Vec::from_iter(samples.chunks(screen.samples_each as usize).map(centred).zip(0..));
        rows.sort_by(|a, b| b.0.0.total_cmp(&a.0.0));
        let beats = |high: &(f64, Vec<f64>), low: &(f64, Vec<f64>)| {
            let squares = || high.1.iter().zip(&low.1).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            high.0 > low.0 && high.0 - low.0 > screen.slope * squares().sqrt()
        };
        let mut verdicts = vec![Verdict::Survives; rows.len()];
        for (own, scenario) in &rows {
            let mut winners = rows.iter().filter(|(other, _)| beats(other, own));
            let mut losers = rows.iter().filter(|(other, _)| beats(own, other));
            if winners.nth(screen.beaten_if_low as usize - 1).is_some() {
                verdicts[*scenario as usize] = Verdict::Below;
            } else if losers.nth(screen.beats_if_high as usize - 1).is_some() {
                verdicts[*scenario as usize] = Verdict::Above;
            }
        }
        verdicts
    }
}

impl Executor for ToyRun {
    fn publish(&self, chunk: Vec<u8>) -> String {
        self.published.add(chunk)
    }

    fn execute(&self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        let toy = self.toy;
        let verdicts = stage.labels.screen.as_ref().map_or_else(Vec::new, |own| self.verdicts(own));
        for piece in stage.spans.iter().copied().flat_map(pieces_of) {
            let loss = toy.loss(piece.scenario);
            let mut draws = toy.draws(1 + stage.draws.stage, piece.scenario, piece.first_path);
            let mut values = Values::default();
            match stage.task {
                Task::Prepare(_) => {}
                Task::Screen => values.verdict = verdicts[piece.scenario as usize].to_number(),
                Task::Formula => values.loss = loss + toy.proxy_error * draws.next().unwrap(),
                Task::Samples => {
                    values.samples =
                        draws.take(piece.paths as usize).map(|z| loss + toy.noise * z).collect();
                }
                Task::Moments => {
                    let mean =
                        |_, samples: f64| loss + toy.noise * draws.next().unwrap() / samples.sqrt();
                    values.moments = halves_drawn_whole(piece.paths, toy.noise * toy.noise, mean);
                }
                task => panic!("the toy has no leakage, and cannot do {task:?}"),
            }
            merge(piece, &values);
        }
        Ok(())
    }
}
