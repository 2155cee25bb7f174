//! A copy of a live coordinator's state, as the files of a folder that another coordinator can start on.

use std::path::{Path, PathBuf};

use tailnest_report::OUTPUT_FILES;
use tempfile::TempDir;
use tonic::Status;

use super::queue::{FOLDER, LAST_NUMBER, Queue};
use crate::store::DATABASE;

/// A restored state numbers its new jobs from this much higher, since others may have been submitted after the backup.
const NUMBERS_SKIPPED: u64 = 100_000;

/// The start of the name of a copy's folder, within the state's.
const SCRATCH: &str = "backup-in-progress-";

pub struct Backup {
    /// Each file's name within the copy, and where it is now.
    pub files: Vec<(String, PathBuf)>,
    /// It holds the copy of the database for as long as that is being sent.
    pub scratch: TempDir,
}

impl Backup {
    pub fn of(queue: &Queue) -> Result<Self, Status> {
        let scratch = tempfile::Builder::new().prefix(SCRATCH).tempdir_in(queue.store.folder())?;
        let [database, last] = [DATABASE, LAST_NUMBER].map(|name| scratch.path().join(name));
        let folders = queue.copy_database(&database)?;
        std::fs::write(&last, format!("{}\n", queue.last_number() + NUMBERS_SKIPPED))?;
        let mut files =
            vec![(DATABASE.into(), database), (format!("{FOLDER}/{LAST_NUMBER}"), last)];
        for (id, folder) in folders {
            let present = OUTPUT_FILES.iter().filter(|name| folder.join(name).exists());
            files.extend(present.map(|name| (format!("{FOLDER}/{id}/{name}"), folder.join(name))));
        }
        Ok(Self { files, scratch })
    }

    /// Removes the copies that a coordinator was making when it was killed.
    pub fn sweep(queue: &Queue) {
        let entries = std::fs::read_dir(queue.store.folder()).into_iter().flatten().flatten();
        for entry in
            entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(SCRATCH))
        {
            let _ = std::fs::remove_dir_all(entry.path());
        }
    }
}

/// Whether a backup may have a file of this name. A client writes no other.
pub fn is_file_of_backup(name: &str) -> bool {
    match name.split('/').collect::<Vec<_>>()[..] {
        [DATABASE] | [FOLDER, LAST_NUMBER] => true,
        [FOLDER, id, file] => id.parse::<u64>().is_ok() && OUTPUT_FILES.contains(&file),
        _ => false,
    }
}

/// The folder of a job's results, within a coordinator's state or a backup of it.
pub fn results_in_state(state: &Path, id: u64) -> PathBuf {
    state.join(FOLDER).join(id.to_string())
}
