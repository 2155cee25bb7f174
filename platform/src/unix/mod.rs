//! Linux, macOS and other kinds of Unix.

mod process;
mod socket;

use std::{fs::File, io, os::unix::fs::OpenOptionsExt, path::Path};

pub use process::ProcessTree;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
pub use socket::{Channel, Rendezvous};
use tokio::{
    net::TcpSocket,
    signal::unix::{Signal, SignalKind, signal},
};

/// macOS refuses a limit that is past what its kernel allows, though it calls the hard limit infinite.
const OPEN_FILES_TO_TRY: [u64; 2] = [1 << 20, 10_240];

/// Requests to stop: SIGTERM and SIGINT.
pub struct Signals([Signal; 2]);

impl Signals {
    /// Starts to listen, so that they no longer end the process. Call it within a Tokio runtime.
    pub fn new() -> io::Result<Self> {
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    /// Waits for the next one.
    pub async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

/// The bytes of address space that this process may use, if there is a limit.
pub fn address_space_limit() -> Option<u64> {
    getrlimit(Resource::As).current
}

/// Raises the limit on open files as far as the system allows, and returns it.
pub fn raise_open_files_limit() -> u64 {
    let limit = getrlimit(Resource::Nofile);
    let wanted = OPEN_FILES_TO_TRY.map(|most| limit.maximum.unwrap_or(most).min(most));
    let is_set = |files: &u64| {
        setrlimit(Resource::Nofile, Rlimit { current: Some(*files), ..limit }).is_ok()
    };
    wanted.into_iter().find(is_set).or(limit.current).unwrap_or(OPEN_FILES_TO_TRY[0])
}

/// Lets a server that has just been restarted take its port back at once.
pub fn allow_quick_restart(socket: &TcpSocket) -> io::Result<()> {
    socket.set_reuseaddr(true)
}

/// Makes a new file that only its owner can read.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// A word of a command, quoted so that the shell would pass it on as it is.
pub fn quote(word: &str) -> String {
    if crate::is_plain(word) { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
