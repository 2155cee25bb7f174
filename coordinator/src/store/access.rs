//! The named tokens, and the record of who did what.

use rusqlite::{Row, params};
use tailnest_proto::{AuditEntry, Right};

use super::{Store, StoreError};

/// The record keeps this many of its latest entries.
const MOST_ENTRIES: i64 = 200_000;

/// A named token. Only the hash of its secret is kept.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoredToken {
    pub name: String,
    pub sha256: String,
    pub rights: Vec<Right>,
    pub made: i64,
}

impl Store {
    pub(crate) fn tokens(&self) -> Result<Vec<StoredToken>, StoreError> {
        let token = |row: &Row| {
            let words: String = row.get(2)?;
            let is_named = |right: &Right| words.split(' ').any(|word| word == right.word());
            let rights = Right::ALL.into_iter().filter(is_named).collect();
            Ok(StoredToken { name: row.get(0)?, sha256: row.get(1)?, rights, made: row.get(3)? })
        };
        let query = "SELECT name, sha256, rights, made FROM tokens";
        self.read(|connection| connection.prepare(query)?.query_map([], token)?.collect())
    }

    pub(crate) fn add_token(&self, token: &StoredToken) -> Result<(), StoreError> {
        let rights = Vec::from_iter(token.rights.iter().map(|right| right.word())).join(" ");
        let values = params![token.name, token.sha256, rights, token.made];
        self.write_through(|transaction| {
            transaction.execute("INSERT INTO tokens VALUES (?, ?, ?, ?)", values).map(drop)
        })
    }

    pub(crate) fn remove_token(&self, name: &str) -> Result<(), StoreError> {
        self.write_through(|transaction| {
            transaction.execute("DELETE FROM tokens WHERE name = ?", [name]).map(drop)
        })
    }

    pub(crate) fn add_to_audit(&self, entry: &AuditEntry) -> Result<(), StoreError> {
        let AuditEntry { time_unix, by, action, job, subject } = entry;
        self.write_through(|transaction| {
            let values = params![time_unix, by, action, *job as i64, subject];
            transaction.execute("INSERT INTO audit VALUES (?, ?, ?, ?, ?)", values)?;
            let oldest = transaction.last_insert_rowid() - MOST_ENTRIES;
            transaction.execute("DELETE FROM audit WHERE rowid <= ?", [oldest]).map(drop)
        })
    }

    /// The whole record, oldest first.
    pub(crate) fn audit(&self) -> Result<Vec<AuditEntry>, StoreError> {
        let entry = |row: &Row| {
            Ok(AuditEntry {
                time_unix: row.get(0)?,
                by: row.get(1)?,
                action: row.get(2)?,
                job: row.get::<_, i64>(3)? as u64,
                subject: row.get(4)?,
            })
        };
        let query = "SELECT time, name, action, job, subject FROM audit ORDER BY rowid";
        self.read(|connection| connection.prepare(query)?.query_map([], entry)?.collect())
    }
}
