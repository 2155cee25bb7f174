//! Turns shards into numbers.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.

mod book;
mod client;
mod economy;
mod engine;
mod proxy;
mod simd;

pub use client::{SessionError, Worker};
pub use engine::Engine;
pub use simd::{UnknownVectors, Vectors};
