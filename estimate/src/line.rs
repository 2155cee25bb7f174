//! A straight line by weighted least squares.

/// The line through the weighted means of some points.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct FittedLine {
    /// The sum of the points' weights.
    pub weight: f64,
    pub mean_x: f64,
    pub mean_y: f64,
    /// The weighted sum of the squared deviations of x.
    pub squares: f64,
    /// The weighted sum of the products of the deviations of x and y.
    products: f64,
}

impl FittedLine {
    /// Fits points that are each a weight, an x and a y.
    pub fn fit(points: impl Iterator<Item = (f64, f64, f64)> + Clone) -> Self {
        let points = points.filter(|(weight, _, _)| *weight > 0.0);
        let mut line = Self::default();
        let Some((_, first_x, first_y)) = points.clone().next() else { return line };
        // Summing departures from the first point keeps the mean exact where every x is the same.
        let mut sum_x = 0.0;
        let mut sum_y = 0.0;
        for (weight, x, y) in points.clone() {
            line.weight += weight;
            sum_x += weight * (x - first_x);
            sum_y += weight * (y - first_y);
        }
        line.mean_x = first_x + sum_x / line.weight;
        line.mean_y = first_y + sum_y / line.weight;
        for (weight, x, y) in points {
            let gap_x = x - line.mean_x;
            line.squares += weight * gap_x * gap_x;
            line.products += weight * gap_x * (y - line.mean_y);
        }
        line
    }

    /// The same points, with a slope that is drawn toward 0 unless x varies by more than `spread`.
    #[must_use]
    pub fn steadied(self, spread: f64) -> Self {
        Self { squares: self.squares + self.weight * spread * spread, ..self }
    }

    /// The slope, or 0 if x never varies.
    pub fn slope(self) -> f64 {
        if self.squares > 0.0 { self.products / self.squares } else { 0.0 }
    }

    /// The line's height at `x`.
    pub fn at(self, x: f64) -> f64 {
        self.mean_y + self.slope() * (x - self.mean_x)
    }

    /// How much the height at `x` rises with the y of a point of weight 1 at `point`.
    pub fn leverage(self, x: f64, point: f64) -> f64 {
        let tilt = (x - self.mean_x) * (point - self.mean_x);
        1.0 / self.weight + if self.squares > 0.0 { tilt / self.squares } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weight_counts_as_a_repeated_point() {
        // The points (0, 1), (1, 2), (1, 2) and (2, 5), worked by hand.
        let points = [(1.0, 0.0, 1.0), (2.0, 1.0, 2.0), (0.0, 9.0, 9.0), (1.0, 2.0, 5.0)];
        let line = FittedLine::fit(points.into_iter());
        assert!((line.slope() - 2.0).abs() < 1e-12 && (line.at(3.0) - 6.5).abs() < 1e-12);
        let height: f64 = points.iter().map(|(w, x, y)| w * y * line.leverage(3.0, *x)).sum();
        assert!((height - 6.5).abs() < 1e-12);
    }

    #[test]
    fn equal_xs_have_no_slope() {
        assert_eq!(FittedLine::fit([(1.0, 0.1, 1.0), (3.0, 0.1, 5.0)].into_iter()).at(7.0), 4.0);
    }
}
