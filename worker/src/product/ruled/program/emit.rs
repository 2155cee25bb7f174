//! Turns a block's graph into instructions, with as few registers and copies as are easy to find.

use tailnest_job::rules::{Dependence, Id, Node, Op};

use super::{Action, Code, Instruction, Operand, rewrite::Rewritten};

struct Emitter<'a> {
    block: &'a Rewritten,
    homes: &'a [Option<usize>],
    /// Where each node's value is, once it has been worked out or asked for.
    places: Vec<Option<Operand>>,
    /// The last node that reads each one. A variable's new value is read after them all.
    last_reads: Vec<Id>,
    /// Each node's guard, if it has one: a certain node such that this one is not needed when that is 0.
    guards: Vec<Option<Id>>,
    /// Temporary registers that can be used again.
    free: Vec<usize>,
    /// The first register that has never been used.
    unused: usize,
    scalars: Vec<Id>,
    instructions: Vec<Instruction>,
}

/// `variables` says which variables are needed, and `homes` gives their registers. `registers` is raised to as many
/// as the block uses.
pub fn emit(
    block: Rewritten,
    variables: &[bool],
    homes: &[Option<usize>],
    registers: &mut usize,
) -> Code {
    let (needed, end) = (block.needed_for(variables), block.graph.nodes().len());
    let (certain, varying): (Vec<Id>, Vec<Id>) = (0..end)
        .filter(|id| needed[*id])
        .partition(|id| block.dependences[*id] == Dependence::Certain);
    let (results, certain_results): (Vec<_>, Vec<_>) = block
        .results
        .iter()
        .filter(|(variable, _)| variables[*variable])
        .partition(|(variable, _)| homes[*variable].is_some());
    let mut last_reads = vec![0; end];
    for id in &varying {
        block.graph.nodes()[*id].operands().iter().for_each(|operand| last_reads[*operand] = *id);
    }
    results.iter().for_each(|(_, id): &(usize, Id)| last_reads[*id] = end);

    let mut emitter = Emitter {
        block: &block,
        homes,
        places: vec![None; end],
        last_reads,
        guards: guards(&block, &varying, &results),
        free: Vec::new(),
        unused: homes.iter().flatten().count(),
        scalars: Vec::new(),
        instructions: Vec::new(),
    };
    varying.into_iter().for_each(|id| emitter.node(id, &results));
    emitter.store(&results);
    let Emitter { scalars, instructions, unused, .. } = emitter;
    *registers = unused.max(*registers);
    Code { graph: block.graph, certain, certain_results, scalars, instructions }
}

/// A product with a scalar of 0 is left out of its sum, so what serves only that product can be left out too.
/// That spares the work of a rule on the dates when it does not apply.
fn guards(block: &Rewritten, varying: &[Id], results: &[(usize, Id)]) -> Vec<Option<Id>> {
    // The outer `None` is for a node that has no reader so far.
    let mut guards: Vec<Option<Option<Id>>> = vec![None; block.graph.nodes().len()];
    results.iter().for_each(|(_, id)| guards[*id] = Some(None));
    for id in varying.iter().rev().copied() {
        let (node, own) = (&block.graph.nodes()[id], guards[id].flatten());
        for (place, operand) in node.operands().iter().enumerate() {
            let guard = match *node {
                Node::Apply(Op::MultiplyAdd, [_, scale, _])
                    if place == 0 && block.dependences[scale] == Dependence::Certain =>
                {
                    own.or(Some(scale))
                }
                _ => own,
            };
            guards[*operand] =
                Some(guard.filter(|_| guards[*operand].is_none_or(|earlier| earlier == guard)));
        }
    }
    // With several funds, reading their growth also keeps track of it.
    let is_read = |node: &Node| !matches!(node, Node::Apply(..));
    guards
        .into_iter()
        .zip(block.graph.nodes())
        .map(|(guard, node)| guard.flatten().filter(|_| !is_read(node)))
        .collect()
}

impl Emitter<'_> {
    fn node(&mut self, id: Id, results: &[(usize, Id)]) {
        let nodes = self.block.graph.nodes();
        let action = match nodes[id] {
            Node::Variable(variable) => {
                return self.places[id] = self.homes[variable].map(Operand::Register);
            }
            Node::Apply(op, _) => Action::Apply(op),
            Node::Given(given) => Action::Read(given),
            Node::SlopeOf(value) if let Node::Given(given) = nodes[value] => {
                Action::ReadSlope(given)
            }
            _ => return,
        };
        let mut operands = [Operand::Register(0); 3];
        for (place, operand) in operands.iter_mut().zip(nodes[id].operands()) {
            *place = self.place_of(*operand);
        }
        // Every instruction works lane by lane, so it may write over what it reads.
        for operand in
            nodes[id].operands().iter().filter(|operand| self.last_reads[**operand] == id)
        {
            if let Some(Operand::Register(register)) = self.places[*operand]
                && !self.homes.contains(&Some(register))
                && !self.free.contains(&register)
            {
                self.free.push(register);
            }
        }
        let is_spent = |variable: usize| {
            self.block
                .graph
                .place_of(Node::Variable(variable))
                .is_none_or(|old| self.last_reads[old] <= id)
        };
        let result = results.iter().find(|(variable, result)| *result == id && is_spent(*variable));
        let target =
            result.and_then(|(variable, _)| self.homes[*variable]).unwrap_or_else(|| self.spare());
        self.places[id] = Some(Operand::Register(target));
        let own = Operand::Register(target);
        let idle_at = match (self.guards[id].map(|guard| self.place_of(guard)), action, operands) {
            (Some(Operand::Scalar(guard)), ..) => Some((guard, 0.0)),
            (_, Action::Apply(Op::Add), [first, Operand::Scalar(term), _]) if first == own => {
                Some((term, 0.0))
            }
            (_, Action::Apply(Op::Multiply), [first, Operand::Scalar(factor), _])
                if first == own =>
            {
                Some((factor, 1.0))
            }
            (_, Action::Apply(Op::MultiplyAdd), [_, Operand::Scalar(factor), sum])
                if sum == own =>
            {
                Some((factor, 0.0))
            }
            _ => None,
        };
        self.instructions.push(Instruction { action, target, operands, idle_at });
    }

    /// Copies home the new values that were not made there. Old values are saved first, as in a swap.
    fn store(&mut self, results: &[(usize, Id)]) {
        let mut copies = Vec::new();
        for (variable, id) in results.iter().copied() {
            let (mut source, home) = (self.place_of(id), self.homes[variable].unwrap_or_default());
            if matches!(self.block.graph.nodes()[id], Node::Variable(old) if results.iter().any(|result| result.0 == old))
            {
                let saved = self.spare();
                self.copy(source, saved);
                source = Operand::Register(saved);
            }
            copies.extend((source != Operand::Register(home)).then_some((source, home)));
        }
        copies.into_iter().for_each(|(source, home)| self.copy(source, home));
    }

    fn copy(&mut self, source: Operand, target: usize) {
        self.instructions.push(Instruction {
            action: Action::Copy,
            target,
            operands: [source; 3],
            idle_at: None,
        });
    }

    /// A node that has no place yet is certain, and becomes a scalar.
    fn place_of(&mut self, id: Id) -> Operand {
        *self.places[id].get_or_insert_with(|| {
            self.scalars.push(id);
            Operand::Scalar(self.scalars.len() - 1)
        })
    }

    fn spare(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.unused += 1;
            self.unused - 1
        })
    }
}
