//! Turns a piece's samples, block by block, into the values of its result.

use std::cell::Cell;

use tailnest_common::{
    address::Purpose,
    moments::{CoMoments, Moments},
    shard::{Part, Shard, Task},
    values::Values,
};

use crate::{
    ComputeError,
    model::{Group, Sampler, Scratch},
    samples::{Rows, Samples},
    simd::{Vectors, co_halves_of, halves_of},
};

/// Samples one piece after another, with the same buffers.
pub struct Reducer {
    task: Task,
    /// Whether the segments' samples are wanted, and not their moments.
    lists_segments: bool,
    vectors: Vectors,
    samples: Samples,
    /// The mirror images of the samples. Once the pairs are folded it holds half of each pair's gap.
    mirror: Samples,
    scratch: Scratch,
}

thread_local! {
    /// The buffers that this thread's last reducer left.
    static SPARE: Cell<Scratch> = Cell::default();
}

impl Drop for Reducer {
    fn drop(&mut self) {
        SPARE.set(std::mem::take(&mut self.scratch));
    }
}

impl Reducer {
    pub fn new(shard: &Shard, vectors: Vectors) -> Self {
        let amounts = Samples {
            leakages: shard.task.has_leakage().then(Rows::default),
            segments: vec![Rows::default(); shard.labels.segments.len()],
            ..Samples::default()
        };
        let samples = Samples {
            tests: vec![
                Rows::default();
                if shard.part.index == 0 { shard.labels.tests.len() } else { 0 }
            ],
            years: vec![amounts.clone(); shard.labels.year_ends],
            trades: vec![Rows::default(); shard.labels.trades],
            ..amounts
        };
        let lists_segments = shard.part != Part::WHOLE && shard.draws.purpose == Purpose::Today;
        Self {
            task: shard.task,
            lists_segments,
            vectors,
            mirror: samples.clone(),
            samples,
            scratch: SPARE.take(),
        }
    }

    /// The values of the group's piece at `place`.
    pub fn reduce(
        &mut self,
        sampler: &dyn Sampler,
        group: &Group,
        place: usize,
    ) -> Result<Values, ComputeError> {
        let blank = Values {
            segments: vec![CoMoments::default(); self.samples.segments.len()],
            ..Values::default()
        };
        let mut found = Values {
            tests: vec![Moments::default(); self.samples.tests.len()],
            year_ends: vec![blank.clone(); self.samples.years.len()],
            trades: vec![[0.0; 2]; self.samples.trades.len()],
            ..blank
        };
        for block in group.streams.blocks(group.pieces[place]) {
            group.running()?;
            self.samples.clear(block.rows());

            if group.streams.is_paired {
                self.mirror.clear(block.rows());
                sampler.sample_pair(
                    place,
                    &block,
                    [&mut self.samples, &mut self.mirror],
                    &mut self.scratch,
                );
                for (own, mirror) in self.samples.parts().zip(self.mirror.parts()) {
                    fold_pairs(own[..block.rows()].as_flattened_mut(), mirror.as_flattened_mut());
                }
            } else {
                sampler.sample(place, &block, &mut self.samples, &mut self.scratch);
            }
            self.samples.accumulate_years(block.rows());
            self.mirror.accumulate_years(if group.streams.is_paired { block.rows() } else { 0 });
            let is_from_today = group.streams.are_from_today();
            self.add_block([&self.samples, &self.mirror], block.count, is_from_today, &mut found);
            for ((samples, gaps), found) in
                self.samples.years.iter().zip(&self.mirror.years).zip(&mut found.year_ends)
            {
                self.add_block([samples, gaps], block.count, is_from_today, found);
            }
            self.add_trades(block.count, group.pieces[place].paths, &mut found);
        }
        Ok(found)
    }

    /// Adds the first `count` samples' share of each trade's mean, in either half of a piece's `samples`.
    fn add_trades(&self, count: usize, samples: u32, found: &mut Values) {
        let halves = [samples.div_ceil(2), samples / 2].map(|half| f64::from(half.max(1)));
        for (means, rows) in found.trades.iter_mut().zip(&self.samples.trades) {
            for (half, mean) in means.iter_mut().enumerate() {
                *mean += rows.as_flattened()[..count].iter().skip(half).step_by(2).sum::<f64>()
                    / halves[half];
            }
        }
    }

    /// Takes in the first `count` samples. Only from today is a segment's covariance with the leakage used.
    fn add_block(
        &self,
        [samples, gaps]: [&Samples; 2],
        count: usize,
        is_from_today: bool,
        found: &mut Values,
    ) {
        fn first(rows: &Rows, count: usize) -> &[f64] {
            &rows.as_flattened()[..count]
        }
        let values = first(&samples.values, count);
        let half_gaps = first(&gaps.values, count);
        let leakages = samples.leakages.as_ref().map(|rows| first(rows, count));
        let moments = |values, leakages: Option<&[f64]>| match leakages {
            Some(leakages) => co_halves_of(self.vectors, values, leakages, half_gaps),
            None => halves_of(self.vectors, values).into(),
        };
        if matches!(self.task, Task::Samples | Task::Details) {
            found.samples.extend(values);
        } else {
            found.moments = found.moments.merge(moments(values, leakages));
        }
        if let Some(leakages) = leakages.filter(|_| self.task == Task::Details) {
            found.leakages.extend(leakages);
            found.half_gaps.extend(half_gaps);
        }
        if self.lists_segments {
            found.segment_samples.resize(samples.segments.len(), Vec::new());
            for (all, own) in found.segment_samples.iter_mut().zip(&samples.segments) {
                all.extend(first(own, count));
            }
        }
        for (all, own) in found.segments.iter_mut().zip(&samples.segments) {
            *all =
                all.merge(moments(first(own, count), leakages.filter(|_| is_from_today)).whole());
        }
        for (all, own) in found.tests.iter_mut().zip(&samples.tests) {
            *all = all.merge(halves_of(self.vectors, first(own, count)).whole());
        }
    }
}

/// Turns paths and their mirror images into the pairs' means and half their gaps.
fn fold_pairs(first: &mut [f64], second: &mut [f64]) {
    for (value, other) in first.iter_mut().zip(second) {
        (*value, *other) = (0.5 * (*value + *other), 0.5 * (*value - *other));
    }
}
