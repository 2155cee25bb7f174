//! Rows of one sheet.

use std::collections::{BTreeMap, BTreeSet};

use calamine::Data;

use super::Cells;
use crate::formats::{
    MOST_COLUMNS, MOST_ROW_BYTES, Record, TableError, files::decode::decode, number::UNCALCULATED,
    record::Records,
};

pub struct Cell {
    /// From 1.
    pub row: u64,
    /// From 0.
    pub column: usize,
    pub value: Data,
    has_formula: bool,
}

impl Cell {
    pub fn new((row, column): (u32, u32), value: Data, has_formula: bool) -> Self {
        Self { row: u64::from(row) + 1, column: column as usize, value, has_formula }
    }

    pub fn has_formula(&self) -> bool {
        self.has_formula
    }

    fn is_zero(&self) -> bool {
        matches!(self.value, Data::Int(0) | Data::Float(0.0))
    }

    fn is_blank(&self) -> bool {
        matches!(&self.value, Data::Empty)
            || matches!(&self.value, Data::String(text) if text.is_empty())
    }

    /// Whether it shows that the workbook has been calculated. Until then a formula has nothing, or 0.
    fn has_result(&self) -> bool {
        self.has_formula && !self.is_blank() && !self.is_zero()
    }
}

/// What the formulas of a column have given.
#[derive(Default)]
struct Formulas {
    /// How many gave 0.
    zeros: u64,
    /// Whether any gave something else.
    has_result: bool,
}

pub struct Sheet<'a> {
    cells: std::iter::Fuse<Cells<'a>>,
    /// The first cell of the next row.
    ahead: Option<Cell>,
    is_calculated: bool,
    awaits_calculation: bool,
    /// By column.
    formulas: BTreeMap<usize, Formulas>,
    percent_columns: BTreeSet<usize>,
}

impl<'a> Sheet<'a> {
    /// `first` are its first cells, which `cells` gives again.
    pub fn new(
        cells: Cells<'a>,
        first: &[Cell],
        awaits_calculation: bool,
        percent_columns: BTreeSet<usize>,
    ) -> Self {
        Self {
            cells: cells.fuse(),
            ahead: None,
            is_calculated: first.iter().any(Cell::has_result),
            awaits_calculation,
            formulas: BTreeMap::new(),
            percent_columns,
        }
    }

    /// Whether a cell has a formula that was never calculated.
    fn is_uncalculated(&mut self, cell: &Cell) -> bool {
        if !cell.has_formula {
            return false;
        }
        self.is_calculated |= cell.has_result();
        let formulas = self.formulas.entry(cell.column).or_default();
        formulas.zeros += u64::from(cell.is_zero());
        formulas.has_result |= cell.has_result();
        !self.is_calculated && (cell.is_blank() || self.awaits_calculation)
    }
}

impl Records for Sheet<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        record.start(0);
        while let Some(cell) =
            self.ahead.take().map(Ok).or_else(|| self.cells.next()).transpose()?
        {
            if record.row != 0 && cell.row != record.row {
                self.ahead = Some(cell);
                break;
            }
            record.row = cell.row;
            if cell.column < record.ends.len()
                || cell.column >= MOST_COLUMNS
                || record.text.len() > MOST_ROW_BYTES
            {
                return Err(TableError::at(
                    cell.row,
                    "its cells are out of order or too large; open the workbook and save it again",
                ));
            }
            (record.ends.len()..cell.column).for_each(|_| record.push("", false));
            if self.is_uncalculated(&cell) {
                record.push(UNCALCULATED, false);
                continue;
            }
            match &cell.value {
                Data::Int(number) => record.push(number, true),
                Data::Float(number) => record.push(number, true),
                Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
                    record.push(text, false)
                }
                Data::Bool(truth) => record.push(truth, false),
                Data::DateTime(moment) => {
                    let (year, month, day, ..) =
                        decode("workbook", || Ok::<_, &str>(moment.to_ymd_hms_milli()))?;
                    record.push(format_args!("{year:04}-{month:02}-{day:02}"), false);
                }
                Data::Error(error) => record.push(error, false),
                Data::Empty => record.push("", false),
            }
        }
        Ok(record.row != 0)
    }

    fn shows_percent(&self, column: usize) -> bool {
        self.percent_columns.contains(&column)
    }

    fn has_only_zero_formulas(&self, column: usize) -> bool {
        let is_suspect = self.awaits_calculation || !self.is_calculated;
        is_suspect
            && matches!(
                self.formulas.get(&column),
                Some(Formulas { zeros: 1.., has_result: false })
            )
    }
}
