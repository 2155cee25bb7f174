//! A model that another program serves. `proto/tailnest/v1/model.proto` is its contract.

mod answer;
mod models;
mod process;

use std::{collections::BTreeSet, sync::Arc};

use answer::{Answer, Reader};
pub use models::Models;
use tailnest_common::shard::{Piece, Task};
use tailnest_job as job;
use tailnest_proto::{ModelCall, ModelReply, ModelRequest, pack};

use tailnest_engine::{
    Block, ComputeError, Explanation, ExternalModels, Samples, Vectors,
    model::{Factors, Formulas, Group, Model, Sampler, Scratch},
};

/// Outer scenarios are made this many to a seed, so that a model can draw them as arrays.
const OUTER_BLOCK: usize = 1024;

/// The most samples, or risk factors, asked for at once.
const BATCH: usize = 1 << 17;

/// The most scenarios whose risk factors are held at once, in a task with inner paths.
const SAMPLED_TOGETHER: usize = 4 * OUTER_BLOCK;

/// The same limit in a task with no inner paths.
const MADE_TOGETHER: usize = 16 * OUTER_BLOCK;

/// About the most sampled numbers that are held at once. A sample has one for each of the job's outputs.
const HELD_TOGETHER: usize = 4 * BATCH;

/// The most risk factors in one scenario.
const MOST_FACTORS: usize = 4096;

pub struct External {
    book: job::External,
    with_controls: bool,
    models: Arc<Models>,
    vectors: Vectors,
}

impl ExternalModels for Models {
    fn model(
        self: Arc<Self>,
        book: &job::External,
        with_controls: bool,
        vectors: Vectors,
    ) -> Box<dyn Model> {
        Box::new(External { book: book.clone(), with_controls, models: self, vectors })
    }
}

impl External {
    fn reader(&self) -> Reader<'_> {
        Reader { book: &self.book }
    }

    /// How many numbers a sample has: one for each of the job's outputs, or else one.
    fn sample_size(&self) -> usize {
        self.book.outputs.len().max(1)
    }

    fn request(&self, call: ModelCall) -> ModelRequest {
        ModelRequest {
            call: call.into(),
            parameters: self.book.parameters.clone(),
            ..ModelRequest::default()
        }
    }

    fn call(&self, request: &ModelRequest, group: &Group) -> Result<ModelReply, ComputeError> {
        self.models.call(&self.book.model, request, group.stopped)
    }

    /// All the scenarios of some blocks. `width` is that of earlier replies, or 0.
    fn outer_blocks(
        &self,
        blocks: &[usize],
        width: usize,
        group: &Group,
    ) -> Result<ModelReply, ComputeError> {
        let seeds = blocks
            .iter()
            .flat_map(|block| group.streams.outer_batch(*block as u32).seed(self.vectors))
            .collect();
        let reply = self.call(
            &ModelRequest { seeds, count: OUTER_BLOCK as u32, ..self.request(ModelCall::Outer) },
            group,
        )?;
        let given = reply.width as usize;
        let rows = blocks.len() * OUTER_BLOCK;
        if (1..=MOST_FACTORS).contains(&given)
            && reply.values.len() == size_of::<f64>() * rows * given
            && [0, given].contains(&width)
        {
            return Ok(reply);
        }
        Err(self.reader().fault(format!(
            "gave outer scenarios of the wrong shape: it must give {rows} rows, always of the same \
             1 to {MOST_FACTORS} numbers"
        )))
    }

    /// The samples of the group's pieces at `places`, which all have the same number of paths: as they
    /// come, and then mirrored if the samples are pairs.
    fn sample_batch(
        &self,
        group: &Group,
        places: &[usize],
        factors: &Factors,
    ) -> Result<Vec<Answer>, ComputeError> {
        let pieces: Vec<Piece> = places.iter().map(|place| group.pieces[*place]).collect();
        let first_blocks = pieces.iter().filter_map(|piece| group.streams.blocks(*piece).next());
        let rows: Vec<f64> = places.iter().flat_map(|place| factors.of(*place)).copied().collect();
        let mut request = ModelRequest {
            seeds: first_blocks.flat_map(|block| block.stream.seed(self.vectors)).collect(),
            count: pieces[0].paths,
            scenarios: pack(&rows),
            width: factors.width as u32,
            with_controls: self.with_controls,
            ..self.request(if group.streams.are_from_today() {
                ModelCall::Today
            } else {
                ModelCall::Inner
            })
        };
        let ask = |mirror| {
            request.mirror = mirror;
            self.reader().samples(&request, &self.call(&request, group)?, &pieces)
        };
        [false, true].into_iter().take(1 + usize::from(group.streams.is_paired)).map(ask).collect()
    }
}

impl Model for External {
    fn group_size(&self, task: Task, pieces: &[Piece]) -> usize {
        if !task.has_paths() {
            return pieces.len().min(MADE_TOGETHER / self.sample_size()).max(1);
        }
        let mut held = 0;
        let fits = |piece: &&Piece| {
            held += piece.paths as usize * self.sample_size();
            held <= HELD_TOGETHER
        };
        pieces.iter().take(SAMPLED_TOGETHER).take_while(fits).count().max(1)
    }

    fn formula(&self, group: &Group) -> Result<Formulas, ComputeError> {
        let Factors { values, width, .. } = self.factors(group)?;
        let request = ModelRequest {
            scenarios: pack(&values),
            width: width as u32,
            ..self.request(ModelCall::Proxy)
        };
        let losses = self.reader().proxy(&self.call(&request, group)?, group.pieces)?;
        Ok(Formulas { segments: vec![losses], leaning: None })
    }

    fn factors(&self, group: &Group) -> Result<Factors, ComputeError> {
        if let Some(given) = group.given {
            return Ok(given.clone());
        }
        let scenarios = group.pieces.iter().map(|piece| piece.scenario as usize);
        let blocks = Vec::from_iter(
            scenarios.clone().map(|scenario| scenario / OUTER_BLOCK).collect::<BTreeSet<_>>(),
        );
        let mut factors = Factors::default();
        let mut rest = blocks.as_slice();
        while !rest.is_empty() {
            // The width is not known until the first answer.
            let at_once = (BATCH / OUTER_BLOCK).checked_div(factors.width).unwrap_or(1);
            let (now, later) = rest.split_at(at_once.clamp(1, rest.len()));
            let reply = self.outer_blocks(now, factors.width, group)?;
            factors.width = reply.width as usize;
            factors.values.resize(group.pieces.len() * factors.width, 0.0);
            for (row, scenario) in factors.values.chunks_mut(factors.width).zip(scenarios.clone()) {
                let Ok(block) = now.binary_search(&(scenario / OUTER_BLOCK)) else { continue };
                let first = (block * OUTER_BLOCK + scenario % OUTER_BLOCK) * factors.width;
                for (factor, bytes) in row.iter_mut().zip(&reply.values.as_chunks().0[first..]) {
                    *factor = f64::from_le_bytes(*bytes);
                }
            }
            rest = later;
        }
        self.reader().check_finite(&factors.values, group.pieces, "risk factor")?;
        Ok(factors)
    }

    /// One call takes only one number of paths, so pieces that have the same go together, wherever they
    /// stand.
    fn sampler(&self, group: &Group) -> Result<Box<dyn Sampler + '_>, ComputeError> {
        let factors =
            if group.streams.are_from_today() { Factors::default() } else { self.factors(group)? };
        let paths = |place: &usize| group.pieces[*place].paths as usize;
        let mut order: Vec<usize> = (0..group.pieces.len()).collect();
        order.sort_by_key(paths);
        let mut fetched =
            Fetched { batches: Vec::new(), homes: vec![Home::default(); order.len()] };
        for alike in order.chunk_by(|first, second| paths(first) == paths(second)) {
            let each = paths(&alike[0]);
            for places in alike.chunks((BATCH / (each * self.sample_size()).max(1)).max(1)) {
                for (row, place) in places.iter().enumerate() {
                    fetched.homes[*place] =
                        Home { batch: fetched.batches.len(), first: row * each };
                }
                fetched.batches.push(self.sample_batch(group, places, &factors)?);
            }
        }
        Ok(Box::new(fetched))
    }

    fn explain(&self, group: &Group) -> Result<Explanation, ComputeError> {
        let factors = self.factors(group)?.values.into_iter().zip(1..);
        let path =
            factors.map(|(factor, number)| (format!("factor {number}"), vec![factor])).collect();
        Ok(Explanation { path, losses: Vec::new() })
    }
}

/// The samples of a group's pieces.
struct Fetched {
    /// For each call, the answer and then any mirrored one.
    batches: Vec<Vec<Answer>>,
    /// For each piece.
    homes: Vec<Home>,
}

/// Where a piece's samples begin.
#[derive(Debug, Clone, Copy, Default)]
struct Home {
    batch: usize,
    first: usize,
}

impl Sampler for Fetched {
    fn sample(&self, place: usize, block: &Block, samples: &mut Samples, _: &mut Scratch) {
        let Home { batch, first } = self.homes[place];
        let answer = &self.batches[batch][usize::from(block.stream.is_mirrored)];
        let wanted = [(&mut samples.values, &answer.values)].into_iter();
        let wanted = wanted.chain(samples.leakages.iter_mut().zip(&answer.controls));
        for (rows, numbers) in wanted.chain(samples.segments.iter_mut().zip(&answer.outputs)) {
            rows.as_flattened_mut()[..block.count]
                .copy_from_slice(&numbers[first + block.offset..][..block.count]);
        }
    }
}
