//! Finds the character between the cells of a text file.

use std::collections::HashMap;

use super::{
    Decimal, Record, SAMPLE_ROWS, TableError, TableOptions, delimited::Delimited,
    number::is_number, record::Records,
};

/// Stands for the separator of a file with one column: ASCII's unit separator, which text lacks.
pub const NONE: u8 = 0x1f;

/// In order of preference. The comma is last because it also occurs inside numbers.
const CANDIDATES: [u8; 4] = *b"\t;|,";

pub fn detect(sample: &[u8], options: &TableOptions) -> Result<u8, TableError> {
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
    let (mut reader, mut record) = (Delimited::new(sample, separator), Record::default());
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
