//! The units that a table's headings give to its columns.

use tailnest_common::text::shorten;

use super::Table;
use crate::{
    Doubt,
    remarks::plain,
    table::{Heading, NumberColumn, Quantity, Stated, TableError, Unit},
};

/// A column of rates or returns.
#[derive(Debug, Clone, Copy)]
pub struct RateColumn {
    pub place: usize,
    /// Whether its cells have % signs. They are then read as fractions, whatever the heading or the job says.
    pub has_signs: bool,
    /// The unit in its heading.
    pub unit: Option<Unit>,
}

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
        // Beside `fund_j` the letter of `fund_k` is a name, and so are the digits of `fund_000` beside `fund_001`.
        let is_coded = |own: &Heading| {
            own.words().last().is_some_and(|last| {
                (last.len() == 1 && last >= "a") || last.bytes().all(|byte| byte.is_ascii_digit())
            })
        };
        let is_sibling = |other: Heading| {
            is_coded(&other)
                && other.without_last() == heading.without_last()
                && other.unit(quantity).is_none()
        };
        let is_name = is_coded(&heading)
            && heading.without_last().unit(quantity).is_none()
            && (0..self.names.len()).map(|other| self.heading(other)).any(is_sibling);
        (!is_name).then_some(stated)
    }

    /// The same, unless the heading could mean something else.
    pub fn certain_unit(&self, column: usize, quantity: Quantity) -> Option<Unit> {
        self.unit(column, quantity).filter(|stated| stated.is_certain).map(|stated| stated.unit)
    }

    /// The words of each title above the header, and of the remarks that have been passed since, with their rows.
    pub fn titles(&self) -> impl Iterator<Item = (Heading, u64)> {
        let header = self.header.as_ref().map_or(0, |header| header.row);
        self.above.iter().filter(move |row| row.row < header).chain(&self.footnotes).flat_map(
            |row| {
                row.cells()
                    .filter(|cell| !crate::table::is_number(cell))
                    .map(|cell| (Heading::new(cell), row.row))
            },
        )
    }

    /// A unit that one of those states, as in "All amounts in thousands", with its row.
    pub fn unit_in_title(&self, quantity: Quantity) -> Option<(Unit, u64)> {
        self.titles().find_map(|(title, row)| Some((title.unit_in_sentence(quantity)?, row)))
    }

    /// The unit that a heading gives to a column of rates, unless its cells already had a sign of their own.
    pub fn unit_of_rates(&self, numbers: &NumberColumn) -> Result<Option<Unit>, TableError> {
        match self.unit(numbers.column(), Quantity::Rate) {
            Some(Stated { unit, .. }) => self.unless_signed(numbers, unit),
            None => Ok(None),
        }
    }

    /// A unit of rates that is still to be applied. Cells with a % sign were divided by 100 as they were read.
    pub fn unless_signed(
        &self,
        numbers: &NumberColumn,
        unit: Unit,
    ) -> Result<Option<Unit>, TableError> {
        let column = numbers.column();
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

    /// How a column's rates are written, as far as the first rows show. Call it before reading rows.
    pub fn rate_column(&self, place: usize) -> RateColumn {
        let has_signs = self.records.shows_percent(place)
            || self.first_rows().any(|row| row.cell(place).contains(['%', '％']));
        RateColumn {
            place,
            has_signs,
            unit: self.unit(place, Quantity::Rate).map(|stated| stated.unit),
        }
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
        let is_bare = numbers.percent_signs()[0] == 0 && !self.records.shows_percent(column);
        let mut rates = self.finish(numbers)?;
        let largest = rates.iter().fold(0.0_f64, |largest, rate| largest.max(rate.abs()));
        // A title does not say which columns it speaks of, so it is not applied.
        if let Some((titled, row)) = self.unit_in_title(Quantity::Rate)
            && unit.is_none()
            && is_bare
            && largest > 0.0
            && largest <= 1.0
            && rates.iter().any(|rate| rate.fract() != 0.0)
        {
            let message = format!(
                "Row {row} mentions {}, and column `{}` was read as fractions, so {} is {}%. If it is in that unit, say so in its heading.",
                titled.words(),
                shorten(&self.names[column]),
                plain(largest),
                plain(100.0 * largest),
            );
            self.remarks.warn(Doubt::Unit, message);
        }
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
