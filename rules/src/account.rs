//! A product's fund, as a reserve counts it.
//!
//! VM-21 counts the funds of the policies in force as assets. Rules keep the fund of one policy, and the share in
//! force in a state of their own, so that state has to be found.

use crate::{Account, Block, Dependence, FUND, GUARANTEE, Given, Node, Op, Role, Rules, Variable};

/// What the library calls the share in force.
const USUAL_NAME: &str = "in_force";

impl Rules {
    /// Works out its account and its share in force from the rules alone.
    pub(super) fn find_account(&mut self) {
        self.account = if self.uses("fund") { Account::Separate } else { Account::None };
        self.in_force = self.find_share_in_force();
    }

    /// The states that the rules declare.
    pub fn own_states(&self) -> impl Iterator<Item = usize> {
        let is_own = |place: &usize| ![FUND, GUARANTEE].contains(place);
        (0..self.variables.len())
            .filter(move |place| self.variables[*place].role == Role::State && is_own(place))
    }

    /// It is the state `in_force`, or else those that start at 1 and that deaths or lapses change.
    fn find_share_in_force(&self) -> Option<Vec<usize>> {
        if let Some(usual) = self.own_states().find(|own| self.variables[*own].name == USUAL_NAME) {
            return Some(vec![usual]);
        }
        let changing_shares = Vec::from_iter(self.own_states().filter(|state| {
            let today =
                self.opening.value_of(*state).and_then(|id| self.opening.graph.constant(id));
            today == Some(1.0) && self.blocks.iter().any(|(_, own)| own.value_of(*state).is_some())
        }));
        let is_decremented = |state: &usize| self.is_moved_by_decrements(*state);
        let is_clear = if changing_shares.is_empty() {
            !self.own_states().any(|state| is_decremented(&state)) || is_decremented(&FUND)
        } else {
            changing_shares.iter().all(is_decremented)
        };
        is_clear.then_some(changing_shares)
    }

    fn is_moved_by_decrements(&self, variable: usize) -> bool {
        self.blocks.iter().any(|(_, block)| {
            let needed = block.graph.needed_by(block.value_of(variable));
            block.graph.nodes().iter().zip(needed).any(|(node, is_needed)| {
                is_needed
                    && matches!(
                        node,
                        Node::Given(Given::Deaths | Given::Lapses | Given::MassLapses)
                    )
            })
        })
    }

    /// Adds the variable [`Role::FundInForce`], if its account is separate. The block that grows the fund runs on
    /// every date, and sets it. Any later block that changes the fund or the share in force sets it again.
    pub fn track_fund_in_force(&mut self, rates_move: bool) {
        if self.account != Account::Separate {
            return;
        }
        let variable = self.variables.len();
        let factors = [self.in_force.clone().unwrap_or_default(), vec![FUND]].concat();
        let discounts = [Given::Discount].into_iter().chain(rates_move.then_some(Given::Deflator));
        for (_, block) in &mut self.blocks {
            if factors.iter().any(|factor| block.value_of(*factor).is_some()) {
                block.set_to_product(variable, &factors, discounts.clone());
            }
        }
        self.variables.push(Variable {
            name: "fund in force".into(),
            role: Role::FundInForce,
            dependence: Dependence::Prices,
        });
    }
}

impl Block {
    /// Ends the block by setting a variable to the product of some variables and some given quantities.
    fn set_to_product(
        &mut self,
        variable: usize,
        variables: &[usize],
        given: impl Iterator<Item = Given>,
    ) {
        let mut product = self.graph.number(1.0);
        for own in variables {
            let factor =
                self.value_of(*own).unwrap_or_else(|| self.graph.add(Node::Variable(*own)));
            product = self.graph.apply(Op::Multiply, &[product, factor]);
        }
        for given in given {
            let factor = self.graph.add(Node::Given(given));
            product = self.graph.apply(Op::Multiply, &[product, factor]);
        }
        self.results.push((variable, product));
        self.spans.resize(self.graph.nodes().len(), 0..0);
    }
}
