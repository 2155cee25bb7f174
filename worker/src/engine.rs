//! Computes shards of one job.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use rayon::prelude::*;
use tailnest_common::{
    address::{BLOCK_PATHS, Purpose, StreamKey},
    inputs::{Chunks, Inputs},
    moments::Moments,
    shard::{Draws, MARTINGALE_TESTS, Piece, Shard, Task},
};
use tailnest_job::{Book, Job};

use crate::{
    ComputeError, Models,
    book::{self, Explanation, Model, Samples, Scratch},
    external::External,
    reduce::{Reducer, fold_pairs, list_factors},
    simd::{LANES, Stream, Vectors},
};

type Rows = [[f64; LANES]; BLOCK_PATHS as usize / LANES];

/// Takes a block of samples from a stream.
type Sampler<'a> = &'a (dyn Fn(&mut Stream, &mut Samples, &mut Scratch) + Sync);

/// What an engine may need beside its job.
#[derive(Clone)]
pub struct Resources {
    /// The instructions to use.
    pub vectors: Vectors,
    /// Where the job's chunks are.
    pub inputs: Arc<dyn Inputs>,
    /// The external models that may be run.
    pub models: Arc<Models>,
}

impl From<Vectors> for Resources {
    /// Enough for a job that names no file and no external model.
    fn from(vectors: Vectors) -> Self {
        Self { vectors, inputs: Arc::new(Chunks::default()), models: Arc::default() }
    }
}

/// A job's model, ready to compute.
pub struct Engine {
    source: Source,
    seed: u64,
    antithetic: bool,
    segments: usize,
    vectors: Vectors,
    stopped: AtomicBool,
}

enum Source {
    BuiltIn(Box<dyn Model>),
    External(External),
}

impl Engine {
    /// Builds the job's model.
    pub fn new(job: &Job, resources: impl Into<Resources>) -> Result<Self, ComputeError> {
        let Resources { vectors, inputs, models } = resources.into();
        let source = match &job.book {
            Book::Options(options) => {
                Source::BuiltIn(Box::new(book::Options::new(options, &inputs, vectors)))
            }
            Book::Annuities(annuities) => {
                Source::BuiltIn(Box::new(book::Annuities::new(annuities, &inputs, vectors)?))
            }
            Book::LifeFund(fund) => Source::BuiltIn(Box::new(book::LifeFund::new(fund, vectors))),
            Book::External(external) => {
                Source::External(External::new(job, external, models, vectors))
            }
        };
        Ok(Self {
            source,
            seed: job.seed,
            antithetic: job.sampling.antithetic,
            segments: job.book.segments().len(),
            vectors,
            stopped: AtomicBool::new(false),
        })
    }

    /// The values of a shard's result.
    ///
    /// It uses the current rayon pool. Each piece is computed whole by one thread, so the way that
    /// rayon splits the work changes nothing.
    pub fn compute(&self, shard: &Shard) -> Result<Vec<f64>, ComputeError> {
        if ![0, self.segments].contains(&shard.segments) {
            return Err(ComputeError::Unsupported("be split into those segments"));
        }
        let pieces: Vec<Piece> = shard.pieces().collect();
        match &self.source {
            Source::External(external) => external.compute(shard, &pieces, &self.stopped),
            Source::BuiltIn(model) => {
                let groups = pieces
                    .par_chunks(LANES)
                    .map(|group| self.compute_group(&**model, shard, group));
                Ok(groups.collect::<Result<Vec<_>, _>>()?.concat())
            }
        }
    }

    /// Makes running and later calls to [`Self::compute`] give up within a block of paths.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    /// For sixteen scenarios from `first`: the log of each asset's price over its start after each
    /// step, discounted at the economy's one-year rate.
    pub fn flat_paths(&self, first: u32, last: u32) -> Result<Vec<[f32; LANES]>, ComputeError> {
        let Source::BuiltIn(model) = &self.source else {
            return Err(ComputeError::Unsupported("give paths of prices"));
        };
        let paths = model.flat_paths(
            &mut self.outer_stream(std::array::from_fn(|lane| last.min(first + lane as u32))),
        )?;
        Ok(paths.after_start().iter().map(|row| row.0).collect())
    }

    /// Replays one scenario, with so many samples of the first stage's inner paths.
    pub fn explain(&self, scenario: u32, samples: u32) -> Result<Explanation, ComputeError> {
        let piece = Piece { scenario, first_path: 0, paths: samples };
        match &self.source {
            Source::External(external) => {
                let factors =
                    external.factors(&[piece], &self.stopped)?.values.into_iter().zip(1..);
                Ok(Explanation {
                    path: factors
                        .map(|(factor, number)| (format!("factor {number}"), vec![factor]))
                        .collect(),
                    losses: Vec::new(),
                })
            }
            Source::BuiltIn(model) => {
                let blocks = self.blocks(Draws::default(), piece);
                let mut paired = blocks
                    .flat_map(|(stream, count)| {
                        [
                            Some((stream.clone(), count)),
                            self.antithetic.then(|| (stream.mirrored(), count)),
                        ]
                    })
                    .flatten();
                Ok(model.scenarios(&mut self.outer_stream([scenario; LANES]))?.explain(&mut paired))
            }
        }
    }

    fn running(&self) -> Result<(), ComputeError> {
        if self.stopped.load(Ordering::Relaxed) { Err(ComputeError::Stopped) } else { Ok(()) }
    }

    /// Whether each sample is the mean of a path and its mirror image.
    fn is_paired(&self, draws: Draws) -> bool {
        self.antithetic && !draws.unpaired
    }

    fn outer_stream(&self, scenarios: [u32; LANES]) -> Stream {
        Stream::across_scenarios(StreamKey::new(self.seed, Purpose::Outer, 0), scenarios)
    }

    /// Up to sixteen pieces, whose scenarios are made together.
    fn compute_group(
        &self,
        model: &dyn Model,
        shard: &Shard,
        group: &[Piece],
    ) -> Result<Vec<f64>, ComputeError> {
        self.running()?;
        let scenarios =
            model.scenarios(&mut self.outer_stream(std::array::from_fn(|lane| {
                group[lane.min(group.len() - 1)].scenario
            })))?;
        if let Task::Factors(wanted) = shard.task {
            let factors = scenarios.factors();
            let rows = (0..group.len()).map(|lane| {
                factors.iter().map(|factor| f64::from(factor.0[lane])).collect::<Vec<_>>()
            });
            return Ok(rows.flat_map(|row| list_factors(&row, wanted)).collect());
        }
        if shard.task == Task::Formula && shard.segments == 0 {
            return Ok(scenarios.formula()[..group.len()].to_vec());
        }
        if shard.task == Task::Formula {
            let segments = scenarios.formula_by_segment();
            let of_lane = |lane: usize| segments.iter().map(move |segment| segment[lane]);
            return Ok((0..group.len())
                .flat_map(|lane| [of_lane(lane).sum()].into_iter().chain(of_lane(lane)))
                .collect());
        }
        let pieces =
            group.par_iter().enumerate().map_init(Scratch::default, |scratch, (lane, piece)| {
                match shard.task {
                    Task::Martingales => self.martingales(model, shard.draws, *piece, scratch),
                    _ if shard.draws.purpose == Purpose::Today => {
                        self.compute_piece(shard, *piece, scratch, &|stream, samples, scratch| {
                            model.sample_today(stream, samples, scratch)
                        })
                    }
                    _ => self.compute_piece(shard, *piece, scratch, &|stream, samples, scratch| {
                        scenarios.sample(lane, stream, samples, scratch)
                    }),
                }
            });
        Ok(pieces.collect::<Result<Vec<_>, _>>()?.concat())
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
    ) -> Result<Vec<f64>, ComputeError> {
        let with_controls = matches!(shard.task, Task::CoMoments | Task::Details);
        let is_paired = self.is_paired(shard.draws);
        let (mut reducer, mut segments) =
            (Reducer::new(shard.task, self.vectors), vec![0.0; shard.segments]);
        let [mut values, mut controls, mut gaps, mut mirror_controls] = [Rows::default(); 4];
        for (stream, count) in self.blocks(shard.draws, piece) {
            self.running()?;
            let rows = count.div_ceil(LANES);
            let mut sample = |mut stream: Stream, values: &mut Rows, controls: &mut Rows| {
                let controls = with_controls.then(|| &mut controls[..rows]);
                sampler(
                    &mut stream,
                    &mut Samples {
                        values: &mut values[..rows],
                        controls,
                        count,
                        segments: &mut segments,
                    },
                    scratch,
                );
            };
            sample(stream.clone(), &mut values, &mut controls);
            if is_paired {
                sample(stream.mirrored(), &mut gaps, &mut mirror_controls);
                fold_pairs(values[..rows].as_flattened_mut(), gaps.as_flattened_mut());
                fold_pairs(controls[..rows].as_flattened_mut(), mirror_controls.as_flattened_mut());
            }
            reducer.add(
                &values.as_flattened()[..count],
                &controls.as_flattened()[..count],
                &gaps.as_flattened()[..count],
            );
        }
        let paths = f64::from(piece.paths) * if is_paired { 2.0 } else { 1.0 };
        let mut result = reducer.finish();
        result.extend(segments.into_iter().map(|sum| sum / paths));
        Ok(result)
    }

    /// The tests use the very paths that value the book.
    fn martingales(
        &self,
        model: &dyn Model,
        draws: Draws,
        piece: Piece,
        scratch: &mut Scratch,
    ) -> Result<Vec<f64>, ComputeError> {
        let mut tests = [Moments::default(); MARTINGALE_TESTS];
        for (mut stream, count) in self.blocks(draws, piece) {
            self.running()?;
            let mut mirror = stream.clone().mirrored();
            for lanes in (0..count).step_by(LANES).map(|done| (count - done).min(LANES)) {
                let first = model.martingales(&mut stream, scratch);
                let second = if self.is_paired(draws) {
                    model.martingales(&mut mirror, scratch)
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
        Ok(tests.iter().flat_map(|test| [test.mean, test.squares]).collect())
    }
}
