//! Finds the character between the cells of a text file.

use std::collections::HashMap;

use super::{
    aligned::Alignment,
    delimited::{Delimited, NONE},
};
use crate::formats::{
    Decimal, Record, SAMPLE_ROWS, TableError, TableOptions, is_number, record::Records,
};

/// How the lines of a file divide into cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    Aligned(Alignment),
}

/// In order of preference. The comma is last because it also occurs inside numbers.
const CANDIDATES: [u8; 4] = *b"\t;|,";

pub fn detect(sample: &[u8], options: &TableOptions) -> Result<Separator, TableError> {
    if options.separator.is_none() {
        check_whole_line_quotes(sample)?;
    }
    let aligned = aligned(sample, options);
    // Where single spaces are in doubt, so is whatever lines up with them.
    match (byte(sample, options), aligned) {
        (Ok(b' '), Some(_))
            if agreeing_rows(&rows(sample, b' ')) >= aligned.map_or(0, |own| own.1)
                && !has_padding(sample) =>
        {
            Ok(Separator::Byte(b' '))
        }
        (_, Some((columns, _))) => Ok(Separator::Aligned(columns)),
        (found, None) => found.map(Separator::Byte),
    }
}

/// A spreadsheet that opened a file in one column saves each line as one cell. `"1,965.64"` is then not one number.
fn check_whole_line_quotes(sample: &[u8]) -> Result<(), TableError> {
    let written = lines(sample);
    let cells = rows(sample, NONE);
    let is_one_cell = |line: &Record| {
        line.text.starts_with('"')
            && line.text.ends_with('"')
            && line.text.replace("\"\"", "").matches('"').count() == 2
    };
    let Some(header) = cells
        .first()
        .filter(|header| !header.has_number() && !header.text.contains(", ") && cells.len() > 1)
    else {
        return Ok(());
    };
    let divides_alike = |separator: &u8| {
        let count = |row: &Record| row.text.matches(char::from(*separator)).count();
        count(header) > 0 && cells.iter().all(|row| count(row) == count(header))
    };
    if written.iter().all(is_one_cell) && CANDIDATES.iter().any(divides_alike) {
        return Err(TableError::at(
            header.row,
            "each whole line is in quotes, as if it were one cell; remove those quotes, or split the text into columns before saving it",
        ));
    }
    Ok(())
}

/// Whether some line starts with a space or a comment, or has two spaces in a row.
fn has_padding(sample: &[u8]) -> bool {
    lines(sample).iter().any(|line| line.text.starts_with([' ', '#']) || line.text.contains("  "))
}

/// How the lines divide at spaces and how many agree on that, if they do so better than at any separator.
fn aligned(sample: &[u8], options: &TableOptions) -> Option<(Alignment, usize)> {
    if options.separator.is_some_and(|separator| separator != b' ') || sample.starts_with(b"sep=") {
        return None;
    }
    let lines = lines(sample);
    let (columns, agreeing) = Alignment::of(&lines)?;
    if options.separator.is_some() {
        return Some((columns, agreeing));
    }
    let count = |test: &dyn Fn(&Record) -> bool| lines.iter().filter(|line| test(line)).count();
    // `1 250,5` may be one number, and `5 EUR` is one value.
    let is_one_value = |line: &Record| {
        let cells = columns.cells(&line.text);
        is_number(line.cell(0))
            || is_number(line.cell(0).trim_matches('"'))
            || (!line.text.trim().contains("  ") && cells.len() == 2 && !is_number(cells[1]))
    };
    // A comma inside a number is its own. Any other separator, in a line of data or in the header, is one.
    let is_separated = |line: &Record| {
        let unquoted = String::from_iter(line.text.split('"').step_by(2));
        unquoted
            .split(' ')
            .any(|word| word.contains(['\t', ';', '|']) || (word.contains(',') && !is_number(word)))
    };
    let first_data = lines.iter().position(|line| {
        columns.cells(&line.text).iter().any(|cell| is_number(cell)) && !is_separated(line)
    })?;
    let has_separated_header = first_data > 0
        && lines[first_data - 1].row + 1 == lines[first_data].row
        && is_separated(&lines[first_data - 1]);
    let has_commas = count(&|line| line.text.contains(',')) >= agreeing;
    let is_comma_separated =
        has_commas && (has_separated_header || (first_data == 0 && !has_padding(sample)));
    let is_clear = 2 * count(&is_separated) <= agreeing
        && count(&is_one_value) < agreeing
        && !is_comma_separated;
    is_clear.then_some((columns, agreeing))
}

/// The first lines as they are written.
fn lines(sample: &[u8]) -> Vec<Record> {
    first_rows(Delimited::of_lines(sample, NONE))
}

fn byte(sample: &[u8], options: &TableOptions) -> Result<u8, TableError> {
    if let Some(separator) = options.separator {
        return Ok(separator);
    }
    // Excel's own way to say it.
    if let [b's', b'e', b'p', b'=', separator @ ..0x80, b'\r' | b'\n', ..] = sample {
        return Ok(*separator);
    }
    let lines = rows(sample, NONE);

    let scores = CANDIDATES.map(|separator| (agreeing_rows(&rows(sample, separator)), separator));
    let (score, separator) =
        scores.into_iter().fold((0, NONE), |best, next| if next.0 > best.0 { next } else { best });
    if score == 0 && is_spaced(&lines)? {
        return Ok(b' ');
    }
    let whole_numbers = lines.iter().filter(|line| is_number(line.cell(0))).count();
    if score == 0 || (separator != b',' && whole_numbers > score) {
        // With no number in sight, any separator that is there will do to name the columns.
        let present = CANDIDATES
            .into_iter()
            .find(|separator| whole_numbers == 0 && sample.contains(separator));
        return Ok(present.unwrap_or(NONE));
    }
    if separator == b',' && 2 * whole_numbers > score {
        comma_or_none(&lines, options)
    } else {
        Ok(separator)
    }
}

/// Whether single spaces separate numbers, as NumPy writes them. Groups of three digits may instead be
/// one number's thousands, which a header of as many words puts in doubt.
fn is_spaced(lines: &[Record]) -> Result<bool, TableError> {
    let words = |line: &Record| line.cell(0).split(' ').count();
    let is_numbers = |line: &Record| words(line) > 1 && line.cell(0).split(' ').all(is_number);
    let Some(first) = lines.iter().position(is_numbers) else { return Ok(false) };
    if !lines[first..].iter().all(|line| is_numbers(line) && words(line) == words(&lines[first])) {
        return Ok(false);
    }
    let may_be_one = lines[first..].iter().all(|line| is_number(line.cell(0)));
    if may_be_one && first > 0 && words(&lines[first - 1]) == words(&lines[first]) {
        return Err(TableError::at(
            lines[first].row,
            "it may be one number with spaces between its thousands, or several cells; for cells add --separator space, and for one number --separator tab",
        ));
    }
    Ok(!may_be_one)
}

/// The first rows under one separator, as far as they can be read.
fn rows(sample: &[u8], separator: u8) -> Vec<Record> {
    first_rows(Delimited::new(sample, separator))
}

fn first_rows(mut reader: Delimited<&[u8]>) -> Vec<Record> {
    let mut record = Record::default();
    let rows = std::iter::from_fn(|| reader.next(&mut record).ok()?.then(|| record.clone()));
    rows.filter(|row| row.width() > 0).take(SAMPLE_ROWS).collect()
}

/// The most rows that hold a number and have the same count of cells, above one.
fn agreeing_rows(rows: &[Record]) -> usize {
    let mut counts = HashMap::new();
    for row in rows.iter().filter(|row| row.ends.len() > 1 && row.has_number()) {
        *counts.entry(row.ends.len()).or_insert(0) += 1;
    }
    counts.into_values().max().unwrap_or(0)
}

/// `12,5` is two cells, or one number. The line above the numbers tells, if there is one.
fn comma_or_none(lines: &[Record], options: &TableOptions) -> Result<u8, TableError> {
    let is_one_number = |line: &Record| is_number(line.cell(0));
    let Some(first) = lines.iter().position(is_one_number) else { return Ok(b',') };
    let (above, body) = lines.split_at(first);
    let commas = |line: &Record| line.text.matches(',').count();
    if body.iter().any(|line| commas(line) > 0 && !is_one_number(line)) {
        return Ok(b',');
    }
    let is_ragged = body.iter().any(|line| commas(line) != commas(&body[0]));
    match above.last().filter(|line| line.row + 1 == body[0].row) {
        Some(header) if commas(header) == 0 => Ok(NONE),
        // In `Loss, EUR` the comma is more likely part of a name, but it is not certain.
        Some(header)
            if !header.text.contains(", ")
                && body.iter().any(|line| commas(line) == commas(header))
                && options.decimal != Some(Decimal::Comma) =>
        {
            Ok(b',')
        }
        _ if is_ragged || options.decimal.is_some() || commas(&body[0]) == 0 => Ok(NONE),
        _ => Err(TableError::at(
            body[0].row,
            format!(
                "`{}` may be one number or several cells, and no header shows which; for one number add \
             --decimal comma or --decimal point, and for cells add --separator ,",
                body[0].cell(0)
            ),
        )),
    }
}
