//! Checks what some rules say, and turns each of their blocks into a graph.

mod expression;
mod given;
mod names;
mod risks;

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::RangeInclusive,
};

use expression::FIRST_FUNCTIONS;
use tailnest_common::text::{did_you_mean, grouped, shorten};

use crate::{
    Account, Block, Dependence, FUND, Given, Id, Input, Mistake, Node, Op, Period, Role, Rules,
    Setting, Source, TOTAL, Table, When, limits,
    product::{ANY_VALUE, Payment},
    syntax::{self, Expression, Form, Heading, Name, Script, Span, Statement},
};

struct Lowering<'a> {
    script: &'a Script,
    setting: &'a Setting,
    rules: Rules,
    /// The block in hand, and what its names stand for at the statement in hand.
    block: Block,
    scope: Scope,
    /// The nodes of the blocks that are done.
    nodes: usize,
    /// The names that are set, and that have been read, anywhere.
    assigned: BTreeSet<&'a str>,
    read: BTreeSet<String>,
}

#[derive(Clone, Default)]
struct Scope {
    /// Those that the block has changed.
    variables: BTreeMap<usize, Id>,
    /// Names that last to the end of the block.
    locals: BTreeMap<String, Id>,
    /// What has been paid under each label, in the block or in the branch of an `if`.
    paid: BTreeMap<usize, Id>,
    /// Those of the `if`s around the statement, each with whether it holds there.
    conditions: Vec<(Id, bool)>,
}

impl Rules {
    /// Checks a product's text. It may use any of the other `texts`, and `tables` gives it those that it declares.
    /// The source of a mistake comes with it.
    pub fn new(
        name: &str,
        text: &str,
        texts: &[(&str, &str)],
        tables: impl FnOnce(&Source) -> BTreeMap<String, Table>,
        setting: &Setting,
    ) -> Result<Self, Box<(Source, Mistake)>> {
        let mut source = Source::default();
        let script = source.read(name, text, texts, 0);
        let tables = tables(&source);
        script
            .and_then(|script| lower(name, &source, &script, &tables, setting))
            .map_err(|mistake| Box::new((source, mistake)))
    }
}

fn lower(
    name: &str,
    source: &Source,
    script: &Script,
    tables: &BTreeMap<String, Table>,
    setting: &Setting,
) -> Result<Rules, Mistake> {
    let rules = Rules {
        name: name.into(),
        source: source.clone(),
        inputs: Vec::new(),
        variables: Vec::new(),
        tables: script
            .tables
            .iter()
            .map(|name| table_named(name, tables))
            .collect::<Result<_, _>>()?,
        opening: Block::default(),
        blocks: Vec::new(),
        account: Account::None,
        in_force: None,
        given: BTreeSet::new(),
        priced: BTreeSet::new(),
        risks: BTreeSet::new(),
        moved: BTreeSet::new(),
    };
    let mut lowering = Lowering {
        assigned: script.assigned().into_iter().map(|name| name.text.as_str()).collect(),
        script,
        setting,
        rules,
        block: Block::default(),
        scope: Scope::default(),
        nodes: 0,
        read: BTreeSet::new(),
    };
    lowering.opening()?;
    lowering.blocks()?;
    lowering.check_slips()?;
    let mut rules = lowering.rules;
    settle_dependences(&mut rules);
    check_bond_terms(&rules)?;
    rules.find_account();
    count_instructions(&mut rules);
    Ok(rules)
}

fn table_named(name: &Name, tables: &BTreeMap<String, Table>) -> Result<Table, Mistake> {
    let shown = shorten(&name.text);
    if FIRST_FUNCTIONS.contains(&name.text.as_str()) {
        return Err(Mistake::new(
            &name.span,
            format!("`{shown}` is a function"),
            "give the table another name",
        ));
    }
    tables.get(&name.text).cloned().ok_or_else(|| {
        let guess = did_you_mean(&name.text, tables.keys().map(String::as_str));
        let cure = format!(
            "{guess}{} `tables.{shown} = [[key, value], ...]`, or a file's name, beside the rules",
            if guess.is_empty() { "add" } else { "If not, add" }
        );
        Mistake::new(&name.span, format!("the job does not give the table `{shown}`"), cure)
    })
}

impl Lowering<'_> {
    fn opening(&mut self) -> Result<(), Mistake> {
        for (name, role) in
            [("fund", Role::State), ("guarantee", Role::State), ("total", Role::Total)]
        {
            self.add_variable(name, role, &(0..0))?;
        }
        for (place, input) in self.script.inputs.iter().enumerate() {
            let syntax::Input { name, default, .. } = input;
            let range = self.range_of(input)?;
            let default = default.as_ref().map(|default| self.expression(default)).transpose()?;
            let variable = self.declare(name, Role::Input)?;
            let given = self.block.graph.add(Node::Input(place));
            let value = default.map_or(given, |default| self.apply(Op::OrElse, &[given, default]));
            self.scope.variables.insert(variable, value);
            let default =
                default.map(|default| self.block.graph.constant(default).unwrap_or(f64::NAN));
            self.rules.inputs.push(Input { name: name.text.clone(), default, range });
            self.note_place(&name.span)?;
        }
        for (name, value) in &self.script.states {
            let value = self.expression(value)?;
            let variable = self.declare(name, Role::State)?;
            self.scope.variables.insert(variable, value);
        }
        self.rules.opening = self.finish_block();
        Ok(())
    }

    fn range_of(&mut self, input: &syntax::Input) -> Result<RangeInclusive<f64>, Mistake> {
        let mut end = |written: &Option<Expression>, otherwise: f64| {
            let Some(written) = written else { return Ok(otherwise) };
            let id = self.expression(written)?;
            let cure = "write a plain number, as in `input fee = 0 from 0 to 5%`";
            let constant = self.block.graph.constant(id);
            constant.ok_or_else(|| Mistake::new(&written.span, "this is not a constant", cure))
        };
        let range = end(&input.least, *ANY_VALUE.start())?..=end(&input.most, *ANY_VALUE.end())?;
        if range.is_empty() {
            let problem = format!("no value is in the range of `{}`", shorten(&input.name.text));
            return Err(Mistake::new(&input.name.span, problem, "put the lower end after `from`"));
        }
        Ok(range)
    }

    fn blocks(&mut self) -> Result<(), Mistake> {
        let most = limits::RULE_BLOCKS - self.blocks_for_risks();
        if self.script.blocks.len() > most {
            let problem = format!("the rules have more than {most} blocks");
            return Err(Mistake::new(&(0..0), problem, "join those that have the same dates"));
        }
        for (heading, statements) in &self.script.blocks {
            let when = match heading {
                Heading::Every(period, from) => When::Every(self.period(period)?, *from),
                Heading::At(time) if self.is_today(time) => When::At(Period::Years(0.0)),
                Heading::At(time) => When::At(self.period(time)?),
                Heading::AtMaturity => When::AtMaturity,
            };
            self.statements(statements)?;
            self.add_up_payments();
            let block = self.finish_block();
            self.rules.blocks.push((when, block));
        }
        if self.rules.variables.iter().all(|variable| variable.role != Role::Label) {
            let cure =
                "add a `pay` or a `receive`, as in `at maturity`, `pay max(price - 100, 0)`, `end`";
            return Err(Mistake::new(&self.rules.source.end(), "the rules pay nothing", cure));
        }
        if self.rules.uses("fund") {
            let factors = [self.current(FUND), self.leaf(Given::Growth)];
            let grown = self.apply(Op::Multiply, &factors);
            self.scope.variables.insert(FUND, grown);
            let block = self.finish_block();
            self.rules.blocks.insert(0, (When::Always, block));
        }
        Ok(())
    }

    fn is_today(&self, time: &Expression) -> bool {
        match &time.form {
            Form::Number(years) => *years == 0.0,
            Form::Name(word) => word == "today" && !self.rules.has_input(word),
            _ => false,
        }
    }

    fn period(&mut self, period: &Expression) -> Result<Period, Mistake> {
        let refuse = |problem: &str, cure: &str| Err(Mistake::new(&period.span, problem, cure));
        let cure = "write a time such as `1m` or `1y`, or an input that holds one; `at` also takes `maturity` and `today`";
        match &period.form {
            Form::Number(years) => match self.setting.objection_to_period(*years) {
                Some((problem, cure)) => refuse(&format!("this {problem}"), &cure),
                None => Ok(Period::Years(*years)),
            },
            Form::Name(word) => {
                match self.rules.inputs.iter().position(|input| input.name == *word) {
                    Some(place) if !self.rules.inputs[place].default.is_some_and(f64::is_nan) => {
                        Ok(Period::Input(place))
                    }
                    Some(_) => refuse(
                        "this input's default is not a plain time",
                        "give it one such as `1m`",
                    ),
                    None => refuse("this is not a time", cure),
                }
            }
            _ => refuse("this is not a time", cure),
        }
    }

    fn statements(&mut self, statements: &[Statement]) -> Result<(), Mistake> {
        for statement in statements {
            match statement {
                Statement::Assign(name, value) => {
                    let id = self.expression(value)?;
                    self.assign(name, id)?;
                }
                Statement::If(condition, then, otherwise) => {
                    self.branch(condition, then, otherwise)?
                }
                Statement::Payment { is_to_holder, amount, label } => {
                    self.payment(*is_to_holder, amount, label.as_ref())?
                }
            }
        }
        Ok(())
    }

    /// Runs both sides, and then chooses between them for each name that either has set.
    fn branch(
        &mut self,
        condition: &Expression,
        then: &[Statement],
        otherwise: &[Statement],
    ) -> Result<(), Mistake> {
        let holds = self.expression(condition)?;
        let paid = std::mem::take(&mut self.scope.paid);
        let before = self.scope.clone();
        let after = Scope { paid, conditions: before.conditions.clone(), ..Scope::default() };
        self.scope.conditions.push((holds, true));
        self.statements(then)?;
        let if_so = std::mem::replace(&mut self.scope, before);
        self.scope.conditions.push((holds, false));
        self.statements(otherwise)?;
        let if_not = std::mem::replace(&mut self.scope, after);

        for label in BTreeSet::from_iter(if_so.paid.keys().chain(if_not.paid.keys())) {
            let nothing = self.number(0.0);
            let [so, not] =
                [&if_so, &if_not].map(|scope| *scope.paid.get(label).unwrap_or(&nothing));
            let chosen = self.apply(Op::Select, &[holds, so, not]);
            self.enter(*label, Op::Add, chosen);
        }
        for variable in if_so.variables.keys().chain(if_not.variables.keys()) {
            let unchanged = self.block.graph.add(Node::Variable(*variable));
            let [so, not] =
                [&if_so, &if_not].map(|scope| *scope.variables.get(variable).unwrap_or(&unchanged));
            let chosen = self.apply(Op::Select, &[holds, so, not]);
            self.scope.variables.insert(*variable, chosen);
        }
        for (name, so) in if_so.locals {
            if let Some(not) = if_not.locals.get(&name) {
                let chosen = self.apply(Op::Select, &[holds, so, *not]);
                self.scope.locals.insert(name, chosen);
            }
        }
        self.note_place(&condition.span)
    }

    fn payment(
        &mut self,
        is_to_holder: bool,
        amount: &Expression,
        label: Option<&Name>,
    ) -> Result<(), Mistake> {
        let (unlabelled, op) =
            if is_to_holder { ("paid", Op::Add) } else { ("received", Op::Subtract) };
        let label = label.map_or(unlabelled.into(), |label| shorten(&label.text));
        let known = self
            .rules
            .variables
            .iter()
            .position(|variable| variable.role == Role::Label && variable.name == label);
        let label =
            known.map_or_else(|| self.add_variable(&label, Role::Label, &amount.span), Ok)?;
        let value = self.expression(amount)?;
        self.enter(label, op, value);
        let conditions = self.scope.conditions.clone();
        self.block.payments.push(Payment { amount: value, conditions, span: amount.span.clone() });
        self.note_place(&amount.span)
    }

    /// Adds an amount to what has been paid under a label, or subtracts it.
    fn enter(&mut self, label: usize, op: Op, amount: Id) {
        let so_far = self.scope.paid.get(&label).copied().unwrap_or_else(|| self.number(0.0));
        let sum = self.apply(op, &[so_far, amount]);
        self.scope.paid.insert(label, sum);
    }

    /// Ends a block by adding the present value of its payments to each label, and to the total.
    fn add_up_payments(&mut self) {
        let paid = std::mem::take(&mut self.scope.paid);
        let nothing = self.number(0.0);
        let all = paid.values().fold(nothing, |sum, amount| self.apply(Op::Add, &[sum, *amount]));
        for (variable, amount) in paid.into_iter().chain([(TOTAL, all)]) {
            let terms = [self.current(variable), self.discounted(amount)];
            let sum = self.apply(Op::Add, &terms);
            self.scope.variables.insert(variable, sum);
            let span = self.block.spans.get(amount).cloned().unwrap_or_default();
            self.block.spans.resize(self.block.graph.nodes().len(), span);
        }
    }

    fn finish_block(&mut self) -> Block {
        let mut block = std::mem::take(&mut self.block);
        let scope = std::mem::take(&mut self.scope);
        let is_changed =
            |(variable, id): &(usize, Id)| block.graph.nodes()[*id] != Node::Variable(*variable);
        block.results = scope.variables.into_iter().filter(is_changed).collect();
        block.spans.resize(block.graph.nodes().len(), 0..0);
        self.nodes += block.spans.len();
        block
    }

    /// Says where the newest nodes were written.
    fn note_place(&mut self, span: &Span) -> Result<(), Mistake> {
        self.block.spans.resize(self.block.graph.nodes().len(), span.clone());
        if self.nodes + self.block.spans.len() > limits::RULE_OPERATIONS {
            let problem = format!(
                "the rules take more than {} operations",
                grouped(limits::RULE_OPERATIONS as u64)
            );
            return Err(Mistake::new(
                span,
                problem,
                "put long lists of cases in a table, or split the product",
            ));
        }
        Ok(())
    }

    fn apply(&mut self, op: Op, operands: &[Id]) -> Id {
        self.block.graph.apply(op, operands)
    }

    fn number(&mut self, number: f64) -> Id {
        self.block.graph.number(number)
    }

    fn with_number(&mut self, op: Op, id: Id, number: f64) -> Id {
        let number = self.number(number);
        self.apply(op, &[id, number])
    }
}

/// A variable depends on all that any of its new values does. Today's values are all certain.
fn settle_dependences(rules: &mut Rules) {
    loop {
        let before = rules.dependences();
        for (_, block) in &rules.blocks {
            let dependences = block.graph.dependences(&before);
            for (variable, id) in &block.results {
                let own = &mut rules.variables[*variable].dependence;
                *own = dependences[*id].max(*own).max(Dependence::History);
            }
        }
        if rules.dependences() == before {
            return;
        }
    }
}

fn count_instructions(rules: &mut Rules) {
    const OF_A_FUNCTION: usize = 20;
    let variables = rules.dependences();
    for (_, block) in &mut rules.blocks {
        let kept =
            block.results.iter().filter(|(own, _)| rules.variables[*own].role != Role::Label);
        let needed = block.graph.needed_by(kept.map(|(_, id)| *id));
        let dependences = block.graph.dependences(&variables);
        let count = |(id, node): (usize, &Node)| match node {
            _ if !needed[id] || dependences[id].is_certain() => 0,
            Node::Apply(Op::Exp | Op::Ln | Op::Power | Op::NormalCdf | Op::Lookup { .. }, _) => {
                OF_A_FUNCTION
            }
            Node::Apply(..) => 1,
            _ => 0,
        };
        block.instructions = block.graph.nodes().iter().enumerate().map(count).sum();
    }
}

fn check_bond_terms(rules: &Rules) -> Result<(), Mistake> {
    for (_, block) in &rules.blocks {
        let dependences = block.graph.dependences(&rules.dependences());
        for (id, node) in block.graph.nodes().iter().enumerate() {
            if matches!(node, Node::Apply(Op::LogBond, _)) && !dependences[id].is_certain() {
                let cure = "work it out from inputs and dates alone, or choose between two bonds with `if`";
                return Err(Mistake::new(
                    &block.spans[id],
                    "this bond's term depends on the market",
                    cure,
                ));
            }
        }
    }
    Ok(())
}
