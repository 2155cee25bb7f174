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
    /// What the worker sent.
    pub values: Table,
    /// The worker's name.
    pub worker: std::sync::Arc<str>,
    /// The time of its cores.
    pub core_seconds: f64,
    /// The bytes that it held, or 0 if it did not say.
    pub memory: u64,
}

/// Which of a job's stages. Cases run side by side, so each counts its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) struct StagePlace {
    pub case: u16,
    pub number: u32,
}

/// Which of a job's shards.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) struct ShardPlace {
    pub stage: StagePlace,
    /// The cores that the stage was cut for.
    pub cores: u32,
    /// Its place in the stage.
    pub index: u64,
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
        finished: impl IntoIterator<Item = (ShardPlace, &'a Shard, &'a FinishedShard)>,
    ) -> Result<(), StoreError> {
        self.write(|transaction| {
            let mut insert = transaction
                .prepare_cached("REPLACE INTO shards VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?;
            for (ShardPlace { stage, cores, index }, shard, finished) in finished {
                let FinishedShard { values, worker, core_seconds, memory } = finished;
                let message = ShardResult {
                    core_seconds: *core_seconds,
                    memory: *memory,
                    ..values.to_message(shard)
                };
                let data = message.encode_to_vec();
                insert.execute(params![
                    job.id as i64,
                    stage.case,
                    stage.number,
                    index as i64,
                    cores,
                    &**worker,
                    seal(job, shard, &data),
                    data
                ])?;
            }
            Ok(())
        })
    }

    /// Whether any of a job's shards are kept.
    pub(crate) fn has_shards(&self, job: &StoredJob) -> Result<bool, StoreError> {
        let query = "SELECT EXISTS (SELECT 1 FROM shards WHERE job = ?)";
        self.read(|connection| connection.query_row(query, [job.id as i64], |row| row.get(0)))
    }

    /// The cores that a stage was cut for, if any of its shards are kept.
    pub(crate) fn cores_of(
        &self,
        job: &StoredJob,
        stage: StagePlace,
    ) -> Result<Option<u32>, StoreError> {
        let query = "SELECT cores FROM shards WHERE job = ? AND job_case = ? AND stage = ? LIMIT 1";
        let values = params![job.id as i64, stage.case, stage.number];
        self.read(|connection| connection.query_row(query, values, |row| row.get(0)).optional())
    }

    /// The kept result of a shard. One whose seal is broken is as good as none.
    pub(crate) fn recall(
        &self,
        job: &StoredJob,
        ShardPlace { stage, index, .. }: ShardPlace,
        shard: &Shard,
    ) -> Result<Option<FinishedShard>, StoreError> {
        let query = "SELECT CAST(worker AS BLOB), seal, data FROM shards
            WHERE job = ? AND job_case = ? AND stage = ? AND number = ?";
        let values = params![job.id as i64, stage.case, stage.number, index as i64];
        let row: Option<(Vec<u8>, Vec<u8>, Vec<u8>)> = self.read(|connection| {
            connection.prepare_cached(query)?.query_row(values, |row| row.try_into()).optional()
        })?;
        let Some((worker, kept_seal, data)) = row else { return Ok(None) };
        let whole = Some(data.as_slice()).filter(|data| kept_seal == seal(job, shard, data));
        let result = whole.and_then(|data| ShardResult::decode(data).ok());
        let finished = result.and_then(|result| {
            let ShardResult { core_seconds, memory, .. } = result;
            let values = Reply::from(result).fitted_to(shard)?;
            Some(FinishedShard {
                values,
                worker: String::from_utf8_lossy(&worker).into(),
                core_seconds,
                memory,
            })
        });
        if finished.is_none() {
            tracing::warn!(job = job.id, "a stored shard is damaged, and will be computed again");
        }
        Ok(finished)
    }

    /// Drops a job's shards, when they can no longer be trusted.
    pub(crate) fn discard_shards(&self, job: &StoredJob) -> Result<(), StoreError> {
        self.write(|transaction| delete_shards(transaction, job.id))
    }
}
