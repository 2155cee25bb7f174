//! The settings of the automatic method.

use super::{Context, Objection, SamplingKeys, Settings};
use crate::{
    Factors, JobError,
    fields::{Field, Fields},
    keys::{Keys, Number, NumberOrText, words},
    limits,
};

const PROXIES: [(&str, Proxy); 2] =
    [("formula", Proxy::Formula), ("regression", Proxy::Regression)];

keys!(AutoKeys {
    /// Inner paths in all. With `precision` it is the cap
    budget: Option<Number>,
    /// The half-width that every VaR and CTE is to reach: "0.5%", or an amount
    precision: Option<NumberOrText>,
    /// What ranks the scenarios
    #[schemars(extend("enum" = words(&PROXIES)))]
    proxy: Option<String>,
    /// Outer scenarios
    outer: Option<Number>,
    /// Whether outer scenarios lean toward the tail, with weights
    tilt: Option<bool>,
    /// Whether inner paths follow scrambled Sobol points
    sobol: Option<bool>,
});

/// The inner paths that are spent if the job does not say, and the most that a precision may take.
const USUAL_BUDGET: u64 = 1_000_000;
const USUAL_CAP: u64 = 10_000_000_000;

/// The samples of the first pass toward a precision.
const FIRST_PASS: u64 = 100_000;

/// A sample that draws policies takes sixteen paths, so the first pass and the usual budget are then
/// divided by this.
const FEWER_DRAWS: u64 = 10;

/// A smaller budget cannot pay for both a pilot and a sample of scenarios.
const LEAST_BUDGET: u64 = 20_000;

/// The coordinator ranks all the scenarios in memory.
const MOST_SCENARIOS: u64 = 20_000_000;

/// The number of scenarios follows from the work of a path, which counts as at least this many steps.
/// Otherwise a book of cheap paths would have so few scenarios that their error swamped the inner noise.
const LEAST_PATH_COST: f64 = 8.0;
/// The work on scenarios is up to this multiple of the work on inner paths.
const SCENARIO_WORK_RATIO: f64 = 2.0;
/// A tail of this size gets at most one scenario for each path or draw. The error from the scenarios grows as the
/// tail thins, and that from the draws does not. So where policies are drawn, a thinner tail gets more in proportion.
const USUAL_TAIL: f64 = 0.05;
/// A draw of a long hedge costs as much as many scenarios. However many that makes, they get this share of its work.
const LEAST_WORK_RATIO: f64 = 0.5;
/// Where a control leaves little inner noise, most of the error is the scenarios'. Each path may then have this many.
const WITH_CLOSE_CONTROL: f64 = 2.0;
/// Unless the job sets `outer`, the thinnest tail gets at least this many scenarios.
const FEWEST_IN_TAIL: f64 = 1000.0;

/// The settings of [`Method::Auto`](super::Method::Auto).
#[derive(Debug, Clone, PartialEq)]
pub struct Auto {
    /// The most inner samples, or scenarios for a book that needs no inner paths.
    pub budget: u64,
    /// Where the proxy comes from.
    pub proxy: Proxy,
    /// The half-width at which to stop.
    pub precision: Option<Precision>,
    /// Whether the book takes inner paths.
    pub(crate) is_nested: bool,
    /// Whether the pilot may do without antithetic pairs, which the job allows and did not ask for.
    pub chooses_antithetic: bool,
    /// The same of the control variate.
    pub chooses_control: bool,
    /// Whether it may have each sample draw more policies than the job's usual number.
    pub chooses_policies: bool,
    /// Whether it may take the formula for its proxy, in place of the usual regression.
    pub chooses_proxy: bool,
    /// Whether its scenarios are to be tilted, if the job says.
    pub tilt: Option<bool>,
    /// Whether inner paths take Sobol points, unless the pilot is to choose.
    pub sobol: Option<bool>,
    /// The samples of the first pass toward a precision.
    pub first_pass: u64,
    /// Those of a job that gives neither a budget nor a precision.
    pub usual_budget: u64,
    scenarios_per_sample: f64,
    /// The fewest and the most outer scenarios.
    scenarios: [u64; 2],
}

/// A cheap stand-in for each scenario's loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Proxy {
    /// The model's own.
    Formula,
    /// A polynomial in the scenario's risk factors.
    Regression,
}

/// The half-width that every interval of a VaR or CTE is to reach.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Precision {
    /// As a share of the estimate.
    Relative(f64),
    /// In money.
    Absolute(f64),
}

impl Auto {
    /// The outer scenarios that go with so many samples. Their proxies take about as long as those do.
    pub fn outer(&self, samples: u64) -> u32 {
        ((samples as f64 * self.scenarios_per_sample) as u64)
            .clamp(self.scenarios[0], self.scenarios[1]) as u32
    }

    pub(super) const KEYS: &[Keys] = &[AutoKeys::KEYS, SamplingKeys::KEYS];

    pub(super) fn read(
        fields: &Fields,
        context @ Context { book, model, measures, sampling, .. }: Context,
    ) -> Result<Self, JobError> {
        let precision = fields.optional("precision").as_ref().map(read_precision).transpose()?;
        let scale = if sampling.policies > 0 { FEWER_DRAWS } else { 1 };
        let budget = fields.read_or(
            "budget",
            if precision.is_some() { USUAL_CAP } else { USUAL_BUDGET / scale },
            |field| field.count(LEAST_BUDGET..=limits::BUDGET),
        )?;
        let asked = fields.optional("proxy").map(|field| field.choice(&PROXIES)).transpose()?;
        let proxy = match model.factors {
            Factors::None => Proxy::Formula,
            Factors::Available => asked.unwrap_or(Proxy::Formula),
            Factors::Preferred => asked.unwrap_or(Proxy::Regression),
        };
        let cost = book.cost(sampling.draws());
        let fewest = ((FEWEST_IN_TAIL / measures.thinnest_tail()) as u64).min(MOST_SCENARIOS);
        let most_per_path = match sampling.policies {
            0 if model.has_close_control && sampling.control => WITH_CLOSE_CONTROL,
            0 => 1.0,
            _ => (USUAL_TAIL / measures.thinnest_tail())
                .max(1.0)
                .max(LEAST_WORK_RATIO * cost.path / cost.scenario),
        };
        let scenarios_per_path = if model.is_nested {
            (SCENARIO_WORK_RATIO * cost.path.max(LEAST_PATH_COST) / cost.scenario)
                .min(most_per_path)
        } else {
            1.0
        };
        let can_tilt = model.is_built_in && book.stored_scenarios().is_none();
        Ok(Self {
            budget: sampling.samples(budget),
            proxy,
            precision,
            is_nested: model.is_nested,
            chooses_antithetic: sampling.antithetic && fields.optional("antithetic").is_none(),
            chooses_control: sampling.control && fields.optional("control").is_none(),
            chooses_policies: sampling.policies > 0
                && fields.optional("sample_policies").is_none_or(|field| field.value.is_bool()),
            tilt: read_switch(
                fields,
                "tilt",
                can_tilt,
                "scenarios from a file or an external model cannot be tilted",
            )?,
            sobol: read_switch(
                fields,
                "sobol",
                model.is_built_in && sampling.policies == 0,
                "draws of policies and external models take no Sobol points",
            )?,
            first_pass: FIRST_PASS / scale,
            usual_budget: sampling.samples(USUAL_BUDGET / scale),
            // An external model need not have a formula.
            chooses_proxy: asked.is_none() && book.external_models().next().is_none(),
            scenarios_per_sample: sampling.paths(1) as f64 * scenarios_per_path,
            scenarios: context.outer(fields)?.map_or([fewest, MOST_SCENARIOS], |outer| [outer; 2]),
        })
    }
}

impl Settings for Auto {
    fn most_scenarios(&self) -> u32 {
        self.outer(self.budget)
    }

    fn most_samples(&self) -> u64 {
        if self.is_nested { self.budget } else { 0 }
    }

    fn ranks_by_formula(&self) -> bool {
        self.is_nested && self.proxy == Proxy::Formula
    }

    fn objection(&self, context: Context) -> Option<Objection> {
        // Of a nested book it keeps the segments of its sample alone.
        context.objection_to_segments(self.most_scenarios()).filter(|_| !self.is_nested)
    }
}

/// A key that turns something on or off. Where that is not possible it is off, and `true` is refused for this reason.
fn read_switch(
    fields: &Fields,
    key: &str,
    is_possible: bool,
    reason: &str,
) -> Result<Option<bool>, JobError> {
    let Some(field) = fields.optional(key) else { return Ok((!is_possible).then_some(false)) };
    match field.flag()? {
        true if !is_possible => {
            Err(field.refuse(format!("cannot be had, because {reason}"), "remove it"))
        }
        is_on => Ok(Some(is_on)),
    }
}

fn read_precision(field: &Field) -> Result<Precision, JobError> {
    let Some(text) = field.value.as_str() else { return field.amount().map(Precision::Absolute) };
    let percent =
        text.trim().strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    let share = percent
        .filter(|percent| (1e-6..=100.0).contains(percent))
        .map(|percent| Precision::Relative(percent / 100.0));
    share.ok_or_else(|| {
        field.refuse(
            "is not a precision, which is half the width of an interval",
            r#"write a share such as "0.5%", or an amount without quotes"#,
        )
    })
}
