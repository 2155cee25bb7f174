//! Turns plain normals into draws from a mixture of laws, and gives their weights.
//!
//! Along a unit axis, let `s` be the shock of some normals. Stretching multiplies it by `k`, and that law's density over
//! the true one is `exp(s² (1 - 1/k²) / 2) / k`. Shifting adds a move `m`, and the ratio is `exp(m·z - m·m / 2)`. A
//! draw's weight is one over the mean of all the ratios, by their shares, whichever law it came from. That is the
//! defensive mixture of Hesterberg (Technometrics 37, 1995).

use std::cell::RefCell;

use tailnest_common::tilt::STRETCH;

use super::frame::{Axis, Frame};
use crate::simd::{LANES, Row, Vectors, math};

pub struct Mixture {
    frame: Frame,
    /// Each has length 1.
    axes: Vec<Axis>,
    aims: Vec<Aim>,
    /// Of the stretch along each axis, and then of each aim.
    shares: Vec<f32>,
    /// The running sum of those, on a scale of 2³². What they leave is plain.
    ends: Vec<u32>,
    plain: f32,
    vectors: Vectors,
}

struct Aim {
    shift: Axis,
    half_square: f32,
}

/// How a row of draws from a mixture leans.
#[derive(Debug, Clone, Default)]
pub struct Leaning {
    pub weights: Row,
    /// Along each axis.
    pub shocks: Vec<Row>,
}

impl Mixture {
    /// `stretches` are unit axes and `aims` are shifts, each with its share of the draws.
    pub fn new(
        frame: &Frame,
        stretches: Vec<(Axis, f32)>,
        aims: Vec<(Axis, f32)>,
        vectors: Vectors,
    ) -> Self {
        let shares = Vec::from_iter(stretches.iter().chain(&aims).map(|(_, share)| *share));
        let mut sum = 0.0;
        let mut ends = Vec::new();
        for share in &shares {
            sum += f64::from(*share);
            ends.push((sum * f64::from(u32::MAX)) as u32);
        }
        let aim = |(shift, _): (Axis, f32)| {
            let mut normals = vec![Row::default(); frame.size()];
            frame.go_along(&shift, Row::splat(1.0), &mut normals);
            let squares = normals.iter().map(|row| f64::from(row.0[0]) * f64::from(row.0[0]));
            Aim { shift, half_square: (squares.sum::<f64>() / 2.0) as f32 }
        };
        Self {
            frame: frame.clone(),
            axes: stretches.into_iter().map(|(axis, _)| axis).collect(),
            aims: aims.into_iter().map(aim).collect(),
            shares,
            ends,
            plain: (1.0 - sum) as f32,
            vectors,
        }
    }

    /// Whether so many normals are enough for it.
    pub fn fits(&self, normals: &[Row]) -> bool {
        (1..=normals.len()).contains(&self.frame.size())
    }

    /// Moves a row of plain normals. In each lane a random word picks the law.
    pub fn apply(&self, normals: &mut [Row], picks: &[u32; LANES]) -> Leaning {
        thread_local!(static BUFFERS: RefCell<[Vec<Row>; 2]> = RefCell::default());
        BUFFERS.with_borrow_mut(|[motions, changes]| {
            with_vectors!(self.vectors, simd => {
                self.frame.add_up(normals, motions);
                changes.clear();
                changes.resize(motions.len(), Row::default());
                for (lane, pick) in picks.iter().enumerate() {
                    let Some((axis, amount)) = self.move_of(*pick, motions, lane) else { continue };
                    for (place, rate) in &axis.0 {
                        changes[*place].0[lane] += amount * rate;
                    }
                }
                self.frame.shift(normals, changes);
                self.frame.add_up(normals, motions);
                self.leaning(simd, motions)
            })
        })
    }

    /// The axis along which a lane moves and how far, unless it is plain.
    #[inline(always)]
    fn move_of(&self, pick: u32, motions: &[Row], lane: usize) -> Option<(&Axis, f32)> {
        let law = self.ends.partition_point(|end| *end <= pick);
        match self.axes.get(law) {
            Some(axis) => Some((axis, (STRETCH - 1.0) * axis.shock_in(motions, lane))),
            None => self.aims.get(law - self.axes.len()).map(|aim| (&aim.shift, 1.0)),
        }
    }

    #[inline(always)]
    fn leaning<S: fearless_simd::Simd>(&self, simd: S, motions: &[Row]) -> Leaning {
        const OF_SQUARE: f32 = (1.0 - 1.0 / (STRETCH * STRETCH)) / 2.0;
        /// A ratio is capped at the exponential of this, so that it stays finite. The weight is then below 1e-20.
        const LARGEST_LOG: f32 = 60.0;
        let mut ratio = Row::splat(self.plain).load(simd);
        let mut shocks = Vec::with_capacity(self.axes.len());
        for (axis, share) in self.axes.iter().zip(&self.shares) {
            shocks.push(axis.shock(motions));
            let shock = shocks[shocks.len() - 1].load(simd);
            ratio += math::exp(math::at_most(shock * shock * OF_SQUARE, LARGEST_LOG))
                * (share / STRETCH);
        }
        for (aim, share) in self.aims.iter().zip(&self.shares[self.axes.len()..]) {
            let log = aim.shift.shock(motions).load(simd) - aim.half_square;
            ratio += math::exp(math::at_most(log, LARGEST_LOG)) * *share;
        }
        Leaning { weights: Row::splat(1.0).over(ratio.into()), shocks }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};
    use tailnest_common::moments::Moments;

    use super::*;
    use crate::draws::{Shocks, Stream};

    /// Two factors take steps of one year and of three. The event is that the first ends 4.5 deviations down.
    #[test]
    fn weighted_draws_have_the_true_law_far_into_its_tail() {
        let frame = Frame::new(2, &[1.0, 3.0], &[1, 2]);
        let whole = frame.axis(&[1.0, 0.0], 0..2).unwrap();
        let late = frame.axis(&[1.0, -2.0], 1..2).unwrap();
        let aim = Axis::sum([(&whole, -4.0), (&late, -0.5)].into_iter());
        let stretches = vec![(whole, 0.1), (late, 0.2)];
        let mixture = Mixture::new(&frame, stretches, vec![(aim, 0.4)], Vectors::widest());

        let mut stream = Stream::blank();
        let mut shocks = Shocks::default();
        let mut found = [const { Vec::new() }; 4];
        for row in 0..20_000 {
            shocks.draw_normals(Vectors::widest(), &mut stream, 1, frame.size());
            let picks = Stream::blank().of_sample(row % 256).picks(Vectors::widest(), row as u32);
            let normals = shocks.normals_mut(0);
            let leaning = mixture.apply(normals, &picks[0].0);
            for lane in 0..LANES {
                let normal = |place: usize| f64::from(normals[place].0[lane]);
                let weight = f64::from(leaning.weights.0[lane]);
                let shock = (normal(0) + (normal(2) + normal(4)) * 1.5_f64.sqrt()) / 2.0;
                assert!((shock - f64::from(leaning.shocks[0].0[lane])).abs() < 1e-4);
                let terms = [1.0, normal(3), normal(5) * normal(5), f64::from(shock < -4.5)];
                found.iter_mut().zip(terms).for_each(|(all, term)| all.push(weight * term));
            }
        }
        let chance = Normal::standard().cdf(-4.5);
        for (terms, truth) in found.into_iter().zip([1.0, 0.0, 1.0, chance]) {
            let moments = Moments::of(terms);
            let error = moments.std_error().unwrap();
            assert!((moments.mean - truth).abs() < 4.0 * error, "{moments:?} {truth}");
            assert!(truth == 0.0 || error < 0.01 * truth, "{error} {truth}");
        }
    }
}
