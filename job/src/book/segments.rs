//! Sorts a book's holdings into the segments that `measures.by` asks for.

use crate::{JobError, KeyPath, Step, fields::Fields, limits};

/// What a holding has under the key `by`.
pub fn label_of(holding: &Fields, by: &str) -> Result<String, JobError> {
    let field = holding.required(by, "every holding needs the key that `measures.by` names")?;
    Ok(field.value.as_str().map_or_else(|| field.value.to_string(), String::from))
}

/// The place of a segment, which is added if it is new.
pub fn segment_of(segments: &mut Vec<String>, label: String) -> Result<usize, JobError> {
    if let Some(place) = segments.iter().position(|known| known.eq_ignore_ascii_case(&label)) {
        return Ok(place);
    }
    if segments.len() == limits::SEGMENTS {
        let problem = format!("`measures.by` makes more than {} segments", limits::SEGMENTS);
        let path = KeyPath::default().then(Step::Key("segment".into()));
        return Err(JobError {
            path,
            ..JobError::whole(problem, "choose a column with fewer values")
        });
    }
    segments.push(label);
    Ok(segments.len() - 1)
}
