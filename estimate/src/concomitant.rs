//! The rank of a concomitant: where the `r`th smallest proxy loss falls among the simulated losses.
//!
//! Formulas 8 and 9 of Dang, Feng and Hardy give its moments as integrals over the copula.

/// A node of a quadrature rule for a copula's own distribution.
#[derive(Debug, Clone, Copy)]
pub struct QuadratureNode {
    u: f64,
    v: f64,
    /// `C(u, v)`.
    cdf: f64,
    /// `c(u, v) du dv`.
    mass: f64,
}

/// Gauss and Legendre's three points and weights on the unit interval.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// The empirical copula of pairs, given as their second values in ascending order of their first.
///
/// Each pair's mass is spread evenly over its cell of the n × n grid of ranks. The result is a true
/// copula that equals the empirical one at the grid's points, with a density of `n` on those cells
/// and no bandwidth to choose.
pub fn empirical_copula(second: &[f64]) -> impl Iterator<Item = QuadratureNode> + Clone + use<> {
    let count = second.len();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|a, b| second[*a].total_cmp(&second[*b]));
    // A Fenwick tree over first ranks counts the pairs that are below in both.
    let mut tree = vec![0_usize; count + 1];
    let mut cells = Vec::with_capacity(count);
    for (second_rank, first_rank) in order.into_iter().enumerate() {
        let down = std::iter::successors(Some(first_rank), |index| {
            (*index > 0).then(|| index & (index - 1))
        });
        cells.push(
            [first_rank, second_rank, down.map(|index| tree[index]).sum()].map(|rank| rank as f64),
        );
        let mut index = first_rank + 1;
        while index <= count {
            tree[index] += 1;
            index += index & index.wrapping_neg();
        }
    }
    let side = 1.0 / count as f64;
    cells.into_iter().flat_map(move |[first, second, below]| {
        GAUSS.into_iter().flat_map(move |(across, across_weight)| {
            GAUSS.map(|(up, up_weight)| QuadratureNode {
                u: (first + across) * side,
                v: (second + up) * side,
                cdf: (below + across * up) * side,
                mass: across_weight * up_weight * side,
            })
        })
    })
}

/// The mean and standard deviation of the rank of the concomitant of the `rank`th of `count` pairs.
/// The rank must be from 3 to `count - 2`.
pub fn concomitant_rank(
    copula: impl Iterator<Item = QuadratureNode> + Clone,
    rank: usize,
    count: usize,
) -> (f64, f64) {
    // ∫∫ g c(u, v) dv f(u) du, where f is the density of the rth of n uniform order statistics.
    // Dividing by the quadrature's own total for f stands in for its factorials.
    let integral = |r: usize, n: usize, g: fn(QuadratureNode) -> f64| {
        let below = (r - 1) as f64;
        let above = (n - r) as f64;
        let centre = r as f64 / (n + 1) as f64;
        let mut sum = 0.0;
        let mut total = 0.0;
        for node in copula.clone() {
            let log_density = below * libm::log(node.u / centre)
                + above * libm::log((1.0 - node.u) / (1.0 - centre));
            let weight = node.mass * libm::exp(log_density);
            (sum, total) = (sum + weight * g(node), total + weight);
        }
        sum / total
    };
    let r = rank;
    let n = count;
    let size = count as f64;
    let mean = 1.0
        + size
            * (integral(r - 1, n - 1, |node| node.cdf)
                + integral(r, n - 1, |node| node.v - node.cdf));
    let pairs = integral(r - 2, n - 2, |node| node.cdf * node.cdf)
        + integral(r, n - 2, |node| (node.v - node.cdf) * (node.v - node.cdf))
        + 2.0 * integral(r - 1, n - 2, |node| node.cdf * (node.v - node.cdf));
    let square = 3.0 * mean - 2.0 + size * (size - 1.0) * pairs;
    (mean, (square - mean * mean).max(0.0).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_mean, normals};

    fn unit_interval() -> impl Iterator<Item = (f64, f64)> + Clone {
        (0..200).flat_map(|cell| {
            GAUSS.map(|(point, weight)| ((f64::from(cell) + point) / 200.0, weight / 200.0))
        })
    }

    /// The second values of normal pairs, in the order of the first.
    fn gaussian_pairs(seed: u64, count: usize, correlation: f64) -> Vec<f64> {
        let mut draws = normals(seed);
        let first = crate::testing::sorted(draws.by_ref().take(count));
        first
            .into_iter()
            .zip(draws)
            .map(|(x, noise)| correlation * x + (1.0 - correlation * correlation).sqrt() * noise)
            .collect()
    }

    #[test]
    fn under_independence_the_rank_is_uniform() {
        let copula = unit_interval().flat_map(|(u, du)| {
            unit_interval().map(move |(v, dv)| QuadratureNode { u, v, cdf: u * v, mass: du * dv })
        });
        for (rank, count) in [(3, 20), (15, 40), (38, 40)] {
            let (mean, deviation) = concomitant_rank(copula.clone(), rank, count);
            let n = count as f64;
            assert!((mean - (n + 1.0) / 2.0).abs() < 1e-6);
            assert!(
                (deviation * deviation + mean * mean - (n + 1.0) * (2.0 * n + 1.0) / 6.0).abs()
                    < 1e-4
            );
        }
    }

    #[test]
    fn under_comonotonicity_the_rank_is_kept() {
        let copula = unit_interval().map(|(u, mass)| QuadratureNode { u, v: u, cdf: u, mass });
        let (mean, deviation) = concomitant_rank(copula, 15, 40);
        assert!((mean - 15.0).abs() < 1e-6 && deviation < 1e-3, "{mean} {deviation}");

        // The empirical copula blurs each pair within its cell, and so by less than one rank.
        let (mean, deviation) =
            concomitant_rank(empirical_copula(&gaussian_pairs(1, 400, 1.0)), 150, 400);
        assert!((mean - 150.0).abs() < 0.01 && deviation < 1.0, "{mean} {deviation}");
    }

    #[test]
    fn a_gaussian_copula_gives_the_simulated_moments() {
        for correlation in [0.5, 0.9] {
            let copula = empirical_copula(&gaussian_pairs(0, 100_000, correlation));
            let (mean, deviation) = concomitant_rank(copula, 10, 40);
            let rank_in = |second: Vec<f64>| {
                second.iter().filter(|value| **value <= second[9]).count() as f64
            };
            let ranks: Vec<f64> =
                (1..=10_000).map(|seed| rank_in(gaussian_pairs(seed, 40, correlation))).collect();
            assert_mean(ranks.iter().copied(), mean);
            assert_mean(
                ranks.iter().map(|rank| (rank - mean) * (rank - mean)),
                deviation * deviation,
            );
        }
    }
}
