//! A number that carries its derivative.

use fearless_simd::prelude::*;
use tailnest_job::product::Amount;

use crate::simd::{
    Vector,
    math::{at_least, fused},
};

#[derive(Clone, Copy)]
pub struct Dual<S: Simd> {
    pub value: Vector<S>,
    pub slope: Vector<S>,
}

impl<S: Simd> Dual<S> {
    #[inline(always)]
    pub fn constant(value: Vector<S>) -> Self {
        Self { value, slope: Vector::splat(value.simd, 0.0) }
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            slope: fused(self.value, other.slope, self.slope * other.value),
        }
    }
}

impl<S: Simd> Amount for Dual<S> {
    #[inline(always)]
    fn zero(self) -> Self {
        Self::constant(Vector::splat(self.value.simd, 0.0))
    }

    #[inline(always)]
    fn scaled(self, factor: f32) -> Self {
        Self { value: self.value * factor, slope: self.slope * factor }
    }

    #[inline(always)]
    fn plus_scaled(self, other: Self, factor: f32) -> Self {
        Self {
            value: fused(other.value, factor, self.value),
            slope: fused(other.slope, factor, self.slope),
        }
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        Self { value: self.value - other.value, slope: self.slope - other.slope }
    }

    /// A value of NaN is kept.
    #[inline(always)]
    fn positive_part(self) -> Self {
        let (is_positive, zero) = (self.value.simd_gt(0.0), self.zero().value);
        Self { value: at_least(self.value, 0.0), slope: is_positive.select(self.slope, zero) }
    }

    #[inline(always)]
    fn or_higher(self, other: Self) -> Self {
        let is_lower = self.value.simd_lt(other.value);
        Self {
            value: at_least(self.value, other.value),
            slope: is_lower.select(other.slope, self.slope),
        }
    }
}
