//! The chunks that were fetched last, compressed. When a job starts, every worker asks for the same ones.

use std::{
    collections::VecDeque,
    sync::{Mutex, PoisonError},
};

use tailnest_common::inputs::{Chunk, InputError, Inputs};
use tailnest_proto::Input;

/// Enough for a million policies.
const MOST_KEPT: usize = 256;

/// Zstandard's default, which makes policies about ten times smaller.
const LEVEL: i32 = 3;

#[derive(Default)]
pub struct RecentInputs(Mutex<VecDeque<(String, Chunk)>>);

impl RecentInputs {
    /// A chunk for a caller that accepts Zstandard. It is compressed once, however many ask for it.
    pub fn compressed(&self, source: &dyn Inputs, hash: &str) -> Result<Input, InputError> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, frame)) = kept.iter().find(|(known, _)| known == hash) {
            return Ok(Input { zstd: frame.to_vec(), data: Vec::new() });
        }
        let chunk = source.get(hash)?;
        let Ok(frame) = zstd::bulk::compress(&chunk, LEVEL) else {
            return Ok(Input { data: chunk.to_vec(), zstd: Vec::new() });
        };
        kept.truncate(MOST_KEPT - 1);
        kept.push_front((hash.into(), frame.as_slice().into()));
        Ok(Input { zstd: frame, data: Vec::new() })
    }
}
