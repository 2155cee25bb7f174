//! What may surprise a user in a book of policies. A *note* is for the terminal, and a *doubt* becomes a warning in
//! the result.

use std::collections::BTreeMap;

use tailnest_common::text::{counted, shorten};

use tailnest_rules::{Account, Given, Node, Period, Rules, When};

use super::{Annuities, dates::common_step};
use crate::{
    Note,
    products::{Contract, Trial},
};

/// An income for life is cut short if more than this share of its holders would outlive its term.
const FEW_SURVIVORS: f64 = 0.01;

/// What has been seen of the policies so far.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Noticed {
    /// The `gmwb`s whose withdrawals over their term pass their guarantee.
    overdrawn: u64,
    /// The policies whose exact age is looked up in a table that does not say how it counts ages.
    of_unknown_age: u64,
    /// The incomes for life whose term is too short, and the largest share of holders who would outlive one.
    cut_short: u64,
    most_survivors: f64,
    /// The longest step in months that reaches every date on which one of them reads a price, or 0 if none does.
    pub step: usize,
    /// The first contract of each product.
    products: BTreeMap<String, Contract>,
}

/// What is worth noticing in one policy.
#[derive(Debug, Clone, Copy, Default)]
pub struct Oddities {
    pub is_overdrawn: bool,
    pub is_of_unknown_age: bool,
    /// Whether its term is given as its holder's life.
    pub is_for_life: bool,
    /// As in [`Noticed`].
    pub step: usize,
}

impl Noticed {
    /// Has its contracts hold another case's copy of their rules, which must be equal.
    pub fn share_with(&mut self, other: &Self) {
        for (contract, same) in self.products.values_mut().zip(other.products.values()) {
            contract.rules = same.rules.clone();
        }
    }
}

impl Annuities {
    /// Takes note of a policy, for [`Self::advice`] and [`Self::doubts`].
    pub(super) fn notice(&mut self, contract: &Contract, oddities: Oddities) {
        self.noticed.overdrawn += u64::from(oddities.is_overdrawn);
        self.noticed.of_unknown_age += u64::from(oddities.is_of_unknown_age);
        self.noticed.step = common_step(self.noticed.step, oddities.step);

        if !self.noticed.products.contains_key(&contract.rules.name) {
            self.noticed.products.insert(contract.rules.name.clone(), contract.clone());
        }
        if let Some(survivors) =
            self.outliving(contract, oddities).filter(|share| *share > FEW_SURVIVORS)
        {
            self.noticed.cut_short += 1;
            self.noticed.most_survivors = self.noticed.most_survivors.max(survivors);
        }
    }

    /// The share of holders who would outlive the term, if that is for life or the product is a `glwb`.
    fn outliving(&self, contract: &Contract, oddities: Oddities) -> Option<f64> {
        let is_for_life = oddities.is_for_life
            || ["withdrawal", "withdrawal_age"].iter().all(|own| contract.rules.has_input(own));
        is_for_life.then(|| match self.deaths().zip(contract.life) {
            Some((deaths, life)) => {
                deaths.chance_to_outlive(life, contract.duration, contract.months())
            }
            None => 1.0,
        })
    }

    /// Warnings about the policies that have been [admitted](Self::admit).
    pub fn doubts(&self) -> Vec<Note> {
        let policies = |count| counted(count, "policy", "policies");
        let mut doubts = Vec::new();
        if self.noticed.cut_short > 0 {
            let cure = match self.mortality {
                Some(_) => {
                    r#"Set `term = "life"`, with a mortality table that runs to the end of life"#
                }
                None => r#"Add `book.mortality`, and set `term = "life"`"#,
            };
            doubts.push(Note::new("short-term", format!(
                "The cover for life of {} stops at the end of its `term`, which up to {:.0}% of the holders \
                 would outlive, so the liability is too low. {cure}.",
                policies(self.noticed.cut_short),
                (100.0 * self.noticed.most_survivors).ceil(),
            )));
        }
        if self.noticed.of_unknown_age > 0 {
            doubts.push(Note::new("age-basis", format!(
                "Exact ages are given for {}, and the mortality table does not say how it counts ages. It was read \
                 at the age last birthday. Give `book.mortality` an `age_basis`: \"last\", \"nearest\" or \"next\".",
                policies(self.noticed.of_unknown_age)
            )));
        }
        for contract in self.noticed.products.values() {
            doubts.extend(self.doubt_lapses(contract));
            doubts
                .extend(self.summary.accounts.as_ref().and_then(|_| self.doubt_account(contract)));
        }
        doubts
    }

    fn doubt_lapses(&self, contract: &Contract) -> Option<Note> {
        Trial::new(contract, &self.economy).lapses_in_claim().then(|| Note::new("empty-fund", format!(
            "Under the rules of `{}`, policies go on lapsing once their fund is empty, and so give up an income for \
             nothing. Multiply `lapses` by `step(fund, due)`, where `due` is a month's income, as the library's `glwb` does.",
            shorten(&contract.rules.name)
        )))
    }

    /// Whether a reserve counts this product's fund as it should.
    fn doubt_account(&self, contract: &Contract) -> Option<Note> {
        let name = shorten(&contract.rules.name);
        let message = match contract.rules.account {
            Account::Separate if Trial::new(contract, &self.economy).pays_the_account() => format!(
                "The rules of `{name}` seem to pay the whole account, so the funds plus the reserve count it twice. \
                 Set `products.{name}.pays_account = true`."
            ),
            Account::Separate if contract.rules.in_force.is_none() => format!(
                "The reserve counts the funds in force as assets, and no state of `{name}` is plainly the share in \
                 force. All were taken to stay, which can make the reserve too low. Name the state with \
                 `products.{name}.in_force`, or set that to [] if all do stay."
            ),
            Account::None if Trial::new(contract, &self.economy).is_an_asset() => format!(
                "`{name}` is an asset, and lowers the reserve by all that it pays. VM-21 adds the value of the starting \
                 assets back, and tailnest does that only for the funds. Leave it out of the book."
            ),
            _ => return None,
        };
        Some(Note::new("reserve-account", message))
    }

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
        for rules in self.noticed.products.keys().filter_map(|name| self.products.named(name)) {
            notes.extend(self.advice_on(rules));
        }
        notes
    }

    fn advice_on(&self, rules: &Rules) -> Vec<String> {
        let name = shorten(&rules.name);
        let mut notes = Vec::new();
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
        let is_too_late = |when: &When| matches!(when, When::At(Period::Years(years)) if 12.0 * years > self.summary.months as f64 + 1.0);
        if rules.blocks.iter().any(|(when, _)| is_too_late(when)) {
            notes.push(format!(
                "an `at` block of `{name}` never runs, since every policy has ended by its date"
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
    let period = |when: &When| {
        if let When::Every(Period::Years(years), _) = when { Some(*years) } else { None }
    };
    let shortest =
        rules.blocks.iter().filter_map(|(when, _)| period(when)).fold(f64::INFINITY, f64::min);
    let is_decrement = |node: &Node| matches!(node, Node::Given(Given::Deaths | Given::Lapses));
    rules.blocks.iter().any(|(when, block)| {
        period(when).is_some_and(|years| years > shortest)
            && block.graph.nodes().iter().any(is_decrement)
    })
}
