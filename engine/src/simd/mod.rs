//! Vector building blocks that give the same bits on every CPU.
//!
//! Every kernel works on rows of 16 lanes, whatever the hardware's width, and keeps to operations
//! that IEEE 754 defines exactly. That rules out approximate reciprocals and sums across lanes. It also
//! rules out `min` and `max`, whose NaN rules vary, and `mul_add`, which is fused on only some CPUs: use
//! [`math::at_most`], [`math::at_least`] and [`math::fused`].

mod bundle;
pub mod math;
mod sums;

pub use bundle::{Bundle, Lanes, has_fused_products};
pub use sums::{co_halves_of, halves_of};
pub use tailnest_rules::vectors::{LANES, Row, Vector, Vectors};

/// An amount in each lane, in double precision.
pub type Sums = [f64; LANES];

/// Makes a buffer at least `length` rows long, and returns that many.
#[inline(always)]
pub fn reserve(buffer: &mut Vec<Row>, length: usize) -> &mut [Row] {
    if buffer.len() < length {
        buffer.resize(length, Row::default());
    }
    &mut buffer[..length]
}

/// A row in double precision.
#[inline(always)]
pub fn widened(row: Row) -> Sums {
    row.0.map(f64::from)
}

/// Adds `weight` times some amounts to some sums.
#[inline(always)]
pub fn add_to(sums: &mut Sums, amounts: Sums, weight: f64) {
    sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += weight * amount);
}

/// The first `count` of some buffers, which are made if need be.
pub fn buffers<T: Default>(all: &mut Vec<T>, count: usize) -> &mut [T] {
    if all.len() < count {
        all.resize_with(count, T::default);
    }
    &mut all[..count]
}
