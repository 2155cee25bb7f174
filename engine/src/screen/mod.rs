//! Screening's test of which scenarios can be ruled out. It knows no model: the coordinator publishes every
//! scenario's samples, and each shard judges some scenarios against them all.

mod ball_tree;
mod first_stage;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, PoisonError, atomic::Ordering};

use ball_tree::BallTree;
use first_stage::FirstStage;
use rayon::prelude::*;
use tailnest_common::{
    screen::{Screen, Verdict},
    shard::{Piece, Shard},
    values::{Table, Values},
};
use tailnest_job::limits;

use crate::{ComputeError, Resources};

const UNSOUND: ComputeError = ComputeError::Unsupported("screen those scenarios");

/// The tree of the screen that was last asked for.
#[derive(Default)]
pub struct Screens(Mutex<Option<(Screen, Arc<BallTree>)>>);

impl Screens {
    /// Exactly the verdicts of testing all pairs. A pair with no variance is decided by its means, and equal means
    /// decide nothing.
    pub fn verdicts(&self, shard: &Shard, resources: &Resources) -> Result<Table, ComputeError> {
        let screen = shard.labels.screen.as_ref().ok_or(UNSOUND)?;
        let tree = self.tree_of(screen, resources)?;
        let verdict = |piece: Piece| {
            let scenario = piece.scenario as usize;
            if resources.stopped.load(Ordering::Relaxed) {
                Err(ComputeError::Stopped)
            } else if scenario >= tree.first.means.len() {
                Err(UNSOUND)
            } else if tree.beats_at_least(scenario, -1.0, screen.beaten_if_low as usize) {
                Ok(Verdict::Below)
            } else if tree.beats_at_least(scenario, 1.0, screen.beats_if_high as usize) {
                Ok(Verdict::Above)
            } else {
                Ok(Verdict::Survives)
            }
        };
        let verdicts: Vec<Verdict> = Vec::from_iter(shard.pieces())
            .into_par_iter()
            .map(verdict)
            .collect::<Result<_, _>>()?;
        let layout = shard.layout();
        let mut table = Table::with_room(&layout, verdicts.len());
        for verdict in verdicts {
            table.push(
                &layout,
                &mut Values { verdict: verdict.to_number(), ..Values::default() },
                0,
            );
        }
        Ok(table)
    }

    fn tree_of(
        &self,
        screen: &Screen,
        resources: &Resources,
    ) -> Result<Arc<BallTree>, ComputeError> {
        let mut latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let first = match latest.take() {
            Some((known, tree)) if known == *screen => {
                return Ok(latest.insert((known, tree)).1.clone());
            }
            // Each level has a screen of its own, on the same samples.
            Some((known, tree)) if known.sha256 == screen.sha256 => tree.first.clone(),
            _ => Arc::new(fetch_samples(screen, resources)?),
        };
        let tree = BallTree::new(first, screen.slope, resources.vectors);
        Ok(latest.insert((screen.clone(), Arc::new(tree))).1.clone())
    }
}

fn fetch_samples(screen: &Screen, resources: &Resources) -> Result<FirstStage, ComputeError> {
    let count = u64::from(screen.scenarios) * u64::from(screen.samples_each);
    if !(1..=limits::FIRST_STAGE_SAMPLES).contains(&count) {
        return Err(UNSOUND);
    }
    let mut samples = Vec::with_capacity(count as usize);
    resources.inputs.visit_published(&screen.sha256, &mut |chunk| {
        samples.extend(chunk.as_chunks().0.iter().copied().map(f64::from_le_bytes))
    })?;
    if samples.len() as u64 != count {
        return Err(UNSOUND);
    }
    Ok(FirstStage::new(samples, screen.samples_each as usize))
}
