//! Reads the text of some rules: declarations, blocks and statements.

mod expression;
mod tokens;

use expression::{expression, value};
use tailnest_common::text::{did_you_mean, grouped, shorten};
use tokens::{
    Depth, KEYWORDS, Parsed, Text, blank_lines, expect, keyword, mistake, name, nested,
    product_name, quoted, sign, unexpected, word,
};
use winnow::{
    LocatingSlice, Parser,
    combinator::{alt, eof, not, opt, peek},
    stream::Stream,
};

use super::{
    Mistake,
    syntax::{CountedFrom, Expression, Heading, Input, Name, Script, Span, Statement, Use},
};
use crate::limits;

const OPENINGS: [&str; 5] = ["input", "state", "table", "every", "at"];

/// Reads the part of a text that starts at the byte `first`.
pub fn parse(text: &str, first: usize) -> Result<Script, Mistake> {
    if text.len() > limits::RULE_BYTES {
        let problem =
            format!("the rules are longer than {} bytes", grouped(limits::RULE_BYTES as u64));
        return Err(Mistake::new(&(0..0), problem, "move their numbers to tables"));
    }
    let mut input = LocatingSlice::new(text);
    input.next_slice(first);
    script(&mut Text { input, state: Depth::default() }).map_err(|miss| match miss {
        tokens::Miss::Mistake(mistake) => mistake,
        tokens::Miss::Other => Mistake::new(&(0..0), "these are not rules", "see docs/rules.md"),
    })
}

fn script(text: &mut Text) -> Parsed<Script> {
    let mut script = Script::default();
    while opt((blank_lines, eof)).parse_next(text)?.is_none() {
        blank_lines(text)?;
        let first =
            expect(text, word, "`input`, `state`, `table`, `every` or `at maturity`", "remove it")?;
        match first.text.as_str() {
            "input" => script.inputs.push(input(text)?),
            "state" => {
                let name = new_name(text)?;
                expect(
                    text,
                    sign("="),
                    "`=`",
                    "give the state its value today, as in `state total = 0`",
                )?;
                script.states.push((name, expression(text)?));
            }
            "table" => script.tables.push(new_name(text)?),
            "every" => {
                let heading = Heading::Every(value(text)?, counted_from(text)?);
                script.blocks.push((heading, block(text, &first.span)?));
            }
            "at" => {
                let heading = match opt(keyword("maturity")).parse_next(text)? {
                    Some(_) => Heading::AtMaturity,
                    None => Heading::At(value(text)?),
                };
                script.blocks.push((heading, block(text, &first.span)?));
            }
            "use" => script.uses.push(Use {
                name: expect(
                    text,
                    alt((quoted, product_name)),
                    "the name of other rules",
                    "write one such as `use my-fees`",
                )?,
                inputs: script.inputs.len(),
                states: script.states.len(),
                blocks: script.blocks.len(),
            }),
            _ => return Err(stray(&first)),
        }
        end_of_line(text)?;
    }
    Ok(script)
}

/// `from` and `to` are no keywords, so rules may also have names of their own that are spelt so.
fn input(text: &mut Text) -> Parsed<Input> {
    let name = new_name(text)?;
    let default = expression_after(text, sign("="))?;
    let least = expression_after(text, keyword("from"))?;
    let most = expression_after(text, keyword("to"))?;
    Ok(Input { name, default, least, most })
}

fn expression_after<'a>(
    text: &mut Text<'a>,
    opening: impl Parser<Text<'a>, Span, tokens::Miss>,
) -> Parsed<Option<Expression>> {
    opt(opening).parse_next(text)?.map(|_| expression(text)).transpose()
}

fn counted_from(text: &mut Text) -> Parsed<CountedFrom> {
    let backward =
        (keyword("back"), keyword("from"), keyword("maturity")).value(CountedFrom::Maturity);
    let in_advance = (keyword("in"), keyword("advance")).value(CountedFrom::StartInAdvance);
    if let Some(counted_from) = opt(alt((backward, in_advance))).parse_next(text)? {
        return Ok(counted_from);
    }
    // A rule may follow on the same line, and may set a name that is spelt like one of these.
    let slip = (alt((keyword("in"), keyword("advance"), keyword("back"))), not(sign("=")));
    match opt(slip).parse_next(text)? {
        Some((span, ())) => Err(mistake(
            &span,
            "this is no way to count dates",
            "write `in advance` or `back from maturity`, or nothing for dates in arrears",
        )),
        None => Ok(CountedFrom::Start),
    }
}

fn stray(word: &Name) -> tokens::Miss {
    let shown = shorten(&word.text);
    if word.text == "end" {
        return mistake(&word.span, "this `end` has nothing to close", "remove it");
    }
    let guess = did_you_mean(&word.text, OPENINGS);
    let cure = format!(
        "{guess}{} rules between `every 1m` or `at maturity` and `end`",
        if guess.is_empty() { "put" } else { "Put" }
    );
    mistake(&word.span, format!("`{shown}` stands outside any block"), cure)
}

fn new_name(text: &mut Text) -> Parsed<Name> {
    expect(
        text,
        name,
        "a name",
        "a name is a word of letters, digits and `_` that is not a keyword",
    )
}

/// A line may also end where its block does.
fn end_of_line(text: &mut Text) -> Parsed<()> {
    let closing = alt((keyword("end"), keyword("else"), keyword("elif")));
    let end = peek(alt(('\n'.void(), eof.void(), closing.void())));
    expect(
        text,
        end,
        "the end of the line",
        "add the operator that is missing, or start a new line",
    )
}

/// Some statements, and the `end` of what was `opened`.
fn block(text: &mut Text, opened: &Span) -> Parsed<Vec<Statement>> {
    let statements = statements(text)?;
    if opt(keyword("end")).parse_next(text)?.is_some() {
        return Ok(statements);
    }
    match opt(alt((keyword("else"), keyword("elif")))).parse_next(text)? {
        Some(span) => Err(mistake(
            &span,
            "this has no `if` to belong to",
            "remove it, or an `end` that comes too early",
        )),
        None => Err(mistake(opened, "this is not closed", "add its `end`")),
    }
}

/// The statements up to a word that cannot begin one.
fn statements(text: &mut Text) -> Parsed<Vec<Statement>> {
    let ends_block = |word: &Name| {
        let word = word.text.as_str();
        ["end", "else", "elif"].contains(&word) || OPENINGS.contains(&word)
    };
    let mut all = Vec::new();
    loop {
        blank_lines(text)?;
        if opt(peek(alt((eof.void(), word.verify(ends_block).void())))).parse_next(text)?.is_some()
        {
            return Ok(all);
        }
        all.push(statement(text)?);
        end_of_line(text)?;
    }
}

fn statement(text: &mut Text) -> Parsed<Statement> {
    let cure = "to go on with the line above, end that line with the operator";
    let first = expect(text, word, "`if`, `pay`, `receive` or a name", cure)?;
    match first.text.as_str() {
        "if" => nested(text, |text: &mut Text| conditional(text, &first.span)),
        "pay" | "receive" => {
            let amount = expression(text)?;
            let mut label = None;
            if opt(keyword("as")).parse_next(text)?.is_some() {
                label = Some(expect(
                    text,
                    alt((word, quoted)),
                    "a label",
                    "write one such as `claims`",
                )?);
            }
            Ok(Statement::Payment { is_to_holder: first.text == "pay", amount, label })
        }
        word if KEYWORDS.contains(&word) => {
            Err(mistake(&first.span, format!("`{word}` cannot begin a rule"), cure))
        }
        word => match opt(sign("=")).parse_next(text)? {
            Some(_) => Ok(Statement::Assign(first, expression(text)?)),
            None => Err(match did_you_mean(word, KEYWORDS) {
                _ if word == "then" => mistake(&first.span, "`if` takes no `then`", "remove it"),
                _ if word == "use" => mistake(
                    &first.span,
                    "`use` stands inside a block",
                    "move it between the blocks",
                ),
                guess if guess.is_empty() => unexpected(text, "`=`", "give the name a value"),
                guess => {
                    let problem = format!("`{}` is not followed by `=`", shorten(word));
                    mistake(&first.span, problem, format!("{guess}If not, give it a value"))
                }
            }),
        },
    }
}

/// What follows an `if`. An `else if` on one line shares its `end`.
fn conditional(text: &mut Text, opened: &Span) -> Parsed<Statement> {
    let condition = expression(text)?;
    let then = statements(text)?;
    let chained = alt((keyword("elif").void(), (keyword("else"), keyword("if")).void()));
    let otherwise = if opt(chained).parse_next(text)?.is_some() {
        vec![nested(text, |text: &mut Text| conditional(text, opened))?]
    } else {
        opt(keyword("else")).parse_next(text)?;
        block(text, opened)?
    };
    Ok(Statement::If(condition, then, otherwise))
}
