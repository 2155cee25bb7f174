//! Aims a tilt at the tail, from some scouts whose losses are roughly known.
//!
//! The best law for a tail's chance is the true law within that tail, and for its CTE the same times the loss beyond the
//! VaR. A mixture of shifted normal laws is fitted to those, by the cross-entropy method of Rubinstein and Kroese. It
//! starts with one aim for each tail and one for each way along each direction, so that it can find several causes of
//! the tail at once.

use tailnest_common::tilt::{Aim, FURTHEST_SHIFT, MAX_DIRECTIONS};
use tailnest_estimate::{effective_size, square};

/// A tail is widened until it is worth this many scouts of equal weight. The next scouts then lean further out.
const FEWEST_IN_TAIL: f64 = 50.0;

/// The rounds in which scouts are shared among the aims, and each aim then moves to the mean of its own.
const ROUNDS: usize = 6;

/// An aim moves along a direction only if its scouts' mean lies this many standard errors out along it.
const CLEAR_SHIFT: f64 = 3.0;

/// A scout's weight and its loss.
pub type Weighted = (f64, f64);

/// A scout that lies in a tail, and how much it is wanted.
#[derive(Debug, Clone)]
pub struct Wanted {
    pub shocks: Vec<f64>,
    pub need: f64,
    /// The place of its tail among those that are aimed at.
    pub tail: usize,
}

/// An aim in the making.
#[derive(Clone)]
struct Cluster {
    share: f64,
    shifts: Vec<(usize, f64)>,
    half_square: f64,
}

/// The loss that this share of the weight lies above.
pub fn edge_of(scouts: impl Iterator<Item = Weighted>, size: f64) -> f64 {
    let mut scouts = Vec::from_iter(scouts);
    scouts.sort_unstable_by(|first, second| {
        second.1.total_cmp(&first.1).then(first.0.total_cmp(&second.0))
    });
    let mut room = size * scouts.iter().map(|(weight, _)| weight).sum::<f64>();
    let reaches = |(weight, _): &&Weighted| {
        room -= weight;
        room <= 0.0
    };
    scouts.iter().find(reaches).or(scouts.last()).map_or(0.0, |(_, loss)| *loss)
}

/// How much each scout is wanted for the tail beyond an edge. They add up to 1, of which half goes to the VaR and half
/// to the CTE, unless that tail is empty.
pub fn needs(scouts: &[Weighted], edge: f64) -> Vec<f64> {
    let beyond = || scouts.iter().filter(|(_, loss)| *loss > edge);
    let weight: f64 = beyond().map(|(weight, _)| weight).sum();
    let excess: f64 = beyond().map(|(weight, loss)| weight * (loss - edge)).sum();
    let need = |(own, loss): &Weighted| match *loss > edge && excess > 0.0 {
        true => 0.5 * own * (1.0 / weight + (loss - edge) / excess),
        false => 0.0,
    };
    scouts.iter().map(need).collect()
}

/// The same for a tail of a size, which is widened if it holds too few of them. None is wanted for half of all the
/// losses or more, since no tilt helps there.
pub fn needs_of_tail(scouts: &[Weighted], size: f64) -> Vec<f64> {
    let mut size = size;
    while size < 0.5 {
        let edge = edge_of(scouts.iter().copied(), size);
        let weights = scouts.iter().filter(|(_, loss)| *loss > edge).map(|(weight, _)| *weight);
        if effective_size(weights) >= FEWEST_IN_TAIL {
            return needs(scouts, edge);
        }
        size *= 2.0;
    }
    vec![0.0; scouts.len()]
}

/// The factor by which the law of some scouts has divided the variance of a tail's CTE, beside the true law.
pub fn gain(scouts: &[Weighted], size: f64) -> f64 {
    let edge = edge_of(scouts.iter().copied(), size);
    let squares = |(weight, loss): &Weighted| weight * square((loss - edge).max(0.0));
    let tilted: f64 = scouts.iter().map(|scout| scout.0 * squares(scout)).sum();
    scouts.iter().map(squares).sum::<f64>() / tilted
}

/// The correlations between the directions' shocks under the true law, row by row.
pub fn correlations(
    shocks: &[f64],
    weights: impl Iterator<Item = f64>,
    width: usize,
) -> Vec<Vec<f64>> {
    let mut sums = vec![vec![0.0; width]; width];
    for (row, weight) in shocks.chunks(width).zip(weights) {
        for (sums, first) in sums.iter_mut().zip(row) {
            sums.iter_mut().zip(row).for_each(|(sum, second)| *sum += weight * first * second);
        }
    }
    let scales = Vec::from_iter((0..width).map(|own| sums[own][own].sqrt().max(f64::MIN_POSITIVE)));
    for (row, first) in sums.iter_mut().zip(&scales) {
        row.iter_mut().zip(&scales).for_each(|(sum, second)| *sum = *sum / first / second);
    }
    sums
}

/// Aims at some scouts, which take up to `share` of the scenarios between them.
pub fn fit(wanted: &[Wanted], correlations: &[Vec<f64>], share: f64) -> Vec<Aim> {
    let total: f64 = wanted.iter().map(|own| own.need).sum();
    let width = correlations.len();
    let tails = wanted.iter().map(|own| own.tail + 1).max().unwrap_or(0);
    // Each scout starts half with its tail, and half with the way in which it has gone furthest.
    let mut members = vec![Vec::new(); tails + 2 * width];
    for (place, own) in wanted.iter().enumerate() {
        let furthest = largest(&own.shocks);
        let way = tails + 2 * furthest + usize::from(own.shocks[furthest] > 0.0);
        [own.tail, way]
            .into_iter()
            .for_each(|cluster| members[cluster].push((place, own.need / total / 2.0)));
    }
    let mut clusters = Vec::new();
    for _ in 0..ROUNDS {
        clusters =
            members.iter().filter_map(|own| Cluster::of(own, wanted, correlations)).collect();
        members = vec![Vec::new(); clusters.len()];
        for (place, own) in wanted.iter().enumerate() {
            let logs =
                Vec::from_iter(clusters.iter().map(|cluster| cluster.log_ratio(&own.shocks)));
            let highest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let claims = Vec::from_iter(
                logs.iter().zip(&clusters).map(|(log, own)| own.share * libm::exp(log - highest)),
            );
            let all: f64 = claims.iter().sum();
            for (members, claim) in
                members.iter_mut().zip(claims).filter(|(_, claim)| *claim > 1e-3 * all)
            {
                members.push((place, own.need / total * claim / all));
            }
        }
    }
    clusters.retain(|own| !own.shifts.is_empty());
    clusters.sort_by(|first, second| second.share.total_cmp(&first.share));
    let limit = f64::from(FURTHEST_SHIFT);
    let aim = |own: &Cluster| Aim {
        share: (share * own.share) as f32,
        shifts: own
            .shifts
            .iter()
            .map(|(direction, shift)| (*direction, shift.clamp(-limit, limit) as f32))
            .collect(),
    };
    clusters.iter().take(MAX_DIRECTIONS).map(aim).collect()
}

/// The place of the number that is furthest from 0.
fn largest(numbers: &[f64]) -> usize {
    (0..numbers.len()).max_by(|a, b| numbers[*a].abs().total_cmp(&numbers[*b].abs())).unwrap_or(0)
}

impl Cluster {
    /// The aim whose mean shocks are those of some scouts, each with its part of the need. It takes the direction in
    /// which they differ most, again and again, until what is left is noise. It is `None` if they are too few to matter.
    fn of(members: &[(usize, f64)], wanted: &[Wanted], correlations: &[Vec<f64>]) -> Option<Self> {
        let share = Some(members.iter().map(|(_, need)| need).sum::<f64>())
            .filter(|share| *share > 1e-3)?;
        let mut means = vec![0.0; correlations.len()];
        for (place, need) in members {
            means
                .iter_mut()
                .zip(&wanted[*place].shocks)
                .for_each(|(mean, shock)| *mean += need / share * shock);
        }
        let noise = CLEAR_SHIFT / effective_size(members.iter().map(|(_, need)| *need)).sqrt();
        let mut left = means.clone();
        let mut shifts = vec![0.0; means.len()];
        for _ in 0..4 * means.len() {
            let direction = largest(&left);
            let shift = left[direction];
            if square(shift) < square(noise) {
                break;
            }
            shifts[direction] += shift;
            left.iter_mut()
                .zip(&correlations[direction])
                .for_each(|(left, own)| *left -= shift * own);
        }
        let square: f64 = (0..means.len()).map(|own| shifts[own] * (means[own] - left[own])).sum();
        let shifts = shifts.into_iter().enumerate().filter(|(_, shift)| *shift != 0.0).collect();
        Some(Self { share, shifts, half_square: square / 2.0 })
    }

    /// The log of its density over the true law's.
    fn log_ratio(&self, shocks: &[f64]) -> f64 {
        self.shifts.iter().map(|(direction, shift)| shift * shocks[*direction]).sum::<f64>()
            - self.half_square
    }
}
