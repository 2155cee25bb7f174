//! Cuts a stage into shards. How it cuts has no bearing on the result.

use std::num::NonZeroU32;

use tailnest_common::{
    address::PIECE_PATHS,
    shard::{MAX_SPANS, MAX_VALUES, Piece, Shard, Span, pieces_of},
    values::Layout,
};
use tailnest_job::Cost;

use super::Stage;

/// The most pieces in a shard, if the user has a wish.
pub type ShardSize = Option<NonZeroU32>;

/// Workers make this many scenarios in the time of one, so a shard with no inner paths has whole rows.
const ROW: usize = 16;

/// The shards of a stage, in order.
pub fn split<'a>(
    stage: &'a Stage,
    cost: Cost,
    size: ShardSize,
) -> impl Iterator<Item = Shard> + 'a {
    let (most_pieces, most_steps) = match size {
        Some(pieces) => (pieces.get() as usize, f64::INFINITY),
        None => (usize::MAX, steps_per_shard(cost.of_spans(&stage.spans))),
    };
    let layout = Layout::new(stage.task, stage.draws, &stage.labels);
    let fills_rows = !stage.task.has_paths();
    let mut pieces = stage.spans.iter().copied().flat_map(pieces_of).peekable();
    std::iter::from_fn(move || {
        pieces.peek()?;
        let mut spans = Vec::new();
        let (mut count, mut values, mut steps) = (0_usize, 0, 0.0);
        while count < most_pieces
            && (steps < most_steps || (fills_rows && !count.is_multiple_of(ROW)))
            && spans.len() < MAX_SPANS
            && let Some(piece) =
                pieces.next_if(|piece| values + layout.size(1, piece.paths as usize) <= MAX_VALUES)
        {
            count += 1;
            values += layout.size(1, piece.paths as usize);
            steps += cost.of(1, piece.paths.into());
            append(&mut spans, piece);
        }
        Some(Shard { task: stage.task, draws: stage.draws, spans, labels: stage.labels.clone() })
    })
}

/// Small stages still get a few shards for each core, and large ones thousands. A shard stays within
/// about a second of one core, which is all that a lost worker can waste.
fn steps_per_shard(total: f64) -> f64 {
    (total / 32.0).clamp(1e6, 3e7).max(total / 4096.0).min(1e9)
}

/// Adds a piece, to the last span if it can.
fn append(spans: &mut Vec<Span>, Piece { scenario, first_path, paths }: Piece) {
    match spans.last_mut() {
        Some(last)
            if (last.first_scenario, last.scenarios, last.first_path + last.paths)
                == (scenario, 1, first_path)
                && first_path > 0 =>
        {
            debug_assert!(last.paths.is_multiple_of(PIECE_PATHS));
            last.paths += paths;
        }
        Some(last)
            if (last.first_scenario + last.scenarios, last.first_path, last.paths)
                == (scenario, first_path, paths)
                && paths < PIECE_PATHS =>
        {
            last.scenarios += 1;
        }
        _ => spans.push(Span { first_scenario: scenario, scenarios: 1, first_path, paths }),
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use tailnest_common::shard::{Draws, Task};

    use super::*;
    use crate::stage::first;

    const COST: Cost = Cost { scenario: 100.0, path: 300.0 };

    fn stage(task: Task, spans: Vec<Span>) -> Stage<'static> {
        Stage { name: "", task, draws: Draws::default(), spans, labels: Default::default() }
    }

    #[test]
    fn one_huge_scenario_is_shared_out() {
        assert!(split(&stage(Task::Moments, first(1, 100_000_000)), COST, None).count() > 500);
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
                prop_assert!(Shard::try_from(tailnest_proto::Shard::from(shard)).is_ok());
            }
            prop_assert!(shards.iter().flat_map(Shard::pieces).eq(stage.spans.iter().copied().flat_map(pieces_of)));
        }
    }
}
