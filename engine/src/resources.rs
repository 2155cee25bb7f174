//! What an engine may need beside its job.

use std::sync::{Arc, atomic::AtomicBool};

use tailnest_common::inputs::{Chunks, Inputs};
use tailnest_job::{External, Job};

use crate::{ComputeError, model::Model, simd::Vectors};

/// What an engine may need beside its job.
#[derive(Clone)]
pub struct Resources {
    /// The instructions to use.
    pub vectors: Vectors,
    /// Where the job's chunks are.
    pub inputs: Arc<dyn Inputs>,
    /// The external models that may be run, if any may.
    pub models: Option<Arc<dyn ExternalModels>>,
    /// Once this is set, all work gives up within a block of paths or a chunk of policies.
    pub stopped: Arc<AtomicBool>,
}

/// Models that other programs serve.
pub trait ExternalModels: Send + Sync {
    /// The one that a book names.
    fn model(
        self: Arc<Self>,
        book: &External,
        with_controls: bool,
        vectors: Vectors,
    ) -> Box<dyn Model>;
}

impl From<Vectors> for Resources {
    /// Enough for a job that names no file and no external model.
    fn from(vectors: Vectors) -> Self {
        Self { vectors, inputs: Arc::new(Chunks::default()), models: None, stopped: Arc::default() }
    }
}

impl Resources {
    /// The model of one of a job's external books.
    pub(crate) fn model(&self, job: &Job, book: &External) -> Result<Box<dyn Model>, ComputeError> {
        let models = self.models.clone();
        let models = models
            .ok_or(ComputeError::Unsupported("be run here, where there are no external models"))?;
        Ok(models.model(book, job.sampling.control, self.vectors))
    }
}
