//! Outer scenarios that were read from a generator's files, as the job refers to them.

use tailnest_common::inputs::{CHUNK_BYTES, InputError, Inputs};

use super::{Field, JobError, limits};

/// Scenarios in chunks. Each is, step by step and then asset by asset, the log of the price over its
/// start, discounted at the economy's one-year rate, as little-endian `f32`.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredScenarios {
    /// How many there are.
    pub count: u32,
    /// The hashes of their chunks.
    pub chunks: Vec<String>,
    /// The hashes of their weights, as little-endian `f64`. It is empty if they are equally likely.
    pub weights: Vec<String>,
}

impl StoredScenarios {
    /// The scenarios in a chunk, if each has so many values. A multiple of 16 keeps a row in one chunk.
    pub fn per_chunk(values: usize) -> usize {
        let most = (CHUNK_BYTES / 4 / values.max(1)).max(1);
        if most >= 16 { most - most % 16 } else { most }
    }

    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table()?;
        fields.allow(&["count", "chunks", "weights"])?;
        Ok(Self {
            count: fields.required("count", "the number of scenarios")?.count(1..=limits::OUTER)?
                as u32,
            chunks: fields.required("chunks", "their hashes")?.hashes()?,
            weights: fields.read_or("weights", Vec::new(), Field::hashes)?,
        })
    }

    /// The weights of the first `count` scenarios, if they have any.
    pub fn load_weights(
        &self,
        count: usize,
        inputs: &dyn Inputs,
    ) -> Result<Option<Vec<f64>>, InputError> {
        let mut weights = Vec::new();
        for hash in &self.weights {
            weights.extend(tailnest_proto::unpack(&inputs.get(hash)?));
        }
        weights.truncate(count);
        let is_sound = weights.len() == count
            && weights.iter().all(|weight| (0.0..1e100).contains(weight))
            && weights.iter().any(|weight| *weight > 0.0);
        match (self.weights.is_empty(), is_sound) {
            (true, _) => Ok(None),
            (_, true) => Ok(Some(weights)),
            _ => Err(InputError::Malformed(
                "the weights of the scenarios in use are missing, negative or all zero".into(),
            )),
        }
    }
}
