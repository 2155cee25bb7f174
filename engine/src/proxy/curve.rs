//! A single-index model: a broken line in one linear combination of some features.
//!
//! A guarantee's delta is nearly a function of the log fund less the log guarantee, and an Asian option's
//! value one of a blend of the mean so far and the price. The combination is found by Gauss and Newton's
//! method. One more number, the economy's variance or regime, may tilt the line.

use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use super::least_squares::LeastSquares;
use crate::simd::{Row, Vector, math};

/// The line has up to this many corners, which are chosen among the edges of so many equal bins.
const CORNERS: usize = 11;
const BINS: usize = 64;

/// A rare payment rises from nothing within a few of its observations, so it needs finer bins.
const BINS_OF_RARE: usize = 256;

/// The most Gauss-Newton steps in a fit.
const REFINEMENTS: usize = 4;

/// A step is tried in full, and then shortened if that does not lower the error.
const STEP_SHARES: [f64; 2] = [1.0, 0.3];

/// A penalty that pulls each corner's tilt towards zero. It weighs as much as this many observations.
const TILT_PULL: f64 = 0.5;

/// A penalty that pulls each corner's height towards that of the next, in the same unit.
const SMOOTHING: f64 = 1e-4;

/// What a curve is fitted to.
#[derive(Default)]
pub struct Observations {
    /// A row for each observation.
    pub features: Vec<f64>,
    pub targets: Vec<f64>,
    pub weights: Vec<f64>,
    /// Whether the target is the value of a rare payment, which matters while it is still a small part of its greatest.
    pub is_rare: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Curve {
    /// Each feature's mean, and its weight in the index.
    index: Vec<[f32; 2]>,
    /// The feature that tilts the line, and one over its standard deviation.
    tilting: Option<(usize, f32)>,
    /// The index is kept between these.
    range: [f32; 2],
    /// At the first corner: the height and the tilt.
    start: [f32; 2],
    /// Each corner but the last, with the change there in the slope of each. Any that are not needed change nothing.
    corners: [(f32, [f32; 2]); CORNERS],
}

/// Observations whose features have mean 0 and a standard deviation of 1, or are 0 if they never vary.
struct Standardized<'a> {
    given: &'a Observations,
    features: Vec<f64>,
    width: usize,
    tilting: Option<usize>,
}

/// The best line for one index.
struct Line {
    direction: Vec<f64>,
    corners: Vec<f64>,
    /// The height and then the tilt at each corner.
    heights: Vec<f64>,
    squared_error: f64,
}

impl Curve {
    /// The line goes on for `reach` times the observed range beyond either end, and is level from there.
    /// The index of a `guess`, which is a curve for a like target, saves some of the search.
    pub fn fit(
        given: &Observations,
        tilting: Option<usize>,
        reach: f64,
        guess: Option<&Self>,
    ) -> Self {
        let width = given.features.len().checked_div(given.targets.len()).unwrap_or(0);
        let scales = Vec::from_iter(
            (0..width)
                .map(|feature| mean_and_scale(given.features[feature..].iter().step_by(width))),
        );
        let features = given
            .features
            .iter()
            .zip(scales.iter().cycle())
            .map(|(value, (mean, scale))| (value - mean) * scale)
            .collect();
        let in_deviations = |([_, weight], (_, scale)): (&[f32; 2], &(f64, f64))| {
            if *scale > 0.0 { f64::from(*weight) / scale } else { 0.0 }
        };
        let guess = guess
            .filter(|guess| guess.index.len() == width)
            .map(|guess| guess.index.iter().zip(&scales).map(in_deviations).collect());
        let line = Standardized { given, features, width, tilting }.best_line(guess);

        let (first, last) = (line.corners[0], line.corners[line.corners.len() - 1]);
        let mut corners = [(0.0, [0.0; 2]); CORNERS];
        let mut before = [0.0; 2];
        for (place, ends) in line.corners.windows(2).enumerate() {
            let slopes = [0, 1].map(|part| {
                (line.heights[2 * place + 2 + part] - line.heights[2 * place + part])
                    / (ends[1] - ends[0])
            });
            corners[place] =
                (ends[0] as f32, [0, 1].map(|part| (slopes[part] - before[part]) as f32));
            before = slopes;
        }
        Self {
            index: scales
                .iter()
                .zip(&line.direction)
                .map(|((mean, scale), weight)| [*mean as f32, (scale * weight) as f32])
                .collect(),
            tilting: tilting.and_then(|feature| Some((feature, scales.get(feature)?.1 as f32))),
            range: [first - reach * (last - first), last + reach * (last - first)]
                .map(|end| end as f32),
            start: [line.heights[0] as f32, line.heights[1] as f32],
            corners,
        }
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, features: &[Row]) -> Vector<S> {
        let mut index = Vector::splat(simd, 0.0);
        for (feature, [mean, weight]) in features.iter().zip(&self.index) {
            index = math::fused(feature.load(simd) - *mean, *weight, index);
        }
        let index = math::at_most(math::at_least(index, self.range[0]), self.range[1]);
        let mut height = Vector::splat(simd, self.start[0]);
        let mut tilt = Vector::splat(simd, self.start[1]);
        for (place, (corner, [of_height, of_tilt])) in self.corners.iter().enumerate() {
            let beyond =
                if place == 0 { index - *corner } else { math::at_least(index - *corner, 0.0) };
            (height, tilt) =
                (math::fused(beyond, *of_height, height), math::fused(beyond, *of_tilt, tilt));
        }
        match self.tilting {
            Some((feature, scale)) => math::fused(
                (features[feature].load(simd) - self.index[feature][0]) * scale,
                tilt,
                height,
            ),
            None => height,
        }
    }
}

/// A feature's mean, and one over its standard deviation. That is 0 if it varies only by rounding.
fn mean_and_scale<'a>(values: impl Iterator<Item = &'a f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    let deviation =
        (values.map(|value| (value - mean) * (value - mean)).sum::<f64>() / count).sqrt();
    (mean, if deviation > 1e-6 * mean.abs() + 1e-12 { 1.0 / deviation } else { 0.0 })
}

impl Standardized<'_> {
    fn row(&self, observation: usize) -> &[f64] {
        &self.features[observation * self.width..][..self.width]
    }

    fn tilt_of(&self, observation: usize) -> f64 {
        self.tilting.map_or(0.0, |feature| self.row(observation)[feature])
    }

    fn indices(&self, direction: &[f64]) -> Vec<f64> {
        let index = |observation| {
            self.row(observation)
                .iter()
                .zip(direction)
                .map(|(feature, weight)| feature * weight)
                .sum()
        };
        (0..self.given.targets.len()).map(index).collect()
    }

    /// Refines the better of two starting directions: that of a linear regression, and a guess or else the first
    /// feature alone. The second is for a U-shaped target, in which a linear regression finds no direction.
    fn best_line(&self, guess: Option<Vec<f64>>) -> Line {
        let refinements = if guess.is_some() { 1 } else { REFINEMENTS };
        let guessed =
            self.line(guess.unwrap_or_else(|| {
                (0..self.width).map(|feature| f64::from(feature == 0)).collect()
            }));
        if self.width < 2 {
            return guessed;
        }
        let straight =
            self.line(self.direction(|observation| (1.0, self.given.targets[observation])));
        let mut best =
            if straight.squared_error < guessed.squared_error { straight } else { guessed };
        for _ in 0..refinements {
            let indices = self.indices(&best.direction);
            let step = self.direction(|observation| {
                let (height, slope) = best.at(indices[observation], self.tilt_of(observation));
                (slope, self.given.targets[observation] - height)
            });
            let moved = |share: f64| {
                self.line(
                    best.direction
                        .iter()
                        .zip(&step)
                        .map(|(weight, step)| weight + share * step)
                        .collect(),
                )
            };
            match STEP_SHARES
                .into_iter()
                .map(moved)
                .find(|line| line.squared_error < best.squared_error)
            {
                Some(better) => best = better,
                None => break,
            }
        }
        best
    }

    /// The weights from regressing a target on the features, each multiplied by a slope. `terms` gives an observation's
    /// slope and target. With the line's own slopes and residuals, this is a Gauss-Newton step.
    fn direction(&self, terms: impl Fn(usize) -> (f64, f64)) -> Vec<f64> {
        let mut problem = LeastSquares::new(self.width + 1);
        let mut row = Vec::new();
        for (observation, weight) in self.given.weights.iter().enumerate() {
            let (slope, target) = terms(observation);
            row.clear();
            row.extend(self.row(observation).iter().chain(&[1.0]).map(|feature| slope * feature));
            problem.add(0, &row, target, *weight);
        }
        problem.solve()[..self.width].into()
    }

    fn line(&self, direction: Vec<f64>) -> Line {
        let indices = self.indices(&direction);
        let Observations { targets, weights, .. } = self.given;
        let corners = self.corners(&indices);
        let mut problem = LeastSquares::new(2 * corners.len());
        let usual_weight = weights.iter().sum::<f64>() / weights.len().max(1) as f64;
        for (observation, index) in indices.iter().enumerate() {
            let (place, beyond) = stretch_of(&corners, *index);
            let tilt = self.tilt_of(observation);
            problem.add(
                2 * place,
                &[1.0 - beyond, (1.0 - beyond) * tilt, beyond, beyond * tilt],
                targets[observation],
                weights[observation],
            );
        }
        for place in 0..corners.len() {
            problem.add(2 * place + 1, &[1.0], 0.0, TILT_PULL * usual_weight);
            if place > 0 {
                problem.add(2 * place - 2, &[1.0, 0.0, -1.0], 0.0, SMOOTHING * usual_weight);
            }
        }
        let mut line = Line { direction, corners, heights: problem.solve(), squared_error: 0.0 };
        for (observation, index) in indices.iter().enumerate() {
            let error = targets[observation] - line.at(*index, self.tilt_of(observation)).0;
            line.squared_error += weights[observation] * error * error;
        }
        line
    }

    /// Chooses the line's corners, of which there are at least two. Equal parts go where the observations are dense, and
    /// where the target changes fast, so that the steep delta of the last months gets several. A rare payment has a third
    /// part, which goes where its cube root changes fast: there it is just waking.
    fn corners(&self, indices: &[f64]) -> Vec<f64> {
        let mut sorted =
            Vec::from_iter(indices.iter().copied().zip(self.given.targets.iter().copied()));
        sorted.sort_unstable_by(|first, second| {
            first.0.total_cmp(&second.0).then(first.1.total_cmp(&second.1))
        });
        let (Some((lowest, _)), Some((highest, _))) = (sorted.first(), sorted.last()) else {
            return vec![0.0, 1.0];
        };
        let is_rare = self.given.is_rare;
        let mean = |bin: &[(f64, f64)]| {
            bin.iter().map(|(_, target)| target).sum::<f64>() / bin.len() as f64
        };
        let in_bin = sorted.len().div_ceil(if is_rare { BINS_OF_RARE } else { BINS });
        let (middles, means): (Vec<f64>, Vec<f64>) =
            sorted.chunks(in_bin).map(|bin| (bin[bin.len() / 2].0, mean(bin))).unzip();
        let mut claims =
            vec![shares_of_change(&means), vec![1.0 / (means.len() - 1) as f64; means.len() - 1]];
        if is_rare {
            claims
                .push(shares_of_change(&Vec::from_iter(means.iter().map(|own| libm::cbrt(*own)))));
        }
        let least_gap = 1e-3 * (highest - lowest);
        let mut corners = vec![*lowest];
        let mut due = 0.0;
        for (bin, middle) in middles[..middles.len() - 1].iter().enumerate() {
            let claim = claims.iter().map(|shares| shares[bin]).sum::<f64>() / claims.len() as f64;
            due += claim * (CORNERS - 1) as f64;
            if due >= 1.0
                && corners.len() < CORNERS
                && middle - corners[corners.len() - 1] > least_gap
                && highest - middle > least_gap
            {
                corners.push(*middle);
                due = (due - 1.0).min(1.0);
            }
        }
        corners.push(if highest > lowest { *highest } else { lowest + 1.0 });
        corners
    }
}

/// Each step's share of all the ups and downs in some heights.
fn shares_of_change(heights: &[f64]) -> Vec<f64> {
    let changes = heights.array_windows().map(|[before, after]| (after - before).abs());
    let total = changes.clone().sum::<f64>() + f64::MIN_POSITIVE;
    changes.map(|change| change / total).collect()
}

/// The corner before an index, and how far that is towards the next.
fn stretch_of(corners: &[f64], index: f64) -> (usize, f64) {
    let place = corners[1..corners.len() - 1].partition_point(|corner| *corner <= index);
    (place, (index - corners[place]) / (corners[place + 1] - corners[place]))
}

impl Line {
    /// Its height and its slope.
    fn at(&self, index: f64, tilt: f64) -> (f64, f64) {
        let (place, beyond) = stretch_of(&self.corners, index);
        let [low, high] = [place, place + 1]
            .map(|place| self.heights[2 * place] + tilt * self.heights[2 * place + 1]);
        (
            low + beyond * (high - low),
            (high - low) / (self.corners[place + 1] - self.corners[place]),
        )
    }
}
