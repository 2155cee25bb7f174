//! Gathers columns of losses from a table.

mod candidate;
mod filter;
mod groups;
mod scan;
mod selection;

use groups::Groups;
use scan::Scan;
pub use selection::Selection;
use tailnest_common::text::{counted, grouped, shorten};

use super::totals::TotalRows;
use crate::{
    Remarks,
    advice::{self, repeats::Repeats},
    formats::{MOST_NUMBERS, NumberColumn, Table, TableError},
    remarks::money,
};

/// Squares of anything larger could overflow.
const LARGEST: f64 = 1e100;

pub struct Column {
    pub name: String,
    pub values: Vec<f64>,
}

/// The rows that were chosen.
pub struct Losses {
    pub columns: Vec<Column>,
    pub weights: Option<Column>,
    pub control: Option<Column>,
    /// Each one's row in the file, if they were asked for.
    pub rows: Vec<u64>,
    /// What was dropped, in words.
    pub dropped: Option<String>,
    /// The name of a column that seems to hold weights, and was put to no use.
    pub unused_weights: Option<String>,
}

impl Selection {
    pub fn gather(&self, table: &mut Table, keep_rows: bool) -> Result<Losses, TableError> {
        if self.named().is_empty() {
            candidate::turn_single_row(table);
        }
        let mut scan = Scan::new(self, table)?;
        let of_losses = scan.loss_columns;
        let used = scan.used();
        for column in &scan.places[..of_losses] {
            advice::losses::heading(table, *column, !self.pnl && !self.is_lower_tail);
        }
        advice::losses::kind_of_rows(table, &used, self.sum_by.is_some());
        advice::losses::first_zero(table);
        let unused_weights =
            advice::losses::unused_weights(table, &used).filter(|_| self.weights.is_none());

        let numbers = scan.read(table, keep_rows)?;
        table.conclude();
        advice::losses::titles(table);
        // A row that is refused tells more than a column that is ambiguous.
        let columns =
            numbers.into_iter().map(|own| finish(table, own)).collect::<Result<Vec<_>, _>>();
        let mut columns = columns.or_else(|error| scan.check_flaws().and(Err(error)))?;
        let compared = Vec::from_iter(columns[..of_losses].iter().map(|column| &column.values));
        let totals = TotalRows::find(table, &scan.marks, &compared);
        columns.iter_mut().for_each(|column| totals.remove_from(&mut column.values, 1));
        totals.remove_from(&mut scan.rows, 1);
        totals.remove_from(&mut scan.keys, 1);
        totals.flawed.into_iter().for_each(|(row, flaw)| scan.refuse(row, flaw));
        let dropped = scan.conclude(columns[0].values.len(), table.remarks)?;
        let is_whole = scan.is_whole() && self.weights.is_none() && !self.antithetic;
        Repeats::check(scan.repeats, is_whole, table.remarks);

        let control = columns.pop_if(|_| self.control.is_some());
        let mut weights = columns.pop_if(|_| self.weights.is_some());
        if let Some((column, sums)) = scan.summed {
            sums.check(table);
            if self.scenarios.is_some_and(|count| count as usize * columns.len() > MOST_NUMBERS) {
                return Err(TableError::new(format!(
                    "--scenarios × the number of columns is past the limit of {} numbers; take fewer columns at a time",
                    grouped(MOST_NUMBERS as u64)
                )));
            }
            let groups =
                Groups::new(&table.names[column], &scan.keys, self.scenarios, table.remarks)?;
            columns.iter_mut().for_each(|column| groups.add_up(&mut column.values));
            weights.iter_mut().try_for_each(|own| groups.share(&own.name, &mut own.values))?;
        }
        if let Some(weights) =
            weights.as_ref().filter(|own| own.values.iter().all(|weight| *weight == 0.0))
        {
            let name = shorten(&weights.name);
            return Err(TableError::new(format!(
                "every weight in column `{name}` is zero; some must be positive"
            )));
        }
        for column in &mut columns {
            advice::losses::copied_half(table, &column.name, &column.values);
            column.describe(table.remarks);
            column.values.iter_mut().filter(|_| self.pnl).for_each(|value| *value = 0.0 - *value);
        }
        Ok(Losses { columns, weights, control, rows: scan.rows, dropped, unused_weights })
    }
}

impl Column {
    /// Gives its control totals, as the file has the values.
    fn describe(&self, remarks: &Remarks) {
        let start = (0.0, f64::INFINITY, f64::NEG_INFINITY);
        let (sum, least, most) = self.values.iter().fold(start, |(sum, least, most), value| {
            (sum + value, value.min(least), value.max(most))
        });
        let count = counted(self.values.len() as u64, "scenario", "scenarios");
        remarks.fact(
            format!("Column `{}`", shorten(&self.name)),
            format!("{count}, from {least} to {most}, which add up to {}", money(sum)),
        );
    }
}

fn finish(table: &Table, numbers: NumberColumn) -> Result<Column, TableError> {
    let name = table.names[numbers.column()].clone();
    let values = table.finish(numbers)?;
    match values.iter().find(|value| value.abs() > LARGEST) {
        Some(value) => Err(TableError::new(format!(
            "column `{}` holds {value:e}, past the limit of {LARGEST:e}; remove it if it stands for a missing value",
            shorten(&name)
        ))),
        None => Ok(Column { name, values }),
    }
}
