//! Normal and uniform draws, made in bulk.

use std::f32::consts::FRAC_PI_4;

use fearless_simd::{prelude::*, u32x16};

use super::stream::{BLOCK_WORDS, Block, Stream};
use crate::simd::{
    Bundle, LANES, Row, Vector, Vectors,
    math::{self, fused},
    reserve,
};

/// Four normals take three words, and so do four uniforms.
const GROUP: usize = 4;
/// The blocks that are made at a time: few enough to stay in the cache, and whole groups of either kind.
const BLOCKS: usize = 6;
const TWO_TO_MINUS_31: f32 = 1.0 / 2_147_483_648.0;
const TWO_TO_MINUS_24: f32 = 1.0 / 16_777_216.0;

/// The draws for some rows of paths. Each row of paths takes `stride` rows of draws in turn, so a
/// path's numbers do not depend on how many paths come after it.
#[derive(Debug, Default)]
pub struct Shocks {
    normals: Vec<Row>,
    uniforms: Vec<Row>,
    stride: usize,
    blocks: Vec<Block>,
}

/// The draws of one row of paths. The uniforms mean nothing unless they were asked for.
#[derive(Debug, Clone, Copy, Default)]
pub struct RowShocks<'a> {
    pub normals: &'a [Row],
    /// Multiples of 2^-24, from 0 up to but not including 1.
    pub uniforms: &'a [Row],
}

impl Shocks {
    /// Draws `stride` normals for each path of `rows` rows.
    pub fn draw_normals(
        &mut self,
        vectors: Vectors,
        stream: &mut Stream,
        rows: usize,
        stride: usize,
    ) {
        self.stride = stride;
        with_vectors!(vectors, simd => self.fill::<_, 3>(simd, stream, rows * stride));
    }

    /// Draws `stride` normals and as many uniforms for each path.
    pub fn draw_normals_and_uniforms(
        &mut self,
        vectors: Vectors,
        stream: &mut Stream,
        rows: usize,
        stride: usize,
    ) {
        self.stride = stride;
        with_vectors!(vectors, simd => self.fill::<_, 6>(simd, stream, rows * stride));
    }

    /// Draws `length` rows, from `WORDS` words for each group: three for normals alone, or else six.
    #[inline(always)]
    fn fill<S: Simd, const WORDS: usize>(&mut self, simd: S, stream: &mut Stream, length: usize) {
        let groups = length.div_ceil(GROUP);
        let normals = reserve(&mut self.normals, GROUP * groups).as_chunks_mut().0;
        let uniforms = reserve(&mut self.uniforms, if WORDS == 6 { GROUP * groups } else { 0 })
            .as_chunks_mut()
            .0;
        self.blocks.resize(BLOCKS, Block::default());
        let at_a_time = BLOCKS * BLOCK_WORDS / WORDS;
        for first in (0..groups).step_by(at_a_time) {
            let count = at_a_time.min(groups - first);
            stream.fill(simd, &mut self.blocks[..(count * WORDS).div_ceil(BLOCK_WORDS)]);
            let groups = &self.blocks.as_flattened().as_chunks::<WORDS>().0[..count];
            // Two short loops run faster than one long one. The squares wait where the normals will go.
            for (words, normals) in groups.iter().zip(&mut normals[first..]) {
                let [first, second] = squared_radii([words[0].load(simd), words[1].load(simd)]).0;
                (normals[0], normals[1]) = (first.into(), second.into());
            }
            for (words, normals) in groups.iter().zip(&mut normals[first..]) {
                let squares = Bundle([normals[0].load(simd), normals[1].load(simd)]);
                let radius_words = [words[0].load(simd), words[1].load(simd)];
                *normals =
                    box_muller(squares, radius_words, words[2].load(simd), stream.is_mirrored);
            }
            if WORDS == 6 {
                for (words, uniforms) in groups.iter().zip(&mut uniforms[first..]) {
                    *uniforms = four_uniforms([
                        words[3].load(simd),
                        words[4].load(simd),
                        words[5].load(simd),
                    ]);
                }
            }
        }
        if stream.pairs_lanes {
            for Row(lanes) in normals.as_flattened_mut() {
                let (first, second) = lanes.split_at_mut(LANES / 2);
                second.iter_mut().zip(first).for_each(|(mirror, own)| *mirror = -*own);
            }
        }
    }

    /// Sets every draw to zero.
    pub fn clear(&mut self) {
        self.normals.fill(Row::default());
        self.uniforms.fill(Row::default());
    }

    /// The draws of one row of paths.
    #[inline]
    pub fn row(&self, row: usize) -> RowShocks<'_> {
        let uniforms = self.uniforms.get(row * self.stride..(row + 1) * self.stride);
        RowShocks { normals: self.normals(row), uniforms: uniforms.unwrap_or_default() }
    }

    /// The standard normals of one row of paths.
    pub fn normals(&self, row: usize) -> &[Row] {
        &self.normals[row * self.stride..][..self.stride]
    }

    /// The same, to be changed.
    pub fn normals_mut(&mut self, row: usize) -> &mut [Row] {
        &mut self.normals[row * self.stride..][..self.stride]
    }
}

/// Each word's high 24 bits make one uniform, and their low bytes the fourth.
#[inline(always)]
fn four_uniforms<S: Simd>([first, second, third]: [u32x16<S>; 3]) -> [Row; GROUP] {
    let rest = ((first & 0xff) << 16) | ((second & 0xff) << 8) | (third & 0xff);
    [uniform(first >> 8), uniform(second >> 8), uniform(third >> 8), uniform(rest)]
}

#[inline(always)]
fn uniform<S: Simd>(bits: u32x16<S>) -> Row {
    (float(bits) * TWO_TO_MINUS_24).into()
}

#[inline(always)]
fn float<S: Simd>(word: u32x16<S>) -> Vector<S> {
    word.cast_signed().to_float()
}

/// Box and Muller's squared radius, from the high 31 bits of each word. They reach 6.66 standard deviations.
#[inline(always)]
fn squared_radii<S: Simd>([first, second]: [u32x16<S>; 2]) -> Bundle<S, 2> {
    let bits = Bundle([float(first >> 1), float(second >> 1)]);
    math::scaled_ln(fused(bits, TWO_TO_MINUS_31, 0.5 * TWO_TO_MINUS_31), -2.0)
}

/// Two pairs of independent normals. Each angle has half a word.
///
/// Doubling an angle within π/4 of zero covers half the circle with short polynomials and no
/// branch. The radius word's spare bit picks the half.
#[inline(always)]
fn box_muller<S: Simd>(
    squared_radii: Bundle<S, 2>,
    radius_words: [u32x16<S>; 2],
    angles: u32x16<S>,
    is_mirrored: bool,
) -> [Row; GROUP] {
    let mut radius = math::sqrt(squared_radii);
    for (radius, word) in radius.0.iter_mut().zip(radius_words) {
        *radius =
            Vector::from_bits(radius.to_bits() ^ (word << 31) ^ (u32::from(is_mirrored) << 31));
    }
    let angles = Bundle([float((angles & 0xffff_0000) | 0x8000), float((angles << 16) | 0x8000)]);
    let (sin, cos) = math::sin_cos(angles * (FRAC_PI_4 * TWO_TO_MINUS_31));
    let twice = (radius + radius) * sin;
    let sines = (twice * cos).0;
    let cosines = fused(-twice, sin, radius).0;
    [sines[0].into(), cosines[0].into(), sines[1].into(), cosines[1].into()]
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};
    use tailnest_common::address::{Purpose, StreamKey};

    use super::*;

    const STRIDE: usize = 1024;

    /// Calls `visit` with the draws of `blocks` blocks of paths.
    fn draw(with_uniforms: bool, blocks: u32, mut visit: impl FnMut(&Shocks)) {
        let mut shocks = Shocks::default();
        for block in 0..blocks {
            let mut stream = Stream::across_paths(StreamKey::new(1, Purpose::Inner, 0), 0, block);
            match with_uniforms {
                true => shocks.draw_normals_and_uniforms(Vectors::widest(), &mut stream, 1, STRIDE),
                false => shocks.draw_normals(Vectors::widest(), &mut stream, 1, STRIDE),
            }
            visit(&shocks);
        }
    }

    fn assert_near(what: &str, sum: f64, count: f64, mean: f64, variance: f64) {
        let errors = (sum / count - mean) / (variance / count).sqrt();
        assert!(errors.abs() < 4.0, "{what} is {errors:.1} standard errors out");
    }

    #[test]
    fn both_normals_of_a_pair_have_normal_moments() {
        for with_uniforms in [false, true] {
            let mut sums = [[0.0; 6]; 2];
            draw(with_uniforms, 2000, |shocks| {
                for (index, row) in shocks.normals(0).iter().enumerate() {
                    for z in row.0.map(f64::from) {
                        let mut power = 1.0;
                        for sum in &mut sums[index % 2] {
                            power *= z;
                            *sum += power;
                        }
                    }
                }
            });
            let laws =
                [(0.0, 1.0), (1.0, 2.0), (0.0, 15.0), (3.0, 96.0), (0.0, 945.0), (15.0, 10_170.0)];
            for (sum, (mean, variance)) in sums.iter().flat_map(|sums| sums.iter().zip(laws)) {
                assert_near("a moment", *sum, 2000.0 * 8.0 * STRIDE as f64, mean, variance);
            }
        }
    }

    #[test]
    fn far_tails_have_the_normal_weight() {
        let limits = [-5.0, -4.5, -4.0, -3.0, 3.0, 4.0, 4.5, 5.0_f32];
        for with_uniforms in [false, true] {
            let mut counts = [0.0; 8];
            draw(with_uniforms, 30_000, |shocks| {
                let far = |row: &&Row| row.0.iter().fold(false, |far, z| far | (z.abs() > 3.0));
                for z in shocks.normals(0).iter().filter(far).flat_map(|row| row.0) {
                    for (count, limit) in counts.iter_mut().zip(limits) {
                        *count += f64::from(z / limit > 1.0);
                    }
                }
            });
            for (count, limit) in counts.into_iter().zip(limits) {
                let chance = Normal::standard().cdf(-f64::from(limit.abs()));
                assert_near(
                    &format!("the tail at {limit}"),
                    count,
                    30_000.0 * 16.0 * STRIDE as f64,
                    chance,
                    chance,
                );
            }
        }
    }

    #[test]
    fn draws_made_from_the_same_words_are_independent() {
        // Four variables, each cut into three cells of unequal chance: 81 cells in all.
        let normal_cuts = [-0.3, 1.1];
        let uniform_cuts = [0.04, 0.2];
        let cell = |x: f32, cuts: [f32; 2]| usize::from(x >= cuts[0]) + usize::from(x >= cuts[1]);
        let mut counts = [0.0; 81];
        draw(true, 2000, |shocks| {
            for (z, u) in shocks.normals(0).chunks(2).zip(shocks.row(0).uniforms.chunks(2)) {
                for lane in 0..16 {
                    let pair = |rows: &[Row], cuts| {
                        3 * cell(rows[0].0[lane], cuts) + cell(rows[1].0[lane], cuts)
                    };
                    counts[9 * pair(z, normal_cuts) + pair(u, uniform_cuts)] += 1.0;
                }
            }
        });
        let cells = |[low, high]: [f64; 2]| [low, high - low, 1.0 - high];
        let z = cells(normal_cuts.map(|cut| Normal::standard().cdf(cut.into())));
        let u = cells(uniform_cuts.map(f64::from));
        for (index, count) in counts.into_iter().enumerate() {
            let chance = z[index / 27] * z[index / 9 % 3] * u[index / 3 % 3] * u[index % 3];
            assert_near(
                "a cell",
                count,
                2000.0 * 8.0 * STRIDE as f64,
                chance,
                chance * (1.0 - chance),
            );
        }
    }

    #[test]
    fn paired_lanes_mirror_the_first_half_of_each_row() {
        let [plain, paired] = [false, true].map(|pairs_lanes| {
            let mut shocks = Shocks::default();
            let mut stream = Stream::blank();
            stream.pairs_lanes = pairs_lanes;
            shocks.draw_normals(Vectors::widest(), &mut stream, 1, STRIDE);
            shocks
        });
        for (plain, paired) in plain.normals(0).iter().zip(paired.normals(0)) {
            let (first, second) = paired.0.split_at(LANES / 2);
            assert_eq!(first, &plain.0[..LANES / 2]);
            assert!(first.iter().zip(second).all(|(own, mirror)| *own == -*mirror));
        }
    }

    #[test]
    fn extreme_words_give_finite_normals() {
        let largest = [0, 1, u32::MAX - 1, u32::MAX].map(|word| {
            with_vectors!(Vectors::widest(), simd => {
                let words = [u32x16::splat(simd, word); 2];
                box_muller(squared_radii(words), words, u32x16::splat(simd, 0), false)[1].0[0]
            })
        });
        assert!((largest[0] - 6.6604).abs() < 1e-4);
        assert_eq!(largest, [largest[0], -largest[0], 0.0, 0.0]);
    }
}
