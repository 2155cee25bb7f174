//! `tailnest completions`.

use clap::CommandFactory;

use super::Program;
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// The shell to write for
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Program::command(), "tailnest", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))
}
