//! Inputs too large for a job's text. They travel in chunks, which the job names by their hashes.

use std::{collections::BTreeMap, sync::Arc};

use crate::hash::sha256;

/// The most bytes in a chunk.
pub const CHUNK_BYTES: usize = 1 << 20;

/// A chunk's bytes.
pub type Chunk = Arc<[u8]>;

/// Why a chunk could not be had.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum InputError {
    /// Nobody has it.
    #[error("input {0} is missing or damaged; submit the job again from the files that it names")]
    Missing(String),
    /// It does not hold what the job says that it does.
    #[error("an input does not fit its job: {0}")]
    Malformed(String),
    /// Its source cannot be reached for now. A later try may succeed.
    #[error("the inputs cannot be reached")]
    Unreachable,
}

/// Somewhere that chunks can be had.
pub trait Inputs: Send + Sync {
    /// The chunk with this hash.
    fn get(&self, hash: &str) -> Result<Chunk, InputError>;

    /// The same, for a chunk that will not be wanted again and so need not be kept.
    fn get_once(&self, hash: &str) -> Result<Chunk, InputError> {
        self.get(hash)
    }
}

/// Chunks in memory.
#[derive(Debug, Clone, Default)]
pub struct Chunks(pub BTreeMap<String, Chunk>);

impl Chunks {
    /// Keeps a chunk, and returns its hash.
    pub fn add(&mut self, bytes: Vec<u8>) -> String {
        let hash = sha256(&bytes);
        self.0.insert(hash.clone(), bytes.into());
        hash
    }
}

impl Inputs for Chunks {
    fn get(&self, hash: &str) -> Result<Chunk, InputError> {
        self.0.get(hash).cloned().ok_or_else(|| InputError::Missing(hash.into()))
    }
}
