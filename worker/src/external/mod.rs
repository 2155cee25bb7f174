//! Computes shards of a model that another program serves. `proto/tailnest/v1/model.proto` is its contract.

mod process;

use std::{
    collections::BTreeSet,
    sync::{Arc, atomic::AtomicBool},
};

pub use process::Models;
use tailnest_common::{
    address::{BLOCK_PATHS, Purpose, StreamKey},
    shard::{Draws, Piece, Shard, Task},
};
use tailnest_job as job;
use tailnest_job::{Job, Sampling};
use tailnest_proto::{ModelCall, ModelReply, ModelRequest, pack, unpack};

use crate::{
    ComputeError,
    reduce::{Reducer, fold_pairs, list_factors},
    simd::{Stream, Vectors},
};

/// Outer scenarios are made this many to a seed, so that a model can draw them as arrays.
const OUTER_BLOCK: u32 = 1024;

/// The most samples, or risk factors, asked for at once.
const BATCH: usize = 1 << 17;

/// The most scenarios whose risk factors are held at once: for a task with inner paths, and for another.
const SAMPLED_TOGETHER: usize = 4 * OUTER_BLOCK as usize;
const MADE_TOGETHER: usize = 16 * OUTER_BLOCK as usize;

const MOST_FACTORS: usize = 4096;

pub struct External {
    book: job::External,
    models: Arc<Models>,
    seed: u64,
    sampling: Sampling,
    vectors: Vectors,
}

/// A row of risk factors for each of some pieces.
pub struct Factors {
    pub values: Vec<f64>,
    pub width: usize,
}

impl External {
    pub fn new(job: &Job, book: &job::External, models: Arc<Models>, vectors: Vectors) -> Self {
        Self { book: book.clone(), models, seed: job.seed, sampling: job.sampling, vectors }
    }

    pub fn compute(
        &self,
        shard: &Shard,
        pieces: &[Piece],
        stopped: &AtomicBool,
    ) -> Result<Vec<f64>, ComputeError> {
        if shard.draws.purpose == Purpose::Today || shard.task == Task::Martingales {
            return Err(ComputeError::Unsupported("be valued today"));
        }
        let mut values = Vec::new();
        for window in
            pieces.chunks(if shard.task.has_paths() { SAMPLED_TOGETHER } else { MADE_TOGETHER })
        {
            let factors = self.factors(window, stopped)?;
            match shard.task {
                Task::Factors(wanted) => values.extend(
                    factors.values.chunks(factors.width).flat_map(|row| list_factors(row, wanted)),
                ),
                Task::Formula => {
                    let request =
                        self.request_about(&factors.values, factors.width, ModelCall::Proxy);
                    values.extend(self.numbers(
                        &self.call(&request, stopped)?.values,
                        window,
                        1,
                        "proxy",
                    )?);
                }
                _ => values.extend(self.sample_all(shard, window, &factors, stopped)?),
            }
        }
        Ok(values)
    }

    /// The values of pieces that may have any numbers of paths. One call takes only one number, so those
    /// that have the same go together, wherever they stand.
    fn sample_all(
        &self,
        shard: &Shard,
        pieces: &[Piece],
        factors: &Factors,
        stopped: &AtomicBool,
    ) -> Result<Vec<f64>, ComputeError> {
        let mut order: Vec<usize> = (0..pieces.len()).collect();
        order.sort_by_key(|place| pieces[*place].paths);
        let mut results = vec![Vec::new(); pieces.len()];
        for alike in order.chunk_by(|a, b| pieces[*a].paths == pieces[*b].paths) {
            for places in alike.chunks(BATCH / pieces[alike[0]].paths as usize) {
                let batch: Vec<Piece> = places.iter().map(|place| pieces[*place]).collect();
                let row = |place: &usize| &factors.values[place * factors.width..][..factors.width];
                let rows: Vec<f64> = places.iter().flat_map(row).copied().collect();
                let request = self.request_about(&rows, factors.width, ModelCall::Inner);
                for (place, values) in
                    places.iter().zip(self.sample(shard, &batch, request, stopped)?)
                {
                    results[*place] = values;
                }
            }
        }
        Ok(results.concat())
    }

    /// The risk factors of each piece's scenario.
    pub fn factors(&self, pieces: &[Piece], stopped: &AtomicBool) -> Result<Factors, ComputeError> {
        let blocks: Vec<u32> = pieces
            .iter()
            .map(|piece| piece.scenario / OUTER_BLOCK)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
        let (mut factors, mut rest) = (Factors { values: Vec::new(), width: 0 }, blocks.as_slice());
        while !rest.is_empty() {
            // The width is not known until the first answer.
            let (now, later) = rest.split_at(
                (BATCH / OUTER_BLOCK as usize)
                    .checked_div(factors.width)
                    .unwrap_or(1)
                    .clamp(1, rest.len()),
            );
            let seeds = self.seeds(
                Draws { purpose: Purpose::Outer, ..Draws::default() },
                now.iter().map(|block| (*block, 0)),
            );
            let reply = self.call(
                &ModelRequest { seeds, count: OUTER_BLOCK, ..self.request(ModelCall::Outer) },
                stopped,
            )?;
            let (width, rows) = (reply.width as usize, now.len() * OUTER_BLOCK as usize);
            if !(1..=MOST_FACTORS).contains(&width)
                || reply.values.len() != 8 * rows * width
                || ![0, width].contains(&factors.width)
            {
                return Err(self.fault(format!("gave outer scenarios of the wrong shape: it must give {rows} rows, always of the same 1 to {MOST_FACTORS} numbers")));
            }
            factors.width = width;
            factors.values.resize(pieces.len() * width, 0.0);
            for (row, piece) in factors.values.chunks_mut(width).zip(pieces) {
                let Ok(block) = now.binary_search(&(piece.scenario / OUTER_BLOCK)) else {
                    continue;
                };
                let place = block * OUTER_BLOCK as usize + (piece.scenario % OUTER_BLOCK) as usize;
                row.iter_mut()
                    .zip(&reply.values.as_chunks().0[place * width..])
                    .for_each(|(factor, bytes)| *factor = f64::from_le_bytes(*bytes));
            }
            rest = later;
        }
        self.check_finite(&factors.values, pieces, factors.width, "risk factor")?;
        Ok(factors)
    }

    /// The values of each of some pieces that have the same number of paths.
    fn sample(
        &self,
        shard: &Shard,
        batch: &[Piece],
        mut request: ModelRequest,
        stopped: &AtomicBool,
    ) -> Result<Vec<Vec<f64>>, ComputeError> {
        let (paths, is_common) =
            (batch[0].paths as usize, shard.draws.purpose == Purpose::CommonInner);
        request.seeds = self.seeds(
            shard.draws,
            batch.iter().map(|piece| {
                (if is_common { 0 } else { piece.scenario }, piece.first_path / BLOCK_PATHS)
            }),
        );
        (request.count, request.with_controls) = (paths as u32, self.sampling.control);
        let zeros = || {
            if matches!(shard.task, Task::CoMoments | Task::Details) {
                vec![0.0; batch.len() * paths]
            } else {
                Vec::new()
            }
        };
        let mut ask = |mirror| {
            request.mirror = mirror;
            let reply = self.call(&request, stopped)?;
            let controls = if request.with_controls {
                self.numbers(&reply.controls, batch, paths, "control")?
            } else {
                zeros()
            };
            Ok::<_, ComputeError>((self.numbers(&reply.values, batch, paths, "sample")?, controls))
        };
        let (mut values, mut controls) = ask(false)?;
        let is_paired = self.sampling.antithetic && !shard.draws.unpaired;
        let (mut gaps, mut mirror_controls) =
            if is_paired { ask(true)? } else { (zeros(), Vec::new()) };
        if is_paired {
            fold_pairs(&mut values, &mut gaps);
            fold_pairs(&mut controls, &mut mirror_controls);
        }
        let mut results = Vec::with_capacity(batch.len());
        for piece in (0..values.len()).step_by(paths) {
            let mut reducer = Reducer::new(shard.task, self.vectors);
            for start in (piece..piece + paths).step_by(BLOCK_PATHS as usize) {
                let block = start..(piece + paths).min(start + BLOCK_PATHS as usize);
                reducer.add(
                    &values[block.clone()],
                    controls.get(block.clone()).unwrap_or_default(),
                    gaps.get(block).unwrap_or_default(),
                );
            }
            results.push(reducer.finish());
        }
        Ok(results)
    }

    /// A seed for each scenario and block, from the stream that a built-in model would draw on.
    fn seeds(&self, draws: Draws, addresses: impl Iterator<Item = (u32, u32)>) -> Vec<u8> {
        let key = StreamKey::new(self.seed, draws.purpose, draws.stage);
        addresses
            .flat_map(|(scenario, block)| {
                Stream::across_paths(key, scenario, block).seed(self.vectors)
            })
            .collect()
    }

    fn request(&self, call: ModelCall) -> ModelRequest {
        ModelRequest {
            call: call.into(),
            parameters: self.book.parameters.clone(),
            ..ModelRequest::default()
        }
    }

    /// A request about scenarios, each of which has `width` risk factors.
    fn request_about(&self, factors: &[f64], width: usize, call: ModelCall) -> ModelRequest {
        ModelRequest { scenarios: pack(factors), width: width as u32, ..self.request(call) }
    }

    fn call(
        &self,
        request: &ModelRequest,
        stopped: &AtomicBool,
    ) -> Result<ModelReply, ComputeError> {
        self.models.call(&self.book.model, request, stopped)
    }

    /// The numbers of a reply, which must be `each` finite ones for each piece.
    fn numbers(
        &self,
        bytes: &[u8],
        pieces: &[Piece],
        each: usize,
        what: &str,
    ) -> Result<Vec<f64>, ComputeError> {
        if bytes.len() != 8 * each * pieces.len() {
            return Err(self.fault(format!("gave an answer of the wrong shape: {} numbers, where {} scenarios need {each} {what} value(s) each", bytes.len() / 8, pieces.len())));
        }
        let numbers = unpack(bytes);
        self.check_finite(&numbers, pieces, each, what).map(|()| numbers)
    }

    fn check_finite(
        &self,
        numbers: &[f64],
        pieces: &[Piece],
        each: usize,
        what: &str,
    ) -> Result<(), ComputeError> {
        match numbers.iter().position(|number| !number.is_finite()) {
            Some(place) => Err(self.fault(format!(
                "gave {} as a {what} in scenario {}",
                numbers[place],
                pieces[place / each].scenario + 1
            ))),
            None => Ok(()),
        }
    }

    fn fault(&self, problem: String) -> ComputeError {
        ComputeError::Model { name: self.book.model.clone(), problem }
    }
}
