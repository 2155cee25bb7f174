//! The stages of a screen: samples under common random numbers, and the workers' verdicts on them.

use std::sync::Arc;

use tailnest_common::{
    address::Purpose,
    inputs::Publisher,
    moments::{CoMoments, Moments},
    screen::{Screen, Verdict},
    shard::{Draws, Labels, Task},
    values::Values,
};
use tailnest_job::Cost;

use super::{Stage, Stages, first, gather};
use crate::RunError;

/// A verdict is taken to compare a scenario with this share of the others, at one step for each sample.
const SHARE_COMPARED: f64 = 0.1;

/// Each scenario's samples under common random numbers, with no control.
pub struct FirstStage {
    pub moments: Vec<Moments>,
    /// If the job has a control: each scenario's co-moments with it.
    pub fits: Option<Vec<CoMoments>>,
    /// Where the samples themselves are published.
    pub sha256: String,
}

impl Stages<'_> {
    /// Takes so many samples of each of the first `scenarios` scenarios.
    pub fn common_samples(
        &mut self,
        name: &str,
        scenarios: u32,
        paths: u32,
    ) -> Result<FirstStage, RunError> {
        let executor = self.cases.executor;
        let mut publisher = Publisher::new(|chunk| executor.publish(chunk));
        let mut moments = Vec::new();
        let mut fits = Vec::new();
        let control = self.sampling.control;
        let offset = self.offset();
        let task = if control { Task::Details } else { Task::Samples };
        self.run(name, task, Purpose::CommonInner, first(scenarios, paths), |piece, values| {
            let samples = || values.samples.iter().copied();
            publisher.write(&tailnest_proto::pack(&values.samples));
            let own = Moments::of(samples());
            gather(&mut moments, piece, Moments { mean: own.mean + offset, ..own }, Moments::merge);
            if control {
                let fit = CoMoments::of(samples().zip(values.leakages.iter().copied()));
                gather(&mut fits, piece, fit, CoMoments::merge);
            }
        })?;
        Ok(FirstStage { moments, fits: control.then_some(fits), sha256: publisher.finish() })
    }

    /// What a screen makes of each scenario.
    pub fn verdicts(&mut self, screen: Screen) -> Result<Vec<Verdict>, RunError> {
        let scenarios = screen.scenarios;
        let steps = SHARE_COMPARED * f64::from(scenarios) * f64::from(screen.samples_each);
        let stage = Stage {
            name: "screen",
            task: Task::Screen,
            draws: Draws { case: self.job.case, ..Draws::default() },
            spans: first(scenarios, 0),
            labels: Arc::new(Labels { screen: Some(screen), ..Labels::default() }),
            cost: Cost::new(steps, 0.0),
        };
        let mut verdicts = Vec::with_capacity(scenarios as usize);
        let merge = &mut |_, values: &Values| verdicts.push(Verdict::from_number(values.verdict));
        self.cases.executor.execute(&stage, merge)?;
        Ok(verdicts)
    }
}
