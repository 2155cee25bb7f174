//! The settings of importance-allocated nested simulation, and their defaults.

use tailnest_common::{
    level::Level,
    text::{counted, grouped},
};

use super::{Context, Objection, SamplingKeys, Settings, TodayKeys, read_budget};
use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{Keys, Number, NumberOrText},
    limits,
};

keys!(IansKeys {
    /// Outer scenarios
    outer: Option<Number>,
    /// Inner paths in all rounds
    budget: Number,
    /// "concomitant", or a level: scenarios above it by proxy get inner paths
    proxy_level: Option<NumberOrText>,
});

/// The default tail has this × budget^(2/3) scenarios. The factor is the paper's: 250 for a million paths.
const TAIL_FACTOR: f64 = 0.025;
/// The budget must give each scenario of the first set at least this many samples.
const FEWEST_SAMPLES_EACH: u64 = 4;

/// The settings of [`Method::Ians`](super::Method::Ians).
#[derive(Debug, Clone, PartialEq)]
pub struct Ians {
    /// Outer scenarios: the paper's `M`.
    pub outer: u32,
    /// Inner paths in all rounds.
    pub budget: u64,
    /// How the scenarios to simulate are chosen.
    pub proxy_level: ProxyLevel,
    /// The scenarios in the tail at the lowest level: `(1 - α) M`.
    pub tail_count: usize,
    /// The scenarios simulated at first: `(1 - ξ) M`.
    pub first_set: usize,
}

/// The paper's `ξ`: scenarios whose proxy loss lies above this level get inner paths.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProxyLevel {
    /// As given.
    Fixed(Level),
    /// Lowered until the ranks of concomitants show that the tail is caught.
    Concomitant,
}

impl Ians {
    pub(super) const KEYS: &[Keys] = &[IansKeys::KEYS, SamplingKeys::KEYS, TodayKeys::KEYS];

    pub(super) fn read(
        fields: &Fields,
        context @ Context { measures, sampling, .. }: Context,
    ) -> Result<Self, JobError> {
        let (budget_field, budget) = read_budget(fields, sampling)?;
        let lowest = measures.levels.iter().copied().min().unwrap_or(Level::NINETY_FIVE);
        // Bias squared and variance balance with a tail in proportion to budget^(2/3).
        let default_outer =
            TAIL_FACTOR * libm::pow(budget as f64, 2.0 / 3.0) / lowest.complement().value();
        let default_outer = (default_outer.round() as u64).clamp(1, limits::OUTER);
        let outer = context.outer(fields)?.unwrap_or(default_outer) as usize;
        let proxy_level = fields.read_or("proxy_level", ProxyLevel::Concomitant, |field| {
            read_proxy_level(field, lowest)
        })?;

        let tail_count = lowest.complement().ceil_of(outer);
        let first_set = match proxy_level {
            ProxyLevel::Fixed(level) => level.complement().ceil_of(outer),
            // The paper starts at 92% for 95%. A small tail needs more, to reach the VaR's lower bound.
            ProxyLevel::Concomitant => {
                outer.min(tail_count + (3 * tail_count).div_ceil(5).max(3 * tail_count.isqrt() + 3))
            }
        };
        let least = FEWEST_SAMPLES_EACH * first_set as u64;
        if budget < least {
            let problem = format!(
                "is too little for {}",
                counted(first_set as u64, "likely tail scenario", "likely tail scenarios")
            );
            return Err(budget_field.refuse(
                problem,
                format!(
                    "raise it well above {}, or lower `outer`{}{}",
                    grouped(sampling.budget_for(least)),
                    context.default_of_outer(fields, outer as u64),
                    context.cost_of_today(fields)
                ),
            ));
        }
        Ok(Self { outer: outer as u32, budget, proxy_level, tail_count, first_set })
    }
}

impl Settings for Ians {
    fn most_scenarios(&self) -> u32 {
        self.outer
    }

    fn most_samples(&self) -> u64 {
        self.budget
    }

    fn ranks_by_formula(&self) -> bool {
        true
    }

    fn objection(&self, context: Context) -> Option<Objection> {
        context
            .objection_to_weights()
            .or(context.objection_to_shape())
            .or(context.objection_to_segments(self.outer))
    }
}

fn read_proxy_level(field: &Field, lowest: Level) -> Result<ProxyLevel, JobError> {
    if field.value.as_str().is_some_and(|text| text.trim().starts_with(char::is_alphabetic)) {
        return field.choice(&[("concomitant", ProxyLevel::Concomitant)]);
    }
    let level = field.level()?;
    if level >= lowest {
        let cure = format!(r#"give a level below {lowest}, or "concomitant""#);
        let problem = "leaves no margin below the lowest of `measures.levels` (0.95 by default)";
        return Err(field.refuse(problem, cure));
    }
    Ok(ProxyLevel::Fixed(level))
}
