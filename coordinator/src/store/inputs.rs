//! The chunks of jobs' inputs, by hash.

use rusqlite::{OptionalExtension, params};
use tailnest_common::{
    hash::sha256,
    inputs::{Chunk, InputError, Inputs},
};

use super::{Store, StoreError, unix_time};

/// A chunk that no job names is kept this long, since its job may be on its way.
const GRACE_SECONDS: i64 = 3600;

impl Store {
    /// Keeps some chunks.
    pub fn keep_inputs<'a>(
        &self,
        chunks: impl IntoIterator<Item = &'a [u8]>,
    ) -> Result<(), StoreError> {
        self.write(|transaction| {
            let mut insert = transaction.prepare_cached("REPLACE INTO inputs VALUES (?, ?, ?)")?;
            chunks.into_iter().try_for_each(|chunk| {
                insert.execute(params![sha256(chunk), unix_time(), chunk]).map(drop)
            })
        })
    }

    /// Drops the chunks that no job needs.
    pub(crate) fn sweep_inputs(&self) -> Result<(), StoreError> {
        let sweep =
            "DELETE FROM inputs WHERE added < ? AND sha256 NOT IN (SELECT sha256 FROM job_inputs)";
        self.write(|transaction| {
            transaction.execute(sweep, [unix_time() - GRACE_SECONDS]).map(drop)
        })
    }
}

impl Inputs for Store {
    /// A damaged chunk counts as missing, so that the next submission replaces it.
    fn get(&self, hash: &str) -> Result<Chunk, InputError> {
        let kept = self.read(|connection| {
            connection
                .query_row("SELECT data FROM inputs WHERE sha256 = ?", [hash], |row| {
                    row.get::<_, Vec<u8>>(0)
                })
                .optional()
        });
        kept.ok()
            .flatten()
            .filter(|data| sha256(data) == hash)
            .map(Chunk::from)
            .ok_or_else(|| InputError::Missing(hash.into()))
    }
}
