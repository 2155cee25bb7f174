//! Tells rows of data from those that only look like it.

use tailnest_common::text::counted;

use super::{FOOTER, Table};
use crate::formats::{
    Record, TableError,
    number::{is_missing, is_number},
};

/// Why a row cannot be taken as it stands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Flaw(pub String);

impl Table<'_> {
    /// What a row is, if it plainly is not data.
    #[inline]
    pub(super) fn not_data(&self, record: &Record) -> Option<&'static str> {
        let first = record.cell(0);
        if first.starts_with(|character: char| character.is_ascii_digit())
            || (self.layout.is_prophet && first == "*")
        {
            return None;
        }
        // A spreadsheet shows this for a number that does not fit its column.
        let is_too_wide =
            || self.names.len() == 1 && first.len() > 2 && first.bytes().all(|byte| byte == b'#');
        let is_remark = || {
            record.width() == 1 && self.names.len() > 1 && !is_number(first) && !is_missing(first)
        };
        if self
            .header
            .as_ref()
            .is_some_and(|header| header.cell(0) == first && header.cells().eq(record.cells()))
        {
            Some("a repeated header")
        } else if first.starts_with('#')
            && !is_missing(first)
            && !record.has_number()
            && !is_too_wide()
        {
            Some("a comment")
        } else if record.is_rule()
            || (self.layout.is_prophet && !record.has_number())
            || (self.is_numeric(0) && is_remark())
        {
            Some(FOOTER)
        } else {
            None
        }
    }

    /// Why a row's cells may not be what their columns say, if there is a reason.
    #[inline]
    pub fn misshapen(&self, record: &Record) -> Option<Flaw> {
        let cells = record.ends.len();
        let columns = self.names.len();
        if self.separator.is_some()
            && (cells < columns
                || cells > self.most_cells
                || (cells > columns && record.width() > columns))
        {
            let cause = if cells > columns {
                " (a number or name with the separator in it needs quotes)"
            } else {
                ""
            };
            return Some(Flaw(format!(
                "it has {}, and the table has {}{cause}",
                counted(cells as u64, "cell", "cells"),
                counted(columns as u64, "column", "columns")
            )));
        }
        let is_unmarked = self.layout.is_prophet && record.cell(0) != "*";
        is_unmarked
            .then(|| Flaw("it holds numbers, and lacks the `*` that marks a row of data".into()))
    }

    /// Refuses a row that is [misshapen](Self::misshapen).
    pub(crate) fn check_shape(&self, record: &Record) -> Result<(), TableError> {
        match self.misshapen(record) {
            Some(Flaw(flaw)) => Err(TableError::at(record.row, format!("{flaw}; mend that row"))),
            None => Ok(()),
        }
    }
}
