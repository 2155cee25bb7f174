//! The pass over a table's rows, which keeps those that are wanted and sound.

use std::collections::BTreeSet;

use tailnest_common::text::{grouped, shorten};

use super::{
    Selection,
    filter::near_miss,
    repeats::{Repeats, key_of},
};
use crate::table::{
    Flaw, MOST_NUMBERS, Marks, NumberColumn, Record, RowList, Table, TableError, is_missing,
};

/// A message quotes at most this many of the values that the filters turned away.
const MOST_SPELLINGS: usize = 8;

/// The state of one pass over the rows.
pub struct Scan {
    /// The columns that are read: the losses, and then any weights or control.
    pub places: Vec<usize>,
    pub numbers: Vec<NumberColumn>,
    pub rows: Vec<u64>,
    pub marks: Marks,
    pub repeats: Vec<Repeats>,
    /// The column of --sum-by, and each row's key in it.
    pub summed: Option<usize>,
    pub keys: Vec<u64>,
    /// The rows that cannot be used, and why the first cannot.
    pub invalid: RowList,
    pub first_flaw: Option<(u64, Flaw)>,
    /// Some of the values that the filters turned away.
    pub spellings: BTreeSet<String>,
    pub left_out: u64,
}

impl Scan {
    pub fn read(
        &mut self,
        selection: &Selection,
        table: &mut Table,
        filtered: &[usize],
        keep_rows: bool,
    ) -> Result<(), TableError> {
        let (mut record, mut seen, mut kept, mut drop_partner) =
            (Record::default(), 0_u64, 0, false);
        while table.next(&mut record)? {
            // A row of the wrong length may have its cells in the wrong columns, so it cannot be filtered.
            let cells = selection
                .filters
                .iter()
                .zip(filtered)
                .map(|(filter, place)| (filter, record.cell(*place)));
            let mut refused = cells.filter(|(filter, cell)| !filter.accepts(cell));
            let misshapen = table.misshapen(&record).or_else(|| near_miss(refused.clone()));
            if let Some((_, cell)) = refused.next().filter(|_| misshapen.is_none()) {
                self.left_out += 1;
                if self.spellings.len() < MOST_SPELLINGS {
                    self.spellings.insert(shorten(cell));
                }
                continue;
            }
            // A label that a filter asked for is no summary, and a summary is no half of a pair. Any other is kept
            // for now, since the arithmetic may show what it is.
            let unlabelled = self
                .summed
                .filter(|column| record.is_blank(*column) || is_missing(record.cell(*column)));
            let summary = table
                .summary(&record)
                .filter(|_| !filtered.contains(&0) && self.places[0] != 0)
                .or_else(|| {
                    unlabelled.map(|column| {
                        table.bad_cell(
                            &record,
                            column,
                            "does not say which scenario the row belongs to",
                        )
                    })
                });
            if let Some(flaw) =
                summary.as_ref().filter(|_| selection.antithetic || misshapen.is_some())
            {
                self.refuse(record.row, flaw.clone());
                continue;
            }
            if selection.antithetic && table.blank_rows() > 0 && seen % 2 == 1 {
                return Err(TableError::at(
                    record.row,
                    "a blank row comes before it, which may be a missing value that would shift the pairs; remove blank rows, or write NaN in them",
                ));
            }
            seen += 1;
            let is_second = selection.antithetic && seen % 2 == 0;
            let flaw =
                if misshapen.is_some() { misshapen } else { self.push(selection, table, &record)? };
            let is_sound = flaw.is_none() && !(is_second && drop_partner);
            if let Some(flaw) = flaw {
                self.refuse(record.row, summary.clone().unwrap_or(flaw));
            }
            if is_sound {
                kept += 1;
                if summary.is_none() && !is_second {
                    self.repeats.iter_mut().for_each(|own| own.add(&record));
                }
                self.marks.add(table, &record, summary);
                self.keys.extend(self.summed.map(|column| key_of(record.cell(column))));
                self.rows.extend(keep_rows.then_some(record.row));
            } else {
                kept -= usize::from(is_second && !drop_partner);
                self.numbers.iter_mut().for_each(|numbers| numbers.truncate(kept));
                self.rows.truncate(kept);
                self.marks.truncate(kept);
            }
            drop_partner = !is_sound;
            if kept * self.places.len() > MOST_NUMBERS {
                return Err(TableError::at(
                    record.row,
                    format!(
                        "the columns asked for hold more than the limit of {} numbers; take fewer at a time",
                        grouped(MOST_NUMBERS as u64)
                    ),
                ));
            }
        }
        Ok(())
    }

    /// Counts a row that cannot be used.
    pub fn refuse(&mut self, row: u64, flaw: Flaw) {
        self.invalid.add(row);
        if self.first_flaw.as_ref().is_none_or(|(first, _)| row < *first) {
            self.first_flaw = Some((row, flaw));
        }
    }

    fn push(
        &mut self,
        selection: &Selection,
        table: &Table,
        record: &Record,
    ) -> Result<Option<Flaw>, TableError> {
        let last = self.places.len() - 1;
        for (index, (numbers, place)) in self.numbers.iter_mut().zip(&self.places).enumerate() {
            let problem = match numbers.push(record, *place)? {
                None => "is not a finite number",
                Some(weight) if weight < 0.0 && index == last && selection.weights.is_some() => {
                    "is a negative weight"
                }
                Some(_) => continue,
            };
            return Ok(Some(table.bad_cell(record, *place, problem)));
        }
        Ok(None)
    }
}
