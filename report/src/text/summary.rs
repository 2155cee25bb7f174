//! A result in a few readable lines.

use tailnest_common::text::printable;

use super::table;
use crate::{answer::Answer, exhibit::Exhibit};

/// The exhibits, the warnings and the verdict.
pub fn summary(answer: &Answer) -> String {
    let heading = line(&answer.name) + &line(&answer.byline());
    let exhibits = [answer.figures()].into_iter().chain(answer.filings()).chain(answer.details());
    let exhibits = exhibits
        .map(|Exhibit { title, rows, remark }| line(&title) + &table(&rows) + &line(&remark));
    let warnings = answer
        .warnings
        .iter()
        .map(|warning| line(&format!("warning [{}]: {}", warning.code, warning.message)));
    [heading]
        .into_iter()
        .chain(exhibits)
        .chain(warnings)
        .chain([line(&answer.verdict())])
        .collect::<Vec<_>>()
        .join("\n")
}

fn line(text: &str) -> String {
    if text.is_empty() { String::new() } else { printable(text) + "\n" }
}
