//! Least-squares Monte Carlo: a polynomial in the risk factors, fitted to noisy losses.
//!
//! Terms are added greedily on two thirds of the scenarios, and the other third says when to stop.

use rayon::prelude::*;
use tailnest_common::polynomial::Polynomial;
use tailnest_estimate::FittedLine;

use super::aim::edge_of;

/// The terms to choose from.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub most_degree: usize,
    /// A degree above 1 is tried in full only if that keeps their number within this.
    pub most_candidates: usize,
}

impl Terms {
    /// For a proxy that every scenario of a run is ranked by, and so must be quick.
    pub fn quick(most_degree: usize) -> Self {
        Self { most_degree, most_candidates: 130 }
    }
}

/// A term is kept only if it takes this many times the noise's variance off the squared errors that are held out, as in
/// Mallows's Cp. A useless term costs little among the fitted scenarios, and can cost much in the tail.
const TERM_PENALTY: f64 = 2.0;

/// A term that the chosen ones explain this nearly adds only rounding.
const COLLINEAR: f64 = 1e-9;

/// The fit is not trusted at either end of a factor, until the scenarios there weigh as much as this many of the heaviest.
const OUTLYING: f64 = 8.0;

/// Where there are enough of a factor's values to trust the fit. One that is nearly always the same keeps them all.
fn trusted_range(values: impl Iterator<Item = f64> + Clone, weights: &[f64]) -> (f64, f64) {
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    let outlying = (OUTLYING * heaviest / weights.iter().sum::<f64>()).min(0.01);
    let end = |sign: f64, size: f64| {
        sign * edge_of(weights.iter().copied().zip(values.clone().map(|own| sign * own)), size)
    };
    let (least, most) = (end(-1.0, outlying), end(1.0, outlying));
    if least < most { (least, most) } else { (end(-1.0, 0.0), end(1.0, 0.0)) }
}

/// The constant, every factor, and then whole degrees while they are few enough. If the products of
/// pairs are too many, the squares stand for them.
fn candidates(width: usize, Terms { most_degree, most_candidates }: Terms) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new()];
    let mut last = vec![Vec::new()];
    for degree in 1..=most_degree {
        let longer = |term: &Vec<usize>| {
            (term.last().copied().unwrap_or(0)..width)
                .map(|factor| [term.as_slice(), &[factor]].concat())
                .collect::<Vec<_>>()
        };
        last = last.iter().flat_map(longer).collect();
        if degree > 1 && all.len() + last.len() > most_candidates {
            all.extend((0..width).map(|factor| vec![factor; degree]).filter(|_| degree == 2));
            break;
        }
        all.extend(last.iter().cloned());
    }
    all
}

/// `factors` has a row of `width` for each loss, and each loss has a weight.
pub fn fit(
    factors: &[f64],
    width: usize,
    losses: &[f64],
    weights: &[f64],
    terms: Terms,
) -> Polynomial {
    let values = |factor: usize| factors.iter().skip(factor).step_by(width).copied();
    let line = |factor: usize| {
        FittedLine::fit(
            weights.iter().zip(values(factor)).zip(losses).map(|((w, x), y)| (*w, x, *y)),
        )
    };
    let scale = |factor: usize| {
        let FittedLine { weight, mean_x, squares, .. } = line(factor);
        (mean_x, if squares > 0.0 { (weight / squares).sqrt() } else { 0.0 })
    };
    let mut fit = Polynomial {
        scales: (0..width).map(scale).collect(),
        ranges: (0..width).map(|factor| trusted_range(values(factor), weights)).collect(),
        terms: Vec::new(),
        centre: line(0).mean_y,
    };
    let candidates = candidates(width, terms);
    // Every third scenario is held out, and those come last.
    let rows = || (0..losses.len()).filter(|row| row % 3 != 2).chain((2..losses.len()).step_by(3));
    let scaled = |factor: usize| {
        Vec::from_iter(rows().map(|row| fit.product(&[factor], &factors[row * width..])))
    };
    let scaled = Vec::from_iter((0..width).map(scaled));
    let roots = Vec::from_iter(rows().map(|row| weights[row].sqrt()));
    let column = |term: &Vec<usize>| {
        let mut column = roots.clone();
        for factor in term {
            column.iter_mut().zip(&scaled[*factor]).for_each(|(product, own)| *product *= own);
        }
        column
    };
    let mut columns: Vec<Vec<f64>> = candidates.par_iter().map(column).collect();
    columns.push(rows().zip(&roots).map(|(row, root)| root * (losses[row] - fit.centre)).collect());
    let split = losses.len() - losses.len() / 3;
    let target = candidates.len();
    let [original, held_out] = [0..split, split..losses.len()].map(|rows| gram(&columns, rows));

    // After a row's pivot its last entry is its coefficient. The other rows hold what is left to explain.
    let mut matrix = original.clone();
    let mut chosen = Vec::new();
    let mut least = f64::INFINITY;
    loop {
        let weights: Vec<(usize, f64)> = chosen
            .iter()
            .map(|term: &usize| (*term, matrix[*term][target]))
            .chain([(target, -1.0)])
            .collect();
        let error: f64 = weights
            .iter()
            .map(|(a, first)| {
                weights.iter().map(|(b, second)| first * second * held_out[*a][*b]).sum::<f64>()
            })
            .sum();
        let error = error
            * (1.0 + TERM_PENALTY * chosen.len() as f64 / (losses.len() - split).max(1) as f64);
        if error < least {
            least = error;
            fit.terms = chosen
                .iter()
                .map(|term| (candidates[*term].clone(), matrix[*term][target]))
                .collect();
        }
        let gain =
            |term: &usize| matrix[*term][target] * matrix[*term][target] / matrix[*term][*term];
        let open = (0..target).filter(|term| {
            !chosen.contains(term) && matrix[*term][*term] > COLLINEAR * original[*term][*term]
        });
        let Some(next) = open.max_by(|a, b| gain(a).total_cmp(&gain(b))) else {
            return fit;
        };
        let pivot: Vec<f64> = matrix[next].iter().map(|entry| entry / matrix[next][next]).collect();
        for row in &mut matrix {
            let multiple = row[next];
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= multiple * pivot);
        }
        matrix[next] = pivot;
        chosen.push(next);
    }
}

/// The sums of the products of every two columns, over some rows.
fn gram(columns: &[Vec<f64>], rows: std::ops::Range<usize>) -> Vec<Vec<f64>> {
    // Several running sums keep the processor busy. Their order is fixed, and so are the bits.
    const SUMS: usize = 8;
    let dot = |a: &[f64], b: &[f64]| {
        let [(a, rest_of_a), (b, rest_of_b)] =
            [a, b].map(|own| own[rows.clone()].as_chunks::<SUMS>());
        let mut sums = [0.0; SUMS];
        for (a, b) in a.iter().zip(b) {
            sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        }
        sums.into_iter().chain(rest_of_a.iter().zip(rest_of_b).map(|(a, b)| a * b)).sum::<f64>()
    };
    let lower: Vec<Vec<f64>> = (0..columns.len())
        .into_par_iter()
        .map(|a| columns[..=a].iter().map(|b| dot(&columns[a], b)).collect())
        .collect();
    (0..columns.len())
        .map(|a| (0..columns.len()).map(|b| lower[a.max(b)][a.min(b)]).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use tailnest_common::{moments::Moments, polynomial::MOST_DEGREE};
    use tailnest_estimate::testing::normals;

    use super::*;

    #[test]
    fn finds_a_polynomial_in_noise_beside_useless_factors() {
        let truth =
            |row: &[f64]| 1e6 + 3.0 * row[0] - row[0] * row[1] + 0.5 * row[1] * row[1] * row[1];
        let draws: Vec<f64> = normals(1).take(30_000).collect();
        let factors: Vec<f64> =
            draws.chunks(3).flat_map(|z| [z[0], z[1], 2.0 * z[0], 7.0]).collect();
        let losses: Vec<f64> =
            factors.chunks(4).zip(draws.chunks(3)).map(|(row, z)| truth(row) + z[2]).collect();
        let fit = fit(&factors, 4, &losses, &[1.0; 10_000], Terms::quick(MOST_DEGREE));
        let error = Moments::of(factors.chunks(4).map(|row| (fit.at(row) - truth(row)).abs()));
        assert!(error.mean < 0.05 && fit.terms.len() < 25, "{error:?} {}", fit.terms.len());
    }

    /// The loss rises with the factor, and levels off. Many a polynomial that fits it turns back further out.
    #[test]
    fn scenarios_beyond_the_fitted_ones_keep_their_rank() {
        let truth = |factor: f64| libm::tanh(factor / 2.0);
        for seed in 0..40 {
            let draws: Vec<f64> = normals(seed).take(10_000).collect();
            let (factors, noises) = draws.split_at(5000);
            let losses = factors.iter().zip(noises).map(|(own, noise)| truth(*own) + 0.1 * noise);
            let fit =
                fit(factors, 1, &Vec::from_iter(losses), &[1.0; 5000], Terms::quick(MOST_DEGREE));
            for far in [4.0, 5.0, 7.0, 20.0] {
                assert!(fit.at(&[far]) > fit.at(&[2.0]), "seed {seed}, at {far}");
                assert!(fit.at(&[-far]) < fit.at(&[-2.0]), "seed {seed}, at -{far}");
            }
        }
    }
}
