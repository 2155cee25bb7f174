//! The certain part of some rules, as steps on registers of double-precision lanes.

use std::collections::HashMap;

use crate::{
    Dependence, Given, Node, Op,
    compile::draft::{Draft, Facts, with_sources},
    program::Layout,
};

#[derive(Default)]
pub struct Formulas {
    /// What depends on the contract alone, in order. Operands are places in this list.
    pub fixed: Vec<Node>,
    /// The place in it of each of the layout's constants.
    pub constants: Vec<usize>,
    /// The places of those that the steps read, each with its register.
    pub spread: Vec<(usize, usize)>,
    /// The givens that change with the date, each with its register.
    pub givens: Vec<(Given, usize)>,
    /// The certain variables that change, each with its register.
    pub states: Vec<(usize, usize)>,
    /// Those of them whose value after each date is wanted.
    pub recorded: Vec<(usize, usize)>,
    pub blocks: Vec<Steps>,
    pub registers: usize,
}

/// One block's.
#[derive(Default)]
pub struct Steps {
    pub steps: Vec<Step>,
    /// The places of the layout's scalars that it gives, each with its register.
    pub scalars: Vec<(usize, usize)>,
    /// The registers of the states that change, each with that of its new value.
    pub results: Vec<(usize, usize)>,
}

pub struct Step {
    pub op: Op,
    /// It comes after the operands.
    pub target: usize,
    pub operands: [usize; 3],
}

/// Where a certain node's value is.
#[derive(Clone, Copy)]
enum Home {
    Fixed(usize),
    Register(usize),
}

impl Formulas {
    /// Those that give a layout its constants and scalars, and the certain ones among the `wanted` variables.
    pub fn new(drafts: &[Draft], variables: &[Facts], wanted: &[bool], layout: &Layout) -> Self {
        let has_cell = layout.cells.iter().map(Option::is_some);
        let needed = with_sources(
            drafts,
            has_cell.zip(wanted).map(|(has_cell, is_wanted)| has_cell || *is_wanted).collect(),
        );
        let mut formulas = Self { constants: vec![0; layout.constants.len()], ..Self::default() };
        for variable in (0..variables.len())
            .filter(|own| needed[*own] && variables[*own].dependence == Dependence::History)
        {
            let state = (variable, formulas.new_register());
            formulas.states.push(state);
            formulas.recorded.extend(wanted[variable].then_some(state));
        }
        let mut fixed = HashMap::new();
        for (block, draft) in drafts.iter().enumerate() {
            formulas.add_block(block, draft, layout, &mut fixed);
        }
        formulas
    }

    /// `fixed` has the place of each node in that list.
    fn add_block(
        &mut self,
        block: usize,
        draft: &Draft,
        layout: &Layout,
        fixed: &mut HashMap<Node, usize>,
    ) {
        let in_block = |list: &[(usize, usize)]| {
            Vec::from_iter(
                list.iter()
                    .enumerate()
                    .filter(|(_, (own, _))| *own == block)
                    .map(|(place, (_, id))| (place, *id)),
            )
        };
        let [constants, scalars] = [&layout.constants, &layout.scalars].map(|list| in_block(list));
        let results = Vec::from_iter(
            draft
                .results
                .iter()
                .filter_map(|(variable, id)| Some((register_of(&self.states, *variable)?, *id))),
        );
        let needed = draft
            .graph
            .needed_by(constants.iter().chain(&scalars).chain(&results).map(|(_, id)| *id));

        let mut homes = vec![Home::Fixed(0); needed.len()];
        let mut steps = Vec::new();
        for (id, node) in
            draft.graph.nodes().iter().copied().enumerate().filter(|(id, _)| needed[*id])
        {
            homes[id] = match node {
                _ if draft.facts(id).dependence == Dependence::Contract => {
                    let node = match node {
                        Node::Apply(op, operands) => {
                            Node::Apply(op, operands.map(|own| homes[own].place()))
                        }
                        leaf => leaf,
                    };
                    Home::Fixed(*fixed.entry(node).or_insert_with(|| {
                        self.fixed.push(node);
                        self.fixed.len() - 1
                    }))
                }
                Node::Apply(op, operands) => {
                    let operands = operands.map(|own| self.register_for(homes[own]));
                    let target = self.new_register();
                    steps.push(Step { op, target, operands });
                    Home::Register(target)
                }
                Node::Given(given) => {
                    Home::Register(register_of(&self.givens, given).unwrap_or_else(|| {
                        self.givens.push((given, self.registers));
                        self.new_register()
                    }))
                }
                Node::Variable(variable) => {
                    Home::Register(register_of(&self.states, variable).unwrap_or_default())
                }
                Node::Number(_) | Node::Input(_) => continue,
            };
        }
        constants.into_iter().for_each(|(place, id)| self.constants[place] = homes[id].place());
        let [scalars, results] = [scalars, results].map(|list| {
            list.into_iter().map(|(place, id)| (place, self.register_for(homes[id]))).collect()
        });
        self.blocks.push(Steps { steps, scalars, results });
    }

    fn new_register(&mut self) -> usize {
        self.registers += 1;
        self.registers - 1
    }

    fn register_for(&mut self, home: Home) -> usize {
        match home {
            Home::Register(register) => register,
            Home::Fixed(place) => register_of(&self.spread, place).unwrap_or_else(|| {
                self.spread.push((place, self.registers));
                self.new_register()
            }),
        }
    }
}

impl Home {
    fn place(self) -> usize {
        let (Self::Fixed(place) | Self::Register(place)) = self;
        place
    }
}

fn register_of<T: PartialEq>(list: &[(T, usize)], item: T) -> Option<usize> {
    list.iter().find(|(own, _)| *own == item).map(|(_, register)| *register)
}
