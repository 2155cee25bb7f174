//! Computes shards of one job.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;
use tailnest_common::{
    address::{BLOCK_PATHS, Purpose, StreamKey},
    job::Job,
    moments::{CoHalves, Halves, Moments},
    shard::{Draws, MARTINGALE_TESTS, Piece, Shard, Task},
};

use crate::{
    book::{self, Model, Samples, Scratch},
    simd::{LANES, Stream, Vectors, co_halves_of, halves_of},
};

const BLOCK_ROWS: usize = BLOCK_PATHS as usize / LANES;

type Rows = [[f64; LANES]; BLOCK_ROWS];

/// Takes a block of samples from a stream.
type Sampler<'a> = &'a (dyn Fn(&mut Stream, &mut Samples, &mut Scratch) + Sync);

/// A job's model, ready to compute.
pub struct Engine {
    model: Box<dyn Model>,
    seed: u64,
    antithetic: bool,
    vectors: Vectors,
    stopped: AtomicBool,
}

/// One block of samples. With antithetic pairs, each is the mean of a pair.
#[derive(Default)]
struct Block {
    values: Rows,
    controls: Rows,
    /// Half the difference between the two values of each pair.
    gaps: Rows,
}

impl Engine {
    /// Builds the job's model.
    pub fn new(job: &Job, vectors: Vectors) -> Self {
        let (model, antithetic) = (book::build(job, vectors), job.sampling.antithetic);
        Self { model, seed: job.seed, antithetic, vectors, stopped: AtomicBool::new(false) }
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
                match shard.task {
                    Task::Martingales => self.martingales(shard.draws, *piece, scratch),
                    _ if shard.draws.purpose == Purpose::Today => {
                        self.compute_piece(shard, *piece, scratch, &|stream, samples, scratch| {
                            self.model.sample_today(stream, samples, scratch)
                        })
                    }
                    _ => self.compute_piece(shard, *piece, scratch, &|stream, samples, scratch| {
                        scenarios.sample(lane, stream, samples, scratch)
                    }),
                }
            });
        Some(pieces.collect::<Option<Vec<_>>>()?.concat())
    }

    /// The stream and the number of samples of each of a piece's blocks.
    fn blocks(&self, draws: Draws, piece: Piece) -> impl Iterator<Item = (Stream, usize)> {
        let key = StreamKey::new(self.seed, draws.purpose, draws.stage);
        let scenario = if draws.purpose == Purpose::CommonInner { 0 } else { piece.scenario };
        (0..piece.paths).step_by(BLOCK_PATHS as usize).map(move |done| {
            (
                Stream::across_paths(key, scenario, (piece.first_path + done) / BLOCK_PATHS),
                (piece.paths - done).min(BLOCK_PATHS) as usize,
            )
        })
    }

    fn compute_piece(
        &self,
        shard: &Shard,
        piece: Piece,
        scratch: &mut Scratch,
        sampler: Sampler,
    ) -> Option<Vec<f64>> {
        let with_controls = matches!(shard.task, Task::CoMoments | Task::Details);
        let (mut block, mut listed) = (Block::default(), Vec::new());
        let (mut halves, mut co_halves) = (Halves::default(), CoHalves::default());
        for (stream, count) in self.blocks(shard.draws, piece) {
            self.running()?;
            self.sample_block(
                stream,
                count.div_ceil(LANES),
                with_controls,
                &mut block,
                scratch,
                sampler,
            );
            let [values, controls, gaps] = [&block.values, &block.controls, &block.gaps]
                .map(|rows| &rows.as_flattened()[..count]);
            match shard.task {
                Task::Samples => listed.extend_from_slice(values),
                Task::Details => listed.extend(
                    (0..count).flat_map(|sample| [values[sample], controls[sample], gaps[sample]]),
                ),
                Task::CoMoments => {
                    co_halves = co_halves.merge(co_halves_of(self.vectors, values, controls, gaps))
                }
                _ => halves = halves.merge(halves_of(self.vectors, values)),
            }
        }
        Some(match shard.task {
            Task::Moments => halves.to_values().into(),
            Task::CoMoments => co_halves.to_values(),
            _ => listed,
        })
    }

    fn sample_block(
        &self,
        stream: Stream,
        rows: usize,
        with_controls: bool,
        block: &mut Block,
        scratch: &mut Scratch,
        sampler: Sampler,
    ) {
        let mut sample = |mut stream: Stream, values: &mut Rows, controls: &mut Rows| {
            let controls = with_controls.then(|| &mut controls[..rows]);
            sampler(&mut stream, &mut Samples { values: &mut values[..rows], controls }, scratch);
        };
        sample(stream.clone(), &mut block.values, &mut block.controls);
        if !self.antithetic {
            return;
        }
        let mut controls = Rows::default();
        sample(stream.mirrored(), &mut block.gaps, &mut controls);
        for (value, other) in
            block.values[..rows].as_flattened_mut().iter_mut().zip(block.gaps.as_flattened_mut())
        {
            (*value, *other) = (0.5 * (*value + *other), 0.5 * (*value - *other));
        }
        for (control, other) in
            block.controls[..rows].as_flattened_mut().iter_mut().zip(controls.as_flattened())
        {
            *control = 0.5 * (*control + other);
        }
    }

    /// The tests use the very paths that value the book.
    fn martingales(&self, draws: Draws, piece: Piece, scratch: &mut Scratch) -> Option<Vec<f64>> {
        let mut tests = [Moments::default(); MARTINGALE_TESTS];
        for (mut stream, count) in self.blocks(draws, piece) {
            self.running()?;
            let mut mirror = stream.clone().mirrored();
            for lanes in (0..count).step_by(LANES).map(|done| (count - done).min(LANES)) {
                let first = self.model.martingales(&mut stream, scratch);
                let second = if self.antithetic {
                    self.model.martingales(&mut mirror, scratch)
                } else {
                    first
                };
                for (test, (first, second)) in tests.iter_mut().zip(first.iter().zip(&second)) {
                    *test =
                        test.merge(Moments::of((0..lanes).map(|lane| {
                            0.5 * (f64::from(first.0[lane]) + f64::from(second.0[lane]))
                        })));
                }
            }
        }
        Some(tests.iter().flat_map(|test| [test.mean, test.squares]).collect())
    }
}
