//! The settings that every method shares: how one inner sample is taken.

use tailnest_common::shard::{Draws, MAX_DRAWN};

use crate::{
    Capabilities, JobError, ValueToday,
    fields::Fields,
    keys::{Either, Number, words},
    limits,
};

const CONTROLS: [(&str, bool); 2] = [("none", false), ("leakage", true)];

/// By default the value today gets the job's inner paths divided by this.
const TODAY_DIVISOR: u64 = 10;
/// The fewest paths that may value a book today.
const FEWEST_TODAY_PATHS: u64 = 100;

keys!(SamplingKeys {
    /// Inner paths come in mirrored pairs
    antithetic: Option<bool>,
    /// A control variate
    #[schemars(extend("enum" = words(&CONTROLS)))]
    control: Option<String>,
    /// Whether each sample draws a few of the policies in place of visiting all, or how many it draws
    sample_policies: Option<Either<bool, Number>>,
});

// A method that has this key leaves the value today to a stage before it.
keys!(TodayKeys {
    /// The paths that value the book today, if its loss needs that
    today_paths: Option<Number>,
});

/// How inner samples are taken.
///
/// Jobs and results count inner paths. Methods and shards count samples, and an antithetic pair of
/// paths is one sample. Where policies are drawn, a draw counts as a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Sampling {
    /// Each sample is the mean of a path and its mirror image.
    pub antithetic: bool,
    /// Leakage is used as a control variate.
    pub control: bool,
    /// The samples of each piece are scrambled Sobol points. Only `auto` chooses this, for some of its stages.
    pub sobol: bool,
    /// The samples that value the book today, if its loss needs that and no formula gives it.
    pub today: u32,
    /// The policies that each sample draws, or 0 if it visits them all.
    pub policies: u16,
}

impl Sampling {
    /// The inner paths in so many samples.
    pub fn paths(self, samples: u64) -> u64 {
        samples.saturating_mul(1 + u64::from(self.antithetic))
    }

    /// The budget that leaves a method so many samples.
    pub fn budget_for(self, samples: u64) -> u64 {
        self.paths(samples.saturating_add(self.today.into()))
    }

    /// The whole samples in so many paths.
    pub fn samples(self, paths: u64) -> u64 {
        paths / self.paths(1)
    }

    /// The draws of a stage of scenarios that samples in this way.
    pub fn draws(self) -> Draws {
        Draws { policies: self.policies, ..Draws::default() }
    }

    /// The samples that a budget leaves to the method.
    pub(crate) fn left_of(self, budget: u64) -> u64 {
        self.samples(budget).saturating_sub(self.today.into())
    }

    /// A method `leaves_today` if a stage before it values the book today. One that `is_automatic` turns
    /// on variance reduction unasked.
    pub(crate) fn read(
        fields: &Fields,
        model: &Capabilities,
        leaves_today: bool,
        is_automatic: bool,
    ) -> Result<Self, JobError> {
        let reduces = is_automatic && model.is_nested && model.reduces_variance;
        let mut sampling = Self {
            antithetic: fields.read_or("antithetic", reduces, |field| field.flag())?,
            control: fields.read_or("control", reduces, |field| field.choice(&CONTROLS))?,
            sobol: false,
            today: 0,
            policies: read_policies(fields, model, is_automatic)?,
        };
        if leaves_today && model.value_today != ValueToday::NotNeeded {
            let count = |key| fields.optional(key).and_then(|field| field.count(0..=u64::MAX).ok());
            let work = count("budget").or(count("outer")
                .zip(count("inner"))
                .map(|(outer, inner)| outer.saturating_mul(inner)));
            let default =
                (work.unwrap_or(0) / TODAY_DIVISOR).clamp(FEWEST_TODAY_PATHS, limits::INNER);
            let paths = fields.read_or("today_paths", default, |field| {
                field.count(FEWEST_TODAY_PATHS..=limits::INNER)
            })?;
            sampling.today = sampling.samples(paths) as u32;
        } else if let Some(field) = fields.optional("today_paths") {
            return Err(field.refuse(
                "has no use, because no separate paths are run to value this book today",
                "remove it",
            ));
        }
        Ok(sampling)
    }
}

/// Only a method that `is_automatic` draws policies unasked.
fn read_policies(
    fields: &Fields,
    model: &Capabilities,
    is_automatic: bool,
) -> Result<u16, JobError> {
    let Some(field) = fields.optional("sample_policies") else {
        let large = model.population.filter(|population| is_automatic && population.is_large);
        return Ok(large.map_or(0, |population| population.usual_draw));
    };
    match (field.value.as_bool(), model.population) {
        (Some(false), _) => Ok(0),
        (_, None) => {
            Err(field.refuse("has no use, because this is not a book of policies", "remove it"))
        }
        (Some(true), Some(population)) => Ok(population.usual_draw),
        (None, Some(_)) => match field.count(1..=MAX_DRAWN.into()) {
            Ok(count) => Ok(count as u16),
            Err(error) => {
                Err(JobError { cure: format!("{}, or true or false", error.cure), ..error })
            }
        },
    }
}
