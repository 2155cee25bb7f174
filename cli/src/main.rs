//! The `tailnest` program.
#![cfg_attr(fuzzing, no_main, allow(dead_code))]

mod commands;
mod credentials;
mod failure;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod local;
mod out_folder;
mod remote;
mod runtime;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

/// VaR and CTE of losses that take a simulation to value, with honest intervals.
#[derive(Parser)]
#[command(
    name = "tailnest",
    version,
    after_help = "Exit status: 0 done, 1 the run failed, 2 bad input or usage, 3 done but less precise than asked."
)]
struct Program {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    keep_freed_memory();
    match Program::parse().command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            terminal::note(&failure.message);
            ExitCode::from(failure.status)
        }
    }
}

/// glibc returns free memory to the system once there is twice the largest block yet freed. Left to
/// itself it would return each shard's buffers, and fault them in again for the next.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(4 << 20)));
}
