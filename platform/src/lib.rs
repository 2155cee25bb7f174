//! What tailnest does differently on Unix and on Windows: signals, limits, private files, the shell, and how an
//! external model is started, reached and ended. No other crate asks which system it is on.
//!
//! Each side has the same items, with the same meanings.

#[cfg(any(windows, test))]
mod loopback;
pub mod memory;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::{fs::File, io, path::Path};

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// Opens a file that serves only to be locked. Windows refuses to truncate one that another process has locked.
pub fn open_lock(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).open(path)
}

/// Whether every shell takes this word as it is.
fn is_plain(word: &str) -> bool {
    !word.is_empty()
        && word
            .chars()
            .all(|character| character.is_alphanumeric() || "-_./=%,:".contains(character))
}
