//! Finds the header and the start of the data among a table's first rows.

use super::{
    COUNTERS, Record, TableError, fold, fold_name,
    number::{is_missing, is_number},
};

/// A header that follows a block of settings must be among this many first rows.
const MOST_SETTING_ROWS: usize = 30;

/// How a table is laid out.
#[derive(Debug, Clone, PartialEq)]
pub struct TableLayout {
    /// The header's place among the first rows.
    pub header: Option<usize>,
    /// The place of the first row of data.
    pub first_data: usize,
    /// Prophet marks its header with `!` and its data with `*`, in a column of their own.
    pub is_prophet: bool,
    /// Which columns mostly hold numbers.
    pub numeric: Vec<bool>,
}

impl TableLayout {
    /// `rows` has no blank row. `wanted` holds the names of columns that the user asked for.
    pub fn detect(
        rows: &[Record],
        header_row: Option<u64>,
        wanted: &[&str],
    ) -> Result<Self, TableError> {
        let marked = |row: &Record| row.cell(0).starts_with('!') && row.width() > 1;
        let prophet = rows
            .iter()
            .position(marked)
            .filter(|header| rows.get(header + 1).is_some_and(|row| row.cell(0) == "*"));
        let given = match header_row {
            None => prophet.or_else(|| named_header(rows, wanted)).map(Some),
            Some(0) => Some(None),
            Some(number) => Some(Some(rows.iter().position(|row| row.row == number).ok_or_else(|| {
                TableError::at(number, format!("it is blank, or not among the first {} rows, so it cannot be the header", super::SAMPLE_ROWS))
            })?)),
        };
        let body = &rows[given.flatten().map_or(0, |header| header + 1)..];
        let numeric = numeric_columns(body);
        let header = given.unwrap_or_else(|| find_header(rows, &numeric));
        let mut first_data = header.map_or(0, |header| header + 1);
        if header.is_none() && given.is_none() {
            first_data = rows.iter().position(|row| is_data(row, &numeric)).unwrap_or(0);
        } else if let Some(header) = header {
            first_data +=
                usize::from(rows.get(first_data).is_some_and(|row| is_units(row, &numeric)));
            first_data += usize::from(
                rows.get(first_data).is_some_and(|row| names_the_index(&rows[header], row)),
            );
        }
        Ok(Self { header, first_data, is_prophet: prophet.is_some() && header == prophet, numeric })
    }
}

/// The first row with a name that the user asked for. A small number asks for a place instead.
fn named_header(rows: &[Record], wanted: &[&str]) -> Option<usize> {
    let is_place = |name: &str| {
        name.parse::<usize>().is_ok_and(|place| rows.iter().any(|row| place <= row.width()))
    };
    let names: Vec<String> =
        wanted.iter().filter(|name| !is_place(name)).map(|name| fold_name(name)).collect();
    let is_named = |row: &Record| row.cells().any(|cell| names.contains(&fold_name(cell)));
    let first = rows.iter().position(is_named)?;
    // A title may repeat a column's name.
    let lead = rows[first..].iter().take_while(|row| !row.has_number()).count();
    (first..first + lead).rfind(|index| is_named(&rows[*index])).or(Some(first))
}

/// A column is numeric if most of its later cells are numbers or stand for missing ones.
fn numeric_columns(rows: &[Record]) -> Vec<bool> {
    let with_numbers: Vec<&Record> = rows.iter().filter(|row| row.has_number()).collect();
    let later = &with_numbers[with_numbers.len() / 4..];
    let is_numeric = |column: usize| {
        let cells = later.iter().map(|row| row.cell(column)).filter(|cell| !is_missing(cell));
        2 * cells.clone().filter(|cell| is_number(cell)).count() > cells.count()
    };
    (0..later.iter().map(|row| row.width()).max().unwrap_or(0)).map(is_numeric).collect()
}

fn numeric_cells<'a>(
    row: &'a Record,
    numeric: &'a [bool],
) -> impl Iterator<Item = &'a str> + Clone {
    (0..numeric.len()).filter(|column| numeric[*column]).map(|column| row.cell(column))
}

fn is_data(row: &Record, numeric: &[bool]) -> bool {
    let cells = numeric_cells(row, numeric);
    let is_comment = row.cell(0).starts_with('#') && !is_missing(row.cell(0));
    !is_comment
        && cells.clone().any(|cell| !cell.is_empty())
        && cells.into_iter().all(|cell| is_number(cell) || is_missing(cell))
}

fn has_digit(row: &Record) -> bool {
    row.text.contains(|character: char| character.is_ascii_digit())
}

/// A row of units has no number in any of several numeric columns. In one column it could be a bad value.
fn is_units(row: &Record, numeric: &[bool]) -> bool {
    let cells = numeric_cells(row, numeric);
    let is_labelled = !numeric.first().unwrap_or(&true) && row.cell(0).contains(char::is_numeric);
    !is_labelled
        && cells.clone().count() > 1
        && cells.into_iter().all(|cell| cell.is_empty() || !(is_number(cell) || is_missing(cell)))
        && !is_data(row, numeric)
}

/// The row before the data with the most names. Rows between it and the data count as data, so that
/// a bad first row is refused and not taken for part of a title.
fn find_header(rows: &[Record], numeric: &[bool]) -> Option<usize> {
    // Settings such as `Seed,42` look like data, but a blank line and a row of names follow them.
    let starts_anew = |index: &usize| {
        let row = &rows[*index];
        let names = rows[*index]
            .cells()
            .filter(|cell| cell.contains(char::is_alphabetic) && !is_missing(cell))
            .count();
        let is_setting = |above: &Record| {
            above.width() <= 2 && !is_number(above.cell(0)) && above.cell(0) != row.cell(0)
        };
        let heads_data = rows[index - 1].row + 1 < row.row
            && rows.get(index + 1).is_some_and(|next| is_data(next, numeric));
        names > 1
            && names == row.width()
            && !row.has_number()
            && heads_data
            && rows[..*index].iter().all(is_setting)
    };
    if let Some(header) = (1..rows.len().min(MOST_SETTING_ROWS)).find(starts_anew) {
        return Some(header);
    }
    let Some(first_data) = rows.iter().position(|row| is_data(row, numeric)) else {
        return (!rows.is_empty()).then_some(0);
    };
    if let Some(header) = rows[..=first_data].iter().position(is_of_calendar_years) {
        return Some(header);
    }
    if is_default_header(&rows[first_data], rows.get(first_data + 1)) {
        return Some(first_data);
    }
    let width = rows[first_data].width();
    let score = |index: &usize| {
        let row = &rows[*index];
        let names = row.cells().filter(|cell| cell.contains(char::is_alphabetic)).count();
        // Among equals the lowest wins, unless it has digits and sits right under a row with none.
        let under_plainer = *index > 0
            && rows[index - 1].row + 1 == row.row
            && has_digit(row)
            && !has_digit(&rows[index - 1]);
        let under_header = *index > 0
            && rows[index - 1].row + 1 == row.row
            && rows[index - 1].width() >= row.width()
            && is_units(row, numeric)
            && width > 1;
        (names.min(width), !under_plainer && !under_header)
    };
    if first_data == 1 && is_of_one_named_column(rows) {
        return Some(0);
    }
    // A single cell above several columns is a title.
    (0..first_data).filter(|index| rows[*index].width() >= width.min(2)).max_by_key(score)
}

/// Whether a row has one calendar year after another beside its first cell. The last may be written as `2030+`.
fn is_of_calendar_years(row: &Record) -> bool {
    let year = |cell: &str| {
        cell.trim_end_matches('+').parse().ok().filter(|year: &u16| (1900..2300).contains(year))
    };
    let years: Option<Vec<u16>> = (1..row.width()).map(|column| year(row.cell(column))).collect();
    let count_up = |years: Vec<u16>| {
        years.len() > 2 && years.array_windows().all(|[year, next]| year + 1 == *next)
    };
    !is_number(row.cell(0)) && years.is_some_and(count_up)
}

/// Under a header of several rows, pandas gives the name of its index a row of its own.
fn names_the_index(header: &Record, next: &Record) -> bool {
    header.cell(0).is_empty()
        && next.width() == 1
        && !is_number(next.cell(0))
        && !is_missing(next.cell(0))
}

/// R writes one column as its name, and then each value after the number of its row.
fn is_of_one_named_column(rows: &[Record]) -> bool {
    let [header, first, second, ..] = rows else { return false };
    let is_one_word = header.ends.len() == 1 && !header.cell(0).contains(' ');
    is_one_word
        && first.width() == 2
        && matches!([first.cell(0), second.cell(0)], ["1", "2"] | ["0", "1"])
}

/// pandas heads unnamed columns 0, 1, 2 and so on, after an empty cell if it writes its index.
fn is_default_header(row: &Record, next: Option<&Record>) -> bool {
    let has_index = row.cell(0).is_empty();
    // A header may hold years. Its first cell then names the rows, or is empty above pandas's index.
    if row.width() > 1
        && (COUNTERS.contains(&fold(row.cell(0)).as_str())
            || (has_index && next.is_some_and(|next| next.cell(0) == "0")))
    {
        return true;
    }
    let counts_up = row
        .cells()
        .skip(has_index.into())
        .enumerate()
        .all(|(place, cell)| cell == place.to_string());
    let whole = |cell: &str| cell.parse::<i64>().is_ok();
    row.width() > 1
        && counts_up
        && next.is_some_and(|next| {
            if has_index {
                next.cell(0) == "0" || !is_number(next.cell(0))
            } else {
                !next.cells().any(whole)
            }
        })
}
