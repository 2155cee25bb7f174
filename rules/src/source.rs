//! A product's text, with that of the other rules that it uses.

use std::ops::Range;

use tailnest_common::text::{shorten, suggest};

use crate::{
    limits,
    parse::parse,
    syntax::{Mistake, Name, Script, Span},
};

/// The texts one after another, so that one span can point into any of them.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Source {
    text: String,
    /// Each one's name and bytes. The product's own comes first.
    parts: Vec<(String, Range<usize>)>,
}

/// Where something stands in one of those texts.
pub struct Place<'a> {
    /// The name of its rules.
    pub name: &'a str,
    /// Their text.
    pub text: &'a str,
    /// Its bytes in that text.
    pub span: Span,
}

impl Source {
    /// Reads the rules of a name. `texts` has all that can be used, and the first of a name hides any other.
    ///
    /// What a `use` line names is read as if it stood in that line's place. Rules that are used twice count once.
    pub(crate) fn read(
        &mut self,
        name: &str,
        text: &str,
        texts: &[(&str, &str)],
        depth: usize,
    ) -> Result<Script, Mistake> {
        let first = self.text.len();
        self.text += text;
        self.parts.push((name.into(), first..self.text.len()));
        let mut script = parse(&self.text, first)?;
        self.text.push('\n');

        let mut used = Vec::new();
        for line in std::mem::take(&mut script.uses) {
            let (name, text) = find(&line.name, texts)?;
            if depth == limits::RULE_NESTING || name.eq_ignore_ascii_case(&self.parts[0].0) {
                let problem = format!("`{}` uses itself, or is used too deep", shorten(name));
                return Err(Mistake::new(
                    &line.name.span,
                    problem,
                    "move what they share to rules of its own",
                ));
            }
            if self.parts.iter().all(|(known, _)| known != name) {
                used.push((line, self.read(name, text, texts, depth + 1)?));
            }
        }
        for (line, other) in used.into_iter().rev() {
            script.inputs.splice(line.inputs..line.inputs, other.inputs);
            script.states.splice(line.states..line.states, other.states);
            script.blocks.splice(line.blocks..line.blocks, other.blocks);
            script.tables.extend(other.tables);
        }
        Ok(script)
    }

    /// The names of the other rules that it has taken in.
    pub fn used(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().skip(1).map(|(name, _)| name.as_str())
    }

    /// Where a span of the whole is.
    pub fn place_of(&self, span: &Span) -> Place<'_> {
        let part = self.parts.partition_point(|(_, bytes)| bytes.start <= span.start);
        let (name, bytes) = &self.parts[part - 1];
        let within = |byte: usize| byte.min(bytes.end) - bytes.start;
        Place { name, text: &self.text[bytes.clone()], span: within(span.start)..within(span.end) }
    }

    /// The end of the product's own text.
    pub(crate) fn end(&self) -> Span {
        let end = self.place_of(&(0..0)).text.trim_end().len();
        end..end
    }
}

fn find<'a>(name: &Name, texts: &[(&'a str, &'a str)]) -> Result<(&'a str, &'a str), Mistake> {
    texts.iter().copied().find(|(known, _)| known.eq_ignore_ascii_case(&name.text)).ok_or_else(
        || {
            let problem = format!("no rules have the name `{}`", shorten(&name.text));
            let names = Vec::from_iter(texts.iter().map(|(known, _)| *known));
            Mistake::new(&name.span, problem, suggest(&name.text, &names))
        },
    )
}

impl Place<'_> {
    /// The number of its line, from 1.
    pub fn line_number(&self) -> usize {
        self.text[..self.span.start].matches('\n').count() + 1
    }

    /// The text of that line.
    pub fn line(&self) -> &str {
        self.text.split('\n').nth(self.line_number() - 1).unwrap_or_default().trim()
    }
}
