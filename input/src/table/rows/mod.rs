//! A table whose header has been found: its columns, and then its rows of data one by one.

mod columns;
mod flaws;

use std::collections::{BTreeMap, VecDeque};

pub use flaws::Flaw;
use tailnest_common::text::{grouped, shorten};

use super::{
    Decimal, MOST_ROWS, NumberColumn, Record, RowList, SAMPLE_ROWS, TableError, TableOptions,
    layout::Layout, record::Records,
};

const FOOTER: &str = "a footer";

pub struct Table<'a> {
    /// The columns' names. Where the file gives none they are `1`, `2` and so on.
    pub names: Vec<String>,
    records: &'a mut dyn Records,
    /// The rows that were read to find the layout, and are still to be given out.
    sample: VecDeque<Record>,
    header: Option<Record>,
    layout: Layout,
    /// The separator of a text file with several columns. Its rows must all have the same length.
    separator: Option<u8>,
    most_cells: usize,
    /// The first of several columns holds whole numbers, as scenario numbers are.
    is_numbered: bool,
    /// The last row that was passed over as a footer. No data may follow it.
    footer: Option<u64>,
    decimal: Option<Decimal>,
    /// The count that Prophet's `NUMLINES` promises.
    promised_rows: Option<u64>,
    rows: u64,
    last_row: u64,
    blank_rows: u64,
    passed_over: BTreeMap<&'static str, RowList>,
}

impl<'a> Table<'a> {
    pub(super) fn new(
        records: &'a mut dyn Records,
        separator: Option<u8>,
        options: &TableOptions,
        wanted: &[&str],
    ) -> Result<Self, TableError> {
        let mut empty = RowList::default();
        let (mut sample, mut record, mut bytes) = (Vec::new(), Record::default(), 0);
        while sample.len() < SAMPLE_ROWS
            && bytes < 8 * super::MOST_ROW_BYTES
            && records.next(&mut record)?
        {
            if record.width() == 0
                && record.ends.len() > 1
                && sample.last().is_some_and(Record::has_number)
            {
                empty.add(record.row);
            }
            if record.width() > 0 {
                bytes += record.text.len();
                sample.push(record.clone());
            }
        }
        if sample.is_empty() {
            return Err(TableError::new("it is empty; check that the export finished"));
        }
        let layout = Layout::detect(&sample, options.header_row, wanted)?;
        let data: VecDeque<Record> = sample.split_off(layout.first_data).into();
        let mut header = layout.header.map(|header| sample[header].clone());
        // R leaves the column of row names out of the header. They count up from 1.
        if let Some(header) = header.as_mut().filter(|header| {
            separator.is_some()
                && data.len() > 1
                && data.iter().zip(1..).all(|(row, number): (_, u64)| {
                    row.width() == header.ends.len() + 1 && row.cell(0) == number.to_string()
                })
        }) {
            header.ends.insert(0, 0);
        }
        let width = header.as_ref().or(data.front()).map_or(0, Record::width);
        let width = if header.is_some() && separator.is_some() {
            width
        } else {
            width.max(layout.numeric.len())
        };
        let name = |column: usize| match header
            .as_ref()
            .map(|header| header.cell(column).trim_start_matches('#').trim())
        {
            Some(name) if !name.is_empty() => name.to_owned(),
            _ => (column + 1).to_string(),
        };
        let mut passed_over: BTreeMap<_, RowList> = BTreeMap::new();
        for (index, row) in
            sample.iter().enumerate().filter(|(index, _)| Some(*index) != layout.header)
        {
            let what = if layout.header.is_some_and(|header| index > header) {
                "units"
            } else {
                "a title or preamble"
            };
            passed_over.entry(what).or_default().add(row.row);
        }
        passed_over.extend((empty.count > 0).then_some(("empty", empty)));
        let promise = sample
            .iter()
            .find(|row| layout.is_prophet && row.cell(0).eq_ignore_ascii_case("NUMLINES"));
        // A separator at the end of every row of data is harmless, but not at the end of only some.
        let data_cells = data.iter().filter(|row| row.has_number()).map(|row| row.ends.len()).min();
        let stated_cells = header.as_ref().or(data.front()).map_or(0, |row| row.ends.len());
        Ok(Self {
            names: (0..width).map(name).collect(),
            promised_rows: promise.and_then(|row| row.cell(1).parse().ok()),
            most_cells: stated_cells.max(data_cells.unwrap_or(0)),
            last_row: data.front().map_or(0, |row| row.row),
            is_numbered: width > 1
                && layout.numeric.first() == Some(&true)
                && data.iter().take(2).all(|row| row.cell(0).parse::<u64>().is_ok()),
            footer: None,
            records,
            sample: data,
            header,
            layout,
            separator,
            decimal: options.decimal,
            rows: 0,
            blank_rows: 0,
            passed_over,
        })
    }

    pub fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// The first rows of data. Call it before reading rows.
    pub fn first_rows(&self) -> impl Iterator<Item = &Record> + Clone {
        self.sample.iter()
    }

    /// Whether a column mostly holds numbers.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.layout.numeric.get(column) == Some(&true)
    }

    /// Reads the next row whatever it holds, for a file that is not one table.
    pub fn next_raw(&mut self, record: &mut Record) -> Result<bool, TableError> {
        match self.sample.pop_front() {
            Some(sampled) => {
                *record = sampled;
                Ok(true)
            }
            None => self.records.next(record),
        }
    }

    /// The error for a cell that should hold a number.
    pub fn not_a_number(&self, record: &Record, column: usize) -> TableError {
        let (cell, name) = (shorten(record.cell(column)), shorten(&self.names[column]));
        TableError::at(
            record.row,
            format!("`{cell}` in column `{name}` is not a finite number; mend that cell"),
        )
    }

    /// An empty gatherer for one column's numbers.
    pub fn numbers(&self, column: usize) -> NumberColumn {
        NumberColumn::new(&self.names[column], self.decimal, self.separator)
    }

    /// Reads the next row of data into `record`, and says whether there was one.
    pub fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        loop {
            match self.sample.pop_front() {
                Some(sampled) => *record = sampled,
                None if self.records.next(record)? => {}
                None => return self.check_count().map(|()| false),
            }
            if record.cells().all(str::is_empty) {
                // pandas writes a row of missing values like this, and a spreadsheet an empty row.
                if record.ends.len() > 1 {
                    self.passed_over.entry("empty").or_default().add(record.row);
                }
                continue;
            }
            let gap = record.row.saturating_sub(self.last_row + 1);
            self.last_row = record.row;
            if let Some(what) = self.not_data(record) {
                self.passed_over.entry(what).or_default().add(record.row);
                self.footer = (what == FOOTER).then_some(record.row).or(self.footer);
                continue;
            }
            if let Some(row) = self.footer {
                return Err(TableError::at(
                    row,
                    "it holds only text, and data follows it, so it may stand for a failed scenario; remove it, or start it with #",
                ));
            }
            // In a single column a blank row may be a missing value, so the user hears of it.
            self.blank_rows += if self.names.len() == 1 { gap } else { 0 };
            self.rows += 1;
            if self.rows > MOST_ROWS {
                return Err(TableError::at(
                    record.row,
                    format!("it is past the limit of {} rows; split the file", grouped(MOST_ROWS)),
                ));
            }
            return Ok(true);
        }
    }

    fn check_count(&self) -> Result<(), TableError> {
        match self.promised_rows {
            Some(promised) if promised != self.rows => Err(TableError::new(format!(
                "NUMLINES promises {promised} rows and there are {}; export it again, or correct that line",
                self.rows
            ))),
            _ => Ok(()),
        }
    }

    /// The blank rows so far in a table of one column, where they may stand for missing values.
    pub fn blank_rows(&self) -> u64 {
        self.blank_rows
    }

    /// All that was passed over or assumed. Call it after the last row.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.records.notes();
        notes.extend(
            self.header
                .is_none()
                .then(|| "No row names the columns, so the first row was taken as data.".into()),
        );
        // With nothing beside it, a first value that is spoilt looks like a name.
        if let Some(header) = self
            .header
            .as_ref()
            .filter(|header| header.width() == 1 && header.text.contains(char::is_numeric))
        {
            notes.push(format!(
                "Row {}, `{}`, was taken as the column's name.",
                header.row,
                shorten(header.cell(0))
            ));
        }
        notes.extend(
            self.passed_over.iter().map(|(what, rows)| format!("Passed over as {what}: {rows}.")),
        );
        notes.extend((self.blank_rows > 0).then(|| {
            format!("Passed over among the values: {} blank row(s).", grouped(self.blank_rows))
        }));
        notes
    }
}
