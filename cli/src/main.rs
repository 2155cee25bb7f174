//! The `tailnest` program.
#![cfg_attr(fuzzing, no_main, allow(dead_code))]

mod commands;
mod credentials;
mod driven;
mod failure;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod local;
mod out_folder;
mod remote;
mod runtime;
mod stored_run;
mod terminal;
mod timing;

use std::process::ExitCode;

use clap::Parser;
use commands::Program;

/// Kernels ask for many small aligned buffers, and readers for many small strings. The system's allocator
/// is slow at both.
#[cfg(not(fuzzing))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    driven::end_with_driver();
    match Program::parse().command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            terminal::note(&failure.message);
            ExitCode::from(failure.status)
        }
    }
}
