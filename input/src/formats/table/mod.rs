//! A table whose header has been found: its columns, and then its rows of data one by one.

mod columns;
mod flaws;
mod headings;
mod row_names;

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet, VecDeque},
};

pub use flaws::Flaw;
use tailnest_common::text::{counted, grouped, shorten};

use super::{
    Decimal, MOST_ROWS, NumberColumn, Record, RowList, SAMPLE_ROWS, TableError, TableOptions, fold,
    layout::TableLayout, number::UNCALCULATED, record::Records,
};
use crate::{Doubt, Remarks};

const FOOTER: &str = "a footer";
const SKIPPED: &str = "`skip_rows` asks";

/// So many footers and comments are kept for what they say.
const MOST_FOOTNOTES: usize = 20;

pub struct Table<'a> {
    /// The columns' names. Where the file gives none they are `1`, `2` and so on.
    pub names: Vec<String>,
    /// Hears what is understood, assumed and doubted.
    pub remarks: &'a Remarks,
    records: &'a mut dyn Records,
    /// The rows before the data: titles, the header and units.
    above: VecDeque<Record>,
    footnotes: Vec<Record>,
    /// The columns whose numbers have been asked for.
    taken: RefCell<BTreeSet<usize>>,
    /// The rows that were read to find the layout, and are still to be given out.
    sample: VecDeque<Record>,
    header: Option<Record>,
    layout: TableLayout,
    /// The separator of a text file with several columns. Its rows must all have the same length.
    separator: Option<u8>,
    most_cells: usize,
    /// The rows that the user wants left out, if the user says: each by its number, or by its first cell folded.
    skipped: Option<Vec<String>>,
    /// The last row that was passed over as a footer. No data may follow it.
    footer: Option<u64>,
    decimal: Option<Decimal>,
    /// The count that Prophet's `NUMLINES` promises.
    promised_rows: Option<u64>,
    rows: u64,
    first_row: u64,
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
        remarks: &'a Remarks,
    ) -> Result<Self, TableError> {
        let skipped =
            options.skip_rows.as_ref().map(|rows| Vec::from_iter(rows.iter().map(|row| fold(row))));
        let mut passed_over: BTreeMap<_, RowList> = BTreeMap::new();
        let mut sample = Vec::new();
        let mut record = Record::default();
        let mut bytes = 0;
        while sample.len() < SAMPLE_ROWS
            && bytes < 8 * super::MOST_ROW_BYTES
            && records.next(&mut record)?
        {
            if record.width() == 0
                && record.ends.len() > 1
                && sample.last().is_some_and(Record::has_number)
            {
                passed_over.entry("empty").or_default().add(record.row);
            } else if skipped.as_ref().is_some_and(|rows| is_among(&record, rows)) {
                passed_over.entry(SKIPPED).or_default().add(record.row);
                continue;
            }
            // A line under the header would make it look like a title.
            if record.width() > 0
                && !(record.is_rule() && sample.iter().filter(|row| row.has_number()).count() < 2)
            {
                bytes += record.text.len();
                sample.push(record.clone());
            }
        }
        if sample.is_empty() {
            return Err(TableError::empty());
        }
        let layout = TableLayout::detect(&sample, options.header_row, wanted)?;
        let data: VecDeque<Record> = sample.split_off(layout.first_data).into();
        let mut header = layout.header.map(|header| sample[header].clone());
        if let (Some(header), Some(separator)) = (&mut header, separator) {
            row_names::add_heading(header, &data, separator, remarks);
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
            first_row: data.front().map_or(0, |row| row.row),
            last_row: data.front().map_or(0, |row| row.row),
            skipped,
            footer: None,
            remarks,
            above: sample.into(),
            footnotes: Vec::new(),
            taken: RefCell::default(),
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

    /// Every row that was read to find the layout, from the file's first. Call it before reading rows.
    pub fn first_raw_rows(&self) -> impl Iterator<Item = &Record> {
        self.above.iter().chain(&self.sample)
    }

    fn row_of_units(&self) -> Option<&Record> {
        let header = self.header.as_ref().filter(|_| !self.layout.is_prophet)?;
        self.above.iter().find(|row| row.row > header.row)
    }

    /// Makes a table of one column from one of a single row, whose numbers start in this column.
    pub fn turn_only_row(&mut self, first: usize, name: String) {
        let Some(row) = self.sample.pop_front() else { return };
        let own_row = |column: usize| {
            let mut record = Record::default();
            record.start(row.row);
            record.push(row.cell(column), row.is_typed(column));
            record
        };
        self.sample = (first..row.width()).map(own_row).collect();
        self.names = vec![name];
        self.layout.numeric = vec![true];
        self.most_cells = 1;
        self.remarks.note(format!(
            "The table has one row of numbers, row {}, so they were read along it.",
            row.row
        ));
    }

    /// Reads the next row whatever it holds, from the file's first, for a file that is not one table.
    pub fn next_raw(&mut self, record: &mut Record) -> Result<bool, TableError> {
        match self.above.pop_front().or_else(|| self.sample.pop_front()) {
            Some(sampled) => {
                *record = sampled;
                Ok(true)
            }
            None => self.records.next(record),
        }
    }

    /// The error for a cell that should hold a number.
    pub fn not_a_number(&self, record: &Record, column: usize) -> TableError {
        let cure = if record.cell(column) == UNCALCULATED { "" } else { "; mend that cell" };
        TableError::at(
            record.row,
            format!("{}{cure}", self.bad_cell(record, column, "is not a finite number").0),
        )
    }

    /// Says that a cell has some `problem`.
    pub fn bad_cell(&self, record: &Record, column: usize, problem: &str) -> Flaw {
        let name = shorten(&self.names[column]);
        Flaw(match record.cell(column) {
            UNCALCULATED => format!(
                "the formula in column `{name}` was never calculated, so it has no value (open the workbook in a \
                 spreadsheet program, recalculate it and save it)"
            ),
            "" => format!("the empty cell in column `{name}` {problem}"),
            cell => format!("`{}` in column `{name}` {problem}", shorten(cell)),
        })
    }

    /// Refuses a cell of text whose formula was never calculated.
    pub fn check_calculated(&self, record: &Record, column: usize) -> Result<(), TableError> {
        if record.cell(column) == UNCALCULATED {
            Err(self.not_a_number(record, column))
        } else {
            Ok(())
        }
    }

    /// An empty [`NumberColumn`] for this column, which is noted as being in use.
    pub fn numbers(&self, column: usize) -> NumberColumn {
        self.taken.borrow_mut().insert(column);
        NumberColumn::new(column, &self.names[column], self.decimal, self.separator)
    }

    /// The values that were gathered. If no cell showed the decimal mark and it matters, the column is refused.
    pub fn finish(&self, numbers: NumberColumn) -> Result<Vec<f64>, TableError> {
        numbers.finish(self.remarks)
    }

    /// Whether the user has said which rows to leave out.
    pub fn skips_rows(&self) -> bool {
        self.skipped.is_some()
    }

    /// All the rows of data that are left. None may be [misshapen](Self::misshapen), and there may be so many.
    pub fn rest(&mut self, most: usize, cure: &str) -> Result<Vec<Record>, TableError> {
        let mut rows = Vec::new();
        let mut record = Record::default();
        while self.next(&mut record)? {
            self.check_shape(&record)?;
            if rows.len() == most {
                let problem =
                    format!("it is past the limit of {} rows; {cure}", grouped(most as u64));
                return Err(TableError::at(record.row, problem));
            }
            rows.push(record.clone());
        }
        if rows.is_empty() {
            return Err(TableError::new("it has no rows of data; check that the export finished"));
        }
        Ok(rows)
    }

    /// A column of such rows. A cell that is no number is refused, unless `otherwise` makes one of it.
    pub fn numbers_in(
        &self,
        rows: &[Record],
        column: usize,
        otherwise: impl Fn(&str) -> Option<f64>,
    ) -> Result<NumberColumn, TableError> {
        let mut numbers = self.numbers(column);
        for row in rows {
            if numbers.push(row, column)?.is_none() {
                numbers.push_value(
                    otherwise(row.cell(column)).ok_or_else(|| self.not_a_number(row, column))?,
                );
            }
        }
        Ok(numbers)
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
            let is_skipped = self.skipped.as_ref().is_some_and(|rows| is_among(record, rows));
            if let Some(what) = is_skipped.then_some(SKIPPED).or_else(|| self.not_data(record)) {
                self.passed_over.entry(what).or_default().add(record.row);
                if record.width() == 1 && self.footnotes.len() < MOST_FOOTNOTES {
                    self.footnotes.push(record.clone());
                }
                self.footer =
                    (what == FOOTER && !record.is_rule()).then_some(record.row).or(self.footer);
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
                "NUMLINES promises {} and the file has {}; export it again, or correct that line",
                counted(promised, "row", "rows"),
                self.rows
            ))),
            _ => Ok(()),
        }
    }

    /// The blank rows so far in a table of one column, where they may stand for missing values.
    pub fn blank_rows(&self) -> u64 {
        self.blank_rows
    }

    /// Tells of the rows that were read, and of all that was passed over or assumed. Call it after the last row.
    pub fn conclude(&self) {
        let remarks = self.remarks;
        self.records.notes().iter().for_each(|note| remarks.note(note));
        if self.rows == 0 {
            return;
        }
        let header = self
            .header
            .as_ref()
            .map_or(String::new(), |header| format!(", under the header in row {}", header.row));
        let count = grouped(self.rows);
        let first = grouped(self.first_row);
        let last = grouped(self.last_row);
        remarks.early_fact("Rows", format!("{count}, from row {first} to row {last}{header}"));
        if self.header.is_some() || self.above.is_empty() {
            remarks
                .pin(&["header_row"], self.header.as_ref().map_or(0, |header| header.row as i64));
        }
        match self.separator.filter(|own| *own != b' ').map(char::from) {
            Some('\t') => remarks.pin(&["separator"], "tab"),
            Some(separator) => remarks.pin(&["separator"], separator.to_string()),
            None => {}
        }
        match &self.header {
            None => remarks.note("No row names the columns, so the first row was taken as data."),
            // With nothing beside it, a first value that is spoilt looks like a name.
            Some(header) if header.width() == 1 && header.text.contains(char::is_numeric) => {
                remarks.note(format!(
                    "Row {}, `{}`, was taken as the column's name.",
                    header.row,
                    shorten(header.cell(0))
                ));
            }
            Some(_) => {}
        }
        for (what, rows) in &self.passed_over {
            remarks.note(format!("Passed over as {what}: {rows}."));
        }
        if self.blank_rows > 0 {
            remarks.note(format!(
                "Passed over among the values: {}.",
                counted(self.blank_rows, "blank row", "blank rows")
            ));
        }
        for column in self
            .taken
            .borrow()
            .iter()
            .filter(|column| self.records.has_only_zero_formulas(**column))
        {
            let message = format!(
                "Every formula in column `{}` gives 0, as it does in a workbook that was never calculated. Open \
                 the workbook in a spreadsheet program, recalculate it and save it.",
                shorten(&self.names[*column])
            );
            remarks.warn(Doubt::EmptyCells, message);
        }
    }
}

/// Whether a row is among some that are given by number, or by their first cell.
fn is_among(record: &Record, rows: &[String]) -> bool {
    let first_cell = || record.cells().find(|cell| !cell.is_empty()).map(fold);
    rows.iter().any(|own| match own.parse::<u64>() {
        Ok(number) => number == record.row,
        Err(_) => first_cell().as_ref() == Some(own),
    })
}
