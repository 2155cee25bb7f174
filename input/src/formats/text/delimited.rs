//! Rows of a text file.

use std::io::BufRead;

use csv_core::ReadRecordResult;
use encoding_rs::WINDOWS_1252;

use crate::formats::{
    MOST_COLUMNS, MOST_ROW_BYTES, MOST_ROWS, Record, TableError, is_number, record::Records,
};

/// Stands for the separator of a file with one column: ASCII's unit separator, which text lacks.
pub const NONE: u8 = 0x1f;

/// Lines that hold no data count toward this limit too, or a small packed file could keep a reader busy for long.
const MOST_LINES: u64 = 2 * MOST_ROWS + 1000;

pub struct Delimited<R> {
    input: R,
    parser: csv_core::Reader,
    /// The separator, or [`NONE`] in a file of one column.
    separator: u8,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The line ends passed so far.
    lines: u64,
    /// Whether the last byte was a carriage return.
    is_after_return: bool,
    /// The first row that was not UTF-8.
    legacy_row: Option<u64>,
}

impl<R: BufRead> Delimited<R> {
    pub fn new(input: R, separator: u8) -> Self {
        Self::with_quotes(input, separator, true)
    }

    /// One in which a quote is like any other character.
    pub fn of_lines(input: R, separator: u8) -> Self {
        Self::with_quotes(input, separator, false)
    }

    fn with_quotes(input: R, separator: u8, has_quotes: bool) -> Self {
        Self {
            input,
            parser: csv_core::ReaderBuilder::new().delimiter(separator).quoting(has_quotes).build(),
            separator,
            bytes: vec![0; MOST_ROW_BYTES],
            ends: vec![0; MOST_COLUMNS],
            lines: 0,
            is_after_return: false,
            legacy_row: None,
        }
    }

    /// Reads the next row if it is plain: whole in the buffer, UTF-8, and with no quote. Nearly all
    /// rows are, and this is several times faster than the parser, which is between rows and misses nothing.
    fn read_plain(&mut self, record: &mut Record) -> Result<bool, TableError> {
        let input = self.input.fill_buf()?;
        let start = usize::from(self.is_after_return && input.first() == Some(&b'\n'));
        let rest = &input[start..];
        let end = memchr::memchr3(b'\n', b'\r', b'"', rest)
            .filter(|end| (1..MOST_COLUMNS).contains(end) && rest[*end] != b'"');
        let Some(line) = end.and_then(|end| std::str::from_utf8(&rest[..end]).ok()) else {
            return Ok(false);
        };
        self.lines += 1;
        self.is_after_return = rest[line.len()] == b'\r';
        record.start(self.lines);
        let mut cell_start = 0;
        // Cells are too short for a vector search to pay.
        for (place, byte) in line.bytes().enumerate() {
            if byte == self.separator {
                record.push_plain(&line[cell_start..place]);
                cell_start = place + 1;
            }
        }
        record.push_plain(&line[cell_start..]);
        let read = start + line.len() + 1;
        self.input.consume(read);
        Ok(true)
    }

    /// Parses the next row into the buffers. Returns its line, and its numbers of bytes and cells.
    fn parse(&mut self) -> Result<Option<(u64, usize, usize)>, TableError> {
        let mut row = None;
        let mut length = 0;
        let mut cells = 0;
        loop {
            let input = self.input.fill_buf()?;
            let (result, read, wrote, ended) =
                self.parser.read_record(input, &mut self.bytes[length..], &mut self.ends[cells..]);
            // The parser counts only line feeds, and passes over blank lines without a word.
            for byte in &input[..read] {
                match byte {
                    b'\r' => self.lines += 1,
                    b'\n' => self.lines += u64::from(!self.is_after_return),
                    _ => row = row.or(Some(self.lines + 1)),
                }
                self.is_after_return = *byte == b'\r';
            }
            self.input.consume(read);
            (length, cells) = (length + wrote, cells + ended);
            let row = row.unwrap_or(self.lines + 1);
            let limit = match result {
                _ if self.lines > MOST_LINES => format!("{MOST_LINES} lines"),
                ReadRecordResult::InputEmpty => continue,
                ReadRecordResult::Record => return Ok(Some((row, length, cells))),
                ReadRecordResult::End => return Ok(None),
                ReadRecordResult::OutputFull => format!("{MOST_ROW_BYTES} bytes"),
                ReadRecordResult::OutputEndsFull => format!("{MOST_COLUMNS} columns"),
            };
            return Err(TableError::at(
                row,
                format!(
                    "it is past the limit of {limit}; check for an unclosed quote, and that the file is a table"
                ),
            ));
        }
    }

    /// The parser takes a quote for text if a space comes before it, and so cuts `1, "a, b"` in three.
    fn join_spaced_quotes(&self, record: &mut Record) {
        let parsed = record.clone();
        let starts = [0].into_iter().chain(record.ends.clone());
        let cells =
            Vec::from_iter(starts.zip(&parsed.ends).map(|(start, end)| &parsed.text[start..*end]));
        let has_one_quote = |cell: &str| cell.matches('"').count() % 2 == 1;
        record.start(parsed.row);
        let mut place = 0;
        while place < cells.len() {
            let opens = cells[place].starts_with(' ')
                && cells[place].trim_start().starts_with('"')
                && has_one_quote(cells[place]);
            let next = if opens {
                (place + 1..cells.len()).find(|later| has_one_quote(cells[*later]))
            } else {
                None
            };
            let last = next.filter(|last| cells[*last].trim_end().ends_with('"')).unwrap_or(place);
            record.push_plain(
                &cells[place..=last].join(char::from(self.separator).encode_utf8(&mut [0; 4])),
            );
            place = last + 1;
        }
    }

    /// Whether a cell that spans lines has swallowed whole rows, as one with an unclosed quote does.
    fn swallows_rows(&self, record: &Record) -> bool {
        let is_row = |line: &str| {
            let cells = line.split(char::from(self.separator));
            (self.separator == NONE || cells.clone().count() >= record.ends.len().max(2))
                && cells.map(str::trim).any(is_number)
        };
        record.cells().any(|cell| cell.split(['\r', '\n']).skip(1).any(is_row))
    }
}

impl<R: BufRead> Records for Delimited<R> {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        if self.lines < MOST_LINES && self.read_plain(record)? {
            return Ok(true);
        }
        let Some((row, length, cells)) = self.parse()? else { return Ok(false) };
        let bytes = &self.bytes[..length];
        let ends = &self.ends[..cells];
        record.start(row);
        match std::str::from_utf8(bytes) {
            // Blank lines never get here. This is how pandas writes a missing value in a single column.
            Ok("") if cells == 1 => record.push(r#""""#, false),
            Ok(text) if ends.iter().all(|end| text.is_char_boundary(*end)) => {
                record.text.push_str(text);
                record.ends.extend(ends);
            }
            // Digits and signs are the same in every code page, so this cannot change a number.
            _ => {
                self.legacy_row.get_or_insert(row);
                for (start, end) in [0].iter().chain(ends).zip(ends) {
                    let cell = &bytes[*start..*end];
                    record.push(
                        std::str::from_utf8(cell).map_or_else(
                            |_| WINDOWS_1252.decode_without_bom_handling(cell).0,
                            Into::into,
                        ),
                        false,
                    );
                }
            }
        }
        if record.text.contains(" \"") {
            self.join_spaced_quotes(record);
        }
        if record.text.bytes().any(|byte| byte == b'\n' || byte == b'\r')
            && self.swallows_rows(record)
        {
            return Err(TableError::at(
                row,
                "a quote opens here and runs over the rows below; close it or remove it",
            ));
        }
        Ok(true)
    }

    fn notes(&self) -> Vec<String> {
        let note = |row| {
            format!(
                "Row {row} is not UTF-8, so such text was read as Windows-1252; if names look wrong, set the encoding."
            )
        };
        self.legacy_row.map(note).into_iter().collect()
    }
}
