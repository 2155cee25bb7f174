//! Rows of text whose columns are lined up with spaces, as Fortran, SAS, R and pandas print them.

use std::{collections::BTreeMap, io::BufRead};

use super::delimited::{Delimited, NONE};
use crate::formats::{MOST_COLUMNS, Record, TableError, number::is_number, record::Records};

/// How the lines of such a file divide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Alignment {
    count: usize,
    /// The spaces in a row that part two cells. With 2, a name or a number may have a space in it.
    least_gap: usize,
}

impl Alignment {
    /// The way that suits most of the lines that hold a number, and how many those are.
    pub fn of(lines: &[Record]) -> Option<(Self, usize)> {
        let [narrow, wide] = [1, 2].map(|least_gap| {
            let mut counts = BTreeMap::<usize, usize>::new();
            for line in lines {
                let cells = split(&line.text, least_gap);
                if cells.len() > 1 && cells.iter().any(|cell| is_number(cell)) {
                    *counts.entry(cells.len()).or_default() += 1;
                }
            }
            let (count, agreeing) = counts.into_iter().max_by_key(|(_, agreeing)| *agreeing)?;
            Some((Self { count, least_gap }, agreeing))
        });
        match (narrow, wide) {
            // A wide number may leave only one space before it in some rows.
            (Some(narrow), Some(wide))
                if 2 * wide.1 > narrow.1
                    && (wide.0.is_headed(lines) || !narrow.0.is_headed(lines)) =>
            {
                Some(if wide.0.count < narrow.0.count && !wide.0.is_clean(lines) {
                    narrow
                } else {
                    wide
                })
            }
            (narrow, wide) => narrow.or(wide),
        }
    }

    /// Whether a line without numbers has a name for each column.
    fn is_headed(self, lines: &[Record]) -> bool {
        let mut lines = lines.iter().map(|line| split(&line.text, self.least_gap));
        lines.any(|cells| cells.len() == self.count && !cells.iter().any(|cell| is_number(cell)))
    }

    /// Whether no cell is several numbers that have run together.
    fn is_clean(self, lines: &[Record]) -> bool {
        let is_run_together = |cell: &&str| {
            cell.contains(' ')
                && cell.split(' ').all(is_number)
                && !(is_number(cell) && self.is_headed(lines))
        };
        !lines.iter().any(|line| split(&line.text, self.least_gap).iter().any(is_run_together))
    }

    /// A line that does not divide into the right number of cells in the usual way may do so in the other.
    pub fn cells(self, line: &str) -> Vec<&str> {
        let usual = split(line, self.least_gap);
        if usual.len() == self.count {
            return usual;
        }
        let other = split(line, 3 - self.least_gap);
        // A title or a footer is one cell, however many words it has.
        let is_row = self.least_gap == 1 || other.iter().any(|cell| is_number(cell));
        if other.len() == self.count && is_row { other } else { usual }
    }
}

/// The cells between runs of at least so many spaces. A tab always parts them, and quotes hold one together.
fn split(line: &str, least_gap: usize) -> Vec<&str> {
    let mut cells = Vec::new();
    let mut rest = line.trim();
    while !rest.is_empty() && cells.len() <= MOST_COLUMNS {
        let quoted = rest.strip_prefix('"').and_then(|inside| inside.split_once('"'));
        let (cell, later) = quoted
            .filter(|(_, later)| later.is_empty() || later.starts_with([' ', '\t']))
            .unwrap_or_else(|| {
                let bytes = rest.as_bytes();
                let is_gap = |place: &usize| {
                    bytes[*place] == b'\t' || bytes[*place..].starts_with(&b"  "[..least_gap])
                };
                rest.split_at((0..bytes.len()).find(is_gap).unwrap_or(bytes.len()))
            });
        cells.push(cell);
        rest = later.trim_start();
    }
    cells
}

pub struct Aligned<R> {
    lines: Delimited<R>,
    line: Record,
    columns: Alignment,
}

impl<R: BufRead> Aligned<R> {
    pub fn new(input: R, columns: Alignment) -> Self {
        Self { lines: Delimited::of_lines(input, NONE), line: Record::default(), columns }
    }
}

impl<R: BufRead> Records for Aligned<R> {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        if !self.lines.next(&mut self.line)? {
            return Ok(false);
        }
        record.start(self.line.row);
        // NumPy puts this sign before its header.
        let text = self.line.text.trim_start();
        let uncommented = text.strip_prefix("# ").map(|rest| self.columns.cells(rest));
        let names = uncommented.filter(|cells| {
            cells.len() == self.columns.count && !cells.iter().any(|cell| is_number(cell))
        });
        match names {
            Some(names) => {
                record.text.push('#');
                names.into_iter().for_each(|cell| record.push_plain(cell));
            }
            None if text.starts_with("# ") => record.push_plain(text),
            None => self.columns.cells(text).into_iter().for_each(|cell| record.push_plain(cell)),
        }
        if record.ends.len() > MOST_COLUMNS {
            return Err(TableError::at(
                record.row,
                format!(
                    "it is past the limit of {MOST_COLUMNS} columns; check that the file is a table"
                ),
            ));
        }
        Ok(true)
    }

    fn notes(&self) -> Vec<String> {
        self.lines.notes()
    }
}
