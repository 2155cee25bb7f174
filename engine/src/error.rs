//! Why a shard was not computed.

use tailnest_common::inputs::InputError;

/// A shard gave no values.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ComputeError {
    /// The engine was stopped, so nobody wants them.
    #[error("the work was stopped")]
    Stopped,
    /// An input could not be had.
    #[error(transparent)]
    Input(#[from] InputError),
    /// An external model failed, with its own words.
    #[error("model `{name}` {problem}")]
    Model {
        /// The model's name.
        name: String,
        /// What it did.
        problem: String,
    },
    /// A product's rules gave a number that is not finite.
    #[error("{0}")]
    Rules(String),
    /// The shard asks the model for something that it does not have.
    #[error("this book cannot {0}")]
    Unsupported(&'static str),
}
