//! Jobs and finished shards, kept in SQLite so that a crash loses only what was in flight.
//!
//! SQLite does not notice a changed byte inside a value, so everything that becomes a number or a
//! result carries a hash of our own.

mod access;
mod inputs;
mod jobs;
mod schema;
mod shards;
mod snapshot;
#[cfg(test)]
mod tests;

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
};

pub(crate) use access::StoredToken;
pub use jobs::{RunTerms, StoredJob, unix_time};
use rusqlite::{Connection, ErrorCode};
pub use shards::FinishedShard;
pub(crate) use shards::{ShardPlace, StagePlace};
pub(crate) use snapshot::Snapshot;

/// The version of the schema.
const FORMAT: i64 = schema::STEPS.len() as i64;

/// The database's name, within the state's folder.
pub const DATABASE: &str = "state.sqlite";

/// That of its write-ahead log.
pub const LOG: &str = "state.sqlite-wal";

/// The state folder could not be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Another process has it.
    #[error("another tailnest is using the state in {}; stop it, or choose another folder", .0.display())]
    InUse(PathBuf),
    /// A later release wrote it.
    #[error("the state in {} has format {format}, and this tailnest knows only {FORMAT}; upgrade it", folder.display())]
    TooNew {
        /// The folder.
        folder: PathBuf,
        /// Its format.
        format: i64,
    },
    /// Its content is not what was written.
    #[error(
        "the state in {} is damaged ({detail}), so it is not used; restore that folder from a backup, \
         or delete it and run the job again",
        folder.display()
    )]
    Damaged {
        /// The folder.
        folder: PathBuf,
        /// What was found.
        detail: String,
    },
    /// The system refused to read or write it.
    #[error(
        "cannot write the state in {} ({detail}); if the disk is full, free some space, and then run \
         or submit the job again: it resumes from the shards already kept",
        folder.display()
    )]
    Unwritable {
        /// The folder.
        folder: PathBuf,
        /// What the system said.
        detail: String,
    },
}

/// An open state folder. No other process can open it meanwhile.
pub struct Store {
    folder: PathBuf,
    connection: Mutex<Connection>,
    /// The database, for snapshots to read. Closing it would release SQLite's locks, so it outlasts the connection.
    file: Mutex<File>,
    /// How many snapshots are being read.
    snapshots: AtomicUsize,
    _lock: File,
}

impl Store {
    /// Opens the folder, and makes it if need be.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let unwritable = |error: io::Error| StoreError::Unwritable {
            folder: folder.into(),
            detail: error.to_string(),
        };
        fs::create_dir_all(folder).map_err(unwritable)?;
        let lock = tailnest_platform::open_lock(&folder.join("state.lock")).map_err(unwritable)?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(StoreError::InUse(folder.into())),
            other => other.map_err(|error| unwritable(error.into()))?,
        }
        // An absolute path cannot be mistaken for one of SQLite's `file:` addresses.
        let path = std::path::absolute(folder.join(DATABASE)).map_err(unwritable)?;
        let connection = Connection::open(&path).map_err(|error| classify(folder, &error))?;
        let store = Self {
            folder: folder.into(),
            connection: Mutex::new(connection),
            file: Mutex::new(File::open(&path).map_err(unwritable)?),
            snapshots: AtomicUsize::new(0),
            _lock: lock,
        };
        store.prepare()?;
        Ok(store)
    }

    fn prepare(&self) -> Result<(), StoreError> {
        let format = self.read(|connection| {
            // With an exclusive lock the write-ahead log needs no shared memory.
            connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
            connection.pragma_query_value(None, "user_version", |row| row.get(0))
        })?;
        if format > FORMAT {
            return Err(StoreError::TooNew { folder: self.folder.clone(), format });
        }
        let verdict: String = self.read(|connection| {
            if format == 0 {
                connection.execute_batch("PRAGMA auto_vacuum = FULL")?;
            }
            connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = OFF; PRAGMA journal_size_limit = 16777216")?;
            connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))
        })?;
        if verdict != "ok" {
            return Err(self.damaged(verdict.replace('\n', " ")));
        }
        let steps = usize::try_from(format).map_err(|_| self.damaged("its format is negative"))?;
        // A step may replace a table, which must not take the rows that refer to it along.
        if format < FORMAT {
            let batch =
                format!("{} PRAGMA user_version = {FORMAT};", schema::STEPS[steps..].concat());
            self.write(|transaction| transaction.execute_batch(&batch))?;
        }
        self.checkpoint();
        self.read(|connection| connection.execute_batch("PRAGMA foreign_keys = ON"))
    }

    /// The folder that it keeps its files in.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Moves all changes from the write-ahead log into the database itself. If the disk is too full for that, or a
    /// snapshot is being read, they are still safe in the log.
    pub fn checkpoint(&self) {
        let _ = self.read(|connection| self.checkpoint_on(connection));
    }

    fn checkpoint_on(&self, connection: &Connection) -> rusqlite::Result<()> {
        match self.snapshots.load(Ordering::Relaxed) {
            0 => connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)"),
            _ => Ok(()),
        }
    }

    fn damaged(&self, detail: impl Into<String>) -> StoreError {
        StoreError::Damaged { folder: self.folder.clone(), detail: detail.into() }
    }

    fn read<T>(
        &self,
        query: impl FnOnce(&mut Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        let mut connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        query(&mut connection).map_err(|error| classify(&self.folder, &error))
    }

    /// Makes a change that must outlast the loss of the write-ahead log. Only shards, which can be computed again,
    /// are left there for long.
    fn write_through<T>(
        &self,
        change: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        self.write(change).inspect(|_| self.checkpoint())
    }

    /// Makes a change whole and on disk, or not at all.
    fn write<T>(
        &self,
        change: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        self.read(|connection| {
            let transaction = connection.transaction()?;
            let outcome = change(&transaction)?;
            transaction.commit().map(|()| outcome)
        })
    }
}

fn classify(folder: &Path, error: &rusqlite::Error) -> StoreError {
    use ErrorCode::{
        CannotOpen, DatabaseBusy, DiskFull, PermissionDenied, ReadOnly, SystemIoFailure,
    };
    let folder = folder.into();
    let detail = error.to_string();
    match error.sqlite_error_code() {
        Some(DiskFull | SystemIoFailure | CannotOpen | ReadOnly | PermissionDenied) => {
            StoreError::Unwritable { folder, detail }
        }
        Some(DatabaseBusy) => StoreError::InUse(folder),
        _ => StoreError::Damaged { folder, detail },
    }
}

fn delete_shards(connection: &Connection, job: u64) -> rusqlite::Result<()> {
    connection.execute("DELETE FROM shards WHERE job = ?", [job as i64]).map(drop)
}
