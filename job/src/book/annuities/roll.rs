//! The roll of a book's policies: each is checked alone, and then counted in the book's summary.

use tailnest_common::{
    inputs::{InputError, Inputs},
    parallel,
};

use super::{Annuities, Policy, Summary};
use crate::{JobError, KeyPath, Step, fields::Field, limits};

/// A policy that is sound, and is not yet counted in its book.
pub struct Checked {
    policy: Policy,
    /// The label of its segment, if the book has segments.
    label: Option<String>,
}

impl Annuities {
    /// Checks a policy that is written as in a job.
    pub fn check(&self, policy: &toml::Value) -> Result<Checked, JobError> {
        self.check_field(&Field::root(policy))
    }

    pub(super) fn check_field(&self, item: &Field) -> Result<Checked, JobError> {
        let fields = item.table()?;
        let label = |by: &String| {
            let field =
                fields.required(by, "every policy needs the key that `measures.by` names")?;
            Ok(field.value.as_str().map_or_else(|| field.value.to_string(), String::from))
        };
        Ok(Checked {
            policy: Policy::read(&fields, self)?,
            label: self.by.as_ref().map(label).transpose()?,
        })
    }

    /// Counts one more policy in the summary, and gives it its segment.
    pub fn admit(&mut self, Checked { mut policy, label }: Checked) -> Result<Policy, JobError> {
        let (term, is_put, summary) = (policy.term as f64, self.is_put(&policy), &mut self.summary);
        if let Some(label) = label {
            let known =
                summary.segments.iter().position(|known| known.eq_ignore_ascii_case(&label));
            policy.segment = known.unwrap_or(summary.segments.len());
            if policy.segment == limits::SEGMENTS {
                let problem =
                    format!("`measures.by` makes more than {} segments", limits::SEGMENTS);
                let path = KeyPath::default().then(Step::Key("segment".into()));
                return Err(JobError {
                    path,
                    ..JobError::whole(problem, "choose a column with fewer values")
                });
            }
            summary.segments.extend(known.is_none().then_some(label));
        }
        summary.months = summary.months.max(policy.term);
        summary.funds += policy.fund;
        if is_put {
            summary.put_months += term;
        } else {
            summary.projected_months[0] += term;
            summary.projected_months[1] += term * term;
        }
        Ok(policy)
    }

    /// Goes through all the policies, whose chunks so many threads read. The summary must be true of them,
    /// since the work was planned from it.
    pub fn visit_policies(
        &self,
        inputs: &dyn Inputs,
        threads: usize,
        mut visit: impl FnMut(Policy),
    ) -> Result<(), InputError> {
        self.written.iter().cloned().for_each(&mut visit);
        let mut tally = Self { summary: Summary::default(), ..self.clone() };
        for hashes in self.chunks.chunks(threads.max(1)) {
            for chunk in
                parallel::map(hashes, threads, |hash| self.check_chunk(&inputs.get_once(hash)?))
            {
                for checked in chunk? {
                    visit(tally.admit(checked).map_err(malformed)?);
                }
            }
        }
        if !self.chunks.is_empty() && tally.summary != self.summary {
            return Err(malformed("the policies do not match their summary"));
        }
        Ok(())
    }

    fn check_chunk(&self, chunk: &[u8]) -> Result<Vec<Checked>, InputError> {
        let lines = serde_json::Deserializer::from_slice(chunk).into_iter();
        lines.map(|line| self.check(&line.map_err(malformed)?).map_err(malformed)).collect()
    }
}

fn malformed(error: impl ToString) -> InputError {
    InputError::Malformed(error.to_string())
}

pub(super) fn read_summary(field: &Field) -> Result<Summary, JobError> {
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
