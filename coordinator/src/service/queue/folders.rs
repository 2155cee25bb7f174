//! The folders of jobs' results, which are a second record of the numbers that have been given out.
//!
//! If the database is lost or is put back from an old copy, they show it. No number is then used again, and no result
//! is overwritten.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use tailnest_report::{OUTPUT_FILES, RESULT_FILE, write_atomically};

use crate::store::StoreError;

/// Within the state's folder.
pub const FOLDER: &str = "jobs";

/// The file that holds the highest number given out, which outlasts `prune`.
pub const LAST_NUMBER: &str = "last";

/// No coordinator has had so many jobs, so a folder with a higher number is somebody's own.
const HIGHEST_NUMBER: u64 = 1 << 40;

pub struct Folders(PathBuf);

impl Folders {
    pub fn in_state(state: &Path) -> Self {
        Self(state.join(FOLDER))
    }

    pub fn of(&self, id: u64) -> PathBuf {
        self.0.join(id.to_string())
    }

    /// The numbers that have a folder.
    pub fn numbers(&self) -> Vec<u64> {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        names
            .filter_map(|name| {
                name.parse().ok().filter(|id: &u64| id.to_string() == name && *id < HIGHEST_NUMBER)
            })
            .collect()
    }

    /// The highest number that is known to have been given out, or 0.
    pub fn last_number(&self) -> u64 {
        let written = fs::read_to_string(self.0.join(LAST_NUMBER))
            .ok()
            .and_then(|text| text.trim().parse().ok());
        self.numbers()
            .into_iter()
            .chain(written.filter(|id| *id < HIGHEST_NUMBER))
            .max()
            .unwrap_or(0)
    }

    /// Records that a new job has this number.
    pub fn add(&self, id: u64) -> Result<(), StoreError> {
        fs::create_dir_all(self.of(id)).map_err(|error| self.unwritable(&error))?;
        write_atomically(&self.0.join(LAST_NUMBER), |file| writeln!(file, "{id}"))
            .map_err(|error| self.unwritable(&error.source))
    }

    /// A job's folder, ready for its files. Any result that is there already goes into a folder within it.
    pub fn cleared(&self, id: u64) -> Result<PathBuf, StoreError> {
        let folder = self.of(id);
        let clear = || {
            fs::create_dir_all(&folder)?;
            let mut free = (1..u32::MAX)
                .map(|number| folder.join(format!("earlier-{number}")))
                .filter(|path| !path.exists());
            let Some(earlier) = free.next().filter(|_| folder.join(RESULT_FILE).exists()) else {
                return Ok(());
            };
            fs::create_dir(&earlier)?;
            let mut present = OUTPUT_FILES.iter().filter(|name| folder.join(name).exists());
            present.try_for_each(|name| fs::rename(folder.join(name), earlier.join(name)))
        };
        clear().map_err(|error| self.unwritable(&error))?;
        Ok(folder)
    }

    pub fn unwritable(&self, error: &io::Error) -> StoreError {
        StoreError::Unwritable { folder: self.0.clone(), detail: error.to_string() }
    }
}
