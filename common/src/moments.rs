//! Sufficient statistics that can be merged.

/// The count, mean and spread of some samples.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Moments {
    /// How many samples.
    pub count: u64,
    /// Their mean.
    pub mean: f64,
    /// The sum of their squared deviations from the mean.
    pub squares: f64,
}

impl Moments {
    /// The moments of `samples`, taken in order.
    pub fn of(samples: impl IntoIterator<Item = f64, IntoIter: Clone>) -> Self {
        let mut samples = samples.into_iter();
        let all = samples.clone();
        let Some(first) = samples.next() else { return Self::default() };
        // Summing departures from the first sample keeps the mean of equal samples exact.
        let (count, sum) = samples.fold((1, 0.0), |(count, sum), x| (count + 1, sum + (x - first)));
        let mean = first + sum / count as f64;
        Self { count, mean, squares: all.map(|x| (x - mean) * (x - mean)).sum() }
    }

    /// The moments of both sets together, by the update of Chan, Golub and LeVeque.
    /// The last bits depend on the order of merging, so callers fix that order.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        if self.count == 0 || other.count == 0 {
            return if self.count == 0 { other } else { self };
        }
        let count = self.count + other.count;
        let gap = other.mean - self.mean;
        let share = other.count as f64 / count as f64;
        Self {
            count,
            mean: self.mean + gap * share,
            squares: self.squares + other.squares + gap * gap * share * self.count as f64,
        }
    }

    /// The unbiased variance of one sample. It takes two samples.
    pub fn variance(self) -> Option<f64> {
        (self.count > 1).then(|| self.squares / (self.count - 1) as f64)
    }

    /// The standard error of the mean.
    pub fn std_error(self) -> Option<f64> {
        self.variance().map(|variance| (variance / self.count as f64).sqrt())
    }
}

/// The moments of a value and a control, and how they move together.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct CoMoments {
    /// Of the value.
    pub value: Moments,
    /// Of the control.
    pub control: Moments,
    /// The sum of the products of their deviations.
    pub products: f64,
}

impl CoMoments {
    /// The co-moments of pairs of a value and its control.
    pub fn of(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let value = Moments::of(pairs.clone().map(|pair| pair.0));
        let control = Moments::of(pairs.clone().map(|pair| pair.1));
        Self {
            value,
            control,
            products: pairs.map(|(y, x)| (y - value.mean) * (x - control.mean)).sum(),
        }
    }

    /// The co-moments of both sets together.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        let value = self.value.merge(other.value);
        let control = self.control.merge(other.control);
        let weight = self.value.count as f64 * other.value.count as f64 / value.count.max(1) as f64;
        let between = weight
            * (other.value.mean - self.value.mean)
            * (other.control.mean - self.control.mean);
        Self { value, control, products: self.products + other.products + between }
    }

    /// The least-squares slope of the value on the control, or 0 if the control never moves.
    pub fn slope(self) -> f64 {
        if self.control.squares > 0.0 { self.products / self.control.squares } else { 0.0 }
    }

    /// Their correlation, if both move.
    pub fn correlation(self) -> Option<f64> {
        let scale = self.value.squares.sqrt() * self.control.squares.sqrt();
        (scale > 0.0).then(|| (self.products / scale).clamp(-1.0, 1.0))
    }

    /// The moments of the value less `slope` times the control.
    pub fn adjusted(self, slope: f64) -> Moments {
        let squares =
            self.value.squares - 2.0 * slope * self.products + slope * slope * self.control.squares;
        Moments {
            mean: self.value.mean - slope * self.control.mean,
            squares: squares.max(0.0),
            ..self.value
        }
    }
}

/// A scenario's even-numbered and odd-numbered inner samples, kept apart so that the bias from
/// inner noise can be estimated.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Halves(pub [Moments; 2]);

impl Halves {
    /// Merges each half with its counterpart.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self([0, 1].map(|half| self.0[half].merge(other.0[half])))
    }

    /// Both halves as one.
    pub fn whole(self) -> Moments {
        self.0[0].merge(self.0[1])
    }
}

/// Like [`Halves`], with the leakage of each sample as well.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct CoHalves {
    /// Of the even-numbered and the odd-numbered samples.
    pub halves: [CoMoments; 2],
    /// The sum of the squares of half the gap within each antithetic pair.
    pub gap_squares: f64,
}

impl CoHalves {
    /// Merges each half with its counterpart.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self {
            halves: [0, 1].map(|half| self.halves[half].merge(other.halves[half])),
            gap_squares: self.gap_squares + other.gap_squares,
        }
    }

    /// Both halves as one.
    pub fn whole(self) -> CoMoments {
        self.halves[0].merge(self.halves[1])
    }

    /// The samples' moments, without their leakage.
    pub fn values(self) -> Halves {
        Halves(self.halves.map(|half| half.value))
    }
}

impl From<Halves> for CoHalves {
    /// The same samples, with a leakage of zero.
    fn from(samples: Halves) -> Self {
        let half = |value: Moments| CoMoments {
            value,
            control: Moments { count: value.count, ..Moments::default() },
            products: 0.0,
        };
        Self { halves: samples.0.map(half), gap_squares: 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn a_large_offset_does_not_swamp_the_variance() {
        let moments = Moments::of([4.0, 7.0, 13.0, 16.0].map(|x| x + 1e12));
        assert_eq!((moments.mean, moments.variance()), (1e12 + 10.0, Some(30.0)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn merging_equals_pooling(
            left in prop::collection::vec(-1e3..1e3_f64, 0..40),
            right in prop::collection::vec(-1e3..1e3_f64, 0..40),
        ) {
            let paired = |values: &[f64]| CoMoments::of(values.iter().map(|x| (*x, x.abs())));
            let together = paired(&[left.clone(), right.clone()].concat());
            prop_assert!((paired(&left).merge(paired(&right)).products - together.products).abs() < 1e-5);
            let merged = Moments::of(left.clone()).merge(Moments::of(right.clone()));
            let pooled = Moments::of([left, right].concat());
            prop_assert_eq!(merged.count, pooled.count);
            prop_assert!((merged.mean - pooled.mean).abs() < 1e-9);
            prop_assert!((merged.squares - pooled.squares).abs() < 1e-5);
        }
    }
}
