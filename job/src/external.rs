//! The `external` book: a model that another program serves.

use super::{Field, JobError, fields::Fields};

pub(crate) const KEYS: &[&str] = &["model", "parameters", "microseconds_per_sample"];

/// A job names the model, and never the command that runs it.
#[derive(Debug, Clone, PartialEq)]
pub struct External {
    /// The name under which `run` or a worker was given the command.
    pub model: String,
    /// The job's parameters for it, as a JSON object.
    pub parameters: String,
    /// Roughly what one inner sample takes. It only sizes shards.
    pub microseconds: f64,
}

impl External {
    pub(crate) fn read(fields: &Fields) -> Result<Self, JobError> {
        let as_json = |field: &Field| {
            field.table()?;
            // JSON would turn these into null, which TOML does not have.
            let json = serde_json::to_string(field.value)
                .ok()
                .filter(|json| serde_json::from_str::<toml::Value>(json).is_ok());
            json.ok_or_else(|| {
                field.refuse(
                    "holds nan or inf, which a model cannot be sent",
                    "write it as text, in quotes",
                )
            })
        };
        Ok(Self {
            model: fields.required("model", "the NAME of --model NAME=COMMAND")?.name()?,
            parameters: fields.read_or("parameters", "{}".into(), as_json)?,
            microseconds: fields
                .read_or("microseconds_per_sample", 0.1, |field| field.number(0.001..=1e9))?,
        })
    }
}
