//! A contract's cash flows by label and its states by name, for `cashflows` and `explain`.

use tailnest_job::built_in;
use tailnest_rules::{FUND, GUARANTEE, Role, Run, Schedule};

use super::Projection;
use crate::{
    factor::Paths,
    simd::{LANES, Sums},
};

/// The label of the funds still in force, which a reserve counts as assets. They are no cash flow: the running sum of
/// that line at each year end is minus their present value.
pub const FUNDS_IN_FORCE: &str = "funds in force";

impl Projection<'_> {
    /// Calls `visit` today and after each step up to the end, with a run that has every state and label.
    fn go_through(&self, paths: &Paths, mut visit: impl FnMut(usize, &Run)) {
        let compiled = self.schedule.compiled.in_detail();
        // A state that no payment depends on may read a series that the book does not publish.
        let series = Vec::from_iter(
            compiled.reads().iter().map(|read| self.book.series_of(*read, self.contract())),
        );
        let mut own_paths = None;
        if series.iter().any(|own| !self.book.series.contains(own)) {
            own_paths.insert(paths.clone()).publish(&series, self.book.economy.vectors);
        }
        let (paths, series) =
            own_paths.as_ref().map_or((paths, &self.book.series), |own| (own, &series));
        let particulars = self.book.particulars(&self.written, compiled, series);
        for schedule in
            Schedule::of_all(compiled, &self.book.economy.terms, [particulars].into_iter())
        {
            let mut run = Run::from_today(&schedule, paths.published(), series.len());
            for step in 0..=paths.steps().min(self.written.last_step) {
                run.advance_to(step);
                visit(step, &run);
            }
        }
    }

    /// The present value of the fund of one contract that counts as an asset after a step. It is 0 unless the loss is
    /// a reserve.
    pub(super) fn fund_in_force(&self, run: &Run, step: usize) -> Sums {
        let variable =
            self.contract().rules.fund_in_force().filter(|_| step < self.written.last_step);
        variable.map_or([0.0; LANES], |variable| run.value(variable, 0))
    }

    pub(super) fn labelled_flows(&self, paths: &Paths) -> Vec<(&str, Vec<Sums>)> {
        let rules = &self.contract().rules;
        let end = paths.steps().min(self.written.last_step);
        // A built-in product has no line for expenses or surrender charges in a book that has none, and its claims
        // come first.
        let is_built_in = self.is_built_in();
        let is_shown = |place: &usize| {
            matches!(rules.variables[*place].role, Role::Label | Role::FundInForce)
                && (!is_built_in || rules.changes(*place))
        };
        let mut lines = Vec::from_iter(
            (0..rules.variables.len())
                .filter(is_shown)
                .map(|place| (place, [0.0; LANES], Vec::new())),
        );
        lines.sort_by_key(|(place, ..)| is_built_in && rules.variables[*place].name != "claims");
        self.go_through(paths, |step, run| {
            for (variable, before, amounts) in &mut lines {
                let so_far = match rules.variables[*variable].role {
                    Role::Label => run.value(*variable, 0),
                    _ if step == end || (step > 0 && step.is_multiple_of(12)) => {
                        self.fund_in_force(run, step).map(|fund| -fund)
                    }
                    _ => *before,
                };
                amounts.push(self.for_all(std::array::from_fn(|lane| so_far[lane] - before[lane])));
                *before = so_far;
            }
        });
        let label = |variable: usize| match &rules.variables[variable] {
            own if own.role == Role::Label => own.name.as_str(),
            _ => FUNDS_IN_FORCE,
        };
        lines.into_iter().map(|(variable, _, amounts)| (label(variable), amounts)).collect()
    }

    fn is_built_in(&self) -> bool {
        built_in::names().any(|name| name == self.contract().rules.name)
    }

    /// A built-in product's states are no words of its user's, so it has none to show.
    pub(super) fn named_states(&self, paths: &Paths) -> Vec<(String, Vec<f64>)> {
        if self.is_built_in() {
            return Vec::new();
        }
        let rules = &self.contract().rules;
        let is_shown = |place: &usize| {
            let variable = &rules.variables[*place];
            variable.role == Role::State
                && (![FUND, GUARANTEE].contains(place) || rules.uses(&variable.name))
        };
        let mut states = Vec::from_iter(
            (0..rules.variables.len()).filter(is_shown).map(|place| (place, Vec::new())),
        );
        self.go_through(paths, |_, run| {
            states.iter_mut().for_each(|(variable, values)| values.push(run.value(*variable, 0)[0]))
        });
        let named = |(variable, mut values): (usize, Vec<f64>)| {
            values.resize(paths.steps() + 1, values[values.len() - 1]);
            (format!("{} {}", self.title(), rules.variables[variable].name), values)
        };
        states.into_iter().map(named).collect()
    }
}
