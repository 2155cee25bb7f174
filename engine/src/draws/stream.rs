//! ChaCha8 with one independent stream in each lane.
//!
//! `rand_chacha` makes one stream at a time and transposes its vectors to do so. Here word `w` of
//! sixteen streams is already the row that a kernel wants, any sixteen scenarios can share a row,
//! and the widest vectors are used. A test holds each lane to `rand_chacha`, word for word.

use fearless_simd::{prelude::*, u32x16};
use tailnest_common::address::StreamKey;

use crate::simd::{LANES, Vectors};

/// Words in a ChaCha block.
pub const BLOCK_WORDS: usize = 16;

/// The word of ChaCha's state that counts blocks.
const COUNTER: usize = 12;

/// Each is a round of the columns and one of the diagonals.
const DOUBLE_ROUNDS: usize = 4;

/// One block has only four chains of operations, too few to keep a CPU busy.
const BLOCKS_ABREAST: usize = 2;

/// One random word for each lane.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub struct Words(pub [u32; LANES]);

impl Words {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> u32x16<S> {
        u32x16::load_array_ref(simd, &self.0)
    }
}

/// A ChaCha block for each lane.
pub type Block = [Words; BLOCK_WORDS];

/// Sixteen ChaCha8 streams that advance together.
///
/// In ChaCha's terms the stream number is the scenario, and the high half of the block counter is
/// the lane's place among the scenario's paths.
#[derive(Debug, Clone)]
pub struct Stream {
    key: StreamKey,
    counter: u32,
    place: Words,
    scenario: Words,
    /// Whether the normals that are made from it are negated.
    pub is_mirrored: bool,
    /// Whether those in the second half of a row are the negatives of those in the first.
    pub pairs_lanes: bool,
}

impl Stream {
    /// A lane for each of sixteen scenarios.
    pub fn across_scenarios(key: StreamKey, scenarios: [u32; LANES]) -> Self {
        Self {
            key,
            counter: 0,
            place: Words::default(),
            scenario: Words(scenarios),
            is_mirrored: false,
            pairs_lanes: false,
        }
    }

    /// The stream of one block of a scenario's inner paths.
    pub fn across_paths(key: StreamKey, scenario: u32, block: u32) -> Self {
        let place = Words(std::array::from_fn(|lane| block * LANES as u32 + lane as u32));
        Self { place, ..Self::across_scenarios(key, [scenario; LANES]) }
    }

    /// A stream that belongs to no job, for draws whose values do not matter.
    pub fn blank() -> Self {
        Self::across_paths(StreamKey([0; 8]), 0, 0)
    }

    /// The antithetic stream: its normals are negated, and its uniforms the same.
    pub fn mirrored(self) -> Self {
        Self { is_mirrored: !self.is_mirrored, ..self }
    }

    /// It and its mirror image.
    pub fn paired(self) -> [Self; 2] {
        [self.clone(), self.mirrored()]
    }

    /// A stream of its own for one of a block's 256 samples. Each has 2²⁸ words in every lane.
    pub fn of_sample(&self, sample: usize) -> Self {
        Self { counter: (sample as u32) << 24, ..self.clone() }
    }

    /// The same for one of a block's sixteen rows of paths. Each has 2²³ words in every lane.
    pub fn of_row(&self, row: usize) -> Self {
        Self { counter: self.counter.wrapping_add((row as u32 + 1) << 19), ..self.clone() }
    }

    /// The next uniforms in double precision, from 0 up to but not including 1, across all the lanes.
    pub fn fill_uniforms(&mut self, vectors: Vectors, uniforms: &mut [f64]) {
        let mut block = Block::default();
        for uniforms in uniforms.chunks_mut(BLOCK_WORDS * LANES / 2) {
            with_vectors!(vectors, simd => self.fill(simd, std::slice::from_mut(&mut block)));
            let pairs = block.iter().flat_map(|words| words.0.as_chunks().0);
            for (uniform, [high, low]) in uniforms.iter_mut().zip(pairs) {
                let bits = (u64::from(*high) << 32 | u64::from(*low))
                    >> (u64::BITS - f64::MANTISSA_DIGITS);
                *uniform = bits as f64 / (1_u64 << f64::MANTISSA_DIGITS) as f64;
            }
        }
    }

    /// Sixteen rows of words that pick laws from a [mixture](super::Mixture). They owe nothing to the stream's own
    /// words, nor to those of another `turn`.
    pub fn picks(&self, vectors: Vectors, turn: u32) -> Block {
        let mut aside = self.clone();
        aside.key.0[4..6].copy_from_slice(&[1, turn]);
        let mut block = Block::default();
        with_vectors!(vectors, simd => aside.fill(simd, std::slice::from_mut(&mut block)));
        block
    }

    /// A word that picks a law for each lane's scenario. Steps of the golden ratio from a random start give each law
    /// its share more exactly than chance would.
    pub fn picks_by_scenario(&self) -> [u32; LANES] {
        const GOLDEN_STEP: u32 = 0x9e37_79b9;
        let start =
            self.key.0[..4].iter().fold(0, |hash, own| super::mixed(hash ^ u64::from(*own)));
        self.scenario.0.map(|own| own.wrapping_mul(GOLDEN_STEP).wrapping_add(start as u32))
    }

    /// Each lane's scenario.
    pub fn scenarios(&self) -> [u32; LANES] {
        self.scenario.0
    }

    /// The first lane's next 32 bytes, to seed another generator.
    pub fn seed(mut self, vectors: Vectors) -> Vec<u8> {
        let mut block = Block::default();
        with_vectors!(vectors, simd => self.fill(simd, std::slice::from_mut(&mut block)));
        block[..8].iter().flat_map(|words| words.0[0].to_le_bytes()).collect()
    }

    /// Writes the next blocks of every lane.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, blocks: &mut [Block]) {
        // At the hardware's own width the sixteen words of state fit in registers.
        for first_lane in (0..LANES).step_by(S::u32s::LEN) {
            let source = Source::new(simd, self, first_lane);
            let mut counter = self.counter;
            let (together, rest) = blocks.as_chunks_mut::<BLOCKS_ABREAST>();
            for blocks in together {
                source.write(&mut counter, blocks);
            }
            for block in rest {
                source.write(&mut counter, std::array::from_mut(block));
            }
        }
        // The limits on a job keep a block of paths under 2^32 ChaCha blocks.
        self.counter = self.counter.wrapping_add(blocks.len() as u32);
    }
}

/// ChaCha's sixteen words, for as many lanes as fit in a register.
type State<S> = [<S as Simd>::u32s; BLOCK_WORDS];

/// Makes the blocks of those lanes.
struct Source<S: Simd> {
    simd: S,
    first_lane: usize,
    /// ChaCha's input, with no counter yet.
    start: State<S>,
    /// The same after the first round of the columns that lack the counter, which serves every block.
    begun: State<S>,
}

impl<S: Simd> Source<S> {
    #[inline(always)]
    fn new(simd: S, stream: &Stream, first_lane: usize) -> Self {
        const CONSTANT: [u32; 4] = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574];
        let lanes = first_lane..first_lane + S::u32s::LEN;
        let mut start = [S::u32s::splat(simd, 0); BLOCK_WORDS];
        for (word, value) in CONSTANT.into_iter().enumerate() {
            start[word] = S::u32s::splat(simd, value);
        }
        for (word, value) in stream.key.0.into_iter().enumerate() {
            start[CONSTANT.len() + word] = S::u32s::splat(simd, value);
        }
        start[COUNTER + 1] = S::u32s::from_slice(simd, &stream.place.0[lanes.clone()]);
        start[COUNTER + 2] = S::u32s::from_slice(simd, &stream.scenario.0[lanes]);
        let mut begun = [start];
        later_columns::<S, 1>(&mut begun);
        Self { simd, first_lane, start, begun: begun[0] }
    }

    /// Writes the blocks from `counter` on, and moves it past them.
    #[inline(always)]
    fn write<const N: usize>(&self, counter: &mut u32, blocks: &mut [Block; N]) {
        let mut states = [self.begun; N];
        let first = *counter;
        for state in &mut states {
            state[COUNTER] = S::u32s::splat(self.simd, *counter);
            *counter = counter.wrapping_add(1);
        }
        quarter_round::<S, N>(&mut states, [0, 4, 8, 12]);
        diagonals::<S, N>(&mut states);
        for _ in 1..DOUBLE_ROUNDS {
            quarter_round::<S, N>(&mut states, [0, 4, 8, 12]);
            later_columns::<S, N>(&mut states);
            diagonals::<S, N>(&mut states);
        }
        for place in 0..N {
            let mut start = self.start;
            start[COUNTER] = S::u32s::splat(self.simd, first.wrapping_add(place as u32));
            for word in 0..BLOCK_WORDS {
                let lanes = &mut blocks[place][word].0[self.first_lane..][..S::u32s::LEN];
                (states[place][word] + start[word]).store_slice(lanes);
            }
        }
    }
}

/// Makes at least `count` random words and returns one, so that the generator can be timed alone.
pub fn draw_words(vectors: Vectors, count: usize) -> u32 {
    let mut stream = Stream::blank();
    let mut blocks = [Block::default(); 6];
    with_vectors!(vectors, simd => for _ in 0..count.div_ceil(blocks.len() * BLOCK_WORDS * LANES) {
        stream.fill(simd, std::hint::black_box(&mut blocks));
    });
    blocks[0][0].0[0]
}

#[inline(always)]
fn later_columns<S: Simd, const N: usize>(states: &mut [State<S>; N]) {
    quarter_round::<S, N>(states, [1, 5, 9, 13]);
    quarter_round::<S, N>(states, [2, 6, 10, 14]);
    quarter_round::<S, N>(states, [3, 7, 11, 15]);
}

#[inline(always)]
fn diagonals<S: Simd, const N: usize>(states: &mut [State<S>; N]) {
    quarter_round::<S, N>(states, [0, 5, 10, 15]);
    quarter_round::<S, N>(states, [1, 6, 11, 12]);
    quarter_round::<S, N>(states, [2, 7, 8, 13]);
    quarter_round::<S, N>(states, [3, 4, 9, 14]);
}

#[inline(always)]
fn quarter_round<S: Simd, const N: usize>(states: &mut [State<S>; N], [a, b, c, d]: [usize; 4]) {
    mix::<S, N>(states, [a, b, d], 16);
    mix::<S, N>(states, [c, d, b], 12);
    mix::<S, N>(states, [a, b, d], 8);
    mix::<S, N>(states, [c, d, b], 7);
}

#[inline(always)]
fn mix<S: Simd, const N: usize>(
    states: &mut [State<S>; N],
    [sum, addend, target]: [usize; 3],
    turn: u32,
) {
    for state in states {
        state[sum] += state[addend];
        let mixed = state[target] ^ state[sum];
        state[target] = (mixed << turn) | (mixed >> (32 - turn));
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use tailnest_common::address::Purpose;

    use super::*;
    use crate::Vectors;

    #[test]
    fn each_lane_is_the_stream_that_rand_chacha_gives() {
        let key = StreamKey::new(0x0123_4567_89ab_cdef, Purpose::Inner, 5);
        let seed: [u8; 32] = key.0.map(u32::to_le_bytes).concat().try_into().unwrap();
        let scenarios = std::array::from_fn(|lane| 1000 * lane as u32 + 3);
        for (_, vectors) in Vectors::available() {
            for mut stream in
                [Stream::across_scenarios(key, scenarios), Stream::across_paths(key, 77, 9)]
            {
                let mut blocks = [Block::default(); 3];
                for some in blocks.chunks_mut(2) {
                    with_vectors!(vectors, simd => stream.fill(simd, some));
                }
                for lane in 0..LANES {
                    let mut reference = ChaCha8Rng::from_seed(seed);
                    reference.set_stream(stream.scenario.0[lane].into());
                    reference.set_word_pos(u128::from(stream.place.0[lane]) << 36);
                    for words in blocks.as_flattened() {
                        assert_eq!(words.0[lane], reference.next_u32());
                    }
                }
            }
        }
    }
}
