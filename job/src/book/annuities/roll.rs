//! Takes policies into a book: each is checked alone, and then counted in the book's summary.

use tailnest_common::{
    inputs::{InputError, Inputs},
    parallel,
};

use super::{Annuities, Policy, Summary, advice::is_overdrawn};
use crate::{JobError, KeyPath, Step, fields::Field, limits, product, rules::Contract};

/// A policy, by the way in which it is run.
#[derive(Debug, Clone, PartialEq)]
pub enum AnyPolicy {
    /// By a fused kernel.
    BuiltIn(Policy),
    /// By its rules.
    InRules(Contract),
}

/// A policy that is sound, and is not yet counted in its book.
pub struct Checked {
    policy: AnyPolicy,
    /// The label of its segment, if the book has segments.
    label: Option<String>,
    is_overdrawn: bool,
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
        let (policy, is_overdrawn) =
            match self.products.held_by(&fields, "product", &Vec::from_iter(product::names()))? {
                Some(rules) => (AnyPolicy::InRules(self.read_contract(&fields, rules)?), false),
                None => {
                    let policy = Policy::read(&fields, self)?;
                    let is_overdrawn = is_overdrawn(policy.product, policy.term);
                    (
                        self.restated(&fields, &policy)?
                            .map_or(AnyPolicy::BuiltIn(policy), AnyPolicy::InRules),
                        is_overdrawn,
                    )
                }
            };
        Ok(Checked { policy, label: self.by.as_ref().map(label).transpose()?, is_overdrawn })
    }

    /// Counts one more policy in the summary, and gives it its segment.
    pub fn admit(
        &mut self,
        Checked { mut policy, label, is_overdrawn }: Checked,
    ) -> Result<AnyPolicy, JobError> {
        let segment = label.map_or(Ok(0), |label| self.summary.segment_of(label))?;
        self.noticed.add(&policy, is_overdrawn);
        match &mut policy {
            AnyPolicy::BuiltIn(policy) => {
                policy.segment = segment;
                let is_put = self.is_put(policy);
                self.summary.add(policy.term, policy.fund, is_put);
            }
            AnyPolicy::InRules(contract) => {
                contract.segment = segment;
                let (term, cost) = (contract.months(), contract.cost());
                self.summary.add(term, contract.quantity * contract.fund, false);
                self.summary.rule_months[0] += cost;
                self.summary.rule_months[1] += cost * term as f64;
                self.summary.reads_prices |= !contract.underlying.is_empty()
                    || contract.rules.priced_assets().next().is_some();
                self.add_surrender_charge(contract);
            }
        }
        Ok(policy)
    }

    fn add_surrender_charge(&mut self, contract: &Contract) {
        let charge = self.surrender_charges.get(contract.duration / 12);
        if let Some(charge) = charge.filter(|_| contract.rules.uses("surrender_charge")) {
            self.summary.surrender_charges.resize(self.economy.assets.len(), 0.0);
            for (asset, share) in &contract.mix {
                self.summary.surrender_charges[*asset] +=
                    charge * share * contract.quantity * contract.fund;
            }
        }
    }

    /// The policy after a stress's instant move of prices, which its fund and its mix of assets follow.
    fn after_move(&self, mut policy: AnyPolicy) -> AnyPolicy {
        let (fund, mix) = match &mut policy {
            AnyPolicy::BuiltIn(own) => (&mut own.fund, &mut own.mix),
            AnyPolicy::InRules(own) => (&mut own.fund, &mut own.mix),
        };
        let moved = |asset: usize| self.economy.assets[asset].moved;
        if mix.iter().any(|(asset, _)| moved(*asset) != 1.0) {
            let growth: f64 = mix.iter().map(|(asset, share)| share * moved(*asset)).sum();
            *fund *= growth;
            mix.iter_mut().for_each(|(asset, share)| *share *= moved(*asset) / growth);
        }
        policy
    }

    /// Calls `visit` on every policy in order, reading chunks on `threads` threads. It fails if the policies
    /// do not match the book's summary, since the work was planned from that.
    pub fn visit_policies(
        &self,
        inputs: &dyn Inputs,
        threads: usize,
        mut visit: impl FnMut(AnyPolicy),
    ) -> Result<(), InputError> {
        let mut visit = |policy| visit(self.after_move(policy));
        self.written.iter().cloned().for_each(&mut visit);
        if self.tally(inputs, threads, visit)? != self.summary && !self.chunks.is_empty() {
            return Err(malformed("the policies do not match their summary"));
        }
        Ok(())
    }

    /// Goes through the policies in its chunks, and returns their summary.
    pub(crate) fn tally(
        &self,
        inputs: &dyn Inputs,
        threads: usize,
        mut visit: impl FnMut(AnyPolicy),
    ) -> Result<Summary, InputError> {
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
        Ok(tally.summary)
    }

    fn check_chunk(&self, chunk: &[u8]) -> Result<Vec<Checked>, InputError> {
        let lines = serde_json::Deserializer::from_slice(chunk).into_iter();
        lines.map(|line| self.check(&line.map_err(malformed)?).map_err(malformed)).collect()
    }
}

impl Summary {
    /// The place of a segment, which is added if it is new.
    fn segment_of(&mut self, label: String) -> Result<usize, JobError> {
        if let Some(place) =
            self.segments.iter().position(|known| known.eq_ignore_ascii_case(&label))
        {
            return Ok(place);
        }
        if self.segments.len() == limits::SEGMENTS {
            let problem = format!("`measures.by` makes more than {} segments", limits::SEGMENTS);
            let path = KeyPath::default().then(Step::Key("segment".into()));
            return Err(JobError {
                path,
                ..JobError::whole(problem, "choose a column with fewer values")
            });
        }
        self.segments.push(label);
        Ok(self.segments.len() - 1)
    }

    fn add(&mut self, months: usize, fund: f64, is_put: bool) {
        self.months = self.months.max(months);
        self.funds += fund;
        let term = months as f64;
        if is_put {
            self.put_months += term;
        } else {
            self.projected_months[0] += term;
            self.projected_months[1] += term * term;
        }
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
            summary.rule_months[0],
            summary.rule_months[1],
            summary.funds,
        ];
        summary.months as f64 <= 12.0 * limits::YEARS
            && summary.segments.len() <= limits::SEGMENTS
            && sums.iter().chain(&summary.surrender_charges).all(|sum| (0.0..1e30).contains(sum))
    };
    let summary = field.value.clone().try_into().ok().filter(is_sound);
    summary.ok_or_else(|| {
        field.refuse(
            "is not one that tailnest wrote",
            "name the file of policies, and let tailnest read it",
        )
    })
}
