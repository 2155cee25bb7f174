//! A number that carries its derivative.

use fearless_simd::prelude::*;

use crate::simd::{Vector, math::fused};

#[derive(Clone, Copy)]
pub struct Dual<S: Simd>(pub Vector<S>, pub Vector<S>);

impl<S: Simd> Dual<S> {
    #[inline(always)]
    pub fn constant(simd: S, value: f32) -> Self {
        Self(Vector::splat(simd, value), Vector::splat(simd, 0.0))
    }

    #[inline(always)]
    pub fn scaled(self, factor: f32) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self(self.0 * other.0, fused(self.0, other.1, self.1 * other.0))
    }

    #[inline(always)]
    pub fn plus_scaled(self, other: Self, factor: f32) -> Self {
        Self(fused(other.0, factor, self.0), fused(other.1, factor, self.1))
    }

    #[inline(always)]
    pub fn less(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }

    /// This, or zero if it is below that. A NaN is kept.
    #[inline(always)]
    pub fn positive_part(self) -> Self {
        let (negative, zero) = (self.0.simd_le(0.0), Vector::splat(self.0.simd, 0.0));
        Self(negative.select(zero, self.0), negative.select(zero, self.1))
    }

    #[inline(always)]
    pub fn or_higher(self, other: Self) -> Self {
        let lower = self.0.simd_lt(other.0);
        Self(lower.select(other.0, self.0), lower.select(other.1, self.1))
    }
}
