//! Cuts a book's holdings, a line of JSON for each, into chunks.

use tailnest_common::inputs::{CHUNK_BYTES, Chunks};
use toml::{Table as Settings, Value};

/// The chunks so far.
#[derive(Default)]
pub struct Lines {
    hashes: Vec<String>,
    chunk: Vec<u8>,
}

impl Lines {
    pub fn add(&mut self, line: &[u8], chunks: &mut Chunks) {
        if self.chunk.len() + line.len() >= CHUNK_BYTES {
            self.hashes.push(chunks.add(std::mem::take(&mut self.chunk)));
        }
        self.chunk.extend(line);
        self.chunk.push(b'\n');
    }

    /// What stands for them in the job, with the book's `summary` of them.
    pub fn finish(mut self, summary: Value, chunks: &mut Chunks) -> Value {
        self.hashes.push(chunks.add(self.chunk));
        Settings::from_iter([("chunks".into(), self.hashes.into()), ("summary".into(), summary)])
            .into()
    }
}

/// What stands for a book that has no holdings yet.
pub fn none_yet(summary: Value) -> Value {
    Settings::from_iter([("chunks".into(), Value::Array(Vec::new())), ("summary".into(), summary)])
        .into()
}
