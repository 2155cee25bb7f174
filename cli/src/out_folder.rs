//! The folder that `--out` names. It belongs to one job, and to one process at a time.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
};

use tailnest_coordinator::report::{OUTPUT_FILES, write_atomically};

use crate::failure::Failure;

/// Our own files, kept apart so that they cannot collide with the user's.
const PRIVATE_FOLDER: &str = ".tailnest";

/// Where a run in this folder keeps its state.
pub fn private(out: &Path) -> PathBuf {
    out.join(PRIVATE_FOLDER)
}

/// A claimed folder. The claim lasts as long as this value.
pub struct OutFolder {
    path: PathBuf,
    _lock: File,
}

impl OutFolder {
    /// Claims `path` for the job with this hash, unless it holds another's results.
    pub fn claim_for_job(path: &Path, sha256: &str) -> Result<Self, Failure> {
        Self::claim(path, &format!("The job with SHA-256 {sha256}\n"))
    }

    /// Claims `path` for the work that `identity` describes, unless it holds another's results.
    pub fn claim(path: &Path, identity: &str) -> Result<Self, Failure> {
        let shown = path.display();
        let unusable = |error: io::Error| {
            Failure::input(format!(
                "cannot use --out {shown}: {error}; name a folder that you can write to"
            ))
        };
        let taken = || {
            Failure::input(format!(
                "--out {shown} holds another job's results; name a new folder, or delete that one"
            ))
        };
        let private = path.join(PRIVATE_FOLDER);
        let marker = private.join("owner");
        let has_results = || OUTPUT_FILES.iter().any(|name| path.join(name).exists());
        if has_results() && !marker.exists() {
            return Err(taken());
        }
        fs::create_dir_all(&private).map_err(unusable)?;
        let lock = tailnest_platform::open_lock(&private.join("lock")).map_err(unusable)?;
        // Some cluster file systems have no locks at all, which is no reason to refuse them.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Failure::input(format!(
                "another tailnest is writing to {shown}; wait for it, or name another folder"
            )));
        }
        if fs::read(&marker).ok().as_deref() != Some(identity.as_bytes()) {
            if has_results() {
                return Err(taken());
            }
            write_atomically(&marker, |file| file.write_all(identity.as_bytes()))?;
        }
        Ok(Self { path: path.into(), _lock: lock })
    }

    /// Where a run keeps its state.
    pub fn private(&self) -> PathBuf {
        private(&self.path)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}
