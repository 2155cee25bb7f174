//! Computes shards of one job.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;
use tailnest_common::{
    address::{BLOCK_PATHS, Purpose, StreamKey},
    job::Job,
    moments::Halves,
    shard::{Piece, Shard, Task},
};

use crate::{
    book::{self, Model, Scenarios, Scratch},
    simd::{LANES, Stream, Vectors, halves_of},
};

/// A job's model, ready to compute.
pub struct Engine {
    model: Box<dyn Model>,
    seed: u64,
    vectors: Vectors,
    stopped: AtomicBool,
}

impl Engine {
    /// Builds the job's model.
    pub fn new(job: &Job, vectors: Vectors) -> Self {
        Self {
            model: book::build(job, vectors),
            seed: job.seed,
            vectors,
            stopped: AtomicBool::new(false),
        }
    }

    /// The values of a shard's result, or `None` once the engine has been stopped.
    ///
    /// It uses the current rayon pool. Each piece is computed whole by one thread, so the way that
    /// rayon splits the work changes nothing.
    pub fn compute(&self, shard: &Shard) -> Option<Vec<f64>> {
        let pieces: Vec<Piece> = shard.pieces().collect();
        let groups = pieces.par_chunks(LANES).map(|group| self.compute_group(shard, group));
        Some(groups.collect::<Option<Vec<_>>>()?.concat())
    }

    /// Makes running and later calls to [`Self::compute`] give up within a block of paths.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    fn running(&self) -> Option<()> {
        (!self.stopped.load(Ordering::Relaxed)).then_some(())
    }

    /// Up to sixteen pieces, whose scenarios are made together.
    fn compute_group(&self, shard: &Shard, group: &[Piece]) -> Option<Vec<f64>> {
        self.running()?;
        let numbers = std::array::from_fn(|lane| group[lane.min(group.len() - 1)].scenario);
        let key = StreamKey::new(self.seed, Purpose::Outer, 0);
        let scenarios = self.model.scenarios(&mut Stream::across_scenarios(key, numbers));
        if shard.task == Task::Formula {
            return Some(scenarios.formula()[..group.len()].to_vec());
        }
        let pieces =
            group.par_iter().enumerate().map_init(Scratch::default, |scratch, (lane, piece)| {
                self.compute_piece(shard, &*scenarios, lane, *piece, scratch)
            });
        Some(pieces.collect::<Option<Vec<_>>>()?.concat())
    }

    fn compute_piece(
        &self,
        shard: &Shard,
        scenarios: &dyn Scenarios,
        lane: usize,
        piece: Piece,
        scratch: &mut Scratch,
    ) -> Option<Vec<f64>> {
        let (purpose, scenario) = match shard.draws.common {
            true => (Purpose::CommonInner, 0),
            false => (Purpose::Inner, piece.scenario),
        };
        let key = StreamKey::new(self.seed, purpose, shard.draws.stage);
        let mut rows = [[0.0; LANES]; BLOCK_PATHS as usize / LANES];
        let (mut values, mut halves) = (Vec::new(), Halves::default());
        for done in (0..piece.paths).step_by(BLOCK_PATHS as usize) {
            self.running()?;
            let paths = (piece.paths - done).min(BLOCK_PATHS) as usize;
            let mut stream =
                Stream::across_paths(key, scenario, (piece.first_path + done) / BLOCK_PATHS);
            scenarios.sample(lane, &mut stream, &mut rows[..paths.div_ceil(LANES)], scratch);
            let samples = &rows.as_flattened()[..paths];
            match shard.task {
                Task::Samples => values.extend_from_slice(samples),
                _ => halves = halves.merge(halves_of(self.vectors, samples)),
            }
        }
        if shard.task == Task::Moments {
            values.extend(halves.to_values());
        }
        Some(values)
    }
}
