//! Rewrites a block so that it takes fewer operations on each path.
//!
//! Each value is kept as a sum of *terms* for as long as nothing needs the number itself. A term is a certain scale
//! times some factors that differ between paths. So the certain parts of a product are multiplied once for each date,
//! and a factor that several terms share, such as the share in force, is taken out of their sum:
//!
//! ```text
//! in_force * (1 - deaths) * claim * discount - in_force * fee * fund * discount
//!     becomes  in_force * (a * claim + b * fund),  where a and b are certain
//! ```

use std::collections::BTreeMap;

use super::draft::{Draft, Facts};
use crate::{Given, Id, Node, Op};

/// A longer product or sum is worked out as it stands, which keeps the search for shared factors quick.
const MOST_FACTORS: usize = 8;
const MOST_TERMS: usize = 32;

#[derive(Clone)]
struct Term {
    scale: Id,
    /// In order.
    factors: Vec<Id>,
}

type Sum = Vec<Term>;

/// How a value of the old block is used.
#[derive(Clone, Copy, Default)]
struct Uses {
    count: usize,
    /// Whether the number itself is needed. Sums then use that number too, so that `max(a, b) - b` can be exactly 0.
    is_worked_out: bool,
}

struct Simplifier {
    new: Draft,
    /// For each node of the old block.
    sums: Vec<Sum>,
    uses: Vec<Uses>,
    one: Id,
}

/// Only the `needed` variables are kept.
pub fn simplify(old: &Draft, variables: &[Facts], needed: &[bool]) -> Draft {
    let results =
        Vec::from_iter(old.results.iter().copied().filter(|(variable, _)| needed[*variable]));
    let is_needed = old.needed_for(needed);
    let facts = Facts::of_graph(&old.graph, variables);
    let mut uses = vec![Uses::default(); is_needed.len()];
    for (_, id) in &results {
        uses[*id] = Uses { count: uses[*id].count + 1, is_worked_out: true };
    }
    for (own, node) in old.graph.nodes().iter().enumerate().rev().filter(|(id, _)| is_needed[*id]) {
        let keeps_terms = match node {
            Node::Apply(Op::Select, [condition, ..]) => facts[*condition].dependence.is_certain(),
            Node::Apply(Op::Divide, [_, divisor, _]) => {
                facts[*divisor].dependence.is_certain() && !uses[own].is_worked_out
            }
            _ => matches!(node, Node::Apply(Op::Add | Op::Subtract | Op::Multiply, _)),
        };
        for id in node.operands() {
            uses[*id].count += 1;
            uses[*id].is_worked_out |= !keeps_terms;
        }
    }

    let mut new = Draft::new(variables);
    let mut simplifier = Simplifier { one: new.number(1.0), new, sums: Vec::new(), uses };
    for (id, node) in old.graph.nodes().iter().enumerate() {
        let sum = if is_needed[id] { simplifier.sum_of(id, *node) } else { Sum::new() };
        let is_shared = simplifier.uses[id].count > 1;
        let sum = if is_shared || sum.len() > MOST_TERMS {
            vec![simplifier.with_one_factor(sum)]
        } else {
            sum
        };
        simplifier.sums.push(sum);
    }
    for (variable, id) in results {
        let value = simplifier.number_of(id);
        simplifier.new.set(variable, value);
    }
    simplifier.new
}

impl Simplifier {
    fn sum_of(&mut self, old: Id, node: Node) -> Sum {
        let Node::Apply(op, operands @ [first, second, third]) = node else {
            let leaf = self.new.add(node);
            return vec![self.term(leaf)];
        };
        let is_certain = |id: Id| self.sums[id].iter().all(|term| term.factors.is_empty());
        match op {
            _ if node.operands().iter().all(|id| is_certain(*id)) => {}
            Op::Add | Op::Subtract => return self.added(op, first, second),
            Op::Multiply => return self.multiplied(first, second),
            // A quotient that is compared or rounded must be exact, so only one in a product goes into the scale.
            Op::Divide if is_certain(second) && !self.uses[old].is_worked_out => {
                let divisor = self.number_of(second);
                let term = self.as_one_term(self.sums[first].clone());
                return vec![Term { scale: self.new.apply(op, &[term.scale, divisor]), ..term }];
            }
            Op::Select if is_certain(first) && self.is_sound(second) && self.is_sound(third) => {
                return self.chosen(first, second, third);
            }
            _ => {}
        }
        let numbers = operands.map(|id| self.number_of(id));
        let value = self.new.apply(op, &numbers);
        vec![self.term(value)]
    }

    /// The term that is just this value.
    fn term(&self, id: Id) -> Term {
        match self.new.is_certain(id) {
            true => Term { scale: id, factors: Vec::new() },
            false => Term { scale: self.one, factors: vec![id] },
        }
    }

    /// Whether a scale of 0 is sure to make an old node's terms 0.
    fn is_sound(&self, old: Id) -> bool {
        self.sums[old].iter().flat_map(|term| &term.factors).all(|id| !self.new.facts(*id).may_fail)
    }

    fn added(&mut self, op: Op, first: Id, second: Id) -> Sum {
        let is_one_term = matches!((&self.sums[first][..], &self.sums[second][..]), ([left], [right]) if left.factors == right.factors);
        let [left, right] =
            [first, second].map(|old| match self.uses[old].is_worked_out && !is_one_term {
                true => {
                    let number = self.number_of(old);
                    vec![self.term(number)]
                }
                false => self.sums[old].clone(),
            });
        self.merged(left, right, |new, scales| new.apply(op, &scales))
    }

    /// A choice that is the same on every path goes into the scales.
    fn chosen(&mut self, condition: Id, then: Id, otherwise: Id) -> Sum {
        let condition = self.number_of(condition);
        let [then, otherwise] = [then, otherwise].map(|old| self.sums[old].clone());
        self.merged(then, otherwise, |new, [then, otherwise]| {
            new.apply(Op::Select, &[condition, then, otherwise])
        })
    }

    /// The terms of two sums, with each pair of scales made into one. A term that a sum lacks has a scale of 0.
    fn merged(&mut self, left: Sum, right: Sum, merge: impl Fn(&mut Draft, [Id; 2]) -> Id) -> Sum {
        let zero = self.new.number(0.0);
        let mut pairs =
            Vec::from_iter(left.into_iter().map(|term| (term.factors, [term.scale, zero])));
        for term in right {
            match pairs.iter_mut().find(|(factors, _)| *factors == term.factors) {
                Some((_, scales)) => scales[1] = term.scale,
                None => pairs.push((term.factors, [zero, term.scale])),
            }
        }
        pairs
            .into_iter()
            .map(|(factors, scales)| Term { scale: merge(&mut self.new, scales), factors })
            .collect()
    }

    fn multiplied(&mut self, first: Id, second: Id) -> Sum {
        let [mut left, right] = [first, second].map(|old| self.sums[old].clone());
        // A scale that is spread over a difference spoils an exact 0. That does no harm in a payment.
        let is_discount = matches!(&right[..], [Term { scale, factors }]
            if factors.is_empty() && self.new.graph.nodes()[*scale] == Node::Given(Given::Discount));
        if !is_discount {
            left = vec![self.as_one_term(left)];
        }
        let right = self.as_one_term(right);
        for term in &mut left {
            term.scale = self.new.apply(Op::Multiply, &[term.scale, right.scale]);
            term.factors.extend(&right.factors);
            term.factors.sort_unstable();
            if term.factors.len() > MOST_FACTORS {
                term.factors = vec![self.product(&term.factors)];
            }
        }
        left
    }

    /// Takes out the factors that all the terms share, and works out the sum of what is left.
    fn as_one_term(&mut self, mut sum: Sum) -> Term {
        if sum.len() == 1 {
            return sum.swap_remove(0);
        }
        let mut shared = Vec::new();
        while let Some((factor, _)) =
            commonest_factor(&sum).filter(|(_, count)| *count == sum.len())
        {
            sum.iter_mut().for_each(|term| term.take_out(factor));
            shared.push(factor);
        }
        let rest = self.total(sum);
        let mut term = self.term(rest);
        term.factors.extend(shared);
        term.factors.sort_unstable();
        term
    }

    /// The same, for a value that is read twice and so should be multiplied out once.
    fn with_one_factor(&mut self, sum: Sum) -> Term {
        let mut term = self.as_one_term(sum);
        if term.factors.len() > 1 {
            term.factors = vec![self.product(&term.factors)];
        }
        term
    }

    fn number_of(&mut self, old: Id) -> Id {
        self.total(self.sums[old].clone())
    }

    fn product(&mut self, factors: &[Id]) -> Id {
        factors
            .iter()
            .fold(self.one, |product, factor| self.new.apply(Op::Multiply, &[product, *factor]))
    }

    /// Works a sum out, by Horner's rule.
    fn total(&mut self, mut sum: Sum) -> Id {
        sum.retain(|term| self.new.graph.constant(term.scale) != Some(0.0));
        while let Some((factor, _)) = commonest_factor(&sum).filter(|(_, count)| *count > 1) {
            let (sharing, others): (Sum, Sum) =
                sum.into_iter().partition(|term| term.factors.contains(&factor));
            sum = others;
            sum.push(self.as_one_term(sharing));
        }
        // A term that needs no product starts the sum, and one that is subtracted ends it.
        sum.sort_by_key(|term| match self.new.graph.constant(term.scale) {
            _ if term.factors.is_empty() => 0,
            Some(1.0) if term.factors.len() == 1 => 0,
            Some(-1.0) => 2,
            _ => 1,
        });
        let zero = self.new.number(0.0);
        sum.iter().fold(zero, |so_far, term| self.plus_term(so_far, term))
    }

    fn plus_term(&mut self, so_far: Id, Term { scale, factors }: &Term) -> Id {
        let (op, last, others) = match (self.new.graph.constant(*scale), factors.split_last()) {
            (Some(1.0), Some((last, others))) => (Op::MultiplyAdd, *last, others),
            (Some(-1.0), Some((last, others))) => (Op::MultiplySubtract, *last, others),
            _ => (Op::MultiplyAdd, *scale, &factors[..]),
        };
        let others = self.product(others);
        self.new.apply(op, &[others, last, so_far])
    }
}

impl Term {
    fn take_out(&mut self, factor: Id) {
        if let Some(place) = self.factors.iter().position(|own| *own == factor) {
            self.factors.remove(place);
        }
    }
}

/// The factor that is in most terms, and in how many.
fn commonest_factor(sum: &[Term]) -> Option<(Id, usize)> {
    let mut counts = BTreeMap::new();
    for same in sum.iter().flat_map(|term| term.factors.chunk_by(PartialEq::eq)) {
        *counts.entry(same[0]).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|(_, count)| *count)
}
