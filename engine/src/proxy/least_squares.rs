//! Small problems of weighted least squares, solved in a fixed order so that they have the same bits anywhere.

/// A term that the earlier ones explain this nearly is left out.
const COLLINEAR: f64 = 1e-7;

pub struct LeastSquares {
    /// The upper triangle of the normal equations. Each row ends with its right-hand side.
    rows: Vec<Vec<f64>>,
}

impl LeastSquares {
    pub fn new(unknowns: usize) -> Self {
        Self { rows: vec![vec![0.0; unknowns + 1]; unknowns] }
    }

    /// Adds an observation whose terms are zero but for some consecutive ones, from `first`.
    #[inline]
    pub fn add(&mut self, first: usize, terms: &[f64], target: f64, weight: f64) {
        let last = self.rows.len();
        for (place, term) in terms.iter().enumerate() {
            let row = &mut self.rows[first + place];
            let weighted = weight * term;
            row[first + place..]
                .iter_mut()
                .zip(&terms[place..])
                .for_each(|(sum, other)| *sum += weighted * other);
            row[last] += weighted * target;
        }
    }

    /// By Gaussian elimination.
    pub fn solve(self) -> Vec<f64> {
        let count = self.rows.len();
        let mut rows = self.rows;
        let floors = Vec::from_iter((0..count).map(|place| COLLINEAR * rows[place][place]));
        let mut is_kept = vec![false; count];
        for place in 0..count {
            let (done, later) = rows.split_at_mut(place + 1);
            let pivot = &done[place];
            is_kept[place] = pivot[place] > floors[place];
            for (row, own) in later.iter_mut().zip(place + 1..).filter(|_| is_kept[place]) {
                let factor = pivot[own] / pivot[place];
                row[own..]
                    .iter_mut()
                    .zip(&pivot[own..])
                    .for_each(|(sum, other)| *sum -= factor * other);
            }
        }
        let mut solution = vec![0.0; count];
        for place in (0..count).rev().filter(|place| is_kept[*place]) {
            let known: f64 =
                (place + 1..count).map(|other| rows[place][other] * solution[other]).sum();
            solution[place] = (rows[place][count] - known) / rows[place][place];
        }
        solution
    }
}
