//! End-to-end tests, which run the real binary. Run them with `cargo test --workspace`, which builds
//! it first.
#![cfg(test)]

mod analyze;
mod bad_jobs;
mod commands;
mod known_answers;
mod report;
mod same_bits;
mod staged_methods;
mod support;
