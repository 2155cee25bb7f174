//! The settings of the standard method.

use tailnest_common::text::{counted, grouped};

use super::{Context, Objection, SamplingKeys, Settings, TodayKeys};
use crate::{
    JobError,
    fields::Fields,
    keys::{Keys, Number},
    limits,
};

keys!(StandardKeys {
    /// Outer scenarios
    outer: Option<Number>,
    /// Inner paths for each scenario
    inner: Option<Number>,
    /// Inner paths in all
    budget: Option<Number>,
});

/// The settings of [`Method::Standard`](super::Method::Standard).
#[derive(Debug, Clone, PartialEq)]
pub struct Standard {
    /// Outer scenarios.
    pub outer: u32,
    /// Inner samples for each, or 0 if the book needs none.
    pub inner: u32,
}

impl Standard {
    pub(super) const KEYS: &[Keys] = &[StandardKeys::KEYS, SamplingKeys::KEYS, TodayKeys::KEYS];

    pub(super) fn read(
        fields: &Fields,
        context @ Context { model, sampling, .. }: Context,
    ) -> Result<Self, JobError> {
        let outer = match context.outer(fields)? {
            Some(outer) => outer,
            None => fields
                .required("outer", "the number of outer scenarios")?
                .count(1..=limits::OUTER)?,
        };
        let budget =
            fields.read_or("budget", limits::BUDGET, |field| field.count(1..=limits::BUDGET))?;
        let (field, inner) = match (fields.optional("inner"), fields.optional("budget")) {
            (None, None) if !model.is_nested => (None, 0),
            (None, Some(field)) => {
                (Some(field), (sampling.left_of(budget) / outer).clamp(1, limits::INNER))
            }
            _ => {
                let field =
                    fields.required("inner", "the number of inner paths for each scenario")?;
                let paths = field.count(1..=limits::INNER)?;
                if sampling.paths(sampling.samples(paths)) != paths {
                    return Err(field.refuse(
                        "is odd",
                        "antithetic paths come in pairs, so give an even number",
                    ));
                }
                (Some(field), sampling.samples(paths))
            }
        };
        let inner = if model.is_nested { inner } else { 0 };
        let needed = sampling.budget_for(outer * inner);
        if let Some(field) = field.filter(|_| needed > budget) {
            let problem = format!(
                "does not fit: {} would take {} inner paths",
                counted(outer, "scenario", "scenarios"),
                grouped(needed)
            );
            let room = grouped(budget.saturating_sub(sampling.budget_for(0)));
            let limit = match fields.optional("budget") {
                Some(_) => "or raise `budget`",
                None => "since `budget` defaults to the most that any job may take",
            };
            let cure = format!(
                "keep outer × inner within {room}, {limit}{}{}",
                context.default_of_outer(fields, outer),
                context.cost_of_today(fields)
            );
            return Err(field.refuse(problem, cure));
        }
        Ok(Self { outer: outer as u32, inner: inner as u32 })
    }
}

impl Settings for Standard {
    fn most_scenarios(&self) -> u32 {
        self.outer
    }

    fn most_samples(&self) -> u64 {
        u64::from(self.outer) * u64::from(self.inner)
    }

    fn objection(&self, context: Context) -> Option<Objection> {
        let to_one_sample = (self.inner == 1 && !context.model.shape.is_linear()).then_some(Objection {
            problem: "needs two inner samples or more to bound the bias in a greatest deficiency or in trading costs",
            cure: "raise `inner`, which by default is `budget` shared among the scenarios. An antithetic pair of paths is one sample",
        });
        context.objection_to_segments(self.outer).or(to_one_sample)
    }
}
