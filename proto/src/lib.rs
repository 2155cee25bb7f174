//! Messages, client and server generated from the `.proto` files in `tailnest/v1`.
//!
//! The wire protocol is a stable interface. These Rust types are internal to tailnest.
#![allow(missing_docs, clippy::all, clippy::unwrap_used)]

tonic::include_proto!("tailnest.v1");

/// Changes when a worker and a coordinator of different versions could misunderstand each other.
pub const PROTOCOL_VERSION: u32 = 1;
