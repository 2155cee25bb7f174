//! Shows a job's fault under the line that holds it.

use std::{ops::Range, path::Path};

use tailnest_job::{JobError, KeyPath, Step};
use toml::de::{DeTable, DeValue};

/// A longer line is named and not shown.
const LONGEST_LINE: usize = 400;

pub fn render(file: &Path, text: &str, error: &JobError) -> String {
    let file = file.display();
    let Some(span) = error.span.clone().or_else(|| locate(text, &error.path).0) else {
        return format!("{file}: {error}");
    };
    let start = text.floor_char_boundary(span.start);
    let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
    let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
    let number = text[..start].matches('\n').count() + 1;
    let heading = format!("{file}:{number}: {error}");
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

/// The bytes of the key at `path`, or of the nearest above it, and whether the key itself is there.
pub fn locate(text: &str, path: &KeyPath) -> (Option<Range<usize>>, bool) {
    let Ok(root) = DeTable::parse(text) else { return (None, false) };
    let root = DeValue::Table(root.into_inner());
    let (mut value, mut span) = (&root, None);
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
        let Some((start, found)) = found else { return (span, false) };
        (value, span) = (found.get_ref(), Some(start..found.span().end));
    }
    (span, true)
}
