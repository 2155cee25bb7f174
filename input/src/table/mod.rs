//! One reader for every table that users bring: CSV and TSV, Prophet's `.rpt`, xlsx and Parquet.
//!
//! It streams. It never guesses where a guess could change a number, and whatever it passes over is
//! listed in its notes. `docs/tables.md` states the rules to users.

mod decode;
mod delimited;
mod layout;
mod number;
mod open;
mod parquet;
mod record;
mod rows;
mod separator;
#[cfg(test)]
mod tests;
mod xlsx;

use std::fmt::Display;

use encoding_rs::Encoding;
pub use number::{Decimal, NumberColumn};
pub use open::read;
pub use record::{Record, fold, fold_name};
pub use rows::{Flaw, Table};

use crate::ReadError;

/// Rows of data in a table.
const MOST_ROWS: u64 = 100_000_000;
/// Numbers taken from one table.
pub const MOST_NUMBERS: usize = 200_000_000;
/// Columns in a table: as many as a spreadsheet has.
const MOST_COLUMNS: usize = 16_384;
/// Bytes in a row.
const MOST_ROW_BYTES: usize = 1 << 20;
/// The header must be among this many first rows, which are also all that detection looks at.
const SAMPLE_ROWS: usize = 500;

/// Names of columns that only number the rows.
pub const COUNTERS: &[&str] = &[
    "id",
    "index",
    "no",
    "nr",
    "path",
    "row",
    "run",
    "scen",
    "scenario",
    "scenario_id",
    "sim",
    "simulation",
    "szenario",
    "trial",
];

/// What to do where a table does not say for itself.
#[derive(clap::Args, Debug, Clone, Default)]
#[command(next_help_heading = "Reading the table")]
pub struct TableOptions {
    /// The sheet of a workbook, by name or number
    #[arg(long, value_name = "SHEET")]
    pub sheet: Option<String>,
    /// The character between cells, or `tab` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_separator)]
    pub separator: Option<u8>,
    /// The decimal mark [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The text encoding, such as windows-1251 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
    /// The row that names the columns, from 1; 0 if none does [default: detected]
    #[arg(long, value_name = "ROW")]
    pub header_row: Option<u64>,
    /// Leaves the file's hash empty, which saves a tenth of the time.
    #[arg(skip)]
    pub skip_hash: bool,
}

pub fn parse_separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
        _ => Err("give one character, such as `;`, or `tab`"),
    }
}

pub fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a name such as utf-8, windows-1251, gbk or shift_jis")
}

/// What is wrong with a table, and the cure. [`read`] adds the file's name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TableError {
    row: Option<u64>,
    message: String,
}

impl TableError {
    pub fn new(message: impl Display) -> Self {
        Self { row: None, message: message.to_string() }
    }

    /// A fault in a row, numbered as an editor or spreadsheet shows it.
    pub fn at(row: u64, message: impl Display) -> Self {
        Self { row: Some(row), message: message.to_string() }
    }

    pub fn in_file(self, file: &str) -> ReadError {
        match self.row {
            Some(row) => ReadError::new(format!("{file}, row {row}: {}", self.message)),
            None => ReadError::new(format!("{file}: {}", self.message)),
        }
    }
}

impl From<std::io::Error> for TableError {
    fn from(error: std::io::Error) -> Self {
        Self::new(format!("cannot read it: {error}; check the path"))
    }
}

/// A count of rows, with the numbers of the first few.
#[derive(Debug, Clone, Default)]
pub struct RowList {
    pub count: u64,
    first: Vec<u64>,
}

impl RowList {
    pub fn add(&mut self, row: u64) {
        self.count += 1;
        if self.first.len() < 10 {
            self.first.push(row);
        }
    }
}

impl Display for RowList {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rows: Vec<String> = self.first.iter().map(u64::to_string).collect();
        write!(formatter, "{} {}", if self.count == 1 { "row" } else { "rows" }, rows.join(", "))?;
        match self.count - self.first.len() as u64 {
            0 => Ok(()),
            more => write!(formatter, " and {more} more"),
        }
    }
}
