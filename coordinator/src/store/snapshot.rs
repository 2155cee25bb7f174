//! The database as it stood at one moment, read straight from its files. That needs no room on the state's disk.
//!
//! SQLite changes the database's own file only at a checkpoint, and until then only adds to its log. So while
//! checkpoints are held back, that file and the start of the log stay as they were.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
    sync::{Arc, PoisonError, atomic::Ordering},
};

use super::{LOG, Store, StoreError};

/// SQLite's usual number of pages in the log between checkpoints.
const PAGES_BETWEEN_CHECKPOINTS: u32 = 1000;

/// SQLite keeps nothing in these bytes. It locks them, so that Windows will not read them.
const LOCKED_BYTES: Range<u64> = 1 << 30..(1 << 30) + 512;

/// Reading it gives the database's file.
pub struct Snapshot {
    store: Arc<Store>,
    /// The bytes of that file that are still to be read.
    left: Range<u64>,
    log_length: u64,
}

impl Store {
    pub(crate) fn snapshot(self: &Arc<Self>) -> Result<Snapshot, StoreError> {
        let length = |name: &str| fs::metadata(self.folder.join(name)).map_or(0, |file| file.len());
        self.read(|connection| {
            let _ = self.checkpoint_on(connection);
            connection.pragma_update(None, "wal_autocheckpoint", 0)?;
            self.snapshots.fetch_add(1, Ordering::Relaxed);
            Ok(Snapshot {
                store: self.clone(),
                left: 0..length(super::DATABASE),
                log_length: length(LOG),
            })
        })
    }
}

impl Snapshot {
    /// The changes that the database's file lacks. There are none unless a checkpoint has failed, as on a full disk.
    pub fn log(&self) -> io::Result<Option<impl Read + use<>>> {
        let open = || Ok(File::open(self.store.folder.join(LOG))?.take(self.log_length));
        (self.log_length > 0).then(open).transpose()
    }
}

impl Read for Snapshot {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.left.start;
        let ends = [LOCKED_BYTES.start, LOCKED_BYTES.end].into_iter().filter(|end| *end > start);
        let count = (ends.fold(self.left.end, u64::min) - start).min(buffer.len() as u64);
        let buffer = &mut buffer[..count as usize];
        if LOCKED_BYTES.contains(&start) {
            buffer.fill(0);
        } else {
            let mut file = self.store.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(buffer)?;
        }
        self.left.start += count;
        Ok(buffer.len())
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        let _ = self.store.read(|connection| {
            if self.store.snapshots.fetch_sub(1, Ordering::Relaxed) == 1 {
                connection.pragma_update(None, "wal_autocheckpoint", PAGES_BETWEEN_CHECKPOINTS)?;
            }
            self.store.checkpoint_on(connection)
        });
    }
}
