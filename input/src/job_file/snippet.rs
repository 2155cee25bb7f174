//! Shows a job's fault under the line that holds it.

use std::{ops::Range, path::Path};

use tailnest_common::text::printable;
use tailnest_job::{JobError, KeyPath, Quotation, Step};
use toml::de::{DeTable, DeValue};

/// A longer line is named and not shown.
const LONGEST_LINE: usize = 400;

pub fn render(file: &Path, text: &str, error: &JobError) -> String {
    match error.span.clone().or_else(|| locate(text, &error.path).span) {
        Some(span) => {
            under_its_line(text, span, |number| format!("{}:{number}: {error}", file.display()))
        }
        None => format!("{}: {error}", file.display()),
    }
}

/// A fault in rules. They stand in the job, or in a `file` of their own, or else come from elsewhere.
pub fn render_rules(
    job_file: &Path,
    job: &str,
    file: Option<&str>,
    error: &JobError,
    rules: &Quotation,
) -> String {
    let in_job = locate(job, &error.path)
        .span
        .and_then(|value| Some(value.start + job[value].rfind(&rules.text)?));
    let Range { start, end } = rules.span;
    match (file, in_job) {
        (Some(file), _) => under_its_line(&rules.text, start..end, |number| {
            format!("{}:{number}: {error}", printable(file))
        }),
        (_, Some(first)) => under_its_line(job, first + start..first + end, |number| {
            format!("{}:{number}: {error}", job_file.display())
        }),
        _ => {
            under_its_line(&rules.text, start..end, |_| format!("{}: {error}", job_file.display()))
        }
    }
}

/// `heading` is given the line's number.
fn under_its_line(text: &str, span: Range<usize>, heading: impl Fn(usize) -> String) -> String {
    let start = text.floor_char_boundary(span.start);
    let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
    let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
    let number = text[..start].matches('\n').count() + 1;
    let heading = heading(number);
    let line = &text[line_start..line_end];
    if line.len() > LONGEST_LINE
        || line.contains(|character: char| character.is_control() && character != '\t')
    {
        return heading;
    }
    let indent: String = text[line_start..start]
        .chars()
        .map(|character| if character == '\t' { '\t' } else { ' ' })
        .collect();
    let marks = "^".repeat(
        text[start..text.floor_char_boundary(span.end.clamp(start, line_end))]
            .chars()
            .count()
            .max(1),
    );
    format!("{heading}\n{number:>5} | {line}\n      | {indent}{marks}")
}

/// Where a key stands in the text of a job.
#[derive(Default)]
pub struct Located {
    /// The bytes of the key, or of the nearest above it.
    span: Option<Range<usize>>,
    /// Whether the key itself is there.
    pub is_in_file: bool,
}

pub fn locate(text: &str, path: &KeyPath) -> Located {
    let Ok(root) = DeTable::parse(text) else { return Located::default() };
    let root = DeValue::Table(root.into_inner());
    let mut value = &root;
    let mut span = None;
    for step in &path.0 {
        let found = match (step, value) {
            (Step::Key(name), DeValue::Table(table)) => table
                .iter()
                .find(|(key, _)| key.get_ref() == name)
                .map(|(key, value)| (key.span().start.min(value.span().start), value)),
            (Step::Index(index), DeValue::Array(items)) => {
                items.get(*index).map(|item| (item.span().start, item))
            }
            _ => None,
        };
        let Some((start, found)) = found else { return Located { span, is_in_file: false } };
        (value, span) = (found.get_ref(), Some(start..found.span().end));
    }
    Located { span, is_in_file: true }
}
