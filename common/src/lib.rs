//! The vocabulary that the coordinator and the workers share.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]

pub mod address;
pub mod findings;
pub mod hash;
pub mod inputs;
pub mod level;
pub mod moments;
pub mod normal;
pub mod numbers;
pub mod parallel;
pub mod polynomial;
pub mod preparation;
pub mod screen;
pub mod shard;
pub mod text;
pub mod tilt;
pub mod time;
pub mod values;

/// Changes whenever a job's result could change in any bit. Workers of another numerics version
/// are refused, since their shards could not be mixed with ours.
pub const NUMERICS_VERSION: u32 = 3;
