//! Vector building blocks that give the same bits on every CPU.
//!
//! Every kernel works on rows of 16 lanes, whatever the hardware's width, and keeps to operations
//! that IEEE 754 defines exactly. That rules out approximate reciprocals and sums across lanes. It also
//! rules out `min` and `max`, whose NaN rules vary, and `mul_add`, which is fused on only some CPUs: use
//! [`math::at_most`], [`math::at_least`] and [`math::fused`].

/// Compiles `$body` for each width of vector, and runs it at that of `$vectors`.
macro_rules! with_vectors {
    ($vectors:expr, $simd:pat => $body:expr) => {
        at_level!($vectors.0, $simd => {
            // The compiler aligns the stack only for a variable that needs it. Without one, the
            // vectors that it spills straddle cache lines.
            std::hint::black_box(&mut crate::simd::Row([0.0; crate::simd::LANES]));
            $body
        })
    };
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! at_level {
    ($level:expr, $simd:pat => $body:expr) => {
        fearless_simd::dispatch!($level, $simd => $body)
    };
}

/// SSE4.2 runs the code of SSE2. Both spend their time emulating fused products, and a copy of every kernel
/// for each would add minutes to the build.
#[cfg(target_arch = "x86_64")]
macro_rules! at_level {
    ($level:expr, $simd:pat => $body:expr) => {{
        let level: fearless_simd::Level = $level;
        if let Some(token) = level.as_avx512() {
            at_level!(@ token, $simd => $body)
        } else if let Some(token) = level.as_avx2() {
            at_level!(@ token, $simd => $body)
        } else {
            let Some(token) = level.as_sse2() else { unreachable!("every x86-64 has SSE2") };
            at_level!(@ token, $simd => $body)
        }
    }};
    (@ $token:ident, $simd:pat => $body:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}

mod bundle;
pub mod math;
mod shocks;
mod stream;
mod sums;

pub use bundle::{Bundle, Lanes, has_fused_products};
use fearless_simd::{Level, f32x16, prelude::*};
pub use shocks::{RowShocks, Shocks};
pub use stream::Stream;
pub use sums::{co_halves_of, halves_of};

/// Paths, or scenarios, that are computed together.
pub const LANES: usize = 16;

/// A row in registers.
pub type Vector<S> = f32x16<S>;

/// One number for each lane, in memory.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[repr(align(64))]
pub struct Row(pub [f32; LANES]);

impl Row {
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
        Self(self.0.map(|own| own * factor))
    }

    /// Lane by lane, as are the next two.
    #[must_use]
    #[inline(always)]
    pub fn times_row(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] * other.0[lane]))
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

/// Makes a buffer at least `length` rows long, and returns that many.
#[inline(always)]
pub fn reserve(buffer: &mut Vec<Row>, length: usize) -> &mut [Row] {
    if buffer.len() < length {
        buffer.resize(length, Row::default());
    }
    &mut buffer[..length]
}

/// The vector instructions in use.
#[derive(Debug, Clone, Copy)]
pub struct Vectors(pub(crate) Level);

/// `TAILNEST_SIMD` names instructions that are unknown, or that this CPU lacks.
#[derive(Debug, thiserror::Error)]
#[error("TAILNEST_SIMD={asked:?} is not available; on this CPU it may be auto, {available}")]
pub struct UnknownVectors {
    asked: String,
    available: String,
}

impl Vectors {
    /// The widest that this CPU has, unless `TAILNEST_SIMD` names others.
    pub fn from_environment() -> Result<Self, UnknownVectors> {
        let asked = std::env::var_os("TAILNEST_SIMD").unwrap_or_default();
        let asked = asked.to_string_lossy().trim().to_ascii_lowercase();
        if asked.is_empty() || asked == "auto" {
            return Ok(Self::widest());
        }
        let available = Self::available();
        available.iter().find(|(name, _)| *name == asked).map(|(_, vectors)| *vectors).ok_or_else(
            || {
                let names: Vec<_> = available.iter().map(|(name, _)| *name).collect();
                UnknownVectors { asked, available: names.join(", ") }
            },
        )
    }

    /// The widest that this CPU has.
    pub fn widest() -> Self {
        Self(Level::new())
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
        levels.map(|(name, level)| (name, Self(level))).collect()
    }

    /// The name by which `TAILNEST_SIMD` selects these.
    pub fn name(self) -> &'static str {
        let kind = std::mem::discriminant(&self.0);
        let same = Self::available()
            .into_iter()
            .find(|(_, other)| std::mem::discriminant(&other.0) == kind);
        same.map_or("auto", |(name, _)| name)
    }
}
