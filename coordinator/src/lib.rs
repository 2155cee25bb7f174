//! Runs a job's method on the workers, and turns their numbers into an answer.
//!
//! A `method` asks for stages of work, and `stage` cuts each into shards. The `runner` hands those
//! to the scheduler (`schedule`, through `dispatch`) and keeps their results in the `store`.
//! `tailnest_estimate` turns losses into VaR and CTE with their intervals, and `tailnest_report` holds
//! and shows those. `service` is the gRPC shell around all this.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]
#![allow(missing_docs)]

pub mod analysis;
mod dispatch;
mod error;
pub mod memory;
mod method;
mod rehearsal;
mod runner;
pub mod schedule;
mod service;
pub mod stage;
pub mod store;
#[cfg(test)]
mod testing;

pub use dispatch::Dispatcher;
pub use error::RunError;
pub use method::{Footprint, export_proxy, run as run_method, size_alone, work_between_stages};
pub use rehearsal::{Foreseen, rehearse, rehearse_screen};
pub use runner::{Progress, Run};
pub use service::{
    Access, Refusals, Service, certificate_warning, is_file_of_backup, new_secret, results_in_state,
};
