//! Elementary functions in single precision, from exactly rounded operations alone.

use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E};

use fearless_simd::{i32x16, prelude::*};

use tailnest_rules::vectors::elementary::*;

use super::{Lanes, Vector, bundle::Operand};

/// `x × factor + addend`, rounded once on every CPU.
#[inline(always)]
pub fn fused<V: Lanes>(x: V, factor: impl Operand<V>, addend: impl Operand<V>) -> V {
    x.fused(factor.shaped_like(x), addend.shaped_like(x))
}

/// A polynomial by Horner's rule, with the constant term first. Those below are minimax fits.
#[inline(always)]
fn polynomial<V: Lanes, const N: usize>(x: V, coefficients: [f32; N]) -> V {
    let mut sum = x.filled(coefficients[N - 1]);
    for index in (0..N - 1).rev() {
        sum = fused(sum, x, coefficients[index]);
    }
    sum
}

/// x86's `max(a, b)` is defined as "a if a > b, and otherwise b", so one instruction does the work of a
/// comparison and a choice. Other CPUs treat NaN and negative zero differently, and take the two steps.
const HAS_ORDERED_MAX: bool = cfg!(target_arch = "x86_64");

/// `floor` if `x` is below it, and otherwise `x`. So a NaN in `x` is kept, and fails the run.
#[inline(always)]
pub fn at_least<V: Lanes>(x: V, floor: impl Operand<V>) -> V {
    x.with(
        floor.shaped_like(x),
        #[inline(always)]
        |x, floor| if HAS_ORDERED_MAX { floor.max(x) } else { x.simd_lt(floor).select(floor, x) },
    )
}

/// `cap` if `x` is above it, and otherwise `x`. A NaN in `x` is kept.
#[inline(always)]
pub fn at_most<V: Lanes>(x: V, cap: f32) -> V {
    x.with(
        x.filled(cap),
        #[inline(always)]
        |x, cap| if HAS_ORDERED_MAX { cap.min(x) } else { x.simd_gt(cap).select(cap, x) },
    )
}

/// The square root, which IEEE 754 rounds exactly.
#[inline(always)]
pub fn sqrt<V: Lanes>(x: V) -> V {
    x.each(
        #[inline(always)]
        |x| x.sqrt(),
    )
}

/// `e^x`: zero below -87.7 and infinite above 88.4.
#[inline(always)]
pub fn exp<V: Lanes>(x: V) -> V {
    let x = at_most(at_least(x, EXP_RANGE[0]), EXP_RANGE[1]);
    let shifted = fused(x, LOG2_E, ROUNDER);
    let exponent = shifted - ROUNDER;
    let rest = fused(exponent, -LN_2_LOW, fused(exponent, -LN_2_HIGH, x));
    let power = shifted.each(
        #[inline(always)]
        |shifted| Vector::from_bits((shifted.to_bits() + 127) << 23),
    );
    polynomial(rest, EXP_SERIES) * power
}

/// `scale` times the natural logarithm of a positive, finite, normal number.
#[inline(always)]
pub fn scaled_ln<V: Lanes>(x: V, scale: f32) -> V {
    // x = mantissa × 2^exponent with the mantissa between √½ and √2, where atanh's series is short.
    let mantissa = x.each(
        #[inline(always)]
        |x| (x.bitcast::<i32x16<V::Simd>>() - (exponent_of(x) << 23)).bitcast(),
    );
    let exponent = x.each(
        #[inline(always)]
        |x| exponent_of(x).to_float(),
    );
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = LN_SERIES.map(|term| term * scale);
    fused(ratio, polynomial(ratio * ratio, series), exponent * (scale * std::f32::consts::LN_2))
}

#[inline(always)]
fn exponent_of<S: Simd>(x: Vector<S>) -> i32x16<S> {
    (x.bitcast::<i32x16<S>>() - FRAC_1_SQRT_2.to_bits() as i32) >> 23
}

/// The sine and cosine of an angle within π/4 of zero.
#[inline(always)]
pub fn sin_cos<V: Lanes>(angle: V) -> (V, V) {
    let square = angle * angle;
    (
        angle * polynomial(square, [1.0, -0.166_666_55, 8.332_178e-3, -1.951_73e-4]),
        polynomial(square, [1.0, -0.499_998_96, 0.041_656_293, -1.359_782_3e-3]),
    )
}

/// The standard normal distribution function: Abramowitz and Stegun, 26.2.17.
#[inline(always)]
pub fn normal_cdf<V: Lanes>(x: V) -> V {
    let t = x.filled(1.0)
        / fused(
            x.each(
                #[inline(always)]
                |x| x.abs(),
            ),
            NORMAL_SCALE,
            1.0,
        );
    let series = polynomial(t, NORMAL_SERIES);
    let tail = exp(x * x * -0.5) * NORMAL_PEAK * t * series;
    x.with(
        tail,
        #[inline(always)]
        |x, tail| x.simd_lt(0.0).select(tail, x.filled(1.0) - tail),
    )
}

/// The standard normal value that is exceeded with a chance of `tail`, from 2⁻²⁵ up to a half. The polynomials are
/// those of Giles, *Approximating the erfinv function* (2010).
#[inline(always)]
pub fn normal_quantile_above<S: Simd>(tail: Vector<S>) -> Vector<S> {
    const CENTRAL: [f32; 9] = [
        1.501_409_4,
        0.246_640_73,
        -4.177_681_6e-3,
        -1.253_725e-3,
        2.185_808_7e-4,
        -4.391_506_5e-6,
        -3.523_387_7e-6,
        3.432_739_4e-7,
        2.810_226_4e-8,
    ];
    const FAR: [f32; 9] = [
        2.832_976_8,
        1.001_674,
        9.438_870_5e-3,
        -7.622_461_3e-3,
        5.739_507_7e-3,
        -3.673_428_4e-3,
        1.349_343_2e-3,
        1.009_505_6e-4,
        -2.002_142_6e-4,
    ];
    let depth = scaled_ln(tail * fused(tail, -4.0, 4.0), -1.0);
    let far = polynomial(sqrt(at_least(depth, 0.0)) - 3.0, FAR);
    let ratio = depth.simd_lt(5.0).select(polynomial(depth - 2.5, CENTRAL), far);
    ratio * fused(tail, -2.0, 1.0) * std::f32::consts::SQRT_2
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    macro_rules! at {
        ($x:expr, $function:expr) => {
            f64::from(with_vectors!(crate::Vectors::widest(), simd => $function(Vector::splat(simd, $x))[0]))
        };
    }

    fn grid(from: f32, to: f32) -> impl Iterator<Item = f32> {
        (0..=20_000).map(move |step| from + (to - from) * step as f32 / 20_000.0)
    }

    #[test]
    fn functions_are_good_to_a_few_roundings() {
        for x in grid(-80.0, 80.0) {
            assert!((at!(x, exp) / libm::exp(x.into()) - 1.0).abs() < 2e-7, "exp {x}");
        }
        for x in grid(-23.0, -1e-3).map(libm::expf) {
            assert!(
                (at!(x, |x| scaled_ln(x, 1.0)) / libm::log(x.into()) - 1.0).abs() < 3e-7,
                "ln {x}"
            );
        }
        for x in grid(-0.786, 0.786) {
            assert!((at!(x, |x| sin_cos(x).0) - libm::sin(x.into())).abs() < 1e-7, "sin {x}");
            assert!((at!(x, |x| sin_cos(x).1) - libm::cos(x.into())).abs() < 1e-7, "cos {x}");
        }
        for x in grid(-9.0, 9.0) {
            let error = at!(x, normal_cdf) - Normal::standard().cdf(x.into());
            assert!(error.abs() < 4e-7, "cdf {x}");
        }
        for tail in grid(-17.3, -0.7).map(libm::expf) {
            let error =
                at!(tail, normal_quantile_above) + Normal::standard().inverse_cdf(tail.into());
            assert!(error.abs() < if tail > 1e-7 { 3e-6 } else { 1e-3 }, "quantile {tail}");
        }
    }

    #[test]
    fn limits_keep_nan_and_the_sign_of_zero_at_every_width() {
        let cases = [f32::NAN, -0.0, 0.0, -1.0, 1.0, f32::INFINITY, f32::NEG_INFINITY];
        for (name, vectors) in crate::Vectors::available() {
            for x in cases.map(std::hint::black_box) {
                let found = with_vectors!(vectors, simd => {
                    let x = Vector::splat(simd, x);
                    [at_least(x, 0.0)[0], at_most(x, 0.0)[0]]
                });
                let wanted = [if x < 0.0 { 0.0 } else { x }, if x > 0.0 { 0.0 } else { x }];
                assert_eq!(found.map(f32::to_bits), wanted.map(f32::to_bits), "{x} in {name}");
            }
        }
    }

    #[test]
    fn overflow_and_nan_are_not_hidden() {
        assert_eq!(at!(100.0, exp), f64::INFINITY);
        assert_eq!(at!(f32::NEG_INFINITY, exp), 0.0);
        assert!(at!(f32::NAN, exp).is_nan());
        assert!(at!(f32::NAN, |x| at_least(x, 0.0)).is_nan());
        assert_eq!([at!(-1e30, normal_cdf), at!(1e30, normal_cdf)], [0.0, 1.0]);
    }
}
