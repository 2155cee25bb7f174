//! Declaring, reading and setting names.

use tailnest_common::text::{did_you_mean, shorten};

use super::{Lowering, expression::FIRST_FUNCTIONS, given};
use crate::{
    Dependence, FUND, GUARANTEE, Holders, Id, Mistake, Node, Role, Variable, limits,
    syntax::{Name, Span},
};

impl Lowering<'_> {
    /// Adds a variable, and returns its place.
    pub(super) fn add_variable(
        &mut self,
        name: &str,
        role: Role,
        span: &Span,
    ) -> Result<usize, Mistake> {
        if self.rules.variables.len() == limits::RULE_NAMES {
            let problem = format!(
                "the rules have more than {} inputs, states and labels",
                limits::RULE_NAMES
            );
            return Err(Mistake::new(span, problem, "move some to a table"));
        }
        self.rules.variables.push(Variable {
            name: name.into(),
            role,
            dependence: Dependence::Contract,
        });
        Ok(self.rules.variables.len() - 1)
    }

    pub(super) fn declare(&mut self, name: &Name, role: Role) -> Result<usize, Mistake> {
        self.check_is_free(name)?;
        if self.variable_named(&name.text).is_some() {
            let problem = format!("`{}` is declared twice", shorten(&name.text));
            return Err(Mistake::new(&name.span, problem, "remove one, or give it another name"));
        }
        self.add_variable(&name.text, role, &name.span)
    }

    /// A book of options leaves the names of a policy free.
    fn check_is_free(&self, name: &Name) -> Result<(), Mistake> {
        match given::reserved(&name.text).filter(|given| self.given_names().contains(given)) {
            Some(given) => Err(Mistake::new(
                &name.span,
                format!(
                    "`{given}` is a name that tailnest provides, which the rules can only read"
                ),
                format!("use a name of your own, such as `my_{given}`"),
            )),
            None => Ok(()),
        }
    }

    /// A declared input or state.
    pub(super) fn variable_named(&self, word: &str) -> Option<usize> {
        let is_it = |(place, variable): &(usize, &Variable)| {
            variable.name == word
                && matches!(variable.role, Role::Input | Role::State)
                && ![FUND, GUARANTEE].contains(place)
        };
        self.rules.variables.iter().enumerate().find(is_it).map(|(place, _)| place)
    }

    /// A variable's value at this point of the block.
    pub(super) fn current(&mut self, variable: usize) -> Id {
        match self.scope.variables.get(&variable) {
            Some(id) => *id,
            None => self.block.graph.add(Node::Variable(variable)),
        }
    }

    pub(super) fn read(&mut self, word: &str, span: &Span) -> Result<Id, Mistake> {
        let shown = shorten(word);
        self.read.insert(word.into());
        if let Some(id) = self.scope.locals.get(word) {
            return Ok(*id);
        }
        if let Some(variable) = self.variable_named(word) {
            return Ok(self.current(variable));
        }
        let declared = self
            .script
            .inputs
            .iter()
            .map(|input| &input.name)
            .chain(self.script.states.iter().map(|(name, _)| name));
        if declared.clone().any(|name| name.text == word) {
            let cure =
                "declare it earlier; inputs are set first, and then states, in the order written";
            return Err(Mistake::new(span, format!("`{shown}` is read before it is set"), cure));
        }
        let is_given =
            given::reserved(word).is_some_and(|given| self.given_names().contains(&given));
        if self.assigned.contains(word) && !is_given {
            let guess = did_you_mean(word, declared.map(|name| name.text.as_str()));
            let cure = format!(
                "{guess}{} it earlier in this block, on every branch, or keep it from date to date with `state {shown} = 0`",
                if guess.is_empty() { "set" } else { "Set" }
            );
            return Err(Mistake::new(span, format!("`{shown}` is read before it is set"), cure));
        }
        if let Some(id) = self.given(word, span)? {
            return Ok(id);
        }
        if FIRST_FUNCTIONS.contains(&word)
            || self.script.tables.iter().any(|table| table.text == word)
        {
            return Err(Mistake::new(
                span,
                format!("`{shown}` needs a value in brackets"),
                format!("write `{shown}(...)`"),
            ));
        }
        let known = declared.map(|name| name.text.as_str()).chain(self.assigned.iter().copied());
        let guess = did_you_mean(word, known.chain(self.given_names()));
        let cure = format!(
            "{guess}{} it with `input` or `state`",
            if guess.is_empty() { "declare" } else { "If not, declare" }
        );
        Err(Mistake::new(span, format!("unknown name `{shown}`"), cure))
    }

    pub(super) fn assign(&mut self, name: &Name, id: Id) -> Result<(), Mistake> {
        let of_policy = [("fund", FUND), ("guarantee", GUARANTEE)]
            .into_iter()
            .find(|(word, _)| *word == name.text);
        if let Some((word, variable)) =
            of_policy.filter(|_| self.setting.holders == Holders::Policies)
        {
            self.rules.given.insert(word);
            self.scope.variables.insert(variable, id);
            return Ok(());
        }
        self.check_is_free(name)?;
        match self.variable_named(&name.text) {
            Some(variable) if self.rules.variables[variable].role == Role::Input => {
                let shown = shorten(&name.text);
                let cure = format!("keep a copy that can change: `state my_{shown} = {shown}`");
                return Err(Mistake::new(
                    &name.span,
                    format!("`{shown}` is an input, which the rules can only read"),
                    cure,
                ));
            }
            Some(variable) => self.scope.variables.insert(variable, id),
            None => self.scope.locals.insert(name.text.clone(), id),
        };
        Ok(())
    }

    /// A name that is set and never read, and is nearly a state's, is a slip that would leave that state alone.
    pub(super) fn check_slips(&self) -> Result<(), Mistake> {
        let of_policy = if self.setting.holders == Holders::Policies {
            &["fund", "guarantee"][..]
        } else {
            &[]
        };
        let states = self
            .script
            .states
            .iter()
            .map(|(name, _)| name.text.as_str())
            .chain(of_policy.iter().copied());
        for name in self.script.assigned() {
            let is_unused =
                !self.read.contains(&name.text) && states.clone().all(|state| state != name.text);
            let guess =
                if is_unused { did_you_mean(&name.text, states.clone()) } else { String::new() };
            if !guess.is_empty() {
                let problem = format!("`{}` is set and never read", shorten(&name.text));
                return Err(Mistake::new(
                    &name.span,
                    problem,
                    format!("{guess}If not, remove the line"),
                ));
            }
        }
        Ok(())
    }
}
