//! Sorts a book's holdings into the segments that `measures.by` asks for.

use crate::{
    JobError, KeyPath, Step,
    fields::{Field, Fields},
    limits,
};

/// What joins the parts of a segment's name, where `measures.by` is a list.
pub const BETWEEN_LABELS: &str = " / ";

/// In `measures.by`, among several books: a segment for each.
pub const BY_BOOK: &str = "book";

/// The most keys in that list.
const MOST_KEYS: usize = 5;

/// What puts a book's holdings in their segments.
#[derive(Debug, Clone, PartialEq)]
pub struct SplitBy {
    /// Keys of a holding, or columns of its file. There is at least one.
    pub keys: Vec<String>,
    /// Whether a book may lack them, as one of several may. That part of the name is then left out.
    pub may_be_absent: bool,
}

impl SplitBy {
    /// The keys in `measures.by`.
    pub(crate) fn keys_in(by: Option<&Field>) -> Result<Vec<String>, JobError> {
        by.map_or(Ok(Vec::new()), |by| {
            by.one_or_more(1..=MOST_KEYS)?.iter().map(Field::name).collect()
        })
    }

    /// The same for holdings from a file, whose reader has put each one's label under `segment`.
    pub(crate) fn as_stored(&self) -> Self {
        Self { keys: vec!["segment".into()], ..*self }
    }

    /// What a holding has under those keys.
    pub(crate) fn label_of(&self, holding: &Fields) -> Result<String, JobError> {
        let mut labels = Vec::new();
        for key in
            self.keys.iter().filter(|key| !self.may_be_absent || holding.optional(key).is_some())
        {
            let field =
                holding.required(key, "every holding needs the key that `measures.by` names")?;
            labels.push(field.value.as_str().map_or_else(|| field.value.to_string(), String::from));
        }
        Ok(labels.join(BETWEEN_LABELS))
    }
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
