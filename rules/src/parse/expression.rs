//! Expressions, with Python's precedence. The loosest operator comes first.

use winnow::{
    Parser,
    combinator::{alt, opt},
};

use super::tokens::{
    Miss, Parsed, Text, blank_lines, blanks, expect, keyword, mistake, name, nested, number,
    quoted, sign,
};
use crate::syntax::{Comparison, Expression, Form, Operator, Span};

pub fn expression(text: &mut Text) -> Parsed<Expression> {
    nested(text, |text: &mut Text| chain(text, conjunction, keyword("or").value(Operator::Or)))
}

fn conjunction(text: &mut Text) -> Parsed<Expression> {
    chain(text, negation, keyword("and").value(Operator::And))
}

fn negation(text: &mut Text) -> Parsed<Expression> {
    match opt(keyword("not")).parse_next(text)? {
        Some(span) => Ok(prefixed(&span, Form::Not, nested(text, negation)?)),
        None => comparison(text),
    }
}

fn comparison(text: &mut Text) -> Parsed<Expression> {
    let signs = alt((
        sign("<=").value(Comparison::LessOrEqual),
        sign(">=").value(Comparison::GreaterOrEqual),
        sign("==").value(Comparison::Equal),
        sign("!=").value(Comparison::Unequal),
        sign("<").value(Comparison::Less),
        sign(">").value(Comparison::Greater),
    ));
    chain(text, sum, signs.map(Operator::Compare))
}

fn sum(text: &mut Text) -> Parsed<Expression> {
    chain(text, product, alt((sign("+").value(Operator::Add), sign("-").value(Operator::Subtract))))
}

fn product(text: &mut Text) -> Parsed<Expression> {
    let signs = alt((sign("*").value(Operator::Multiply), sign("/").value(Operator::Divide)));
    chain(text, signed, signs)
}

fn signed(text: &mut Text) -> Parsed<Expression> {
    if let Some(span) = opt(sign("-")).parse_next(text)? {
        return Ok(prefixed(&span, Form::Negative, nested(text, signed)?));
    }
    match opt(sign("+")).parse_next(text)? {
        Some(_) => nested(text, signed),
        None => power(text),
    }
}

/// `-2 ^ 2` is -4, and `2 ^ 3 ^ 2` is 512.
fn power(text: &mut Text) -> Parsed<Expression> {
    let base = value(text)?;
    if opt((sign("^"), blank_lines)).parse_next(text)?.is_none() {
        return Ok(base);
    }
    Ok(chained(base, vec![(Operator::Power, nested(text, signed)?)]))
}

pub fn value(text: &mut Text) -> Parsed<Expression> {
    let constant = alt((
        number,
        keyword("true").map(|span| (1.0, span)),
        keyword("false").map(|span| (0.0, span)),
    ));
    let value = alt((
        constant.map(|(number, span)| Expression { form: Form::Number(number), span }),
        quoted.map(|name| Expression { form: Form::Quoted(name.text), span: name.span }),
        name_or_call,
        bracketed,
    ));
    expect(text, value, "a number, a name or `(`", "complete the expression")
}

fn bracketed(text: &mut Text) -> Parsed<Expression> {
    let (inner, span) = in_brackets(text, expression)?;
    Ok(Expression { span, ..inner })
}

fn name_or_call(text: &mut Text) -> Parsed<Expression> {
    let name = name(text)?;
    let arguments = |text: &mut Text| {
        let mut all = vec![expression(text)?];
        while opt(sign(",")).parse_next(text)?.is_some() {
            all.push(expression(text)?);
        }
        Ok(all)
    };
    Ok(match opt(|text: &mut Text| in_brackets(text, arguments)).parse_next(text)? {
        Some((arguments, span)) => {
            Expression { span: name.span.start..span.end, form: Form::Call(name, arguments) }
        }
        None => Expression { form: Form::Name(name.text), span: name.span },
    })
}

fn in_brackets<T>(text: &mut Text, inner: impl Fn(&mut Text) -> Parsed<T>) -> Parsed<(T, Span)> {
    let open: Span = '('.span().parse_next(text)?;
    text.state.brackets += 1;
    blanks(text)?;
    let inner = inner(text)?;
    text.state.brackets -= 1;
    let Some(close) = opt(sign(")")).parse_next(text)? else {
        return Err(mistake(
            &open,
            "this bracket is not closed",
            "add a `)`, or an operator that is missing before it",
        ));
    };
    Ok((inner, open.start..close.end))
}

/// Operands with operators between them. A line may be broken after an operator.
fn chain<'a>(
    text: &mut Text<'a>,
    operand: fn(&mut Text) -> Parsed<Expression>,
    mut operator: impl Parser<Text<'a>, Operator, Miss>,
) -> Parsed<Expression> {
    let first = operand(text)?;
    let mut rest = Vec::new();
    while let Some(operator) = opt(operator.by_ref()).parse_next(text)? {
        blank_lines(text)?;
        rest.push((operator, operand(text)?));
    }
    Ok(chained(first, rest))
}

fn chained(first: Expression, rest: Vec<(Operator, Expression)>) -> Expression {
    match rest.last() {
        Some((_, last)) => Expression {
            span: first.span.start..last.span.end,
            form: Form::Chain(Box::new(first), rest),
        },
        None => first,
    }
}

fn prefixed(prefix: &Span, form: fn(Box<Expression>) -> Form, operand: Expression) -> Expression {
    Expression { span: prefix.start..operand.span.end, form: form(Box::new(operand)) }
}
