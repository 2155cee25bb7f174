//! Computes shards of one job.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use rayon::prelude::*;
use tailnest_common::{
    address::{BLOCK_PATHS, Purpose},
    inputs::{Chunks, Inputs},
    shard::{Draws, Labels, Part, Piece, Shard, Task},
    values::{Layout, Table, Values},
};
use tailnest_job::{Book, Job, TestedPrice};

use crate::{
    ComputeError, Explanation, Models, Series,
    book::Portfolio,
    draws::Streams,
    external::External,
    model::{Group, Model},
    reduce::Reducer,
    simd::{LANES, Vectors},
};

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
    model: Box<dyn Model>,
    /// The segments and the tests that a shard may ask for.
    labels: Labels,
    can_be_valued: bool,
    has_policies: bool,
    /// The policies that the job's own samples draw, or 0.
    policies_drawn: u16,
    seed: u64,
    antithetic: bool,
    /// The first stage of the job's method. Stage 0 may have gone to the value today.
    first_stage: u32,
    vectors: Vectors,
    stopped: AtomicBool,
}

impl Engine {
    /// Builds the job's model.
    pub fn new(job: &Job, resources: impl Into<Resources>) -> Result<Self, ComputeError> {
        let Resources { vectors, inputs, models } = resources.into();
        let tests = &job.model.martingale_tests;
        let model: Box<dyn Model> = match &job.book {
            Book::Options(book) => {
                Box::new(Portfolio::of_options(book, &inputs, vectors)?.tested_by(tests))
            }
            Book::Annuities(book) => Box::new(
                Portfolio::of_annuities(book, job.model.is_nested, &inputs, vectors)?
                    .tested_by(tests),
            ),
            Book::LifeFund(fund) => {
                Box::new(Portfolio::of_life_fund(fund, vectors).tested_by(tests))
            }
            Book::External(book) => {
                Box::new(External::new(book, job.sampling.control, models, vectors))
            }
        };
        Ok(Self {
            model,
            labels: Labels {
                segments: job.model.segments.clone(),
                tests: tests.iter().map(TestedPrice::label).collect(),
            },
            can_be_valued: job.model.can_be_valued,
            has_policies: job.model.population.is_some(),
            policies_drawn: job.sampling.policies,
            seed: job.seed,
            antithetic: job.sampling.antithetic,
            first_stage: (job.sampling.today > 0).into(),
            vectors,
            stopped: AtomicBool::new(false),
        })
    }

    /// The values of a shard's result.
    ///
    /// It uses the current rayon pool. Each piece is computed whole by one thread, so the way that
    /// rayon splits the work changes nothing.
    pub fn compute(&self, shard: &Shard) -> Result<Table, ComputeError> {
        self.check(shard)?;
        let (pieces, layout) = (shard.pieces().collect::<Vec<_>>(), shard.layout());
        let mut rest = pieces.as_slice();
        let groups = std::iter::from_fn(|| {
            let size = (!rest.is_empty()).then(|| self.model.group_size(shard.task, rest))?;
            rest.split_off(..size)
                .map(|pieces| Group { part: shard.part, ..self.group(pieces, shard.draws) })
        });
        let tables = groups.collect::<Vec<_>>().into_par_iter().map(|group| {
            group.running()?;
            match shard.task {
                Task::Formula => self.formula(&group, &layout),
                Task::Factors(wanted) => self.factors(&group, &layout, wanted),
                _ => self.sample(&group, &layout, shard),
            }
        });
        let table =
            tables.try_reduce(Table::default, |earlier, later| Ok(earlier.followed_by(later)))?;
        // A fault in a lane that nobody asked for must not fail the job, or shard sizes would matter.
        match self.model.fault() {
            Some(fault) if !table.numbers().all(f64::is_finite) => {
                Err(ComputeError::Rules(fault.into()))
            }
            _ => Ok(table),
        }
    }

    /// Makes running and later calls to [`Self::compute`] give up within a block of paths.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    /// The markets in sixteen scenarios from `first`, of which none is past `last`. The assets' prices come
    /// first, in the economy's order.
    pub fn markets(&self, first: u32, last: u32) -> Result<Vec<Series>, ComputeError> {
        let piece = |lane: usize| Piece {
            scenario: last.min(first + lane as u32),
            first_path: 0,
            paths: 0,
        };
        let pieces: [Piece; LANES] = std::array::from_fn(piece);
        self.model.markets(&self.group(&pieces, Draws::default()))
    }

    /// Replays one scenario, with so many samples of the first stage's inner paths.
    pub fn explain(&self, scenario: u32, samples: u32) -> Result<Explanation, ComputeError> {
        let piece = Piece { scenario, first_path: 0, paths: samples };
        self.model.explain(&self.group(
            &[piece],
            Draws { stage: self.first_stage, policies: self.policies_drawn, ..Draws::default() },
        ))
    }

    fn check(&self, shard: &Shard) -> Result<(), ComputeError> {
        let is_known = |asked: &[String], known: &[String]| asked.is_empty() || asked == known;
        let is_from_today = shard.draws.purpose == Purpose::Today;
        let tests = if is_from_today { self.labels.tests.as_slice() } else { &[] };
        if !is_known(&shard.labels.segments, &self.labels.segments) {
            Err(ComputeError::Unsupported("be split into those segments"))
        } else if !is_known(&shard.labels.tests, tests) {
            Err(ComputeError::Unsupported("give those martingale tests"))
        } else if shard.part != Part::WHOLE && !self.has_policies {
            Err(ComputeError::Unsupported("be cut into parts"))
        } else if shard.draws.policies > 0 && self.policies_drawn == 0 {
            Err(ComputeError::Unsupported("have its policies drawn in this job"))
        } else if is_from_today && !self.can_be_valued {
            Err(ComputeError::Unsupported("be valued today"))
        } else {
            Ok(())
        }
    }

    fn group<'a>(&'a self, pieces: &'a [Piece], draws: Draws) -> Group<'a> {
        Group {
            pieces,
            streams: Streams::new(self.seed, draws, self.antithetic),
            part: Part::WHOLE,
            stopped: &self.stopped,
        }
    }

    fn formula(&self, group: &Group, layout: &Layout) -> Result<Table, ComputeError> {
        let (segments, mut table) =
            (self.model.formula(group)?, Table::with_room(layout, group.pieces.len()));
        let mut values = Values {
            segments: vec![Default::default(); self.labels.segments.len()],
            ..Values::default()
        };
        for place in 0..group.pieces.len() {
            values.loss = segments.iter().map(|segment| segment[place]).sum();
            for (own, segment) in values.segments.iter_mut().zip(&segments) {
                own.value.mean = segment[place];
            }
            table.push(layout, &mut values, 0);
        }
        Ok(table)
    }

    fn factors(
        &self,
        group: &Group,
        layout: &Layout,
        wanted: usize,
    ) -> Result<Table, ComputeError> {
        let (factors, mut table) =
            (self.model.factors(group)?, Table::with_room(layout, group.pieces.len()));
        let mut values = Values { factor_count: factors.width as f64, ..Values::default() };
        for place in 0..group.pieces.len() {
            values.factors.clear();
            values.factors.extend(factors.of(place).iter().take(wanted));
            table.push(layout, &mut values, 0);
        }
        Ok(table)
    }

    fn sample(&self, group: &Group, layout: &Layout, shard: &Shard) -> Result<Table, ComputeError> {
        let sampler = self.model.sampler(group)?;
        // Pieces of a few paths are not worth sharing among threads.
        let fewest = BLOCK_PATHS.div_ceil(group.pieces[0].paths.max(1)) as usize;
        let found = (0..group.pieces.len()).into_par_iter().with_min_len(fewest).map_init(
            || Reducer::new(shard, self.vectors),
            |reducer, place| reducer.reduce(&*sampler, group, place),
        );
        let mut table = Table::with_room(layout, group.pieces.len());
        for (mut values, piece) in
            found.collect::<Result<Vec<_>, _>>()?.into_iter().zip(group.pieces)
        {
            table.push(layout, &mut values, piece.paths as usize);
        }
        Ok(table)
    }
}
