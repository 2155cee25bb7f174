//! The settings of a valuation.

use super::{Context, Objection, SamplingKeys, Settings};
use crate::{
    JobError,
    fields::Fields,
    keys::{Keys, Number},
    limits,
};

keys!(ValuationKeys {
    /// Paths from today. A job with nothing random needs none
    budget: Option<Number>,
});

/// The settings of [`Method::Valuation`](super::Method::Valuation).
#[derive(Debug, Clone, PartialEq)]
pub struct Valuation {
    /// The samples of the value today.
    pub samples: u32,
}

impl Valuation {
    pub(super) const KEYS: &[Keys] = &[ValuationKeys::KEYS, SamplingKeys::KEYS];

    pub(super) fn read(
        fields: &Fields,
        Context { sampling, model, .. }: Context,
    ) -> Result<Self, JobError> {
        if model.is_certain && sampling.policies == 0 {
            return Ok(Self { samples: 1 });
        }
        let field = fields.required("budget", "the number of paths")?;
        let paths = field.count(sampling.paths(3)..=limits::OUTER)?;
        Ok(Self { samples: sampling.samples(paths) as u32 })
    }
}

impl Settings for Valuation {
    fn most_scenarios(&self) -> u32 {
        0
    }

    fn most_samples(&self) -> u64 {
        self.samples.into()
    }

    fn objection(&self, context: Context) -> Option<Objection> {
        if context.extras.reserve {
            return Some(Objection {
                problem: "has no real-world scenarios for a reserve",
                cure: r#"use "auto" or "standard", or remove [reserve]"#,
            });
        }
        (!context.model.can_be_valued).then_some(Objection {
            problem: "needs paths from today, which this external model does not give",
            cure: "use another method, or set `book.value_today = true` if the model does give them",
        })
    }
}
