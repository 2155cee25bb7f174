//! How some rules read one of their tables, so that the columns of its file can be matched to its keys.

use super::{
    parse::parse,
    syntax::{Expression, Form, Operator, Statement},
};

/// The given names that count years.
const TIMES: [&str; 4] = ["age", "duration", "time", "term"];

/// How a table is read.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TableUse {
    /// The table's name.
    pub name: String,
    /// The keys of its first lookup. There are none if the rules never read it, or have a mistake.
    pub keys: Vec<KeyUse>,
    /// The numbers that its values are plainly multiplied by, such as 0.001 in `rate(age) * fund / 1000`.
    pub factors: Vec<f64>,
    /// Those that they may be multiplied by: in another line, through a name, or in a product that has a price.
    pub possible_factors: Vec<f64>,
}

/// One key of a lookup.
#[derive(Debug, Clone, PartialEq)]
pub struct KeyUse {
    /// As it is written.
    pub text: String,
    /// The names in it.
    pub names: Vec<String>,
    /// The numbers that anything in it is multiplied by.
    pub factors: Vec<f64>,
    /// Whether it is nothing but one of the given names that count years.
    pub is_time: bool,
}

/// What one expression is made of.
#[derive(Default)]
struct Parts<'a> {
    names: Vec<String>,
    /// The numbers by which it multiplies, and the inverses of those by which it divides.
    factors: Vec<f64>,
    /// Those among them that apply to a lookup in the table.
    factors_of_lookups: Vec<f64>,
    /// The keys of each such lookup. What is in them is not among the other parts.
    lookups: Vec<&'a [Expression]>,
}

impl TableUse {
    /// How the rules with this text read the table of this name.
    pub fn in_rules(text: &str, name: &str) -> Self {
        let mut usage = Self { name: name.into(), ..Self::default() };
        let Ok(script) = parse(text, 0) else { return usage };
        let defaults = script
            .inputs
            .iter()
            .filter_map(|own| Some((Some(&*own.name.text), own.default.as_ref()?)));
        let mut lines = Vec::from_iter(
            defaults.chain(script.states.iter().map(|(own, value)| (Some(&*own.text), value))),
        );
        script.blocks.iter().for_each(|(_, statements)| gather_lines(statements, &mut lines));
        let lines = Vec::from_iter(
            lines.into_iter().map(|(target, own)| (target, own, Parts::of(own, name))),
        );
        let has =
            |parts: &Parts, name: Option<&str>| parts.names.iter().any(|own| Some(&**own) == name);
        for (target, _, parts) in lines.iter().filter(|(.., parts)| !parts.lookups.is_empty()) {
            if usage.keys.is_empty() {
                usage.keys = parts.lookups[0].iter().map(|key| KeyUse::of(key, text)).collect();
            }
            // In `rate(age) * price / 100` the 100 may be the level at which an index starts.
            let is_plain = !has(parts, Some("price"));
            let factors = if is_plain { &mut usage.factors } else { &mut usage.possible_factors };
            factors.extend(&parts.factors_of_lookups);
            for (other_target, expression, other) in &lines {
                if has(parts, *other_target) || has(other, *target) {
                    let inverse = number_in(expression).map(f64::recip);
                    usage.possible_factors.extend(other.factors.iter().copied().chain(inverse));
                }
            }
        }
        usage
    }
}

fn number_in(expression: &Expression) -> Option<f64> {
    if let Form::Number(number) = expression.form { Some(number) } else { None }
}

impl KeyUse {
    fn of(key: &Expression, rules: &str) -> Self {
        let Parts { names, factors, .. } = Parts::of(key, "");
        let text = &rules[key.span.clone()];
        Self { text: text.into(), names, factors, is_time: TIMES.contains(&text) }
    }
}

/// Each expression, with the name that it is given to.
fn gather_lines<'a>(
    statements: &'a [Statement],
    lines: &mut Vec<(Option<&'a str>, &'a Expression)>,
) {
    for statement in statements {
        match statement {
            Statement::Assign(name, value) => lines.push((Some(&name.text), value)),
            Statement::Payment { amount, .. } => lines.push((None, amount)),
            Statement::If(condition, then, otherwise) => {
                lines.push((None, condition));
                gather_lines(then, lines);
                gather_lines(otherwise, lines);
            }
        }
    }
}

impl<'a> Parts<'a> {
    fn of(expression: &'a Expression, table: &str) -> Self {
        let mut parts = Self::default();
        parts.add(expression, table);
        parts
    }

    fn add(&mut self, expression: &'a Expression, table: &str) {
        match &expression.form {
            Form::Number(_) => {}
            Form::Name(name) | Form::Quoted(name) => self.names.push(name.clone()),
            Form::Call(name, keys) if name.text == table => self.lookups.push(keys),
            Form::Call(_, arguments) => arguments.iter().for_each(|own| self.add(own, table)),
            Form::Negative(inner) | Form::Not(inner) => self.add(inner, table),
            Form::Chain(first, rest) => {
                let lookups_before = self.lookups.len();
                self.add(first, table);
                rest.iter().for_each(|(_, own)| self.add(own, table));
                if matches!(rest[0].0, Operator::Multiply | Operator::Divide) {
                    let factor = |(operator, own): &(Operator, Expression)| {
                        number_in(own).map(|number| {
                            if *operator == Operator::Divide { number.recip() } else { number }
                        })
                    };
                    let factors =
                        number_in(first).into_iter().chain(rest.iter().filter_map(factor));
                    self.factors.extend(factors.clone());
                    self.factors_of_lookups
                        .extend(factors.filter(|_| self.lookups.len() > lookups_before));
                }
            }
        }
    }
}
