//! Cuts a stage into shards. How it groups the pieces has no bearing on the result. A piece that is too
//! much work for one shard is cut into parts, whose number depends on the job alone.

use std::num::NonZeroU32;

use tailnest_common::{
    address::PIECE_PATHS,
    shard::{MAX_SPANS, MAX_VALUES, Part, Piece, Shard, Span, pieces_of},
    values::{Layout, Table},
};
use tailnest_job::{Cost, ROW};

use super::{Merge, Stage};

/// The most pieces in a shard, if the user has a wish.
pub type ShardSize = Option<NonZeroU32>;

/// About a second of one core.
const MOST_STEPS: f64 = 1e9;

/// A piece of up to this many times that is not cut into parts.
const LONGEST_WHOLE: f64 = 2.0;

/// The shards of a stage, in order. The parts of one come together.
pub fn split<'a>(
    stage: &'a Stage,
    cost: Cost,
    size: ShardSize,
) -> impl Iterator<Item = Shard> + 'a {
    let count = parts(stage, cost);
    let task = if count > 1 { stage.task.for_parts() } else { stage.task };
    let (most_pieces, most_steps) = match size {
        Some(pieces) => (pieces.get() as usize, f64::INFINITY),
        None => (usize::MAX, f64::from(count) * steps_per_shard(cost.of_spans(&stage.spans))),
    };
    let layout = Layout::new(task, stage.draws, &stage.labels, count > 1);
    // A shard with no inner paths has whole rows.
    let fills_rows = !task.has_paths();
    let mut batches = stage.spans.iter().copied().flat_map(batches_of).peekable();
    let groups = std::iter::from_fn(move || {
        batches.peek()?;
        let mut spans = Vec::new();
        let mut taken = 0_usize;
        let mut values = 0;
        let mut steps = 0.0;
        while spans.len() < MAX_SPANS
            && let Some(batch) = batches.peek_mut()
        {
            let stands_alone = taken == 0 && !fills_rows;
            let offered = if stands_alone { 1 } else { batch.count as usize };
            let values_each = layout.size(1, batch.first.paths as usize);
            let steps_each = least_steps(stage, cost, batch.first.paths, stands_alone);

            let mut wanted = (((most_steps - steps) / steps_each).ceil() as usize).min(offered);
            if fills_rows {
                wanted = ((taken + wanted).next_multiple_of(ROW as usize) - taken).min(offered);
            }
            let room = ((MAX_VALUES - values) / values_each.max(1)).min(most_pieces - taken);
            let pieces = wanted.min(room);
            if pieces == 0 {
                break;
            }
            taken += pieces;
            values += pieces * values_each;
            steps += pieces as f64 * steps_each;
            append(&mut spans, batch.take(pieces as u32));
            batches.next_if(|batch| batch.count == 0);
        }
        Some(spans)
    });
    groups.flat_map(move |spans| {
        (0..count).map(move |index| Shard {
            task,
            draws: stage.draws,
            spans: spans.clone(),
            labels: stage.labels.clone(),
            part: Part { index, count },
        })
    })
}

/// The same piece of several consecutive scenarios. They are shared out together, so that the time to cut a stage
/// grows with its shards and not with its scenarios.
#[derive(Clone, Copy)]
struct PieceBatch {
    first: Piece,
    count: u32,
}

impl PieceBatch {
    /// Removes so many from its start.
    fn take(&mut self, count: u32) -> Self {
        let taken = Self { first: self.first, count };
        self.first.scenario += count;
        self.count -= count;
        taken
    }
}

/// A span of short pieces is one batch. Otherwise each piece is a batch of its own.
fn batches_of(span: Span) -> impl Iterator<Item = PieceBatch> {
    let (batches, count) =
        if span.paths < PIECE_PATHS { (1, span.scenarios) } else { (usize::MAX, 1) };
    pieces_of(span).take(batches).map(move |first| PieceBatch { first, count })
}

/// The work of a piece. Its paths take whole rows, and so does its scenario if it `stands_alone`.
fn least_steps(stage: &Stage, cost: Cost, paths: u32, stands_alone: bool) -> f64 {
    let paid_for = if stage.draws.policies > 0 { paths } else { paths.next_multiple_of(ROW) };
    let idle_lanes = if stands_alone { f64::from(ROW - 1) } else { 0.0 };
    cost.of_piece(paid_for) + idle_lanes * if paths == 0 { cost.scenario } else { cost.visit }
}

/// How many parts keep the stage's heaviest piece to about a second.
fn parts(stage: &Stage, cost: Cost) -> u32 {
    let paths = stage.spans.iter().map(|span| span.paths.min(PIECE_PATHS)).max().unwrap_or(0);
    let layout = Layout::new(stage.task.for_parts(), stage.draws, &stage.labels, true);
    if stage.task.gives_list() || layout.size(1, paths as usize) > MAX_VALUES {
        return 1;
    }
    // Each part makes the same inner paths again, so a piece that is only a little too heavy stays whole.
    let seconds = least_steps(stage, cost, paths, true) / MOST_STEPS;
    if seconds <= LONGEST_WHOLE { 1 } else { (seconds.ceil() as u32).clamp(1, cost.most_parts) }
}

/// Puts the results of a stage's shards together again.
#[derive(Default)]
pub struct Joiner {
    /// Of the parts of a shard that have come so far.
    sum: Table,
}

impl Joiner {
    /// Takes the next shard's result, and merges its pieces once they are whole.
    pub fn take(&mut self, shard: &Shard, result: Table, merge: Merge) {
        if shard.part == Part::WHOLE {
            return result.read(shard, merge);
        }
        self.sum = std::mem::take(&mut self.sum).plus(result);
        if shard.part.index + 1 == shard.part.count {
            std::mem::take(&mut self.sum)
                .read(shard, |piece, values| merge(piece, &values.with_moments()));
        }
    }
}

/// Small stages still get a few shards for each core, and large ones thousands. A shard stays within
/// about a second of one core, which is all that a lost worker can waste.
fn steps_per_shard(total: f64) -> f64 {
    (total / 32.0).clamp(1e6, 3e7).max(total / 4096.0).min(MOST_STEPS)
}

/// Adds a batch, to the last span if it can.
fn append(spans: &mut Vec<Span>, PieceBatch { first, count }: PieceBatch) {
    let Piece { scenario, first_path, paths } = first;
    match spans.last_mut() {
        Some(last)
            if (last.first_scenario, last.scenarios, last.first_path + last.paths)
                == (scenario, 1, first_path)
                && first_path > 0
                && count == 1 =>
        {
            debug_assert!(last.paths.is_multiple_of(PIECE_PATHS));
            last.paths += paths;
        }
        Some(last)
            if (last.first_scenario + last.scenarios, last.first_path, last.paths)
                == (scenario, first_path, paths)
                && paths < PIECE_PATHS =>
        {
            last.scenarios += count;
        }
        _ => spans.push(Span { first_scenario: scenario, scenarios: count, first_path, paths }),
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use tailnest_common::shard::{Draws, Task};

    use super::*;
    use crate::stage::first;

    const COST: Cost = Cost { scenario: 100.0, visit: 100.0, path: 300.0, most_parts: 1 };

    fn stage(task: Task, spans: Vec<Span>) -> Stage<'static> {
        Stage { name: "", task, draws: Draws::default(), spans, labels: Default::default() }
    }

    #[test]
    fn one_huge_scenario_is_shared_out() {
        assert!(split(&stage(Task::Moments, first(1, 100_000_000)), COST, None).count() > 500);
    }

    #[test]
    fn a_heavy_piece_is_cut_into_parts_of_about_a_second() {
        let stage = stage(Task::Moments, first(3, 200));
        let cost = Cost { path: 1e8, most_parts: 1000, ..COST };
        let shards: Vec<_> = split(&stage, cost, None).collect();
        assert!(shards.len() >= 60 && shards.iter().all(|shard| shard.task == Task::Samples));
        assert!(
            shards.iter().all(|shard| cost.of_spans(&shard.spans) / f64::from(shard.part.count)
                < 2.0 * MOST_STEPS)
        );
    }

    #[test]
    fn scenarios_without_paths_come_in_even_shards_of_whole_rows() {
        let stage = stage(Task::Formula, first(1_000_003, 0));
        let sizes = Vec::from_iter(split(&stage, COST, None).map(|shard| shard.pieces().count()));
        let (last, others) = sizes.split_last().unwrap();
        assert_eq!((sizes.len(), sizes.iter().sum::<usize>()), (32, 1_000_003));
        assert!(others.iter().all(|size| *size == sizes[0] && size % ROW as usize == 0));
        assert!(*last <= sizes[0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn shards_hold_every_piece_once_in_order_and_fit_in_a_message(
            task in prop::sample::select(vec![Task::Moments, Task::Samples]),
            spans in prop::collection::vec((0..50_u32, 1..200_u32, prop_oneof![1..20_000_u32, Just(4096)]), 1..5),
            size in prop_oneof![0..4_u32, Just(u32::MAX)],
        ) {
            let span = |(first_scenario, scenarios, paths)| Span { first_scenario, scenarios, first_path: 0, paths };
            let stage = stage(task, spans.into_iter().map(span).collect());
            let shards: Vec<_> = split(&stage, COST, NonZeroU32::new(size)).collect();
            for shard in &shards {
                prop_assert!(size == 0 || shard.pieces().count() <= size as usize);
                prop_assert!(Shard::try_from(tailnest_proto::Shard::from(shard)).is_ok());
            }
            prop_assert!(shards.iter().flat_map(Shard::pieces).eq(stage.spans.iter().copied().flat_map(pieces_of)));
        }
    }
}
