//! One reader for every table that users bring: text, workbooks, Parquet, Arrow and NumPy, packed or not.
//!
//! It streams, and knows nothing of what a table is for. It never guesses where a guess could change a number, and
//! whatever it passes over is listed in its remarks. `docs/tables.md` states the rules to users.

pub mod dates;
mod files;
mod heading;
mod layout;
pub mod life_words;
mod number;
mod number_column;
mod record;
pub mod step_labels;
pub mod steps;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod unit;

use std::fmt::Display;

use encoding_rs::Encoding;
pub use files::{Content, read, read_content};
pub use heading::{Heading, Stated};
pub use number::{Decimal, is_missing, is_number};
pub use number_column::NumberColumn;
pub use record::{Record, fold, fold_name, is_number_key, key_of};
pub use table::{Flaw, Table};
use tailnest_common::text::shorten;
pub use unit::{Quantity, Unit};

use crate::{Doubt, ReadError};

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

/// Words for a scenario.
#[rustfmt::skip]
pub const SCENARIO_WORDS: &[&str] = &[
    "scenario", "scenarios", "scen", "scn", "trial", "sim", "simulation", "path", "iteration", "iter", "replication",
    "szenario", "pfad", "scénario", "trajectoire", "escenario", "cenário", "cenario", "simulación", "simulazione", "simulatie", "iterazione",
    "scenariusz", "сценарий", "シナリオ", "情景",
];

/// Words for a scenario's weight.
#[rustfmt::skip]
pub const WEIGHT_WORDS: &[&str] = &[
    "weight", "weights", "wt", "wgt", "probability", "prob", "likelihood", "gewicht", "wahrscheinlichkeit", "poids", "probabilité",
    "peso", "probabilidad", "probabilità", "kans",
];

/// Words that may stand beside another in the name of a column of numbers, as in `Scenario No`.
pub const NUMBER_WORDS: &[&str] = &[
    "id", "no", "nr", "n", "num", "number", "nummer", "numéro", "numero", "número", "index", "idx",
    "ref", "de", "of",
];

/// Names of columns that only number the rows.
#[rustfmt::skip]
pub const COUNTERS: &[&str] = &[
    "__index_level_0__", "id", "index", "no", "nr", "path", "row", "run", "scen", "scenario", "scenario_id", "sim", "simulation",
    "szenario", "trial",
];

/// What to do where a table does not say for itself.
#[derive(clap::Args, Debug, Clone, Default)]
#[command(next_help_heading = "Reading the table")]
pub struct TableOptions {
    /// The sheet of a workbook, by name or number, or the file in a zip archive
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
    /// Rows to leave out, by number or by their first cell, such as Total,62. Give "" to keep them all [default: totals are detected]
    #[arg(long, value_name = "ROWS", value_delimiter = ',')]
    pub skip_rows: Option<Vec<String>>,
    /// Kinds of warning about the table that you have looked into, and want no more
    #[arg(long, value_name = "CODES", value_delimiter = ',', hide_possible_values = true)]
    pub accept: Vec<Doubt>,
    /// The sheet to read if a workbook has one of this name, and no other is asked for.
    #[arg(skip)]
    pub usual_sheet: Option<&'static str>,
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
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct TableError {
    row: Option<u64>,
    message: String,
}

impl TableError {
    pub fn new(message: impl Display) -> Self {
        Self { row: None, message: message.to_string() }
    }

    fn empty() -> Self {
        Self::new("it is empty; check that the export finished")
    }

    /// A fault in a row, numbered as an editor or spreadsheet shows it.
    pub fn at(row: u64, message: impl Display) -> Self {
        Self { row: Some(row), message: message.to_string() }
    }

    /// The same, with one more sentence.
    pub fn and(self, sentence: impl Display) -> Self {
        Self { message: format!("{}. {sentence}", self.message.trim_end_matches('.')), ..self }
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
        error
            .downcast()
            .unwrap_or_else(|error| Self::new(format!("cannot read it: {error}; check the path")))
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
        const MOST_LISTED: usize = 10;
        let place = self.first.partition_point(|listed| *listed <= row);
        if place < MOST_LISTED {
            self.first.insert(place, row);
            self.first.truncate(MOST_LISTED);
        }
    }
}

impl FromIterator<u64> for RowList {
    fn from_iter<Rows: IntoIterator<Item = u64>>(rows: Rows) -> Self {
        let mut list = Self::default();
        rows.into_iter().for_each(|row| list.add(row));
        list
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

/// Some names, for a message.
pub fn quoted_list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST_SHOWN: usize = 40;
    let names = names.into_iter().take(MOST_SHOWN + 1).enumerate();
    let quoted = |(shown, name): (usize, _)| match shown {
        MOST_SHOWN => "...".into(),
        _ => format!("`{}`", shorten(AsRef::as_ref(&name))),
    };
    Vec::from_iter(names.map(quoted)).join(", ")
}
