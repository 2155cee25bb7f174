//! Makes the broad shape of each path from a scrambled Sobol point, and leaves its fine detail to the plain normals.
//!
//! The first coordinates set where each Brownian motion ends. The next set where it is halfway, and so on, by a
//! Brownian bridge (Glasserman, *Monte Carlo Methods in Financial Engineering*, section 5.5). Each path still has the
//! true law, and together the paths of a piece cover it more evenly than chance would.

use std::{ops::Range, sync::LazyLock};

use sobol_burley::parts::{owen_scramble_rev, sobol_rev};

use super::frame::Frame;
use crate::simd::{LANES, Row, Vectors, math};

/// The coordinates that a path takes, unless it has more factors than this. Later ones gain less than they cost.
const USUAL_COORDINATES: usize = 16;
const MOST_COORDINATES: usize = 128;

/// In each coordinate, the first sixteen points, with their bits reversed.
static FIRST_POINTS: LazyLock<Vec<[u32; LANES]>> = LazyLock::new(|| {
    let points = |own| std::array::from_fn(|lane| sobol_rev((lane as u32).reverse_bits(), own));
    (0..MOST_COORDINATES as u32).map(points).collect()
});

/// Sixteen consecutive points of one scrambled sequence.
#[derive(Debug, Clone, Copy)]
pub struct Points {
    pub scrambling: u64,
    /// The number of the first. It is a multiple of sixteen.
    pub first: u32,
    pub is_mirrored: bool,
}

/// The order in which a motion's course is settled.
#[derive(Debug, Clone, Default)]
pub struct Bridge {
    /// The first is the whole path. Each of the others is a cut in an earlier stretch.
    cuts: Vec<Cut>,
    /// The parts of each stretch that is left, and its years.
    stretches: Vec<(Range<usize>, f32)>,
}

/// A stretch gives its first part to a new one.
#[derive(Debug, Clone, Copy)]
struct Cut {
    stretch: usize,
    /// The new one's move is this share of the old one's, plus a normal of this standard deviation.
    share: f32,
    deviation: f32,
}

impl Bridge {
    pub fn new(frame: &Frame) -> Self {
        let years = |parts: &Range<usize>| frame.lengths[parts.clone()].iter().sum::<f64>();
        let whole = 0..frame.lengths.len();
        if years(&whole) == 0.0 || frame.factors == 0 {
            return Self::default();
        }
        let mut cuts = vec![Cut { stretch: 0, share: 0.0, deviation: years(&whole).sqrt() as f32 }];
        let mut stretches = vec![whole];
        while (cuts.len() + 1) * frame.factors <= USUAL_COORDINATES {
            let all = stretches.iter().enumerate();
            let widest = all
                .flat_map(|(place, parts)| {
                    let (middle, variance) = best_cut(frame, parts.clone())?;
                    Some((variance, place, middle))
                })
                .reduce(|best, next| if next.0 > best.0 { next } else { best });
            let Some((variance, stretch, middle)) = widest else { break };
            let first = stretches[stretch].start..middle;
            let share = (years(&first) / years(&stretches[stretch])) as f32;
            cuts.push(Cut { stretch, share, deviation: variance.sqrt() as f32 });
            stretches[stretch].start = middle;
            stretches.push(first);
        }
        let with_years = |parts: Range<usize>| (parts.clone(), years(&parts) as f32);
        Self { cuts, stretches: stretches.into_iter().map(with_years).collect() }
    }

    /// Bends a row of plain normals, so that their motions follow some points.
    pub fn apply(&self, frame: &Frame, points: Points, normals: &mut [Row], vectors: Vectors) {
        let factors = frame.factors;
        let mut moves = [Row::default(); USUAL_COORDINATES];
        with_vectors!(vectors, simd => for factor in 0..factors.min(MOST_COORDINATES) {
            moves[0] = Row::default();
            for (place, cut) in self.cuts.iter().enumerate() {
                let normal = points.normals(simd, place * factors + factor);
                let own = moves[cut.stretch].times(cut.share).plus(normal.times(cut.deviation));
                moves[cut.stretch] = moves[cut.stretch].less(own);
                moves[place] = own;
            }
            for ((parts, years), wanted) in self.stretches.iter().zip(&moves) {
                let mut gap = *wanted;
                for part in parts.clone() {
                    gap = gap.less(normals[part * factors + factor].times(frame.roots[part]));
                }
                let rate = gap.times(1.0 / years);
                for part in parts.clone() {
                    let normal = &mut normals[part * factors + factor];
                    *normal = normal.plus(rate.times(frame.roots[part]));
                }
            }
        });
    }
}

/// The part before which a motion is least known, given both ends of some parts, and its variance there.
fn best_cut(frame: &Frame, parts: Range<usize>) -> Option<(usize, f64)> {
    let total: f64 = frame.lengths[parts.clone()].iter().sum();
    let mut before = 0.0;
    let cut = |middle: usize| {
        before += frame.lengths[middle - 1];
        (middle, before * (total - before) / total)
    };
    let best = (parts.start + 1..parts.end).map(cut).max_by(|a, b| a.1.total_cmp(&b.1));
    best.filter(|(_, variance)| *variance > 1e-9 * total)
}

impl Points {
    /// One coordinate of each point, as a standard normal.
    #[inline(always)]
    fn normals<S: fearless_simd::Simd>(self, simd: S, coordinate: usize) -> Row {
        let seeds = mixed(self.scrambling.wrapping_add(coordinate as u64));
        let of_row = sobol_rev(self.first.reverse_bits(), coordinate as u32);
        let mut bits = FIRST_POINTS[coordinate];
        for own in &mut bits {
            // The last step is a random shift, which makes each point exactly uniform whatever the hash does.
            *own = owen_scramble_rev(*own ^ of_row, seeds as u32).reverse_bits()
                ^ (seeds >> 32) as u32;
        }
        let mut tails = Row::default();
        let mut signs = Row::default();
        for (lane, own) in bits.into_iter().enumerate() {
            let is_upper = own >> 31 == 1;
            let from_end = if is_upper { !own } else { own };
            tails.0[lane] = ((from_end >> 8) as i32 as f32 + 0.5) * (1.0 / 16_777_216.0);
            signs.0[lane] = if is_upper == self.is_mirrored { -1.0 } else { 1.0 };
        }
        signs.times_row(math::normal_quantile_above(tails.load(simd)).into())
    }
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014), which turns nearby numbers into unrelated ones.
pub fn mixed(number: u64) -> u64 {
    let number = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let number = (number ^ (number >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let number = (number ^ (number >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    number ^ (number >> 31)
}

#[cfg(test)]
mod tests {
    use tailnest_common::moments::Moments;

    use super::*;
    use crate::draws::{Shocks, Stream};

    /// The mean over 256 paths of each of some functions of their normals, for each of many scramblings.
    fn means<const N: usize>(frame: &Frame, of: impl Fn(&[f64]) -> [f64; N]) -> [Moments; N] {
        let bridge = Bridge::new(frame);
        let mut stream = Stream::blank();
        let mut shocks = Shocks::default();
        let mut all = [const { Vec::new() }; N];
        for scrambling in (0..400).map(mixed) {
            let mut means = [0.0; N];
            for first in (0..256).step_by(LANES) {
                shocks.draw_normals(Vectors::widest(), &mut stream, 1, frame.size());
                let normals = shocks.normals_mut(0);
                let points = Points { scrambling, first, is_mirrored: false };
                bridge.apply(frame, points, normals, Vectors::widest());
                for lane in 0..LANES {
                    let path = Vec::from_iter(normals.iter().map(|row| f64::from(row.0[lane])));
                    means.iter_mut().zip(of(&path)).for_each(|(mean, own)| *mean += own / 256.0);
                }
            }
            all.iter_mut().zip(means).for_each(|(all, mean)| all.push(mean));
        }
        all.map(Moments::of)
    }

    #[test]
    fn each_path_has_the_true_law_and_a_call_has_far_less_noise() {
        let frame = Frame::new(2, &[0.25, 0.0, 0.75], &[3, 1, 20]);
        let found = means(&frame, |path| {
            let moves = path.iter().step_by(2).zip(&frame.lengths);
            let end: f64 = moves.map(|(normal, years)| normal * years.sqrt()).sum();
            [
                path[0] * path[0],
                path[9] * path[9],
                path[8] * path[10],
                path[0] * path[1],
                end.max(0.0),
            ]
        });
        let of_call = 1.0 / std::f64::consts::TAU.sqrt();
        for (moments, truth) in found.iter().zip([1.0, 1.0, 0.0, 0.0, of_call]) {
            assert!(
                (moments.mean - truth).abs() < 4.0 * moments.std_error().unwrap(),
                "{moments:?}"
            );
        }
        let by_chance = (0.5 - of_call * of_call) / 256.0;
        assert!(found[4].variance().unwrap() < by_chance / 100.0, "{:?}", found[4]);
    }
}
