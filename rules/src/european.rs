//! Recognises contracts that are European options, whatever their rules call them.
//!
//! Such a contract needs only the end of a path, and has a closed form for its proxy. The rules are run once on
//! *forms*, which say how a value depends on the one asset's growth from today to maturity.

use crate::{Block, Curve, FUND, Given, Node, Op, Role, Rules, TOTAL, When};

/// A payment at maturity of `weight × max(constant + slope × growth, 0)`, under a label.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Payoff {
    pub weight: f64,
    pub constant: f64,
    pub slope: f64,
    /// The variable of the label.
    pub label: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    Number(f64),
    /// `constant + slope × growth`.
    Line {
        constant: f64,
        slope: f64,
    },
    /// `weight` times the positive part of such a line.
    Kink {
        weight: f64,
        constant: f64,
        slope: f64,
    },
    /// What a variable holds on some date before maturity.
    Unchanged(usize),
    Other,
}

impl Rules {
    /// What a contract pays, if it is a European option.
    ///
    /// `opening` has its variables today, and `blocks` says which ever run. `given` has the givens that are the same on
    /// all its dates. For [`Given::Price`] and [`Given::Growth`] it has their value today, if they follow its one asset.
    pub fn payoff(
        &self,
        opening: &[f64],
        runs: impl Fn(When) -> bool,
        curve: &dyn Curve,
        given: impl Fn(Given) -> Option<f64>,
    ) -> Option<Payoff> {
        let of_given = |name: Given| match name {
            Given::Discount | Given::Deflator => Form::Number(1.0),
            Given::Price(_) | Given::Growth => {
                given(name).map_or(Form::Other, |slope| Form::Line { constant: 0.0, slope })
            }
            _ => given(name).map_or(Form::Other, Form::Number),
        };
        let mut variables = Vec::from_iter(opening.iter().copied().map(Form::Number));
        let mut earlier = variables.clone();
        earlier[FUND] = Form::Unchanged(FUND);
        let before_maturity = |name: Given| match name {
            Given::Price(_) => Form::Other,
            _ => of_given(name),
        };
        for (when, block) in self.blocks.iter().filter(|(when, _)| runs(*when)) {
            if matches!(when, When::Always | When::AtMaturity) {
                self.run_on_forms(block, &mut variables, curve, of_given);
                continue;
            }
            // Any other block must change nothing, whether before maturity or on it.
            for forms in [&earlier, &variables] {
                let mut after = forms.clone();
                self.run_on_forms(block, &mut after, curve, before_maturity);
                if after != *forms || after.contains(&Form::Other) {
                    return None;
                }
            }
        }

        let Form::Kink { weight, constant, slope } = variables[TOTAL] else { return None };
        let mut labels = (0..variables.len()).filter(|place| {
            self.variables[*place].role == Role::Label && variables[*place] != Form::Number(0.0)
        });
        let label = labels.next()?;
        let has_strike = constant * slope < 0.0 && (weight * constant * slope).is_finite();
        (has_strike && labels.next().is_none()).then_some(Payoff { weight, constant, slope, label })
    }

    fn run_on_forms(
        &self,
        block: &Block,
        variables: &mut [Form],
        curve: &dyn Curve,
        given: impl Fn(Given) -> Form,
    ) {
        let mut forms: Vec<Form> = Vec::with_capacity(block.graph.nodes().len());
        for node in block.graph.nodes() {
            forms.push(match *node {
                Node::Number(bits) => Form::Number(f64::from_bits(bits)),
                Node::Input(_) => Form::Other,
                Node::Variable(variable) => variables[variable],
                Node::Given(name) => given(name),
                Node::Apply(op, operands) => match operands.map(|id| forms[id]) {
                    [Form::Number(first), Form::Number(second), Form::Number(third)] => {
                        Form::Number(self.apply(op, [first, second, third], curve))
                    }
                    operands => combine(op, operands),
                },
            });
        }
        block.results.iter().for_each(|(variable, id)| variables[*variable] = forms[*id]);
    }
}

fn combine(op: Op, [first, second, third]: [Form; 3]) -> Form {
    match (op, first, second) {
        (Op::Select, Form::Number(0.0), _) => third,
        (Op::Select, Form::Number(holds), _) if !holds.is_nan() => second,
        (Op::Select, ..) if second == third => second,
        (Op::LogBond, _, Form::Number(0.0)) => second,
        (Op::Subtract, ..) => combine(Op::Add, [first, scaled(second, -1.0), third]),
        (Op::Divide, _, Form::Number(divisor)) => scaled(first, 1.0 / divisor),
        (Op::Multiply, Form::Number(number), other)
        | (Op::Multiply, other, Form::Number(number)) => scaled(other, number),
        (Op::Add | Op::Max, Form::Number(number), other)
        | (Op::Add | Op::Max, other, Form::Number(number)) => match (op, other) {
            (Op::Add, _) if number == 0.0 => other,
            (Op::Add, Form::Line { constant, slope }) => {
                Form::Line { constant: constant + number, slope }
            }
            (Op::Max, Form::Line { constant, slope }) if number == 0.0 => {
                Form::Kink { weight: 1.0, constant, slope }
            }
            _ => Form::Other,
        },
        _ => Form::Other,
    }
}

fn scaled(form: Form, factor: f64) -> Form {
    match form {
        _ if factor == 0.0 => Form::Number(0.0),
        _ if factor == 1.0 => form,
        Form::Number(number) => Form::Number(factor * number),
        Form::Line { constant, slope } => {
            Form::Line { constant: factor * constant, slope: factor * slope }
        }
        Form::Kink { weight, constant, slope } => {
            Form::Kink { weight: factor * weight, constant, slope }
        }
        Form::Unchanged(_) | Form::Other => Form::Other,
    }
}
