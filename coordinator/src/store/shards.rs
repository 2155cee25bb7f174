//! The finished shards of jobs that are not done. A failed or cancelled job keeps them, to resume.

use prost::Message;
use rusqlite::{OptionalExtension, params};
use sha2::{Digest, Sha256};
use tailnest_common::{
    NUMERICS_VERSION,
    shard::Shard,
    values::{Reply, Table},
};
use tailnest_proto::ShardResult;

use super::{Store, StoreError, StoredJob, delete_shards};

/// A shard's result.
#[derive(Debug, Clone, PartialEq)]
pub struct FinishedShard {
    /// The shard's number within its job.
    pub number: u64,
    /// What the worker sent.
    pub values: Table,
    /// The worker's name.
    pub worker: std::sync::Arc<str>,
}

/// Binds a result to the job, the numerics and the very shard that it answers.
fn seal(job: &StoredJob, shard: &Shard, data: &[u8]) -> [u8; 32] {
    let question = tailnest_proto::Shard::from(shard).encode_length_delimited_to_vec();
    let parts = [job.sha256.as_bytes(), &NUMERICS_VERSION.to_le_bytes(), &question, data];
    parts.into_iter().fold(Sha256::new(), Digest::chain_update).finalize().into()
}

impl Store {
    /// Keeps some results, in one write to the disk.
    pub(crate) fn keep<'a>(
        &self,
        job: &StoredJob,
        finished: impl IntoIterator<Item = (&'a Shard, &'a FinishedShard)>,
    ) -> Result<(), StoreError> {
        self.write(|transaction| {
            let mut insert =
                transaction.prepare_cached("REPLACE INTO shards VALUES (?, ?, ?, ?, ?)")?;
            for (shard, FinishedShard { number, values, worker }) in finished {
                let columns = values.clone().into_columns(shard);
                let data = ShardResult { columns, ..ShardResult::default() }.encode_to_vec();
                insert.execute(params![
                    job.id as i64,
                    *number as i64,
                    &**worker,
                    seal(job, shard, &data),
                    data
                ])?;
            }
            Ok(())
        })
    }

    /// One more than the highest number that is kept for a job.
    pub(crate) fn kept_below(&self, job: &StoredJob) -> Result<u64, StoreError> {
        let query = "SELECT coalesce(max(number) + 1, 0) FROM shards WHERE job = ?";
        self.read(|connection| connection.query_row(query, [job.id as i64], |row| row.get(0)))
            .map(|end: i64| end as u64)
    }

    /// The kept result of a shard. One whose seal is broken is as good as none.
    pub(crate) fn recall(
        &self,
        job: &StoredJob,
        number: u64,
        shard: &Shard,
    ) -> Result<Option<FinishedShard>, StoreError> {
        let query =
            "SELECT CAST(worker AS BLOB), seal, data FROM shards WHERE job = ? AND number = ?";
        let row: Option<(Vec<u8>, Vec<u8>, Vec<u8>)> = self.read(|connection| {
            connection
                .prepare_cached(query)?
                .query_row([job.id as i64, number as i64], |row| row.try_into())
                .optional()
        })?;
        let Some((worker, kept_seal, data)) = row else { return Ok(None) };
        let whole = Some(data.as_slice()).filter(|data| kept_seal == seal(job, shard, data));
        let result = whole.and_then(|data| ShardResult::decode(data).ok());
        let Some(values) = result.and_then(|result| Reply::from(result).fitted_to(shard)) else {
            tracing::warn!(
                job = job.id,
                shard = number,
                "a stored shard is damaged, and will be computed again"
            );
            return Ok(None);
        };
        Ok(Some(FinishedShard { number, values, worker: String::from_utf8_lossy(&worker).into() }))
    }

    /// Drops a job's shards, when they can no longer be trusted.
    pub(crate) fn discard_shards(&self, job: &StoredJob) -> Result<(), StoreError> {
        self.write(|transaction| delete_shards(transaction, job.id))
    }
}
