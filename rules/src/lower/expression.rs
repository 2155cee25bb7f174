//! Expressions into nodes.

use tailnest_common::text::{shorten, suggest};

use super::Lowering;
use crate::{
    Given, Id, Mistake, Op,
    limits::LEAST_WIDTH,
    syntax::{Comparison, Expression, Form, Name, Operator},
};

/// The functions that the language began with.
pub const FIRST_FUNCTIONS: [&str; 9] =
    ["min", "max", "abs", "exp", "ln", "sqrt", "floor", "price", "bond"];
/// These are newer, so a table of the same name hides them.
const LATER_FUNCTIONS: [&str; 5] = ["step", "normal_cdf", "black_call", "black_put", "risk"];

impl Lowering<'_> {
    pub(super) fn expression(&mut self, expression: &Expression) -> Result<Id, Mistake> {
        let span = &expression.span;
        let id = match &expression.form {
            Form::Number(number) => self.number(*number),
            Form::Name(word) => self.read(word, span)?,
            Form::Quoted(_) => {
                return Err(Mistake::new(
                    span,
                    "this is text, and rules work with numbers",
                    "remove the quotes from a name; for a code in a policy file, map it to a number under `codes`",
                ));
            }
            Form::Call(name, arguments) => self.call(name, arguments)?,
            Form::Negative(inner) => {
                let inner = self.expression(inner)?;
                self.with_number(Op::Multiply, inner, -1.0)
            }
            Form::Not(inner) => {
                let inner = self.expression(inner)?;
                self.not(inner)
            }
            Form::Chain(first, rest) => self.chain(first, rest)?,
        };
        self.note_place(span)?;
        Ok(id)
    }

    fn not(&mut self, id: Id) -> Id {
        self.with_number(Op::Equal, id, 0.0)
    }

    /// `and` and `or` keep their right side only where it matters, so the other lanes can do no harm.
    fn chain(
        &mut self,
        first: &Expression,
        rest: &[(Operator, Expression)],
    ) -> Result<Id, Mistake> {
        let mut left = self.expression(first)?;
        let mut last = left;
        let mut compared = None;
        for (operator, operand) in rest {
            let mut right = self.expression(operand)?;
            if matches!(operator, Operator::And | Operator::Or) && !operand.is_condition() {
                let is_zero = self.not(right);
                right = self.not(is_zero);
            }
            left = match operator {
                Operator::Or => {
                    let yes = self.number(1.0);
                    self.apply(Op::Select, &[left, yes, right])
                }
                Operator::And => self.both(left, right),
                // As in Python, `a < b < c` is `a < b and b < c`.
                Operator::Compare(comparison) => {
                    let holds = self.compare(*comparison, last, right);
                    *compared.insert(compared.map_or(holds, |earlier| self.both(earlier, holds)))
                }
                Operator::Add => self.apply(Op::Add, &[left, right]),
                Operator::Subtract => self.apply(Op::Subtract, &[left, right]),
                Operator::Multiply => self.apply(Op::Multiply, &[left, right]),
                Operator::Divide => self.apply(Op::Divide, &[left, right]),
                Operator::Power => self.apply(Op::Power, &[left, right]),
            };
            last = right;
            self.note_place(&(first.span.start..operand.span.end))?;
        }
        Ok(left)
    }

    fn both(&mut self, first: Id, second: Id) -> Id {
        let no = self.number(0.0);
        self.apply(Op::Select, &[first, second, no])
    }

    fn compare(&mut self, comparison: Comparison, left: Id, right: Id) -> Id {
        match comparison {
            Comparison::Less => self.apply(Op::Less, &[left, right]),
            Comparison::LessOrEqual => self.apply(Op::LessOrEqual, &[left, right]),
            Comparison::Equal => self.apply(Op::Equal, &[left, right]),
            Comparison::GreaterOrEqual => self.apply(Op::LessOrEqual, &[right, left]),
            Comparison::Greater => self.apply(Op::Less, &[right, left]),
            Comparison::Unequal => {
                let is_equal = self.apply(Op::Equal, &[left, right]);
                self.not(is_equal)
            }
        }
    }

    fn call(&mut self, name: &Name, arguments: &[Expression]) -> Result<Id, Mistake> {
        let word = name.text.as_str();
        let table = self.script.tables.iter().position(|table| table.text == word);
        let functions = FIRST_FUNCTIONS.into_iter().chain(LATER_FUNCTIONS);
        if table.is_none() && functions.clone().all(|known| known != word) {
            let tables = self.script.tables.iter().map(|table| table.text.as_str());
            let cure = match word {
                "log" => "the natural logarithm is `ln`".into(),
                _ => suggest(word, &functions.chain(tables).collect::<Vec<_>>()),
            };
            return Err(Mistake::new(
                &name.span,
                format!("`{}` is neither a function nor a table", shorten(word)),
                cure,
            ));
        }
        let (fits, wanted) = match (table, word) {
            (Some(table), _) => {
                let keys = self.rules.tables[table].keys();
                (arguments.len() == keys, ["one key", "two keys", "three keys"][keys - 1])
            }
            (_, "min" | "max") => (arguments.len() > 1, "two values or more"),
            (_, "step") => (arguments.len() == 2, "a value and a width"),
            (_, "black_call" | "black_put") => (
                arguments.len() == 4,
                "a forward price, a strike, a volatility and the years to expiry",
            ),
            _ => (arguments.len() == 1, "one value"),
        };
        if !fits {
            let problem =
                format!("`{}` takes {wanted}, and is given {}", shorten(word), arguments.len());
            return Err(Mistake::new(&name.span, problem, "mend what stands between its brackets"));
        }
        if word == "price" {
            return self.price_of(&arguments[0]);
        }
        if word == "risk" && table.is_none() {
            return self.risk_named(&arguments[0]);
        }
        let values = arguments
            .iter()
            .map(|argument| self.expression(argument))
            .collect::<Result<Vec<_>, _>>()?;
        if let Some(table) = table {
            return Ok(self.apply(Op::Lookup { table, keys: values.len() }, &values));
        }
        let mut extreme =
            |op| values[1..].iter().fold(values[0], |most, next| self.apply(op, &[most, *next]));
        Ok(match word {
            "min" => extreme(Op::Min),
            "max" => extreme(Op::Max),
            "abs" => {
                let negative = self.with_number(Op::Multiply, values[0], -1.0);
                self.apply(Op::Max, &[values[0], negative])
            }
            "exp" => self.apply(Op::Exp, &values),
            "ln" => self.apply(Op::Ln, &values),
            "sqrt" => self.apply(Op::Sqrt, &values),
            "floor" => self.apply(Op::Floor, &values),
            "normal_cdf" => self.apply(Op::NormalCdf, &values),
            "step" => self.apply(Op::Step, &values),
            "black_call" => self.black(1.0, &values),
            "black_put" => self.black(-1.0, &values),
            _ => {
                self.read_rates("bond", &name.span)?;
                let time = self.leaf(Given::Time);
                self.bond(time, values[0])
            }
        })
    }

    /// Black's formula, not discounted: `sign (forward N(sign d1) - strike N(sign d2))`, with a `sign` of 1 for a
    /// call and -1 for a put.
    fn black(&mut self, sign: f64, arguments: &[Id]) -> Id {
        let [forward, strike, volatility, years] = std::array::from_fn(|place| arguments[place]);
        let root = self.apply(Op::Sqrt, &[years]);
        let deviation = self.apply(Op::Multiply, &[volatility, root]);
        let deviation = self.with_number(Op::Max, deviation, LEAST_WIDTH);
        let ratio = self.apply(Op::Divide, &[forward, strike]);
        let moneyness = self.apply(Op::Ln, &[ratio]);
        let middle = self.apply(Op::Divide, &[moneyness, deviation]);
        let half = self.with_number(Op::Multiply, deviation, 0.5);
        let legs = [(forward, Op::Add), (strike, Op::Subtract)].map(|(amount, op)| {
            let distance = self.apply(op, &[middle, half]);
            let distance = self.with_number(Op::Multiply, distance, sign);
            let chance = self.apply(Op::NormalCdf, &[distance]);
            self.apply(Op::Multiply, &[amount, chance])
        });
        let difference = self.apply(Op::Subtract, &legs);
        self.with_number(Op::Multiply, difference, sign)
    }

    fn price_of(&mut self, asset: &Expression) -> Result<Id, Mistake> {
        let names = Vec::from_iter(self.setting.assets.iter().map(String::as_str));
        let (Form::Name(word) | Form::Quoted(word)) = &asset.form else {
            let cure = r#"name one asset, in quotes if it is not one word: price("US equity")"#;
            return Err(Mistake::new(&asset.span, "this is not the name of an asset", cure));
        };
        match names.iter().position(|name| name == word) {
            Some(place) => {
                self.rules.priced.insert(place);
                Ok(self.leaf(Given::Price(Some(place))))
            }
            None => {
                let problem = format!("`{}` is not an asset of the economy", shorten(word));
                Err(Mistake::new(&asset.span, problem, suggest(word, &names)))
            }
        }
    }
}
