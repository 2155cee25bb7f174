//! The random streams of one stage. They know addresses, antithetic pairs, tilts and Sobol points, and not what the
//! numbers drive.

mod frame;
mod mixture;
mod shocks;
mod sobol;
mod stream;

pub use frame::{Axis, Frame};
pub use mixture::{Leaning, Mixture};
pub use shocks::{RowShocks, Shocks};
pub use sobol::Bridge;
use sobol::{Points, mixed};
pub use stream::{Stream, draw_words};
use tailnest_common::{
    address::{BLOCK_PATHS, Purpose, StreamKey},
    shard::{Draws, Piece},
};

use crate::simd::LANES;

#[derive(Debug, Clone, Copy)]
pub struct Streams {
    seed: u64,
    draws: Draws,
    /// Of the outer scenarios. Only tilted ones have any but 0.
    pub(crate) family: u32,
    /// Whether each sample is the mean of a path and its mirror image.
    pub is_paired: bool,
}

/// Up to 256 inner samples of one piece, which share a stream.
#[derive(Debug, Clone)]
pub struct Block {
    /// How many of the piece's samples come before it.
    pub offset: usize,
    pub count: usize,
    pub stream: Stream,
    /// Whether its mirror image is run too.
    is_paired: bool,
    /// That of its piece's Sobol points, if it takes any.
    scrambling: Option<u64>,
}

impl Streams {
    /// `antithetic` says whether the job allows pairs.
    pub fn new(seed: u64, draws: Draws, antithetic: bool) -> Self {
        Self { seed, draws, family: 0, is_paired: antithetic && !draws.unpaired }
    }

    /// Whether the paths start today, and not in a scenario.
    pub fn are_from_today(self) -> bool {
        self.draws.purpose == Purpose::Today
    }

    /// The policies that each sample draws, or 0 if it visits them all.
    pub fn policies(self) -> usize {
        self.draws.policies.into()
    }

    /// A lane for the outer scenario of each of up to sixteen pieces. The last fills any that are left.
    pub fn outer(self, pieces: &[Piece]) -> Stream {
        let scenarios: [u32; LANES] =
            std::array::from_fn(|lane| pieces[lane.min(pieces.len() - 1)].scenario);
        Stream::across_scenarios(self.outer_key(), scenarios)
    }

    /// The one stream of a whole batch of outer scenarios, for a model that draws them as arrays.
    pub fn outer_batch(self, batch: u32) -> Stream {
        Stream::across_paths(self.outer_key(), batch, 0)
    }

    /// The blocks of a piece's inner samples.
    pub fn blocks(self, piece: Piece) -> impl Iterator<Item = Block> {
        let key = StreamKey::new(self.seed, self.draws.purpose, self.draws.stage);
        let scenario = if self.draws.purpose == Purpose::CommonInner { 0 } else { piece.scenario };
        let address = [self.draws.purpose as u32, self.draws.stage, scenario, piece.first_path];
        let scrambling =
            address.into_iter().fold(mixed(self.seed), |hash, own| mixed(hash ^ u64::from(own)));
        (0..piece.paths).step_by(BLOCK_PATHS as usize).map(move |done| Block {
            offset: done as usize,
            count: (piece.paths - done).min(BLOCK_PATHS) as usize,
            stream: Stream::across_paths(key, scenario, (piece.first_path + done) / BLOCK_PATHS),
            is_paired: self.is_paired,
            scrambling: self.draws.sobol.then_some(scrambling),
        })
    }

    /// A block, and then its mirror image if samples are pairs.
    pub fn with_any_mirror(self, block: Block) -> impl Iterator<Item = Block> {
        let mirror = self.is_paired.then(|| block.mirrored());
        [block].into_iter().chain(mirror)
    }

    fn outer_key(self) -> StreamKey {
        StreamKey::new(self.seed, Purpose::Outer, self.family)
    }
}

impl Block {
    /// The same samples' mirror images.
    pub fn mirrored(&self) -> Self {
        Self { stream: self.stream.clone().mirrored(), ..*self }
    }

    /// A row of paths for one of its samples alone. Only their mean counts, so they may be antithetic pairs among
    /// themselves. They are, unless the whole row is to be mirrored.
    pub fn row_of(&self, sample: usize) -> Self {
        let mut stream = self.stream.of_sample(sample);
        stream.pairs_lanes = !self.is_paired;
        Self { offset: 0, count: LANES, stream, scrambling: None, ..*self }
    }

    /// The Sobol points of one of its rows, if it takes any.
    pub fn points(&self, row: usize) -> Option<Points> {
        let first = (self.offset + row * LANES) as u32;
        Some(Points { scrambling: self.scrambling?, first, is_mirrored: self.stream.is_mirrored })
    }

    /// The rows of paths that it takes. The last may have lanes to spare.
    pub fn rows(&self) -> usize {
        self.count.div_ceil(LANES)
    }
}
