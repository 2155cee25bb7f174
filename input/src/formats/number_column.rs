//! The numbers of one column.
//!
//! `1,234` may be a thousand or about one. Such a cell is held both ways until another cell of its
//! column shows which decimal mark the column uses.

use tailnest_common::text::shorten;

use super::{
    Record, TableError,
    number::{Decimal, Readings, readings},
};
use crate::{Remarks, remarks::word_for};

/// Gathers the numbers of one column.
#[derive(Debug, Clone, Default)]
pub struct NumberColumn {
    column: usize,
    name: String,
    values: Vec<f64>,
    /// The cells that have a % sign, and are not 0.
    percentages: usize,
    /// The column's mark, with the row that showed it, or row 0 if the user did.
    mark: Option<(Decimal, u64)>,
    /// The separator of a text file.
    separator: Option<u8>,
    /// While the mark is unknown: where a value would differ under a decimal comma, and what it would be.
    undecided: Vec<(usize, f64)>,
    first_undecided: Option<(u64, String)>,
}

impl NumberColumn {
    pub(super) fn new(
        column: usize,
        name: &str,
        mark: Option<Decimal>,
        separator: Option<u8>,
    ) -> Self {
        Self {
            column,
            name: shorten(name),
            mark: mark.map(|mark| (mark, 0)),
            separator,
            ..Self::default()
        }
    }

    /// Its place in the table.
    pub fn column(&self) -> usize {
        self.column
    }

    /// The cells that have a % sign, and those that have none. Cells of 0 are not counted.
    pub fn percent_signs(&self) -> [usize; 2] {
        let filled = self.values.iter().filter(|value| **value != 0.0).count();
        [self.percentages, filled.saturating_sub(self.percentages)]
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Drops the values from `length` on.
    pub fn truncate(&mut self, length: usize) {
        self.values.truncate(length);
        self.undecided.truncate(self.undecided.partition_point(|(index, _)| *index < length));
    }

    /// Adds a cell if it is a finite number, and returns it. A later cell may still rescale it.
    #[inline]
    pub fn push(&mut self, record: &Record, column: usize) -> Result<Option<f64>, TableError> {
        let cell = record.cell(column);
        let has_point = record.is_typed(column) || matches!(self.mark, Some((Decimal::Point, _)));
        if (has_point || !cell.contains('.'))
            && let Ok(value) = cell.parse::<f64>()
        {
            let finite = value.is_finite().then_some(value);
            self.values.extend(finite);
            return Ok(finite);
        }
        self.push_dressed(record, cell)
    }

    /// Adds a value that was found in some other way.
    pub fn push_value(&mut self, value: f64) {
        self.values.push(value);
    }

    /// Adds a cell with marks that may have more than one meaning.
    fn push_dressed(&mut self, record: &Record, cell: &str) -> Result<Option<f64>, TableError> {
        let Readings { point, comma } = readings(cell);
        let value = match (self.mark, point, comma) {
            (_, None, None) => return Ok(None),
            (Some((Decimal::Point, _)), Some(value), _)
            | (Some((Decimal::Comma, _)), _, Some(value)) => value,
            (Some((mark, shown_in)), ..) => {
                return Err(self.conflict(record.row, cell, mark, shown_in));
            }
            (None, Some(point), Some(comma)) => {
                if point != comma {
                    self.undecided.push((self.values.len(), comma));
                    self.first_undecided.get_or_insert_with(|| (record.row, shorten(cell)));
                }
                point
            }
            (None, Some(value), None) => self.decide(Decimal::Point, record.row, value),
            (None, None, Some(value)) => self.decide(Decimal::Comma, record.row, value),
        };
        self.percentages += usize::from(value != 0.0 && cell.contains(['%', '％']));
        self.values.push(value);
        Ok(Some(value))
    }

    fn decide(&mut self, mark: Decimal, row: u64, value: f64) -> f64 {
        self.mark = Some((mark, row));
        for (index, with_comma) in
            std::mem::take(&mut self.undecided).into_iter().filter(|_| mark == Decimal::Comma)
        {
            self.values[index] = with_comma;
        }
        value
    }

    fn conflict(&self, row: u64, cell: &str, mark: Decimal, shown_in: u64) -> TableError {
        let mark = if mark == Decimal::Point { "point" } else { "comma" };
        let witness =
            if shown_in == 0 { "was asked for".into() } else { format!("row {shown_in} has") };
        let cell = shorten(cell);
        let name = &self.name;
        TableError::at(
            row,
            format!(
                "`{cell}` in column `{name}` does not fit the decimal {mark} that {witness}; write all the column's numbers one way"
            ),
        )
    }

    /// The values. If no cell showed the decimal mark and it matters, the column is refused.
    pub(super) fn finish(self, remarks: &Remarks) -> Result<Vec<f64>, TableError> {
        self.mark.into_iter().for_each(|(mark, _)| remarks.pin(&["decimal"], word_for(mark)));
        let Some((row, cell)) = self.first_undecided.filter(|_| !self.undecided.is_empty()) else {
            return Ok(self.values);
        };
        let all_have_points = self
            .undecided
            .iter()
            .all(|(index, with_comma)| with_comma.abs() > self.values[*index].abs());
        let name = self.name;
        match self.separator {
            // Where the comma separates cells, the point is the decimal mark.
            Some(b',') if all_have_points => Ok(self.values),
            // Three decimals in every cell are a fixed format. Thousands would leave small numbers bare.
            None | Some(b'\t' | b' ')
                if all_have_points && self.undecided.len() == self.values.len() =>
            {
                remarks.note(format!("`{cell}` in column `{name}` was read with a decimal point; if points mark thousands, set the decimal mark to comma."));
                Ok(self.values)
            }
            _ => Err(TableError::at(
                row,
                format!(
                    "`{cell}` in column `{name}` is ambiguous: its mark may stand before decimals or between \
                 thousands, and no other cell shows which; say so with --decimal point or --decimal comma, or `decimal` in a job"
                ),
            )),
        }
    }
}
