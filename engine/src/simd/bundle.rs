//! Several vectors that take each operation in turn.
//!
//! A long formula is a chain in which each operation waits for the last. Interleaving independent
//! chains keeps the CPU's other units busy meanwhile, and changes no bit of any of them.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use fearless_simd::{Level, dispatch, prelude::*};

use super::{Row, Vector};

/// Arithmetic with `T` on the right.
pub trait Arithmetic<T>:
    Add<T, Output = Self>
    + Sub<T, Output = Self>
    + Mul<T, Output = Self>
    + Div<T, Output = Self>
    + AddAssign<T>
    + SubAssign<T>
    + Sized
{
}

/// A [`Vector`] or a [`Bundle`], so that a formula is written once for both.
///
/// Mark its closures `#[inline(always)]`, or they may be compiled without the wide instructions.
pub trait Lanes: Copy + Arithmetic<Self> + Arithmetic<f32> + Neg<Output = Self> {
    type Simd: Simd;

    /// Applies an operation to each of its vectors and the matching one of `other`.
    fn with(
        self,
        other: Self,
        operation: impl Fn(Vector<Self::Simd>, Vector<Self::Simd>) -> Vector<Self::Simd>,
    ) -> Self;

    /// `self × factor + addend`, rounded once.
    fn fused(self, factor: Self, addend: Self) -> Self;

    /// Applies an operation to each of its vectors.
    #[inline(always)]
    fn each(self, operation: impl Fn(Vector<Self::Simd>) -> Vector<Self::Simd>) -> Self {
        self.with(
            self,
            #[inline(always)]
            |vector, _| operation(vector),
        )
    }

    /// The same shape, with `value` in every lane.
    #[inline(always)]
    fn filled(self, value: f32) -> Self {
        self.each(
            #[inline(always)]
            |vector| Vector::splat(vector.simd, value),
        )
    }
}

impl<S: Simd> Arithmetic<Self> for Vector<S> {}
impl<S: Simd> Arithmetic<f32> for Vector<S> {}

impl<S: Simd> Lanes for Vector<S> {
    type Simd = S;

    #[inline(always)]
    fn with(self, other: Self, operation: impl Fn(Self, Self) -> Self) -> Self {
        operation(self, other)
    }

    #[inline(always)]
    fn fused(self, factor: Self, addend: Self) -> Self {
        if const { has_fused_products::<S>() } {
            return self.mul_add_precise(factor, addend);
        }
        fused_by_steps([self.into(), factor.into(), addend.into()]).load(self.simd)
    }
}

/// Whether these vectors have an instruction for a product and a sum that are rounded once.
pub const fn has_fused_products<S: Simd>() -> bool {
    S::f32s::LEN > 4 || cfg!(target_arch = "aarch64")
}

/// For CPUs with no such instruction. It takes too many others to be inlined.
#[inline(never)]
fn fused_by_steps([first, factor, addend]: [Row; 3]) -> Row {
    dispatch!(Level::baseline(), simd => first.load(simd).mul_add_precise(factor.load(simd), addend.load(simd)).into())
}

/// The same shape as `V`, or a number for all its lanes.
pub trait Operand<V> {
    fn shaped_like(self, other: V) -> V;
}

impl<V: Lanes> Operand<V> for V {
    #[inline(always)]
    fn shaped_like(self, _: V) -> V {
        self
    }
}

impl<V: Lanes> Operand<V> for f32 {
    #[inline(always)]
    fn shaped_like(self, other: V) -> V {
        other.filled(self)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Bundle<S: Simd, const N: usize>(pub [Vector<S>; N]);

impl<S: Simd, const N: usize> Bundle<S, N> {
    /// The vectors that `make` gives for each place.
    #[inline(always)]
    pub fn of(make: impl Fn(usize) -> Vector<S>) -> Self {
        let mut vectors = [make(0); N];
        for (place, vector) in vectors.iter_mut().enumerate().skip(1) {
            *vector = make(place);
        }
        Self(vectors)
    }

    /// The rows that `row` gives for each place.
    #[inline(always)]
    pub fn load<'a>(simd: S, row: impl Fn(usize) -> &'a Row) -> Self {
        Self::of(
            #[inline(always)]
            |place| row(place).load(simd),
        )
    }
}

impl<S: Simd, const N: usize> Arithmetic<Self> for Bundle<S, N> {}
impl<S: Simd, const N: usize> Arithmetic<f32> for Bundle<S, N> {}

impl<S: Simd, const N: usize> Lanes for Bundle<S, N> {
    type Simd = S;

    #[inline(always)]
    fn with(mut self, other: Self, operation: impl Fn(Vector<S>, Vector<S>) -> Vector<S>) -> Self {
        for place in 0..N {
            self.0[place] = operation(self.0[place], other.0[place]);
        }
        self
    }

    #[inline(always)]
    fn fused(mut self, factor: Self, addend: Self) -> Self {
        for place in 0..N {
            self.0[place] = self.0[place].fused(factor.0[place], addend.0[place]);
        }
        self
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident $(, $assigning_trait:ident, $assigning_method:ident)?) => {
        impl<S: Simd, const N: usize> $trait for Bundle<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, $trait::$method)
            }
        }

        impl<S: Simd, const N: usize> $trait<f32> for Bundle<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(self.filled(other))
            }
        }

        $(impl<S: Simd, const N: usize, T> $assigning_trait<T> for Bundle<S, N>
        where
            Self: $trait<T, Output = Self>,
        {
            #[inline(always)]
            fn $assigning_method(&mut self, other: T) {
                *self = $trait::$method(*self, other);
            }
        })?
    };
}

operator!(Add, add, AddAssign, add_assign);
operator!(Sub, sub, SubAssign, sub_assign);
operator!(Mul, mul);
operator!(Div, div);

impl<S: Simd, const N: usize> Neg for Bundle<S, N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.each(Neg::neg)
    }
}
