//! The engine behind gRPC, and the external models that it may run.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]

mod activity;
mod client;
mod external;
mod remote_inputs;

pub use client::{SessionError, Worker};
pub use external::Models;
