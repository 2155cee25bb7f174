//! One sheet of the workbook: a few lines of words, and then a table.

use rust_xlsxwriter::{Color, Format, FormatAlign, Formula, Worksheet, XlsxError};

/// Excel allows 32,767 units of UTF-16 in a cell, and a character may take two.
const MOST_CHARACTERS: usize = 16_000;

/// Excel's limits, less room for the lines above the table.
const MOST_ROWS: usize = 1_000_000;
const MOST_COLUMNS: usize = 16_000;

/// The limits on a column's width, in characters. Longer text is wrapped.
const NARROWEST: usize = 16;
const WIDEST: usize = 80;

#[derive(Debug, Clone)]
pub enum OutputCell {
    Empty,
    /// It is stored as text, so one that starts with `=` is no formula.
    Text(String),
    /// A number that is shown as it is, among text.
    Number(f64),
    /// A number that is shown with separators, and rounded. The cell holds all its digits.
    Amount(f64),
    /// A share that is shown in percent.
    Share(f64),
    /// One of our own, with no user's text in it, and what it gives.
    Formula(String, f64),
}

impl From<&str> for OutputCell {
    fn from(text: &str) -> Self {
        Self::Text(text.chars().take(MOST_CHARACTERS).collect())
    }
}

pub struct OutputSheet {
    name: &'static str,
    /// The lines above the table. The first is bold. With none, the headings are in the first row.
    pub lines: Vec<String>,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<OutputCell>>,
    /// A sentence that stands to the right of the headings.
    pub aside: Option<String>,
}

impl OutputSheet {
    pub fn new(name: &'static str, headings: &[&str]) -> Self {
        let headings = headings.iter().map(|heading| heading.to_string()).collect();
        Self { name, lines: Vec::new(), headings, rows: Vec::new(), aside: None }
    }

    /// The number that a formula calls the first row of its table.
    pub fn first_row(&self) -> usize {
        self.row_of_headings() as usize + 2
    }

    fn row_of_headings(&self) -> u32 {
        if self.lines.is_empty() { 0 } else { self.lines.len() as u32 + 1 }
    }

    pub fn write(&self, sheet: &mut Worksheet) -> Result<(), XlsxError> {
        sheet.set_name(self.name)?;
        let plain = Format::new();
        let bold = Format::new().set_bold();
        let text = |words: &str| String::from_iter(words.chars().take(MOST_CHARACTERS));
        for (row, line) in (0..).zip(&self.lines) {
            sheet.write_string_with_format(
                row,
                0,
                text(line),
                if row == 0 { &bold } else { &plain },
            )?;
        }
        let top = self.row_of_headings();
        let heading = bold.clone().set_background_color(Color::RGB(0xE8_ECF2));
        for (column, name) in (0..).zip(self.headings.iter().take(MOST_COLUMNS)) {
            let (width, has_numbers) = self.look_of(column.into(), name);
            let side = if has_numbers { FormatAlign::Right } else { FormatAlign::Left };
            sheet.write_string_with_format(
                top,
                column,
                text(name),
                &heading.clone().set_align(side),
            )?;
            sheet.set_column_width(column, width as f64)?;
        }
        if let Some(aside) = &self.aside {
            let column = self.headings.len().min(MOST_COLUMNS) as u16 + 1;
            sheet.write_string_with_format(top, column, aside, &bold)?;
        }
        sheet.set_freeze_panes(top + 1, 0)?;

        let wrapped = Format::new().set_text_wrap();
        let left = Format::new().set_align(FormatAlign::Left);
        let [whole, cents, percent] =
            ["#,##0", "#,##0.00", "0.0##%"].map(|form| Format::new().set_num_format(form));
        for (row, cells) in (top + 1..).zip(self.rows.iter().take(MOST_ROWS)) {
            for (column, cell) in (0..).zip(cells.iter().take(MOST_COLUMNS)) {
                match *cell {
                    OutputCell::Empty => continue,
                    OutputCell::Number(number) | OutputCell::Amount(number)
                        if !number.is_finite() =>
                    {
                        continue;
                    }
                    OutputCell::Text(ref words) if words.len() > WIDEST => {
                        sheet.write_string_with_format(row, column, words, &wrapped)
                    }
                    OutputCell::Text(ref words) => sheet.write_string(row, column, words),
                    OutputCell::Formula(ref formula, value) => sheet.write_formula(
                        row,
                        column,
                        Formula::new(formula).set_result(value.to_string()),
                    ),
                    OutputCell::Share(share) => {
                        sheet.write_number_with_format(row, column, share, &percent)
                    }
                    OutputCell::Number(number) => {
                        sheet.write_number_with_format(row, column, number, &left)
                    }
                    OutputCell::Amount(amount)
                        if amount.abs() >= 1000.0 || amount.fract() == 0.0 =>
                    {
                        sheet.write_number_with_format(row, column, amount, &whole)
                    }
                    OutputCell::Amount(amount) if amount.abs() >= 1.0 => {
                        sheet.write_number_with_format(row, column, amount, &cents)
                    }
                    OutputCell::Amount(number) => sheet.write_number(row, column, number),
                }?;
            }
        }
        Ok(())
    }

    /// The width that a column needs, and whether it holds no text.
    fn look_of(&self, column: usize, heading: &str) -> (usize, bool) {
        let length = |row: &Vec<OutputCell>| match row.get(column)? {
            OutputCell::Text(words) => Some(words.chars().count()),
            _ => None,
        };
        let longest = self.rows.iter().filter_map(length).max();
        let width = longest.unwrap_or(0).max(heading.chars().count()) + 2;
        (width.clamp(NARROWEST, WIDEST), longest.is_none() && !self.rows.is_empty())
    }
}
