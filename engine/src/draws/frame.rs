//! How the normals of a row of paths are laid out, and the lines along which they can be moved.

use std::ops::Range;

use crate::simd::Row;

/// The normals go by *part* and then by factor. A part is a step, or a piece of one. So each factor's normals are the
/// increments of a Brownian motion, each over the root of its part's length.
#[derive(Debug, Clone, Default)]
pub struct Frame {
    pub factors: usize,
    /// The years in each part, and the root of that.
    pub lengths: Vec<f64>,
    pub roots: Vec<f32>,
    /// For each step and for the end, the parts that come before.
    parts_before: Vec<usize>,
}

/// A move of the Brownian motions at a steady rate, over some parts.
///
/// It is kept as the changes in that rate, each with its place among the normals. So its cost does not grow with its
/// length.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Axis(pub Vec<(usize, f32)>);

impl Frame {
    /// For steps of these lengths, each of which is taken in so many equal parts.
    pub fn new(factors: usize, steps: &[f64], parts: &[usize]) -> Self {
        let of_step = |(years, parts): (&f64, &usize)| vec![years.max(0.0) / *parts as f64; *parts];
        let lengths = Vec::from_iter(steps.iter().zip(parts).flat_map(of_step));
        let mut parts_before = vec![0];
        parts
            .iter()
            .for_each(|parts| parts_before.push(parts_before[parts_before.len() - 1] + parts));
        let roots = lengths.iter().map(|years| years.sqrt() as f32).collect();
        Self { factors, lengths, roots, parts_before }
    }

    /// The normals of one path.
    pub fn size(&self) -> usize {
        self.lengths.len() * self.factors
    }

    /// A move of length 1 in some factors, in these proportions, over some steps. Steps past the last are left out.
    /// It is `None` if nothing would move.
    pub fn axis(&self, loadings: &[f64], steps: Range<usize>) -> Option<Axis> {
        let part = |step: usize| self.parts_before[step.min(self.parts_before.len() - 1)];
        let parts = part(steps.start)..part(steps.end);
        let years: f64 = self.lengths.get(parts.clone())?.iter().sum();
        let squares: f64 = loadings.iter().map(|loading| loading * loading).sum();
        let length = (years * squares).sqrt();
        let changes = |(factor, loading): (usize, &f64)| {
            let rate = (loading / length) as f32;
            [
                (parts.start * self.factors + factor, rate),
                (parts.end * self.factors + factor, -rate),
            ]
        };
        let moved = loadings.iter().enumerate().filter(|(_, loading)| **loading != 0.0);
        (length > 1e-9).then(|| Axis(moved.flat_map(changes).collect()))
    }

    /// Replaces `motions` by where each Brownian motion stands at the start, and after each part.
    #[inline(always)]
    pub fn add_up(&self, normals: &[Row], motions: &mut Vec<Row>) {
        motions.clear();
        motions.resize(self.size() + self.factors, Row::default());
        for (root, first) in self.roots.iter().zip((0..).step_by(self.factors)) {
            for place in first..first + self.factors {
                motions[place + self.factors] = motions[place].plus(normals[place].times(*root));
            }
        }
    }

    /// Moves some normals. `changes` has the change in each motion's rate at the start of each part, and is used up.
    #[inline(always)]
    pub fn shift(&self, normals: &mut [Row], changes: &mut [Row]) {
        for (root, first) in self.roots.iter().zip((0..).step_by(self.factors)) {
            for place in first..first + self.factors {
                let rate = changes[place];
                normals[place] = normals[place].plus(rate.times(*root));
                changes[place + self.factors] = changes[place + self.factors].plus(rate);
            }
        }
    }

    /// Writes the normals of paths that have no noise, and go so far along an axis in each lane.
    pub fn go_along(&self, axis: &Axis, distances: Row, normals: &mut [Row]) {
        let mut changes = vec![Row::default(); self.size() + self.factors];
        for (place, rate) in &axis.0 {
            changes[*place] = changes[*place].plus(distances.times(*rate));
        }
        normals.fill(Row::default());
        self.shift(normals, &mut changes);
    }
}

impl Axis {
    /// The sum of some axes, each times an amount.
    pub fn sum<'a>(terms: impl Iterator<Item = (&'a Self, f32)>) -> Self {
        let mut changes = std::collections::BTreeMap::new();
        for (axis, amount) in terms {
            for (place, rate) in &axis.0 {
                *changes.entry(*place).or_insert(0.0) += amount * rate;
            }
        }
        Self(changes.into_iter().collect())
    }

    /// The product of this move and some normals, from [their motions](Frame::add_up).
    #[inline(always)]
    pub fn shock(&self, motions: &[Row]) -> Row {
        let mut shock = Row::default();
        for (place, rate) in &self.0 {
            shock = shock.less(motions[*place].times(*rate));
        }
        shock
    }

    /// The same in one lane.
    #[inline(always)]
    pub fn shock_in(&self, motions: &[Row], lane: usize) -> f32 {
        self.0.iter().fold(0.0, |shock, (place, rate)| shock - motions[*place].0[lane] * rate)
    }
}
