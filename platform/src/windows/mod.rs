//! Windows.

mod process;

use std::{fs::File, io, path::Path};

pub use process::ProcessTree;
use tokio::{
    net::TcpSocket,
    signal::windows::{CtrlBreak, CtrlC, ctrl_break, ctrl_c},
};

pub use crate::loopback::{Channel, Rendezvous};

/// Windows has no limit of its own that a cluster could reach.
const OPEN_FILES: u64 = 1 << 20;

/// Requests to stop: Ctrl-C and Ctrl-Break.
pub struct Signals(CtrlC, CtrlBreak);

impl Signals {
    /// Starts to listen, so that they no longer end the process. Call it within a Tokio runtime.
    pub fn new() -> io::Result<Self> {
        Ok(Self(ctrl_c()?, ctrl_break()?))
    }

    /// Waits for the next one.
    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.0.recv() => {}
            _ = self.1.recv() => {}
        }
    }
}

/// The bytes of address space that this process may use, if there is a limit.
pub fn address_space_limit() -> Option<u64> {
    None
}

/// How many files and sockets may be open at once.
pub fn raise_open_files_limit() -> u64 {
    OPEN_FILES
}

/// Does nothing. Windows already lets a restarted server take its port back, and there `SO_REUSEADDR` would let
/// another program steal it.
pub fn allow_quick_restart(_: &TcpSocket) -> io::Result<()> {
    Ok(())
}

/// Makes a new file, which is as private as its folder. Those in a user's profile are that user's alone.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

/// A word of a command, quoted so that PowerShell would pass it on as it is.
pub fn quote(word: &str) -> String {
    if crate::is_plain(word) && !word.contains(',') {
        return word.into();
    }
    // PowerShell takes the curly quotes for plain ones. Each is escaped by doubling it.
    let doubled =
        |character| std::iter::repeat_n(character, if "'‘’‚‛".contains(character) { 2 } else { 1 });
    format!("'{}'", String::from_iter(word.chars().flat_map(doubled)))
}
