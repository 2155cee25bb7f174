//! The chunks that were fetched last. When a job starts, every worker asks for the same ones.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use tailnest_common::inputs::{Chunk, InputError, Inputs};

/// Enough for a million policies.
const MOST_KEPT: usize = 128;

pub struct RecentInputs {
    source: Arc<dyn Inputs>,
    kept: Mutex<VecDeque<(String, Chunk)>>,
}

impl RecentInputs {
    pub fn new(source: Arc<dyn Inputs>) -> Self {
        Self { source, kept: Mutex::default() }
    }
}

impl Inputs for RecentInputs {
    fn get(&self, hash: &str) -> Result<Chunk, InputError> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, chunk)) = kept.iter().find(|(known, _)| known == hash) {
            return Ok(chunk.clone());
        }
        let chunk = self.source.get(hash)?;
        kept.truncate(MOST_KEPT - 1);
        kept.push_front((hash.into(), chunk.clone()));
        Ok(chunk)
    }
}
