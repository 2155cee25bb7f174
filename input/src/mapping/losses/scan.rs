//! The pass over a table's rows, which keeps those that are wanted and sound.

use std::collections::BTreeSet;

use tailnest_common::text::{counted, grouped, shorten};

use super::{candidate::only_candidate, filter::near_miss, selection::Selection};
use crate::{
    Remarks,
    advice::{repeats::Repeats, sums::Sums},
    formats::{
        Flaw, MOST_NUMBERS, NumberColumn, Record, RowList, Table, TableError, is_missing,
        is_number, key_of, quoted_list,
    },
    mapping::totals::{Marks, RowMeaning},
};

/// A message quotes at most this many of the values that the filters turned away.
const MOST_SPELLINGS: usize = 8;

/// The state of one pass over the rows.
pub struct Scan<'a> {
    selection: &'a Selection,
    /// The columns that are read: so many of losses, and then any weights or control.
    pub places: Vec<usize>,
    pub loss_columns: usize,
    filtered: Vec<usize>,
    pub rows: Vec<u64>,
    pub marks: Marks,
    pub repeats: Vec<Repeats>,
    /// The column of --sum-by, and each row's key in it.
    pub summed: Option<(usize, Sums)>,
    pub keys: Vec<u64>,
    /// The rows that cannot be used, and why the first cannot.
    invalid: RowList,
    first_flaw: Option<(u64, Flaw)>,
    /// How many rows the filters turned away, and some of their values.
    left_out: u64,
    spellings: BTreeSet<String>,
}

impl<'a> Scan<'a> {
    /// Finds the columns. Call it before reading rows.
    pub fn new(selection: &'a Selection, table: &Table) -> Result<Self, TableError> {
        let find = |names: &mut dyn Iterator<Item = &String>| {
            names.map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()
        };
        let extras = find(&mut selection.weights.iter().chain(&selection.control))?;
        let filtered = find(&mut selection.filters.iter().map(|filter| &filter.column))?;
        let summed = table.named(selection.sum_by.as_deref())?;
        let mut of_losses = find(&mut selection.columns.iter())?;
        if of_losses.is_empty() {
            of_losses
                .push(only_candidate(table, &[&extras, &filtered, summed.as_slice()].concat())?);
        }
        let used = [of_losses.as_slice(), &extras, &filtered].concat();
        // Beside the column that is summed by, one of words may mark subtotals.
        let is_of_words = |column: &usize| {
            !used.contains(column) && Some(*column) != summed && !table.is_numeric(*column)
        };
        Ok(Self {
            selection,
            loss_columns: of_losses.len(),
            places: [of_losses, extras].concat(),
            marks: match summed {
                Some(_) => Marks::labelled_in(
                    table,
                    table.data_columns().find(is_of_words).or(summed),
                    RowMeaning::Scenarios,
                ),
                None => Marks::new(table, &used, RowMeaning::Scenarios),
            },
            repeats: if summed.is_none() { Repeats::watch(table, &used) } else { Vec::new() },
            summed: summed.map(|column| (column, Sums::watch(table, column, &used))),
            filtered,
            rows: Vec::new(),
            keys: Vec::new(),
            invalid: RowList::default(),
            first_flaw: None,
            left_out: 0,
            spellings: BTreeSet::new(),
        })
    }

    pub fn used(&self) -> Vec<usize> {
        [self.places.as_slice(), &self.filtered].concat()
    }

    /// The numbers in each of the `places`.
    pub fn read(
        &mut self,
        table: &mut Table,
        keep_rows: bool,
    ) -> Result<Vec<NumberColumn>, TableError> {
        let mut numbers = Vec::from_iter(self.places.iter().map(|place| table.numbers(*place)));
        let mut record = Record::default();
        let is_paired = self.selection.antithetic;
        let mut seen = 0_u64;
        let mut kept = 0;
        let mut was_sound = true;
        while table.next(&mut record)? {
            // A row of the wrong length may have its cells in the wrong columns, so it cannot be filtered.
            let cells = self
                .selection
                .filters
                .iter()
                .zip(&self.filtered)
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
            // A total is no half of a pair. Otherwise it is kept for now, since the arithmetic may show what it is.
            let as_total = self.marks.flaw_of(&record);
            if let Some(flaw) = as_total.as_ref().filter(|_| is_paired || misshapen.is_some()) {
                self.refuse(record.row, flaw.clone());
                continue;
            }
            seen += 1;
            let is_second = is_paired && seen.is_multiple_of(2);
            if is_second && table.blank_rows() > 0 {
                return Err(TableError::at(
                    record.row,
                    "a blank row comes before it, which may be a missing value that would shift the pairs; remove blank rows, or write NaN in them",
                ));
            }
            let flaw = if misshapen.is_some() {
                misshapen
            } else {
                self.push(&mut numbers, table, &record)?
            };
            let is_sound = flaw.is_none() && (was_sound || !is_second);
            if is_sound {
                kept += 1;
                if as_total.is_none() && !is_second {
                    self.repeats.iter_mut().for_each(|own| own.add(&record));
                }
                self.keep(table, &record);
                self.rows.extend(keep_rows.then_some(record.row));
            } else {
                flaw.into_iter()
                    .for_each(|flaw| self.refuse(record.row, as_total.clone().unwrap_or(flaw)));
                kept -= usize::from(is_second && was_sound);
                numbers.iter_mut().for_each(|own| own.truncate(kept));
                self.rows.truncate(kept);
                self.marks.truncate(kept);
            }
            was_sound = is_sound;
            if kept * self.places.len() > MOST_NUMBERS {
                let limit = grouped(MOST_NUMBERS as u64);
                let problem = format!(
                    "the columns asked for hold more than the limit of {limit} numbers; take fewer at a time"
                );
                return Err(TableError::at(record.row, problem));
            }
        }
        Ok(numbers)
    }

    fn push(
        &self,
        numbers: &mut [NumberColumn],
        table: &Table,
        record: &Record,
    ) -> Result<Option<Flaw>, TableError> {
        for (index, (numbers, place)) in numbers.iter_mut().zip(&self.places).enumerate() {
            let is_weight = index == self.loss_columns && self.selection.weights.is_some();
            let problem = match numbers.push(record, *place)? {
                None => "is not a finite number",
                Some(weight) if is_weight && weight < 0.0 => "is a negative weight",
                Some(_) => continue,
            };
            return Ok(Some(table.bad_cell(record, *place, problem)));
        }
        Ok(None)
    }

    /// Notes a sound row's label, and the scenario that it belongs to.
    fn keep(&mut self, table: &Table, record: &Record) {
        self.marks.add(record);
        let Some((column, sums)) = &mut self.summed else { return };
        let cell = record.cell(*column);
        self.keys.push(key_of(cell));
        if record.is_blank(*column)
            || is_missing(cell)
            || (table.is_numeric(*column) && !is_number(cell))
        {
            self.marks.bar_last(table.bad_cell(
                record,
                *column,
                "does not say which scenario the row belongs to",
            ));
        } else {
            sums.add(record);
        }
    }

    /// Counts a row that cannot be used.
    pub fn refuse(&mut self, row: u64, flaw: Flaw) {
        self.invalid.add(row);
        if self.first_flaw.as_ref().is_none_or(|(first, _)| row < *first) {
            self.first_flaw = Some((row, flaw));
        }
    }

    /// Whether no row was turned away.
    pub fn is_whole(&self) -> bool {
        self.left_out + self.invalid.count == 0
    }

    /// Refuses bad rows, unless they are to be dropped.
    pub fn check_flaws(&self) -> Result<(), TableError> {
        let Some((row, Flaw(flaw))) =
            self.first_flaw.as_ref().filter(|_| !self.selection.drop_invalid)
        else {
            return Ok(());
        };
        let all = if self.invalid.count > 1 {
            format!(" In all, {} cannot be used.", self.invalid)
        } else {
            String::new()
        };
        let cure = format!(
            "Mend the file, or add --drop-invalid to leave such rows out; if this row is the header, add --header-row {row}, and to leave out only this one, --skip-rows {row}"
        );
        Err(TableError::at(*row, format!("{flaw}.{all} {cure}")))
    }

    /// Refuses bad rows or none at all, and notes what the filters did. Returns what was dropped.
    pub fn conclude(&self, kept: usize, remarks: &Remarks) -> Result<Option<String>, TableError> {
        self.check_flaws()?;
        let spellings = quoted_list(&self.spellings);
        if kept == 0 {
            return Err(TableError::new(match self.left_out {
                0 => "it has no rows of numbers; check that the export finished".into(),
                _ => format!(
                    "no row passes --where; the values that it turned away include {spellings}"
                ),
            }));
        }
        if self.selection.antithetic && kept % 2 == 1 {
            let rows = counted(kept as u64, "row", "rows");
            return Err(TableError::new(format!(
                "it has {rows}, so one lacks its antithetic partner; add or remove that row"
            )));
        }
        if self.left_out > 0 {
            let rows = counted(self.left_out, "row", "rows");
            remarks.note(format!("--where left out {rows}, with values such as {spellings}."));
        }
        let partners =
            if self.selection.antithetic { ", with their antithetic partners" } else { "" };
        Ok(self.first_flaw.as_ref().map(|(row, Flaw(flaw))| format!(
            "Dropped as invalid: {}{partners}. In row {row}, {flaw}. If failed scenarios tend to be the bad ones, the tail is understated.", self.invalid
        )))
    }
}
