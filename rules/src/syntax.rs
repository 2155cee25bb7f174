//! Rules as they are written. Each part knows where it stands in the text, for messages.

use std::ops::Range;

/// Bytes of the rules' text.
pub type Span = Range<usize>;

#[derive(Debug, Default)]
pub struct Script {
    pub inputs: Vec<Input>,
    /// Each with its value today.
    pub states: Vec<(Name, Expression)>,
    pub tables: Vec<Name>,
    /// The other rules that it takes in.
    pub uses: Vec<Use>,
    pub blocks: Vec<(Heading, Vec<Statement>)>,
}

/// `use NAME`, with how many inputs, states and blocks stand before it.
#[derive(Debug)]
pub struct Use {
    pub name: Name,
    pub inputs: usize,
    pub states: usize,
    pub blocks: usize,
}

/// Something that is wrong in some rules.
#[derive(Debug, Clone, PartialEq)]
pub struct Mistake {
    /// Where it is in their [source](crate::Source).
    pub span: Span,
    /// What is wrong.
    pub problem: String,
    /// What to do about it.
    pub cure: String,
}

impl Mistake {
    pub(crate) fn new(span: &Span, problem: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { span: span.clone(), problem: problem.into(), cure: cure.into() }
    }
}

/// `input NAME = DEFAULT from LEAST to MOST`. All but the name may be left out.
#[derive(Debug)]
pub struct Input {
    pub name: Name,
    pub default: Option<Expression>,
    pub least: Option<Expression>,
    pub most: Option<Expression>,
}

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub enum Heading {
    /// A time, or the name of an input that holds one.
    Every(Expression, CountedFrom),
    /// The same, or `today`.
    At(Expression),
    AtMaturity,
}

/// The date from which a block's dates are counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CountedFrom {
    /// Forward from a policy's issue, or for an option from today.
    Start,
    /// The same, at the start of each period. So it may run today, and does not at maturity.
    StartInAdvance,
    /// Back from maturity, which is then one of them.
    Maturity,
}

#[derive(Debug)]
pub enum Statement {
    Assign(Name, Expression),
    /// The condition, what runs if it holds, and what runs if not.
    If(Expression, Vec<Statement>, Vec<Statement>),
    Payment {
        is_to_holder: bool,
        amount: Expression,
        label: Option<Name>,
    },
}

#[derive(Debug)]
pub struct Expression {
    pub form: Form,
    pub span: Span,
}

#[derive(Debug)]
pub enum Form {
    Number(f64),
    Name(String),
    /// The name of an asset that is no single word.
    Quoted(String),
    Call(Name, Vec<Expression>),
    Negative(Box<Expression>),
    Not(Box<Expression>),
    /// Operators of one precedence, from left to right. It is a list so that a long sum is not deep.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Compare(Comparison),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Less,
    LessOrEqual,
    Equal,
    Unequal,
    GreaterOrEqual,
    Greater,
}

impl Expression {
    /// Whether its value is sure to be 1 or 0.
    pub fn is_condition(&self) -> bool {
        match &self.form {
            Form::Not(_) => true,
            Form::Chain(_, rest) => {
                matches!(rest[0].0, Operator::Or | Operator::And | Operator::Compare(_))
            }
            _ => false,
        }
    }
}

impl Script {
    /// Every name on the left of an `=` in a block, in order.
    pub fn assigned(&self) -> Vec<&Name> {
        fn gather<'a>(statements: &'a [Statement], names: &mut Vec<&'a Name>) {
            for statement in statements {
                match statement {
                    Statement::Assign(name, _) => names.push(name),
                    Statement::If(_, then, otherwise) => {
                        gather(then, names);
                        gather(otherwise, names);
                    }
                    Statement::Payment { .. } => {}
                }
            }
        }
        let mut names = Vec::new();
        self.blocks.iter().for_each(|(_, statements)| gather(statements, &mut names));
        names
    }
}
