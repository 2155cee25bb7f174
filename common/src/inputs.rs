//! Inputs too large for a job's text. They travel in chunks, which the job names by their hashes.

use std::{
    collections::BTreeMap,
    sync::{Arc, PoisonError, RwLock},
};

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
    /// The work that asked for it has been stopped.
    #[error("the work was stopped")]
    Stopped,
}

/// Somewhere that chunks can be had.
pub trait Inputs: Send + Sync {
    /// The chunk with this hash.
    fn get(&self, hash: &str) -> Result<Chunk, InputError>;

    /// The same, for a chunk that will not be wanted again and so need not be kept.
    fn get_once(&self, hash: &str) -> Result<Chunk, InputError> {
        self.get(hash)
    }

    /// Visits the chunks of the bytes that were [published](publish) under this hash, in order.
    fn visit_published(&self, hash: &str, visit: &mut dyn FnMut(&[u8])) -> Result<(), InputError> {
        for hash in String::from_utf8_lossy(&self.get_once(hash)?).lines() {
            visit(&self.get_once(hash)?);
        }
        Ok(())
    }
}

/// Cuts bytes that a run makes into chunks, so that workers can fetch them as they do a job's inputs.
pub struct Publisher<Keep> {
    /// It takes a chunk, and returns its hash.
    keep: Keep,
    chunk: Vec<u8>,
    hashes: String,
}

impl<Keep: Fn(Vec<u8>) -> String> Publisher<Keep> {
    /// One with no bytes yet.
    pub fn new(keep: Keep) -> Self {
        Self { keep, chunk: Vec::new(), hashes: String::new() }
    }

    /// Adds some bytes to those before them.
    pub fn write(&mut self, mut bytes: &[u8]) {
        while let Some(rest_of_chunk) = bytes.split_off(..CHUNK_BYTES - self.chunk.len()) {
            self.chunk.extend(rest_of_chunk);
            self.end_chunk();
        }
        self.chunk.extend(bytes);
    }

    /// Returns the hash of one more chunk, which lists the others.
    pub fn finish(mut self) -> String {
        self.end_chunk();
        (self.keep)(self.hashes.into_bytes())
    }

    fn end_chunk(&mut self) {
        self.hashes += &(self.keep)(std::mem::take(&mut self.chunk));
        self.hashes.push('\n');
    }
}

/// Publishes some bytes all at once.
pub fn publish(bytes: &[u8], keep: impl Fn(Vec<u8>) -> String) -> String {
    let mut publisher = Publisher::new(keep);
    publisher.write(bytes);
    publisher.finish()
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

/// The chunks that a run has published, in front of its job's own.
pub struct WithPublished {
    published: RwLock<Chunks>,
    of_job: Arc<dyn Inputs>,
}

impl WithPublished {
    /// Nothing is published yet.
    pub fn new(of_job: Arc<dyn Inputs>) -> Self {
        Self { published: RwLock::default(), of_job }
    }

    /// Keeps a chunk, and returns its hash.
    pub fn add(&self, chunk: Vec<u8>) -> String {
        self.published.write().unwrap_or_else(PoisonError::into_inner).add(chunk)
    }
}

impl Inputs for WithPublished {
    fn get(&self, hash: &str) -> Result<Chunk, InputError> {
        let own = self.published.read().unwrap_or_else(PoisonError::into_inner).get(hash);
        own.or_else(|_| self.of_job.get(hash))
    }
}
