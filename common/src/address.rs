//! Where a random number lives. Every draw is a pure function of its address.

/// Inner paths that share one random stream, and whose sums are taken together.
pub const BLOCK_PATHS: u32 = 256;

/// Inner paths whose blocks one worker merges. A scenario is only ever split between pieces, so
/// its sums are formed in the same order however the work is shared out.
pub const PIECE_PATHS: u32 = 4096;

/// What a family of streams is for. Families never overlap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Purpose {
    /// Real-world scenarios.
    Outer = 1,
    /// Risk-neutral paths of one scenario.
    #[default]
    Inner = 2,
    /// Risk-neutral paths common to all scenarios.
    CommonInner = 3,
    /// Risk-neutral paths from today, which sample the book's value and not a loss.
    Today = 4,
}

/// The ChaCha8 key of a family of streams. Scenario and block of paths select a stream within it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StreamKey(pub [u32; 8]);

impl StreamKey {
    /// The key for one purpose in one stage of a job.
    pub fn new(seed: u64, purpose: Purpose, stage: u32) -> Self {
        Self([seed as u32, (seed >> 32) as u32, purpose as u32, stage, 0, 0, 0, 0])
    }
}
