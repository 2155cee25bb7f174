//! The unit of work that a worker is given.

use tailnest_proto as proto;
pub use tailnest_proto::Span;

use crate::{
    address::{Purpose, SEGMENT_PATHS},
    moments::{CoHalves, Halves},
};

/// The most values in a shard's result: 1 MiB, well inside gRPC's limit on a message.
pub const MAX_VALUES: usize = 131_072;

/// The most spans in a shard, which keeps a lease under 1 MiB.
pub const MAX_SPANS: usize = 16_384;

/// The most risk factors of a scenario that a regression takes.
pub const MAX_FACTORS: usize = 128;

/// What to compute for each scenario.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Task {
    /// The loss by formula, with no inner paths.
    Formula,
    /// The [`Halves`] of each segment of inner paths.
    Moments,
    /// Every inner sample.
    Samples,
    /// The [`CoHalves`] of each segment.
    CoMoments,
    /// Every sample's value, leakage, and half the gap within its antithetic pair.
    Details,
    /// For each segment, the mean and squared deviations of each of the [`MARTINGALE_TESTS`].
    Martingales,
    /// The first so many of its risk factors, with no inner paths. If that is 0, how many there are.
    Factors(usize),
}

/// What the martingale tests price, at each of the [`martingale_years`].
pub const MARTINGALE_ASSETS: [&str; 4] = ["zero-coupon bond", "equity", "property", "currency"];

/// The number of martingale tests.
pub const MARTINGALE_TESTS: usize = 4 * MARTINGALE_ASSETS.len();

/// The years in which a projection over `years` is tested.
pub fn martingale_years(years: usize) -> [usize; 4] {
    [1, years.div_ceil(4), years.div_ceil(2), years]
}

impl Task {
    /// Whether it takes inner paths.
    pub fn has_paths(self) -> bool {
        !matches!(self, Self::Formula | Self::Factors(_))
    }

    /// How many values the result holds for a piece of `paths` paths.
    pub fn values(self, paths: u32) -> usize {
        match self {
            Self::Formula => 1,
            Self::Factors(count) => count.max(1),
            Self::Moments => Halves::VALUES,
            Self::Samples => paths as usize,
            Self::CoMoments => CoHalves::VALUES,
            Self::Details => 3 * paths as usize,
            Self::Martingales => 2 * MARTINGALE_TESTS,
        }
    }
}

/// Which inner random numbers a stage uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Draws {
    /// Stages of different numbers are independent.
    pub stage: u32,
    /// Whose paths they are. It is never [`Purpose::Outer`].
    pub purpose: Purpose,
    /// Each sample is one path, although the job allows antithetic pairs.
    pub unpaired: bool,
}

/// Some scenarios, and ranges of their inner paths.
#[derive(Debug, Clone, PartialEq)]
pub struct Shard {
    /// What to compute.
    pub task: Task,
    /// With which random numbers.
    pub draws: Draws,
    /// For which scenarios and paths.
    pub spans: Vec<Span>,
    /// If not 0, each piece's values are followed by the mean loss of each of the book's segments.
    pub segments: usize,
}

/// One scenario and at most one segment of its paths: the smallest part of a shard.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Piece {
    /// The scenario, counted from 0.
    pub scenario: u32,
    /// A multiple of [`SEGMENT_PATHS`].
    pub first_path: u32,
    /// At most [`SEGMENT_PATHS`], and 0 for a task that has none.
    pub paths: u32,
}

/// The pieces of a span, scenario by scenario.
pub fn pieces_of(span: Span) -> impl Iterator<Item = Piece> + Clone {
    let segments = span.paths.div_ceil(SEGMENT_PATHS).max(1);
    (span.first_scenario..span.first_scenario + span.scenarios).flat_map(move |scenario| {
        (0..segments).map(move |segment| Piece {
            scenario,
            first_path: span.first_path + segment * SEGMENT_PATHS,
            paths: (span.paths - segment * SEGMENT_PATHS).min(SEGMENT_PATHS),
        })
    })
}

impl Shard {
    /// The pieces, in the order of the result's values.
    pub fn pieces(&self) -> impl Iterator<Item = Piece> + Clone {
        self.spans.iter().copied().flat_map(pieces_of)
    }

    /// How many values the result must hold.
    pub fn values(&self) -> usize {
        let of_span = |span: &Span| {
            let each = match self.task {
                Task::Formula | Task::Factors(_) | Task::Samples | Task::Details => {
                    self.task.values(span.paths)
                }
                task => span.paths.div_ceil(SEGMENT_PATHS) as usize * task.values(0),
            };
            let pieces = span.paths.div_ceil(SEGMENT_PATHS).max(1) as usize;
            each.saturating_add(pieces.saturating_mul(self.segments))
                .saturating_mul(span.scenarios as usize)
        };
        self.spans.iter().map(of_span).fold(0, usize::saturating_add)
    }
}

/// Why a message is not a shard.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum ShardError {
    /// The task is not one that this version knows.
    #[error("the shard asks for unknown task {0}")]
    UnknownTask(i32),
    /// A span overflows, starts inside a segment, or does not suit the task.
    #[error("the shard has an impossible span: {0:?}")]
    BadSpan(Span),
    /// The result would not fit in a message.
    #[error("the shard's result would hold more than {MAX_VALUES} values")]
    TooLarge,
}

impl TryFrom<proto::Shard> for Shard {
    type Error = ShardError;

    fn try_from(message: proto::Shard) -> Result<Self, ShardError> {
        let task = match message.task() {
            proto::Task::Formula => Task::Formula,
            proto::Task::Moments => Task::Moments,
            proto::Task::Samples => Task::Samples,
            proto::Task::CoMoments => Task::CoMoments,
            proto::Task::Details => Task::Details,
            proto::Task::Martingales => Task::Martingales,
            proto::Task::Factors => Task::Factors(message.factors as usize),
            proto::Task::Unspecified => return Err(ShardError::UnknownTask(message.task)),
        };
        let is_bad = |span: &&Span| {
            span.first_scenario.checked_add(span.scenarios).is_none()
                || span.first_path.checked_add(span.paths).is_none()
                || !span.first_path.is_multiple_of(SEGMENT_PATHS)
                || (span.paths > 0) != task.has_paths()
        };
        if let Some(span) = message.spans.iter().find(is_bad) {
            return Err(ShardError::BadSpan(*span));
        }
        let purpose = match (message.from_today, message.common_numbers) {
            (true, _) => Purpose::Today,
            (_, true) => Purpose::CommonInner,
            _ => Purpose::Inner,
        };
        let draws = Draws { stage: message.stage, purpose, unpaired: message.unpaired };
        let shard =
            Self { task, draws, spans: message.spans, segments: message.book_segments as usize };
        if shard.values() > MAX_VALUES { Err(ShardError::TooLarge) } else { Ok(shard) }
    }
}

impl From<&Shard> for proto::Shard {
    fn from(shard: &Shard) -> Self {
        let task = match shard.task {
            Task::Formula => proto::Task::Formula,
            Task::Moments => proto::Task::Moments,
            Task::Samples => proto::Task::Samples,
            Task::CoMoments => proto::Task::CoMoments,
            Task::Details => proto::Task::Details,
            Task::Martingales => proto::Task::Martingales,
            Task::Factors(_) => proto::Task::Factors,
        };
        Self {
            task: task.into(),
            factors: if let Task::Factors(count) = shard.task { count as u32 } else { 0 },
            stage: shard.draws.stage,
            common_numbers: shard.draws.purpose == Purpose::CommonInner,
            from_today: shard.draws.purpose == Purpose::Today,
            unpaired: shard.draws.unpaired,
            spans: shard.spans.clone(),
            book_segments: shard.segments as u32,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shard(task: Task, scenarios: u32, first_path: u32, paths: u32) -> Shard {
        let span = Span { first_scenario: 7, scenarios, first_path, paths };
        Shard {
            task,
            draws: Draws { stage: 2, purpose: Purpose::CommonInner, unpaired: true },
            spans: vec![span],
            segments: 0,
        }
    }

    #[test]
    fn pieces_end_at_segment_boundaries() {
        let shard = shard(Task::Moments, 2, 4096, 5000);
        let pieces: Vec<_> = shard.pieces().map(|p| (p.scenario, p.first_path, p.paths)).collect();
        assert_eq!(pieces, [(7, 4096, 4096), (7, 8192, 904), (8, 4096, 4096), (8, 8192, 904)]);
        assert_eq!(shard.values(), 16);
        assert_eq!(Shard::try_from(proto::Shard::from(&shard)), Ok(shard));
    }

    #[test]
    fn impossible_shards_are_refused() {
        for bad in [
            shard(Task::Moments, 1, 100, 10),
            shard(Task::Moments, 1, 0, 0),
            shard(Task::Formula, u32::MAX, 0, 0),
            shard(Task::Formula, 1, 0, 5),
            shard(Task::Samples, 1 << 30, 0, u32::MAX),
        ] {
            assert!(Shard::try_from(proto::Shard::from(&bad)).is_err(), "{bad:?}");
        }
    }
}
