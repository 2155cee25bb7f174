//! The `annuities` book.

mod decrements;
mod policy;

pub use decrements::{DynamicLapse, Lapse, Mortality, MortalityTable};
pub use policy::{Guarantee, POLICY_KEYS, Policy, Product};

use super::{Economy, Field, JobError, fields::Fields, limits};
use tailnest_common::inputs::{InputError, Inputs};

pub(crate) const KEYS: &[&str] = &["hedge", "inner_paths", "policies", "mortality", "lapse"];

/// The loss is the present value of the claims less the fees, less that of the hedge's gains.
#[derive(Debug, Clone, PartialEq)]
pub struct Annuities {
    /// How markets move.
    pub economy: Economy,
    /// How the guarantees are hedged.
    pub hedge: Hedge,
    /// How policyholders die.
    pub mortality: Option<Mortality>,
    /// How they leave.
    pub lapse: Option<Lapse>,
    /// What the coordinator needs to know of the policies.
    pub summary: Summary,
    /// The key whose value puts a policy in a segment.
    by: Option<String>,
    written: Vec<Policy>,
    /// The hashes of chunks that hold further policies, one JSON object a line.
    pub chunks: Vec<String>,
}

/// A hedging programme.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hedge {
    /// The guarantees are not hedged, so no inner simulation is needed.
    None,
    /// A delta hedge, rebalanced monthly.
    Delta(InnerPaths),
}

/// How the inner simulations at one scenario's hedge dates are related.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InnerPaths {
    /// Path `j` has the same random numbers at every date. Each delta keeps its distribution.
    Shared,
    /// New random numbers at every date, as Dang, Feng and Hardy write it.
    Fresh,
}

/// Totals over the policies.
#[derive(Debug, Clone, PartialEq, Default, serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Summary {
    /// The months until the last one matures.
    pub months: usize,
    /// The sum of the terms of those that are mere puts.
    pub put_months: f64,
    /// The sums of the terms of the others, and of their squares.
    pub projected_months: [f64; 2],
    /// Their funds today.
    pub funds: f64,
    /// The segments' names, in order of appearance.
    pub segments: Vec<String>,
}

impl Annuities {
    pub(crate) fn read(
        fields: &Fields,
        economy: Economy,
        by: Option<&str>,
    ) -> Result<Self, JobError> {
        let sharing = [("shared", InnerPaths::Shared), ("fresh", InnerPaths::Fresh)];
        let inner_paths =
            fields.read_or("inner_paths", InnerPaths::Shared, |field| field.choice(&sharing))?;
        let hedges = [("none", Hedge::None), ("delta", Hedge::Delta(inner_paths))];
        let mut book = Self {
            economy,
            hedge: fields.read_or("hedge", Hedge::None, |field| field.choice(&hedges))?,
            mortality: fields.optional("mortality").as_ref().map(Mortality::read).transpose()?,
            lapse: fields.optional("lapse").as_ref().map(Lapse::read).transpose()?,
            summary: Summary::default(),
            by: by.map(String::from),
            written: Vec::new(),
            chunks: Vec::new(),
        };
        let policies = fields.required(
            "policies",
            "a [[book.policies]] table for each policy, or the name of a file",
        )?;
        if policies.value.is_table() {
            let stored = policies.table()?;
            stored.allow(&["chunks", "summary"])?;
            book.chunks = stored.required("chunks", "their hashes")?.hashes()?;
            book.summary = read_summary(&stored.required("summary", "their totals")?)?;
            // The submitter has put each policy's segment under this key.
            book.by = book.by.map(|_| "segment".into());
        } else {
            for item in policies.list(1..=limits::HOLDINGS)? {
                let policy = book.admit_field(&item)?;
                book.written.push(policy);
            }
        }
        Ok(book)
    }

    /// Checks one more policy, written as in a job, and counts it in the summary.
    pub fn admit(&mut self, policy: &toml::Value) -> Result<Policy, JobError> {
        self.admit_field(&Field::root(policy))
    }

    fn admit_field(&mut self, item: &Field) -> Result<Policy, JobError> {
        let fields = item.table()?;
        let mut policy = Policy::read(&fields, self)?;
        if let Some(by) = &self.by {
            let field =
                fields.required(by, "every policy needs the key that `measures.by` names")?;
            let label = field.value.as_str().map_or_else(|| field.value.to_string(), String::from);
            let segments = &mut self.summary.segments;
            policy.segment = segments
                .iter()
                .position(|known| known.eq_ignore_ascii_case(&label))
                .unwrap_or(segments.len());
            if policy.segment == limits::SEGMENTS {
                return Err(field.refuse(
                    format!("makes more than {} segments", limits::SEGMENTS),
                    "choose a column with fewer values",
                ));
            }
            segments.extend((policy.segment == segments.len()).then_some(label));
        }
        let (term, is_put, summary) = (policy.term as f64, self.is_put(&policy), &mut self.summary);
        summary.months = summary.months.max(policy.term);
        summary.funds += policy.fund;
        match is_put {
            true => summary.put_months += term,
            false => {
                summary.projected_months =
                    [summary.projected_months[0] + term, summary.projected_months[1] + term * term]
            }
        }
        Ok(policy)
    }

    /// Whether a policy is a mere put or tandem put on one asset, which needs no monthly projection.
    pub fn is_put(&self, policy: &Policy) -> bool {
        matches!(policy.product, Product::Gmmb | Product::Gmab { .. })
            && (policy.mix.len(), policy.guarantee_type, policy.fee)
                == (1, Guarantee::ReturnOfPremium, 0.0)
            && policy.fund.min(policy.guarantee) > 0.0
            && self.mortality.is_none()
            && self.lapse.is_none()
    }

    /// All the policies. The summary must be true of them, since the work was planned from it.
    pub fn policies(&self, inputs: &dyn Inputs) -> Result<Vec<Policy>, InputError> {
        let (mut policies, mut tally) =
            (self.written.clone(), Self { summary: Summary::default(), ..self.clone() });
        for hash in &self.chunks {
            for line in serde_json::Deserializer::from_slice(&inputs.get(hash)?).into_iter() {
                let value = line.map_err(|error| InputError::Malformed(error.to_string()))?;
                policies.push(
                    tally
                        .admit(&value)
                        .map_err(|error| InputError::Malformed(error.to_string()))?,
                );
            }
        }
        if !self.chunks.is_empty() && tally.summary != self.summary {
            return Err(InputError::Malformed("the policies do not match their summary".into()));
        }
        Ok(policies)
    }
}

fn read_summary(field: &Field) -> Result<Summary, JobError> {
    let is_sound = |summary: &Summary| {
        let sums = [
            summary.put_months,
            summary.projected_months[0],
            summary.projected_months[1],
            summary.funds,
        ];
        summary.months as f64 <= 12.0 * limits::YEARS
            && summary.segments.len() <= limits::SEGMENTS
            && sums.iter().all(|sum| (0.0..1e30).contains(sum))
    };
    let summary = field.value.clone().try_into().ok().filter(is_sound);
    summary.ok_or_else(|| {
        field.refuse(
            "is not one that tailnest wrote",
            "name the file of policies, and let tailnest read it",
        )
    })
}
