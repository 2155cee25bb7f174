//! A product's checked rules.

use std::{collections::BTreeSet, ops::RangeInclusive};

use crate::{
    Assumption, CountedFrom, Dependence, Given, Graph, Id, Node, Op, Place, Source, Table, When,
    limits, syntax::Span,
};

/// The variable that holds a policy's fund.
pub const FUND: usize = 0;
/// The variable that holds a policy's guarantee.
pub const GUARANTEE: usize = 1;
/// The present value of all that has been paid to the holder, less what has been received.
pub const TOTAL: usize = 2;

/// The variable that holds the first input. The others follow it.
pub(crate) const FIRST_INPUT: usize = 3;

/// The range of an input that declares none.
pub(crate) const ANY_VALUE: RangeInclusive<f64> = -limits::AMOUNT..=limits::AMOUNT;

/// A product's rules, checked for one book.
#[derive(Debug, Clone, PartialEq)]
pub struct Rules {
    /// What the job calls the product.
    pub name: String,
    /// As it was written.
    pub source: Source,
    /// What each contract gives.
    pub inputs: Vec<Input>,
    /// All that is kept from one block to the next.
    pub variables: Vec<Variable>,
    /// In the order of their declarations.
    pub tables: Vec<Table>,
    /// Gives the inputs and the states their values today.
    pub opening: Block,
    /// In the order in which they run. If there is a fund, the first one grows it.
    pub blocks: Vec<(When, Block)>,
    /// How a reserve counts its fund.
    pub account: Account,
    /// The states whose product is the share of its policies that is in force. It is `None` if that is not clear.
    pub in_force: Option<Vec<usize>>,
    /// The given names that it reads or sets.
    pub(crate) given: BTreeSet<&'static str>,
    pub(crate) priced: BTreeSet<usize>,
    /// The risks that it reads by name.
    pub(crate) risks: BTreeSet<usize>,
    /// The assumptions that it reads and that risks move.
    pub(crate) moved: BTreeSet<Assumption>,
}

/// A key of a position, or a column of the policies.
#[derive(Debug, Clone, PartialEq)]
pub struct Input {
    /// The key.
    pub name: String,
    /// It is NaN if the rules work the default out.
    pub default: Option<f64>,
    /// The values that a contract may give it.
    pub range: RangeInclusive<f64>,
}

/// A number that outlasts a block.
#[derive(Debug, Clone, PartialEq)]
pub struct Variable {
    /// As it is written.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// What it can differ with.
    pub dependence: Dependence,
}

/// What a variable is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It holds an input.
    Input,
    /// A declared state, the fund or the guarantee.
    State,
    /// See [`TOTAL`].
    Total,
    /// The part of that total which has one label.
    Label,
    /// The present value of the fund that is still in force. Only a reserve has it.
    FundInForce,
}

/// Some rules that run together.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Block {
    /// What they work out.
    pub graph: Graph,
    /// The variables that they change, each with the node of its new value.
    pub results: Vec<(usize, Id)>,
    /// Where each node was first written.
    pub(crate) spans: Vec<Span>,
    /// Each `pay` and `receive`.
    pub(crate) payments: Vec<Payment>,
    /// About how many vector instructions it takes.
    pub instructions: usize,
}

/// A `pay` or a `receive` in a block.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Payment {
    pub amount: Id,
    /// The conditions of the `if`s around it, each with whether it must hold.
    pub conditions: Vec<(Id, bool)>,
    pub span: Span,
}

/// Today's interest rates, as `bond` reads them.
pub trait Curve {
    /// The log price at `date` of a zero-coupon bond with `term` to run, were the shift of rates 0.
    fn log_bond(&self, date: f64, term: f64) -> f64;

    /// How far that falls for each unit of shift.
    fn bond_duration(&self, term: f64) -> f64;
}

impl Block {
    /// The node of a variable's new value, if the block changes it.
    pub(crate) fn value_of(&self, variable: usize) -> Option<Id> {
        self.results.iter().find(|(own, _)| *own == variable).map(|(_, id)| *id)
    }
}

impl Rules {
    /// Whether it reads or sets a given name, such as `fund`.
    pub fn uses(&self, given: &str) -> bool {
        self.given.contains(given)
    }

    /// Whether it declares an input of this name.
    pub fn has_input(&self, name: &str) -> bool {
        self.inputs.iter().any(|input| input.name == name)
    }

    /// The variable that holds the present value of the fund in force, if a reserve needs it.
    pub fn fund_in_force(&self) -> Option<usize> {
        self.variables.iter().position(|variable| variable.role == Role::FundInForce)
    }

    /// What each variable can differ with.
    pub fn dependences(&self) -> Vec<Dependence> {
        self.variables.iter().map(|variable| variable.dependence).collect()
    }

    /// Whether any block changes a variable. A label's does not if the book lacks what is paid under it.
    pub fn changes(&self, variable: usize) -> bool {
        self.blocks.iter().any(|(_, block)| block.value_of(variable).is_some())
    }

    /// The assets whose prices it reads by name.
    pub fn priced_assets(&self) -> impl Iterator<Item = usize> {
        self.priced.iter().copied()
    }

    /// Whether it reads the risk at this place by its name.
    pub fn reads_risk(&self, place: usize) -> bool {
        self.risks.contains(&place)
    }

    /// Whether it reads an assumption, and some risk moves that.
    pub fn is_moved_through(&self, assumption: Assumption) -> bool {
        self.moved.contains(&assumption)
    }

    /// Whether risks move any assumption that it reads.
    pub fn is_moved_by_risks(&self) -> bool {
        !self.moved.is_empty()
    }

    /// Whether the end of every month is one of its dates.
    pub fn is_monthly(&self) -> bool {
        self.blocks.iter().any(|(when, _)| *when != When::Always && when.is_monthly())
    }

    /// Whether a contract must say which asset is its own.
    pub fn needs_asset(&self) -> bool {
        self.uses("price") || self.uses("dividend_yield")
    }

    /// Whether it reads the level of any price, and not only what a fund grows by.
    pub fn reads_prices(&self) -> bool {
        self.needs_asset() || !self.priced.is_empty()
    }

    /// Whether its dates may fall between those of the paths, as a bond's do. It must then read no market, and
    /// count all its dates from maturity.
    pub fn may_fall_between_months(&self) -> bool {
        let is_from_maturity =
            |when: &When| matches!(when, When::AtMaturity | When::Every(_, CountedFrom::Maturity));
        !self.reads_prices()
            && !["fund", "short_rate", "bond", "deaths", "lapses", "premium", "expenses"]
                .iter()
                .any(|name| self.uses(name))
            && self.blocks.iter().all(|(when, _)| is_from_maturity(when))
    }

    /// Lets a contract give its inputs any values.
    pub fn drop_ranges(&mut self) {
        self.inputs.iter_mut().for_each(|input| input.range = ANY_VALUE);
    }

    /// Where a node of a block was written.
    pub fn place_of(&self, block: &Block, id: Id) -> Place<'_> {
        self.source.place_of(&block.spans[id])
    }

    /// Where its last payment was written.
    pub fn last_payment(&self) -> Option<Place<'_>> {
        let payments = self.blocks.iter().flat_map(|(_, block)| &block.payments);
        payments.last().map(|payment| self.source.place_of(&payment.span))
    }

    /// Where each of a block's payments was written and its amount, from the `values` of a [run](Self::run).
    pub fn payments<'a>(
        &'a self,
        block: &'a Block,
        values: &'a [f64],
    ) -> impl Iterator<Item = (Place<'a>, f64)> {
        block.payments.iter().map(move |Payment { amount, conditions, span }| {
            let is_made =
                conditions.iter().all(|(id, must_hold)| (values[*id] != 0.0) == *must_hold);
            (self.source.place_of(span), if is_made { values[*amount] } else { 0.0 })
        })
    }

    /// Runs a block on one path in double precision, and returns the value of each of its nodes.
    pub fn run(
        &self,
        block: &Block,
        variables: &mut [f64],
        inputs: &[f64],
        curve: &dyn Curve,
        given: impl Fn(Given) -> f64,
    ) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(block.graph.nodes().len());
        for node in block.graph.nodes() {
            values.push(match *node {
                Node::Number(bits) => f64::from_bits(bits),
                Node::Input(input) => inputs[input],
                Node::Variable(variable) => variables[variable],
                Node::Given(name) => given(name),
                Node::Apply(op, operands) => self.apply(op, operands.map(|id| values[id]), curve),
            });
        }
        block.results.iter().for_each(|(variable, id)| variables[*variable] = values[*id]);
        values
    }

    /// Any operation, with its tables and a curve.
    #[inline]
    pub(crate) fn apply(&self, op: Op, operands: [f64; 3], curve: &dyn Curve) -> f64 {
        // A bond's term must not be negative, though rounding may leave it just below zero.
        let term = |years: f64| if years >= -1e-9 { years } else { f64::NAN };
        op.apply(operands).unwrap_or_else(|| match op {
            Op::Lookup { table, .. } => self.tables[table].at(operands),
            Op::LogBond => curve.log_bond(operands[0], term(operands[1])),
            _ => curve.bond_duration(term(operands[0])),
        })
    }
}

/// Whose business a policy's fund is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Account {
    /// The rules know no fund.
    None,
    /// The fund pays the holder what it can, and the rules pay only the rest, as for a variable annuity.
    Separate,
    /// The rules pay the whole account, as for a registered index-linked annuity.
    PaidByRules,
}
