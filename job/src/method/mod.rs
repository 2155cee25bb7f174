//! The `[method]` table: how to spend the work.

mod auto;
mod ians;
mod sampling;
mod screening;
mod standard;
mod valuation;

pub use auto::{Auto, Precision, Proxy};
pub use ians::{Ians, ProxyLevel};
pub use sampling::Sampling;
use sampling::{SamplingKeys, TodayKeys};
use tailnest_common::text::counted;

use crate::{
    Book, Capabilities, JobError, Measures,
    fields::{Field, Fields},
    keys::Kind,
    limits,
};
pub use screening::{ErrorBudget, Screening};
pub use standard::Standard;
pub use valuation::Valuation;

/// Declares each method by its name in a job and the type of its settings.
macro_rules! methods {
    ($($(#[$doc:meta])* $word:literal => $name:ident,)*) => {
        /// A way to estimate the tail. Its counts are of samples: see [`Sampling`].
        #[derive(Debug, Clone, PartialEq)]
        pub enum Method {
            $($(#[$doc])* $name($name),)*
        }

        pub(crate) const KINDS: &[Kind<Reader>] = &[$(Kind {
            word: $word,
            keys: $name::KEYS,
            read: |fields, context| $name::read(fields, context).map(Method::$name),
        }),*];

        impl Method {
            /// The name by which a job asks for it.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$name(_) => $word,)*
                }
            }

            fn settings(&self) -> &dyn Settings {
                match self {
                    $(Self::$name(settings) => settings,)*
                }
            }
        }
    };
}

methods! {
    /// A sample of scenarios, stratified by a proxy and sized by a pilot.
    "auto" => Auto,
    /// The same number of inner paths for every scenario.
    "standard" => Standard,
    /// Zhu's VaR interval, from the scenarios that a first stage cannot rule out.
    "screening" => Screening,
    /// Importance-allocated nested simulation, of the scenarios that a proxy puts in the tail.
    "ians" => Ians,
    /// No tail, but the book's value today.
    "valuation" => Valuation,
}

/// The method of a job that names none.
pub(crate) const DEFAULT: &str = "auto";

type Reader = fn(&Fields, Context) -> Result<Method, JobError>;

/// What a method's file provides, beside its `KEYS` and its `read`.
trait Settings {
    /// The most outer scenarios that it will use.
    fn most_scenarios(&self) -> u32;

    /// The most inner samples that it will use.
    fn most_samples(&self) -> u64;

    /// Whether it takes every scenario's loss by formula as a proxy.
    fn ranks_by_formula(&self) -> bool {
        false
    }

    /// Why it cannot serve this model, if it cannot.
    fn objection(&self, context: Context) -> Option<Objection>;
}

/// Why a method and a model do not go together.
struct Objection {
    problem: &'static str,
    cure: &'static str,
}

/// What a method's settings depend on.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    book: &'a Book,
    model: &'a Capabilities,
    measures: &'a Measures,
    sampling: Sampling,
    extras: Extras,
}

/// What a job asks for beside its measures.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Extras {
    pub stresses: bool,
    pub reserve: bool,
}

impl Context<'_> {
    /// The outer scenarios that the job asks for, or else all those in its files.
    fn outer(self, fields: &Fields) -> Result<Option<u64>, JobError> {
        let stored = self.book.stored_scenarios().map(|stored| u64::from(stored.count));
        let Some(field) = fields.optional("outer") else { return Ok(stored) };
        match (field.count(1..=limits::OUTER)?, stored) {
            (outer, Some(stored)) if outer > stored => Err(field.refuse(
                format!(
                    "is more than the {} in the files",
                    counted(stored, "scenario", "scenarios")
                ),
                "remove it, to use them all",
            )),
            (outer, _) => Ok(Some(outer)),
        }
    }

    /// A sentence to end a refusal with, if the job left the number of scenarios to its default.
    fn default_of_outer(self, fields: &Fields, outer: u64) -> String {
        let scenarios = counted(outer, "scenario", "scenarios");
        match (fields.optional("outer"), self.book.stored_scenarios()) {
            (Some(_), _) => String::new(),
            (None, Some(_)) => {
                format!(". `outer` is not set, so it defaults to the {scenarios} in the files")
            }
            (None, None) => {
                format!(". `outer` is not set, and its default for this budget is {scenarios}")
            }
        }
    }

    /// A sentence to end a refusal with, if some of the budget goes to the value today.
    fn cost_of_today(self, fields: &Fields) -> String {
        if self.sampling.today == 0 {
            return String::new();
        }
        let paths = counted(self.sampling.paths(self.sampling.today.into()), "path", "paths");
        let origin = match fields.optional("today_paths") {
            Some(_) => "as `today_paths` asks",
            None => "which is the default of `today_paths`",
        };
        format!(". The budget must also cover {paths} that value the book today, {origin}")
    }

    /// The objection of a method that needs equally likely scenarios.
    fn objection_to_weights(self) -> Option<Objection> {
        let stored = self.book.stored_scenarios()?;
        (!stored.weights.is_empty()).then_some(Objection {
            problem: "needs equally likely scenarios, and these have weights",
            cure: r#"use "auto" or "standard""#,
        })
    }

    /// The objection of a method that takes a scenario's loss to be the mean of its samples.
    fn objection_to_shape(self) -> Option<Objection> {
        (!self.model.shape.is_linear() || self.extras.reserve).then_some(Objection {
            problem: "cannot count the bias that inner noise gives to a greatest deficiency or to trading costs",
            cure: r#"use "auto" or "standard""#,
        })
    }

    /// The objection of a method that keeps each segment's mean in so many scenarios.
    fn objection_to_segments(self, outer: u32) -> Option<Objection> {
        let means = self.model.segments.len() as u64 * u64::from(outer);
        (means > limits::SEGMENT_MEANS).then_some(Objection {
            problem: "would have to keep over 200 million figures, one for each segment in each scenario",
            cure: "use fewer segments, or fewer scenarios: set `method.outer`, whose default can be in the millions",
        })
    }
}

impl Method {
    pub(crate) fn read(
        field: &Field,
        book: &Book,
        model: &mut Capabilities,
        measures: &Measures,
        extras: Extras,
    ) -> Result<(Self, Sampling), JobError> {
        let fields = field.table()?;
        let name = fields.optional("name");
        let fits =
            |kind: &&Kind<Reader>| fields.allow(&kind.key_names().collect::<Vec<_>>()).is_ok();
        // Where nothing is random there is no tail to measure.
        let is_plain_valuation = model.is_certain
            && book.horizon().is_none()
            && !extras.reserve
            && fields.entries().is_empty();
        let default = if is_plain_valuation { "valuation" } else { DEFAULT };
        let kind = match KINDS.iter().find(|kind| kind.word == default).filter(fits) {
            Some(default) => *default,
            None => fields.kind("name", KINDS)?,
        };
        let leaves_today = kind.keys.iter().any(|keys| keys.names == TodayKeys::KEYS.names);
        let sampling = Sampling::read(&fields, model, leaves_today, kind.word == DEFAULT)?;
        // A loss that is known only by samples of its policies is a nested one.
        model.is_nested |= sampling.policies > 0;
        let context = Context { book, model, measures, sampling, extras };
        let method = (kind.read)(&fields, context)?;
        let Some(Objection { problem, cure }) = method.settings().objection(context) else {
            return Ok((method, sampling));
        };
        Err(match name {
            Some(name) => name.refuse(problem, cure),
            None => JobError::whole(format!("the default method, \"{DEFAULT}\", {problem}"), cure),
        })
    }

    /// The most outer scenarios that it will use.
    pub fn outer(&self) -> u32 {
        self.settings().most_scenarios()
    }

    /// The most inner samples that it will use.
    pub fn budget(&self) -> u64 {
        self.settings().most_samples()
    }

    /// Whether it takes every scenario's loss by formula as a proxy.
    pub fn ranks_by_formula(&self) -> bool {
        self.settings().ranks_by_formula()
    }
}

/// The samples left by a budget that must be given, with its field.
fn read_budget<'a>(fields: &Fields<'a>, sampling: Sampling) -> Result<(Field<'a>, u64), JobError> {
    let field = fields.required("budget", "the number of inner paths to spend in all")?;
    let budget = field.count(1..=limits::BUDGET)?;
    Ok((field, sampling.left_of(budget)))
}
