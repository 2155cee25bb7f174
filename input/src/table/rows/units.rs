//! The units that a table's headings give to its columns.

use tailnest_common::text::shorten;

use super::Table;
use crate::{
    Doubt,
    remarks::plain,
    table::{Heading, NumberColumn, Quantity, Stated, TableError, Unit},
};

impl Table<'_> {
    /// A column's name, with what a row of units has under it.
    pub fn heading(&self, column: usize) -> Heading {
        let name = if self.has_header() { self.names[column].as_str() } else { "" };
        match self.row_of_units().map(|row| row.cell(column)).filter(|unit| !unit.is_empty()) {
            Some(unit) => Heading::new(&format!("{name} ({unit})")),
            None => Heading::new(name),
        }
    }

    /// The unit that a column's heading states for such a quantity.
    pub fn unit(&self, column: usize, quantity: Quantity) -> Option<Stated> {
        let heading = self.heading(column);
        let stated = heading.unit(quantity)?;
        // Among `fund_j`, `fund_k` and `fund_l`, the letter is a name.
        let is_lettered = |own: &Heading| {
            own.words().last().is_some_and(|last| last.len() == 1 && last.is_ascii() && last >= "a")
        };
        let is_sibling = |other: &usize| {
            let other = self.heading(*other);
            is_lettered(&other) && other.without_last() == heading.without_last()
        };
        (!is_lettered(&heading) || (0..self.names.len()).filter(is_sibling).count() < 3)
            .then_some(stated)
    }

    /// A unit that a title above the header states, as in "All amounts in thousands", with that title's row.
    pub fn unit_in_title(&self, quantity: Quantity) -> Option<(Unit, u64)> {
        let header = self.header.as_ref()?.row;
        let mut titles = self.above.iter().filter(|row| row.row < header);
        titles.find_map(|row| {
            let in_words = row.cells().filter(|cell| !crate::table::number::is_number(cell));
            let stated = in_words
                .filter_map(|cell| Heading::new(cell).unit(quantity))
                .find(|own| own.is_certain)?;
            Some((stated.unit, row.row))
        })
    }

    /// The unit that a heading gives to a column of rates, unless its cells already had a sign of their own.
    pub fn unit_of_rates(&self, numbers: &NumberColumn) -> Result<Option<Unit>, TableError> {
        let column = numbers.column();
        let Some(Stated { unit, .. }) = self.unit(column, Quantity::Rate) else { return Ok(None) };
        match numbers.percent_signs() {
            _ if self.records.shows_percent(column) => Ok(None),
            [0, _] => Ok(Some(unit)),
            [_, 0] => Ok(None),
            _ => Err(TableError::new(format!(
                "column `{}` is in {}, and only some of its cells have a % sign; write them all one way",
                shorten(&self.names[column]),
                unit.words()
            ))),
        }
    }

    /// The same as far as the first rows show. Call it before reading rows.
    pub fn unit_of_first_rates(&self, column: usize) -> Option<Unit> {
        let has_signs = self.records.shows_percent(column)
            || self.first_rows().any(|row| row.cell(column).contains('%'));
        self.unit(column, Quantity::Rate).filter(|_| !has_signs).map(|stated| stated.unit)
    }

    /// A column's rates as fractions. No such fraction is likely to pass `largest_usual`.
    ///
    /// A spreadsheet stores 0.9% as 0.009, and exports it under the same heading, so a heading alone is not certain.
    pub fn finish_rates(
        &self,
        numbers: NumberColumn,
        largest_usual: f64,
        cure: &str,
    ) -> Result<Vec<f64>, TableError> {
        let (column, unit) = (numbers.column(), self.unit_of_rates(&numbers)?);
        let mut rates = self.finish(numbers)?;
        let largest = rates.iter().fold(0.0_f64, |largest, rate| largest.max(rate.abs()));
        match unit.filter(|_| largest > 0.0) {
            Some(unit) if largest > largest_usual => self.apply_unit(column, unit, &mut rates),
            Some(unit) => self.doubt_unit(column, unit, largest, cure),
            None => {}
        }
        Ok(rates)
    }

    /// Takes a column's numbers to be in this unit, and says so.
    pub fn apply_unit(&self, column: usize, unit: Unit, numbers: &mut [f64]) {
        numbers.iter_mut().for_each(|number| *number = unit.apply(*number));
        self.note_unit(column, unit);
    }

    pub fn note_unit(&self, column: usize, unit: Unit) {
        self.remarks.note(format!(
            "Column `{}` was read in {}.",
            shorten(&self.names[column]),
            unit.words()
        ));
    }

    /// Warns that rates were taken as fractions, in spite of their heading. `example` is one of them.
    pub fn doubt_unit(&self, column: usize, unit: Unit, example: f64, cure: &str) {
        self.remarks.warn(
            Doubt::Unit,
            format!(
                "Column `{}` is headed as {}, but its numbers look like fractions, so {} was read as {}%. {cure}",
                shorten(&self.names[column]),
                unit.words(),
                plain(example),
                plain(100.0 * example),
            ),
        );
    }
}
