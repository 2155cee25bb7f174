//! Connections between a coordinator and other processes.

mod address;
mod backoff;
mod client;
mod download;
pub mod listener;

pub use address::{Address, CoordinatorArgs, is_certificate_error};
pub use backoff::Backoff;
pub use client::{Client, PatienceArgs};
pub use download::Download;
