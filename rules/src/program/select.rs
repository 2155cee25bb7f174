//! Chooses the instructions for each operation of a block. Each agrees with [`Op::apply`], in single precision.

use std::collections::HashMap;

use super::{Binary, Code, Instruction, Layout, Sign, Test, Unary, Value, tables::TableWords};
use crate::{Dependence, Id, Node, Op, compile::draft::Draft};

pub struct Selector<'a, 'tables> {
    block: usize,
    draft: &'a Draft,
    pub(super) tables: &'a mut TableWords<'tables>,
    layout: &'a mut Layout,
    instructions: Vec<Instruction>,
    places: HashMap<Instruction, Value>,
    /// For each node, once it has been asked for.
    values: Vec<Option<Value>>,
}

impl<'a, 'tables> Selector<'a, 'tables> {
    pub fn new(
        block: usize,
        draft: &'a Draft,
        tables: &'a mut TableWords<'tables>,
        layout: &'a mut Layout,
    ) -> Self {
        let values = vec![None; draft.graph.nodes().len()];
        Self {
            block,
            draft,
            tables,
            layout,
            instructions: Vec::new(),
            places: HashMap::new(),
            values,
        }
    }

    /// The code that sets the `needed` variables.
    pub fn code(mut self, needed: &[bool]) -> Code {
        let changed = |(variable, id): &(usize, Id)| {
            Some((self.layout.cells[*variable].filter(|_| needed[*variable])?, *id))
        };
        let changed = Vec::from_iter(self.draft.results.iter().filter_map(changed));

        // A choice reads the two sides of its comparison, which is then not needed itself.
        let nodes = self.draft.graph.nodes();
        let mut is_needed = vec![false; nodes.len()];
        changed.iter().for_each(|(_, id)| is_needed[*id] = true);
        for id in (0..nodes.len()).rev().filter(|id| !self.draft.is_certain(*id)) {
            if is_needed[id] {
                match self.choice(nodes[id]) {
                    Some((_, operands)) => operands.iter().for_each(|own| is_needed[*own] = true),
                    None => nodes[id].operands().iter().for_each(|own| is_needed[*own] = true),
                }
            }
        }
        for (id, node) in nodes.iter().enumerate().filter(|(id, _)| is_needed[*id]) {
            if let Node::Apply(op, operands) = *node
                && !self.draft.is_certain(id)
            {
                self.values[id] = Some(self.operation(op, operands));
            }
        }

        let result = |(cell, id): (usize, Id)| {
            let value = self.value(id);
            let is_cell = matches!(self.instructions[value], Instruction::Cell(_));
            (cell, if is_cell { self.unary(Unary::Copy, value) } else { value })
        };
        let results = changed.into_iter().map(result).collect();
        Code::new(self.instructions, results)
    }

    /// The test and the operands of a node that one `Choose` can do.
    fn choice(&self, node: Node) -> Option<(Test, [Id; 4])> {
        let Node::Apply(op, [condition, then, otherwise]) = node else { return None };
        let Node::Apply(inner, [left, right, _]) = self.draft.graph.nodes()[condition] else {
            return None;
        };
        let test = match op {
            _ if self.draft.is_certain(condition) => return None,
            Op::IfNegative if inner == Op::Subtract => Test::Less,
            Op::Select if !self.draft.facts(condition).may_fail => test_of(inner)?,
            _ => return None,
        };
        Some((test, [left, right, then, otherwise]))
    }

    /// A node's value. Leaves, and all that is certain, are fetched where they are first read.
    fn value(&mut self, id: Id) -> Value {
        if let Some(value) = self.values[id] {
            return value;
        }
        let dependence = self.draft.facts(id).dependence;
        let instruction = match self.draft.graph.nodes()[id] {
            Node::Number(bits) => Instruction::Literal((f64::from_bits(bits) as f32).to_bits()),
            _ if dependence == Dependence::Contract => {
                Instruction::Constant(place_in(&mut self.layout.constants, (self.block, id)))
            }
            Node::Given(given) if !dependence.is_certain() => {
                Instruction::Read(place_in(&mut self.layout.reads, given))
            }
            Node::Variable(variable) if let Some(cell) = self.layout.cells[variable] => {
                Instruction::Cell(cell)
            }
            _ => Instruction::Scalar(place_in(&mut self.layout.scalars, (self.block, id))),
        };
        self.emit(instruction)
    }

    fn operation(&mut self, op: Op, operands: [Id; 3]) -> Value {
        if let Some((test, operands)) = self.choice(Node::Apply(op, operands)) {
            let operands = operands.map(|id| self.value(id));
            return self.choose(test, operands);
        }
        let may_fail = operands.map(|id| self.draft.facts(id).may_fail);
        let values @ [first, second, third] = operands.map(|id| self.value(id));
        match op {
            Op::Add => self.binary(Binary::Add, first, second),
            Op::Subtract => self.binary(Binary::Subtract, first, second),
            Op::Multiply => self.binary(Binary::Multiply, first, second),
            Op::Divide => self.binary(Binary::Divide, first, second),
            Op::MultiplyAdd => self.emit(Instruction::Fused(Sign::Plus, values)),
            Op::MultiplySubtract => self.emit(Instruction::Fused(Sign::Minus, values)),
            Op::Chain => {
                let product = self.binary(Binary::Multiply, first, second);
                let zero = self.literal(0.0);
                let guards = [(first, may_fail[1]), (second, may_fail[0])]
                    .into_iter()
                    .filter(|(_, other_may_fail)| *other_may_fail);
                guards.fold(product, |product, (factor, _)| {
                    self.choose(Test::Equal, [factor, zero, zero, product])
                })
            }
            Op::Min | Op::Max => {
                let kind = if op == Op::Min { Binary::Min } else { Binary::Max };
                // The instruction passes on a NaN in its second operand alone.
                if !may_fail[0] && (self.draft.is_certain(operands[0]) || may_fail[1]) {
                    return self.binary(kind, first, second);
                }
                let extreme = self.binary(kind, second, first);
                self.unless_nan(extreme, &[second], &may_fail[1..])
            }
            Op::Less | Op::LessOrEqual | Op::Equal | Op::Step => {
                let [one, zero] = [1.0, 0.0].map(|number| self.literal(number));
                let holds = match test_of(op) {
                    Some(test) => self.choose(test, [first, second, one, zero]),
                    None => self.choose(Test::Less, [zero, first, one, zero]),
                };
                self.unless_nan(holds, &[first, second], &may_fail)
            }
            Op::Select => {
                let zero = self.literal(0.0);
                let chosen = self.choose(Test::Equal, [first, zero, third, second]);
                self.unless_nan(chosen, &[first], &may_fail)
            }
            Op::IfNegative => {
                let zero = self.literal(0.0);
                self.choose(Test::Less, [first, zero, second, third])
            }
            Op::Exp => self.exp(first),
            Op::Ln => self.ln(first),
            Op::Power => self.power(first, second),
            Op::NormalCdf => self.normal_cdf(first),
            Op::Sqrt => self.unary(Unary::Sqrt, first),
            Op::Floor => self.unary(Unary::Floor, first),
            Op::Lookup { table, keys } => self.look_up(table, &values[..keys]),
            // These never have operands that differ between paths.
            Op::OrElse | Op::LogBond | Op::BondDuration => self.literal(f32::NAN),
        }
    }

    /// `value`, or NaN where one of some operands that may fail is.
    fn unless_nan(&mut self, value: Value, operands: &[Value], may_fail: &[bool]) -> Value {
        let risky = operands.iter().zip(may_fail).filter(|(_, may_fail)| **may_fail);
        risky.fold(value, |value, (own, _)| self.choose(Test::Equal, [*own, *own, value, *own]))
    }

    pub(super) fn emit(&mut self, instruction: Instruction) -> Value {
        *self.places.entry(instruction).or_insert_with(|| {
            self.instructions.push(instruction);
            self.instructions.len() - 1
        })
    }

    pub(super) fn literal(&mut self, number: f32) -> Value {
        self.emit(Instruction::Literal(number.to_bits()))
    }

    pub(super) fn unary(&mut self, kind: Unary, operand: Value) -> Value {
        self.emit(Instruction::Unary(kind, operand))
    }

    pub(super) fn binary(&mut self, kind: Binary, first: Value, second: Value) -> Value {
        self.emit(Instruction::Binary(kind, [first, second]))
    }

    pub(super) fn choose(&mut self, test: Test, operands: [Value; 4]) -> Value {
        self.emit(Instruction::Choose(test, operands))
    }
}

fn test_of(op: Op) -> Option<Test> {
    match op {
        Op::Less => Some(Test::Less),
        Op::LessOrEqual => Some(Test::LessOrEqual),
        Op::Equal => Some(Test::Equal),
        _ => None,
    }
}

/// The place of an item in a list, to which it is added if it is new.
fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|own| *own == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
