//! Runs a recursion on several rows of paths at once.
//!
//! Each step of a variance waits for roots and quotients of the last, so one row alone would leave the CPU
//! idle. How many rows go abreast depends on the CPU, and changes no bit of any of them.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::simd::{LANES, has_fused_products};

/// The rows that go abreast where a row fits in one register, and where it takes more.
const WIDE: usize = 4;
const NARROW: usize = 2;

/// A rule that moves rows of paths in the making, each of which is a `Chain`.
pub trait Recursion<Chain> {
    /// How far a chain is to go.
    fn length(&self, chain: &Chain) -> usize;

    /// Takes some steps in each of `N` chains, which have all taken the earlier ones.
    fn advance<S: Simd, const N: usize>(
        &self,
        simd: S,
        chains: &mut [Chain; N],
        steps: Range<usize>,
    );

    /// Takes every chain from its start to its end.
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, chains: &mut [Chain]) {
        for chains in chains.chunks_mut(if S::f32s::LEN >= LANES { WIDE } else { NARROW }) {
            let shortest = chains.iter().map(|chain| self.length(chain)).min().unwrap_or(0);
            let mut done = 0;
            if const { S::f32s::LEN >= LANES } {
                if let Some(all) = chains.first_chunk_mut::<WIDE>() {
                    self.advance(simd, all, 0..shortest);
                    done = shortest;
                }
            } else if const { has_fused_products::<S>() }
                && let Some(all) = chains.first_chunk_mut::<NARROW>()
            {
                self.advance(simd, all, 0..shortest);
                done = shortest;
            }
            for chain in chains {
                let rest = done..self.length(chain);
                self.advance(simd, std::array::from_mut(chain), rest);
            }
        }
    }
}
