//! Rows of sixteen numbers, and the vector instructions that work on them.

use fearless_simd::{Level, f32x16, prelude::*};

/// Compiles `$body` for each width of vector, and runs it at that of `$vectors`.
#[macro_export]
macro_rules! with_vectors {
    ($vectors:expr, $simd:pat => $body:expr) => {
        $crate::at_level!($vectors.level, $simd => {
            // The compiler aligns the stack only for a variable that needs it. Without one, the
            // vectors that it spills straddle cache lines.
            std::hint::black_box(&mut $crate::vectors::Row([0.0; $crate::vectors::LANES]));
            $body
        })
    };
}

/// The part of [`with_vectors`] that differs between CPUs.
#[cfg(not(target_arch = "x86_64"))]
#[macro_export]
macro_rules! at_level {
    ($level:expr, $simd:pat => $body:expr) => {
        fearless_simd::dispatch!($level, $simd => $body)
    };
}

/// SSE4.2 runs the code of SSE2. Both spend their time emulating fused products, and a copy of every kernel
/// for each would add minutes to the build.
#[cfg(target_arch = "x86_64")]
#[macro_export]
macro_rules! at_level {
    ($level:expr, $simd:pat => $body:expr) => {{
        let level: fearless_simd::Level = $level;
        if let Some(token) = level.as_avx512() {
            $crate::at_level!(@ token, $simd => $body)
        } else if let Some(token) = level.as_avx2() {
            $crate::at_level!(@ token, $simd => $body)
        } else {
            let Some(token) = level.as_sse2() else { unreachable!("every x86-64 has SSE2") };
            $crate::at_level!(@ token, $simd => $body)
        }
    }};
    (@ $token:ident, $simd:pat => $body:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}

/// Paths, or scenarios, that are computed together.
pub const LANES: usize = 16;

/// A row in registers.
pub type Vector<S> = f32x16<S>;

/// One number for each lane, in memory.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[repr(C, align(64))]
pub struct Row(pub [f32; LANES]);

#[allow(missing_docs)]
impl Row {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    /// Rounds to single precision.
    pub fn rounded(values: [f64; LANES]) -> Self {
        Self(values.map(|value| value as f32))
    }

    #[must_use]
    #[inline(always)]
    pub fn times(self, factor: f32) -> Self {
        self.times_row(Self::splat(factor))
    }

    /// Lane by lane, as are the next three.
    #[must_use]
    #[inline(always)]
    pub fn times_row(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] * other.0[lane]))
    }

    #[must_use]
    #[inline(always)]
    pub fn over(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] / other.0[lane]))
    }

    #[must_use]
    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] + other.0[lane]))
    }

    #[must_use]
    #[inline(always)]
    pub fn less(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] - other.0[lane]))
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Vector<S> {
        Vector::load_array_ref(simd, &self.0)
    }
}

impl<S: Simd> From<Vector<S>> for Row {
    #[inline(always)]
    fn from(vector: Vector<S>) -> Self {
        Self(vector.to_array())
    }
}

/// The instructions in use.
#[derive(Debug, Clone, Copy)]
pub struct Vectors {
    /// Their width.
    pub level: Level,
    /// How rules are to run.
    pub execution: Execution,
}

/// The two ways to run rules. They give the same bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Execution {
    /// As machine code, where the CPU and the system allow it.
    Compiled,
    /// By the interpreter.
    Interpreted,
}

/// A variable of the environment names instructions that are unknown, or that this CPU lacks.
#[derive(Debug, thiserror::Error)]
#[error("{variable}={asked:?} is not available; on this CPU it may be auto, {available}")]
pub struct UnknownVectors {
    variable: &'static str,
    asked: String,
    available: String,
}

impl Vectors {
    /// The fastest that this CPU has, unless `TAILNEST_SIMD` or `TAILNEST_RULES` names others.
    pub fn from_environment() -> Result<Self, UnknownVectors> {
        let executions =
            [("compiled", Execution::Compiled), ("interpreted", Execution::Interpreted)];
        Ok(Self {
            execution: chosen_by("TAILNEST_RULES", &executions)?.unwrap_or(Execution::Compiled),
            ..chosen_by("TAILNEST_SIMD", &Self::available())?.unwrap_or_else(Self::widest)
        })
    }

    /// The widest that this CPU has.
    pub fn widest() -> Self {
        Self { level: Level::new(), execution: Execution::Compiled }
    }

    /// All that this CPU can run, by name, from the narrowest.
    pub fn available() -> Vec<(&'static str, Self)> {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let wider = [
            Level::new().as_sse4_2().map(|token| ("sse4.2", Level::Sse4_2(token))),
            Level::new().as_avx2().map(|token| ("avx2", Level::Avx2(token))),
            Level::new().as_avx512().map(|token| ("avx512", Level::Avx512(token))),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let wider = [None];
        let levels =
            [("baseline", Level::baseline())].into_iter().chain(wider.into_iter().flatten());
        levels.map(|(name, level)| (name, Self { level, ..Self::widest() })).collect()
    }

    /// The name by which `TAILNEST_SIMD` selects these.
    pub fn name(self) -> &'static str {
        let kind = std::mem::discriminant(&self.level);
        let same = Self::available()
            .into_iter()
            .find(|(_, other)| std::mem::discriminant(&other.level) == kind);
        same.map_or("auto", |(name, _)| name)
    }
}

/// The one of some choices that a variable of the environment names. It is `None` for `auto`.
fn chosen_by<T: Copy>(
    variable: &'static str,
    choices: &[(&str, T)],
) -> Result<Option<T>, UnknownVectors> {
    let asked = std::env::var_os(variable).unwrap_or_default();
    let asked = asked.to_string_lossy().trim().to_ascii_lowercase();
    match choices.iter().find(|(name, _)| *name == asked) {
        Some((_, choice)) => Ok(Some(*choice)),
        None if asked.is_empty() || asked == "auto" => Ok(None),
        None => {
            let names = Vec::from_iter(choices.iter().map(|(name, _)| *name));
            Err(UnknownVectors { variable, asked, available: names.join(", ") })
        }
    }
}

/// The numbers behind `exp`, `ln` and the normal distribution in single precision. Rules and economies share them.
/// The series are minimax fits, with the constant term first.
#[allow(missing_docs)]
pub mod elementary {
    /// ln 2 in two parts. The first has so few bits that its product with an exponent is exact.
    pub const LN_2_HIGH: f32 = 355.0 / 512.0;
    pub const LN_2_LOW: f32 = (std::f64::consts::LN_2 - 355.0 / 512.0) as f32;
    /// Adding 1.5 × 2^23 rounds to a whole number, and leaves it in the low bits.
    pub const ROUNDER: f32 = 12_582_912.0;
    /// `exp` is zero below the first and infinite above the second.
    pub const EXP_RANGE: [f32; 2] = [-88.0, 88.7];
    pub const EXP_SERIES: [f32; 7] =
        [1.0, 1.0, 0.499_999_94, 0.166_665_21, 0.041_668_39, 8.368_735e-3, 1.381_455_9e-3];
    /// Of `2 atanh(x) / x`, in `x²`.
    pub const LN_SERIES: [f32; 4] = [2.0, 0.666_667_76, 0.399_775_27, 0.298_721_52];
    /// Abramowitz and Stegun, 26.2.17: their `p`, and their `b`s.
    pub const NORMAL_SCALE: f32 = 0.231_641_9;
    pub const NORMAL_SERIES: [f32; 5] =
        [0.319_381_53, -0.356_563_78, 1.781_477_9, -1.821_255_9, 1.330_274_5];
    /// The normal density at 0.
    pub const NORMAL_PEAK: f32 = 0.398_942_3;
}
