//! Words, numbers and signs. Each parser also takes the blanks and any comment that follow.

use tailnest_common::{text::shorten, time::parse_years};
use winnow::{
    LocatingSlice, Parser, Stateful,
    combinator::{alt, delimited, opt, repeat, terminated},
    error::ParserError,
    stream::{Location, Stream},
    token::{one_of, take_till, take_while},
};

use crate::{
    Mistake, limits,
    syntax::{Name, Span},
};

pub const KEYWORDS: [&str; 17] = [
    "input", "state", "table", "every", "at", "if", "elif", "else", "end", "pay", "receive", "as",
    "and", "or", "not", "true", "false",
];

/// What people bring from other languages, and what to write here.
const HABITS: [(&str, &str); 12] = [
    ("**", "write a power with `^`"),
    ("&", "write `and`"),
    ("|", "write `or`"),
    ("!", "write `not`, or `!=` to compare"),
    ("<>", "write `!=`"),
    ("+=", "write it out, as in `total = total + 1`"),
    ("-=", "write it out, as in `total = total - 1`"),
    ("//", "a comment starts with `#`"),
    ("=", "compare with `==`, and give each assignment a line of its own"),
    (":", "remove it, and close the block with `end`"),
    (";", "give each rule a line of its own"),
    (",", "numbers take a decimal point, and no separator of thousands"),
];

pub type Text<'a> = Stateful<LocatingSlice<&'a str>, Depth>;
pub type Parsed<T> = Result<T, Miss>;

#[derive(Debug, Clone, Default)]
pub struct Depth {
    /// How deep the parser is in brackets, signs and `if`s.
    nesting: usize,
    /// How deep it is in brackets alone. Inside them a line may be broken anywhere.
    pub brackets: usize,
}

/// Why a parser gave nothing.
#[derive(Debug)]
pub enum Miss {
    /// Something else stands here, which another parser may take.
    Other,
    Mistake(Mistake),
}

impl ParserError<Text<'_>> for Miss {
    type Inner = Self;

    fn from_input(_: &Text) -> Self {
        Self::Other
    }

    fn is_backtrack(&self) -> bool {
        matches!(self, Self::Other)
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

pub fn mistake(span: &Span, problem: impl Into<String>, cure: impl Into<String>) -> Miss {
    Miss::Mistake(Mistake::new(span, problem, cure))
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The mistake of finding what comes next in place of `wanted`.
pub fn unexpected(text: &Text, wanted: &str, cure: &str) -> Miss {
    let start = text.current_token_start();
    let rest = text.peek_finish();
    let habit = HABITS.iter().find(|(sign, _)| rest.starts_with(sign));
    let length = match (habit, rest.find(|character| !is_in_word(character))) {
        (Some((sign, _)), _) => sign.len(),
        (_, Some(0)) => rest.ceil_char_boundary(1),
        (_, end) => end.unwrap_or(rest.len()),
    };
    let found = match &rest[..length] {
        "" => "the end of the rules".into(),
        "\n" => "the end of the line".into(),
        found => format!("`{}`", shorten(found)),
    };
    let cure = match rest.chars().next() {
        Some(odd) if !odd.is_ascii() && !is_in_word(odd) => {
            "retype it, since a word processor or a web page may have put it there"
        }
        _ => habit.map_or(cure, |(_, cure)| cure),
    };
    mistake(&(start..start + length), format!("expected {wanted}, and found {found}"), cure)
}

/// Runs a parser that has no alternative.
pub fn expect<'a, T>(
    text: &mut Text<'a>,
    parser: impl Parser<Text<'a>, T, Miss>,
    wanted: &str,
    cure: &str,
) -> Parsed<T> {
    opt(parser).parse_next(text)?.ok_or_else(|| unexpected(text, wanted, cure))
}

/// Runs a parser one level deeper. The limit keeps users' text from using up the stack.
pub fn nested<'a, T>(text: &mut Text<'a>, mut parser: impl Parser<Text<'a>, T, Miss>) -> Parsed<T> {
    if text.state.nesting == limits::RULE_NESTING {
        let start = text.current_token_start();
        let limit = limits::RULE_NESTING;
        let problem = format!("this is nested more than {limit} deep");
        return Err(mistake(&(start..start), problem, "give its parts names of their own"));
    }
    text.state.nesting += 1;
    let parsed = parser.parse_next(text);
    text.state.nesting -= 1;
    parsed
}

fn skip(text: &mut Text, with_lines: bool) -> Parsed<()> {
    let is_blank = |character: char| character.is_whitespace() && (with_lines || character != '\n');
    let comment = ('#', take_till(0.., '\n')).void();
    repeat(0.., alt((take_while(1.., is_blank).void(), comment))).parse_next(text)
}

pub fn blanks(text: &mut Text) -> Parsed<()> {
    skip(text, text.state.brackets > 0)
}

pub fn blank_lines(text: &mut Text) -> Parsed<()> {
    skip(text, true)
}

/// A sign, unless it is the start of a longer one, as `=` is of `==`.
pub fn sign<'a>(sign: &'static str) -> impl Parser<Text<'a>, Span, Miss> {
    move |text: &mut Text<'a>| {
        let rest = text.peek_finish();
        let is_longer = |longer: &str| longer.len() > sign.len() && rest.starts_with(longer);
        if HABITS.iter().any(|(habit, _)| is_longer(habit)) || is_longer("==") {
            return Err(Miss::Other);
        }
        terminated(sign.span(), blanks).parse_next(text)
    }
}

pub fn word(text: &mut Text) -> Parsed<Name> {
    let first = one_of(|character: char| character.is_alphabetic() || character == '_');
    let word = (first, take_while(0.., is_in_word)).take().with_span();
    terminated(word, blanks)
        .map(|(text, span): (&str, _)| Name { text: text.into(), span })
        .parse_next(text)
}

pub fn keyword<'a>(keyword: &'static str) -> impl Parser<Text<'a>, Span, Miss> {
    word.verify(move |word: &Name| word.text == keyword).map(|word| word.span)
}

pub fn name(text: &mut Text) -> Parsed<Name> {
    word.verify(|word: &Name| !KEYWORDS.contains(&word.text.as_str())).parse_next(text)
}

/// Words with hyphens between them.
pub fn product_name(text: &mut Text) -> Parsed<Name> {
    let name = take_while(1.., |character| is_in_word(character) || character == '-').with_span();
    terminated(name, blanks)
        .map(|(text, span): (&str, _)| Name { text: text.into(), span })
        .parse_next(text)
}

pub fn quoted(text: &mut Text) -> Parsed<Name> {
    let within = |quote: char| delimited(quote, take_till(0.., [quote, '\n']), quote);
    let quoted = alt((within('"'), within('\''))).with_span();
    terminated(quoted, blanks)
        .map(|(text, span): (&str, _)| Name { text: text.into(), span })
        .parse_next(text)
}

/// Such as `0.05`, `5%`, `1e6` or `100_000`. A time such as `3m` is a number of years.
pub fn number(text: &mut Text) -> Parsed<(f64, Span)> {
    let digits = (one_of(('0'..='9', '.')), take_while(0.., ('0'..='9', '.', '_')));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), take_while(1.., '0'..='9'));
    let unit = alt(("%", take_while(0.., is_in_word)));
    let ((digits, unit), span): ((&str, &str), Span) =
        terminated(((digits, opt(exponent)).take(), unit).with_span(), blanks).parse_next(text)?;
    let digits = digits.replace('_', "");
    let value = match unit {
        "%" => digits.parse().ok().map(|percent: f64| percent / 100.0),
        _ => parse_years(&format!("{digits}{unit}")),
    };
    match value {
        Some(value) if value <= f32::MAX.into() => Ok((value, span)),
        Some(_) => Err(mistake(&span, "this number is too large", "keep below 3e38")),
        None => Err(mistake(
            &span,
            "this is neither a number nor a time",
            "write one such as 0.05, 5%, 1e6, 10d, 3m or 2y, and multiply with `*`",
        )),
    }
}
