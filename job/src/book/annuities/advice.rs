//! Notes on what may surprise a user in a book of policies, such as an assumption that no rule reads.

use std::collections::BTreeSet;

use tailnest_common::text::{counted, shorten};

use super::{Annuities, AnyPolicy};
use crate::{
    product::Product,
    rules::{Given, Node, Rules, When},
};

/// What has been seen of the policies so far.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Noticed {
    /// The `gmwb`s whose withdrawals over their term pass their guarantee.
    overdrawn: u64,
    /// The products in rules that are held.
    products: BTreeSet<String>,
}

impl Noticed {
    pub fn add(&mut self, policy: &AnyPolicy, is_overdrawn: bool) {
        self.overdrawn += u64::from(is_overdrawn);
        if let AnyPolicy::InRules(contract) = policy
            && !self.products.contains(&contract.rules.name)
        {
            self.products.insert(contract.rules.name.clone());
        }
    }
}

pub fn is_overdrawn(product: Product, term: usize) -> bool {
    matches!(product, Product::Gmwb(gmwb) if gmwb.withdrawal * term as f64 > 1.0 + 1e-9)
}

impl Annuities {
    /// Notes on the policies that have been [admitted](Self::admit).
    pub fn advice(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.noticed.overdrawn > 0 {
            let policies = counted(self.noticed.overdrawn, "policy", "policies");
            notes.push(format!(
                "withdrawals do not reduce the guarantee of a `gmwb`, and over the term they add up to more than it \
                 in {policies}; if they should stop there, use the product `gmwb-limited`"
            ));
        }
        for rules in self.noticed.products.iter().filter_map(|name| self.products.named(name)) {
            notes.extend(self.advice_on(rules));
        }
        notes
    }

    fn advice_on(&self, rules: &Rules) -> Vec<String> {
        let (name, mut notes) = (shorten(&rules.name), Vec::new());
        for (key, is_assumed, given) in [
            ("mortality", self.mortality.is_some(), "deaths"),
            ("lapse", self.lapse.is_some(), "lapses"),
            ("surrender_charges", !self.surrender_charges.is_empty(), "surrender_charge"),
            ("expenses", self.expenses.is_some(), "expenses"),
        ] {
            if is_assumed && !rules.uses(given) {
                notes.push(format!(
                    "`book.{key}` does nothing to `{name}`, whose rules never read `{given}`"
                ));
            }
        }
        if rules.uses("deaths") && self.mortality.is_none() {
            notes.push(format!(
                "the rules of `{name}` read `deaths`, which is 0 since the book has no `mortality`"
            ));
        }
        if reads_decrements_of_a_shorter_step(rules) {
            notes.push(format!(
                "`{name}` reads `deaths` or `lapses` in a block that skips some of its dates; they are the \
                 chances since the product's last date, and not since that block last ran"
            ));
        }
        notes
    }
}

fn reads_decrements_of_a_shorter_step(rules: &Rules) -> bool {
    let period = |when: &When| if let When::Every(years) = when { Some(*years) } else { None };
    let shortest =
        rules.blocks.iter().filter_map(|(when, _)| period(when)).fold(f64::INFINITY, f64::min);
    let is_decrement = |node: &Node| matches!(node, Node::Given(Given::Deaths | Given::Lapses));
    rules.blocks.iter().any(|(when, block)| {
        period(when).is_some_and(|years| years > shortest)
            && block.graph.nodes().iter().any(is_decrement)
    })
}
