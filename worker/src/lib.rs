//! Turns shards into numbers.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]

#[macro_use]
mod simd;

mod book;
mod case;
mod client;
mod draws;
mod economy;
mod engine;
mod error;
mod external;
mod model;
mod product;
mod proxy;
mod reduce;
mod remote_inputs;
#[cfg(test)]
mod testing;

pub use client::{SessionError, Worker};
pub use engine::{Engine, Replay, Resources};
pub use error::ComputeError;
pub use external::Models;
pub use model::{CashFlows, Explanation, Line, Series};
pub use simd::{UnknownVectors, Vectors};
