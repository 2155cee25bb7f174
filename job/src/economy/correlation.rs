//! Checks a correlation matrix and factors it.

use crate::{
    JobError,
    fields::Field,
    keys::{Either, Number},
};

/// What is left of a pivot below this is rounding error, and the matrix is singular.
const TOLERANCE: f64 = 1e-10;

/// How a correlation is written: one number for every pair, or a matrix.
pub type Correlation = Either<Number, Vec<Vec<Number>>>;

/// A list of rows.
pub type Matrix = Vec<Vec<f64>>;

/// Reads one correlation for all pairs, or a full matrix. Without either the assets are independent.
pub fn read(field: Option<&Field>, assets: usize) -> Result<Matrix, JobError> {
    match field {
        None => Ok(uniform(0.0, assets)),
        Some(field) if field.value.is_array() => read_matrix(field, assets),
        Some(field) => Ok(uniform(field.fraction(-1.0..=1.0)?, assets)),
    }
}

/// Reads a correlation, and returns its factor loadings.
pub fn read_loadings(field: Option<Field>, assets: usize) -> Result<Matrix, JobError> {
    let Some(field) = field else { return Ok(uniform(0.0, assets)) };
    let cure = if field.value.is_array() {
        "no assets can be correlated like this: check the signs, or shrink the entries toward 0"
            .into()
    } else {
        let least = -1.0 / (assets.max(2) - 1) as f64;
        format!("{assets} assets cannot all have a correlation below {least:.4}")
    };
    factor(read(Some(&field), assets)?)
        .ok_or_else(|| field.refuse("is not positive semi-definite", cure))
}

fn uniform(correlation: f64, assets: usize) -> Matrix {
    let row = |i| (0..assets).map(|j| if i == j { 1.0 } else { correlation }).collect();
    (0..assets).map(row).collect()
}

fn read_matrix(field: &Field, assets: usize) -> Result<Matrix, JobError> {
    let mut matrix: Matrix = Vec::new();
    for (i, row) in field.list(assets..=assets)?.iter().enumerate() {
        let mut values = Vec::new();
        for (j, entry) in row.list(assets..=assets)?.iter().enumerate() {
            let value = entry.fraction(-1.0..=1.0)?;
            if i == j && (value - 1.0).abs() > TOLERANCE {
                return Err(
                    entry.refuse("is on the diagonal", "an asset's correlation with itself is 1")
                );
            }
            if j < i && (value - matrix[j][i]).abs() > TOLERANCE {
                let problem = format!("differs from {} across the diagonal", matrix[j][i]);
                return Err(entry.refuse(problem, "make the matrix symmetric"));
            }
            values.push(value);
        }
        matrix.push(values);
    }
    Ok(matrix)
}

/// Cholesky's method with diagonal pivots, which also serves singular matrices: one row of loadings
/// for each asset, one column for each independent factor.
///
/// It is written out here because linear algebra libraries choose kernels by CPU, and every process
/// must get the same bits.
pub fn factor(mut rest: Matrix) -> Option<Matrix> {
    let assets = rest.len();
    let mut loadings = vec![Vec::new(); assets];
    for _ in 0..assets {
        let pivot =
            (0..assets).reduce(|best, i| if rest[i][i] > rest[best][best] { i } else { best })?;
        if rest[pivot][pivot] <= TOLERANCE {
            break;
        }
        let scale = rest[pivot][pivot].sqrt();
        let column: Vec<f64> = rest.iter().map(|row| row[pivot] / scale).collect();
        for ((row, loading), left) in rest.iter_mut().zip(&mut loadings).zip(&column) {
            loading.push(*left);
            row.iter_mut().zip(&column).for_each(|(entry, right)| *entry -= left * right);
        }
    }
    rest.iter().flatten().all(|entry| entry.abs() <= 100.0 * TOLERANCE).then_some(loadings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loadings_multiply_back_to_the_matrix() {
        let general = vec![vec![1.0, 0.9, -0.2], vec![0.9, 1.0, 0.1], vec![-0.2, 0.1, 1.0]];
        for (matrix, rank) in [(general, 3), (uniform(1.0, 4), 1), (uniform(-0.5, 3), 2)] {
            let loadings = factor(matrix.clone()).unwrap();
            assert_eq!(loadings[0].len(), rank);
            for (left, row) in loadings.iter().zip(&matrix) {
                for (right, entry) in loadings.iter().zip(row) {
                    let product: f64 = left.iter().zip(right).map(|(a, b)| a * b).sum();
                    assert!((product - entry).abs() < 1e-12);
                }
            }
        }
    }

    #[test]
    fn indefinite_matrices_have_no_factor() {
        assert_eq!(factor(uniform(-0.501, 3)), None);
        // Every pivot is zero or more here; only what is left off the diagonal gives it away.
        assert_eq!(
            factor(vec![vec![1.0, 1.0, 1.0], vec![1.0, 1.0, 0.5], vec![1.0, 0.5, 1.0]]),
            None
        );
    }
}
