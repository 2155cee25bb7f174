//! Gathers columns of losses from a table.

mod candidate;
mod filter;
mod groups;
mod meaning;
mod repeats;
mod scan;

use std::collections::BTreeSet;

use candidate::only_candidate;
use filter::Filter;
use groups::Groups;
use repeats::Repeats;
use scan::Scan;
use tailnest_common::text::{counted, grouped, shorten};

use super::table::{Flaw, Marks, NumberColumn, RowList, Rows, Summaries, Table, TableError};
use crate::{Remarks, remarks::money};

/// Squares of anything larger could overflow.
const LARGEST: f64 = 1e100;

/// As many as a table may have rows.
const MOST_SCENARIOS: i64 = 100_000_000;

#[derive(clap::Args, Clone, Default)]
pub struct Selection {
    /// The column of losses, by name or number. Repeat it for several [default: the only candidate]
    #[arg(long = "column", value_name = "COLUMN")]
    pub columns: Vec<String>,
    /// The values are profits, so negate them
    #[arg(long)]
    pub pnl: bool,
    /// A column of probabilities or likelihood ratios. They need not add up to 1
    #[arg(long, value_name = "COLUMN")]
    pub weights: Option<String>,
    /// Take only rows with this value in this column. Repeat it for several conditions, which must all hold
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    filters: Vec<Filter>,
    /// A control variate: a column whose true mean is known, such as leakage. It narrows the interval of the mean
    #[arg(long, value_name = "COLUMN", conflicts_with = "weights")]
    pub control: Option<String>,
    /// Rows 1 and 2, 3 and 4, and so on are antithetic pairs
    #[arg(long)]
    pub antithetic: bool,
    /// Rows with the same value in this column, such as the events of a year, are one scenario
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["control", "antithetic"])]
    sum_by: Option<String>,
    /// How many scenarios there are in all. Those that have no row count as a loss of 0
    #[arg(long, value_name = "N", requires = "sum_by", value_parser = clap::value_parser!(u32).range(1..=MOST_SCENARIOS))]
    scenarios: Option<u32>,
    /// Whether low values are the bad ones.
    #[arg(skip)]
    pub is_lower_tail: bool,
    /// Leave out rows with a missing or bad number, and say so, instead of refusing the file
    #[arg(long)]
    drop_invalid: bool,
}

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
    /// Every column that the user named.
    pub fn named(&self) -> Vec<&str> {
        let filtered = self.filters.iter().map(|filter| &filter.column);
        self.columns
            .iter()
            .chain(&self.weights)
            .chain(&self.control)
            .chain(&self.sum_by)
            .chain(filtered)
            .map(String::as_str)
            .collect()
    }

    pub fn gather(&self, table: &mut Table, keep_rows: bool) -> Result<Losses, TableError> {
        if self.named().is_empty() {
            candidate::turn_single_row(table);
        }
        let find = |names: &mut dyn Iterator<Item = &String>| {
            names.map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()
        };
        let extras = find(&mut self.weights.iter().chain(&self.control))?;
        let filtered = find(&mut self.filters.iter().map(|filter| &filter.column))?;
        let (summed, mut of_losses) =
            (find(&mut self.sum_by.iter())?, find(&mut self.columns.iter())?);
        if of_losses.is_empty() {
            of_losses
                .push(only_candidate(table, &[extras.as_slice(), &filtered, &summed].concat())?);
        }
        let places = [of_losses.as_slice(), &extras].concat();
        let used = [places.as_slice(), &filtered].concat();
        meaning::check(self, table, &of_losses, &used);
        candidate::doubt_first_zero(table);
        let unused_weights =
            meaning::unused_weights(table, &used).filter(|_| self.weights.is_none());

        // Beside the column that is summed by, one of words may mark subtotals.
        let is_of_words = |column: &usize| {
            !used.contains(column) && !summed.contains(column) && !table.is_numeric(*column)
        };
        let marks = match table.data_columns().find(is_of_words).filter(|_| !summed.is_empty()) {
            Some(column) => Marks::labelled_in(table, Some(column)),
            None => Marks::new(table, &used),
        };
        let mut scan = Scan {
            numbers: places.iter().map(|place| table.numbers(*place)).collect(),
            places,
            rows: Vec::new(),
            marks,
            repeats: if summed.is_empty() { Repeats::watch(table, &used) } else { Vec::new() },
            summed: summed.first().copied(),
            keys: Vec::new(),
            invalid: RowList::default(),
            first_flaw: None,
            spellings: BTreeSet::new(),
            left_out: 0,
        };
        scan.read(self, table, &filtered, keep_rows)?;
        table.conclude();
        meaning::check_titles(table);
        // A row that is refused tells more than a column that is ambiguous.
        self.check_flaws(&scan, false)?;
        let mut columns = std::mem::take(&mut scan.numbers)
            .into_iter()
            .map(|own| finish(table, own))
            .collect::<Result<Vec<_>, _>>()?;
        leave_out_summaries(&mut scan, &mut columns, of_losses.len(), table.remarks);
        let dropped = self.check_rows(&scan, columns[0].values.len(), table.remarks)?;
        let is_whole =
            scan.left_out + scan.invalid.count == 0 && self.weights.is_none() && !self.antithetic;
        Repeats::check(scan.repeats, is_whole, table.remarks);

        let control = columns.pop_if(|_| self.control.is_some());
        let mut weights = columns.pop_if(|_| self.weights.is_some());
        if let Some(column) = scan.summed {
            self.check_size(columns.len())?;
            let groups =
                Groups::new(&table.names[column], &scan.keys, self.scenarios, table.remarks)?;
            columns.iter_mut().for_each(|column| groups.add_up(column));
            weights.iter_mut().try_for_each(|weights| groups.share(weights))?;
        }
        if let Some(weights) =
            weights.as_ref().filter(|weights| weights.values.iter().all(|weight| *weight == 0.0))
        {
            return Err(TableError::new(format!(
                "every weight in column `{}` is zero; some must be positive",
                shorten(&weights.name)
            )));
        }
        for column in &mut columns {
            repeats::doubt_copy(&column.name, &column.values, table.remarks);
            column.describe(table.remarks);
            column.values.iter_mut().filter(|_| self.pnl).for_each(|value| *value = 0.0 - *value);
        }
        Ok(Losses { columns, weights, control, rows: scan.rows, dropped, unused_weights })
    }

    fn check_size(&self, columns: usize) -> Result<(), TableError> {
        match self.scenarios {
            Some(count) if count as usize * columns > crate::table::MOST_NUMBERS => {
                Err(TableError::new(format!(
                    "--scenarios × the number of columns is past the limit of {} numbers; take fewer columns at a time",
                    grouped(crate::table::MOST_NUMBERS as u64)
                )))
            }
            _ => Ok(()),
        }
    }

    /// Refuses bad rows, unless they are to be dropped. Until it `is_final`, there may be more among the summaries.
    fn check_flaws(&self, scan: &Scan, is_final: bool) -> Result<(), TableError> {
        let invalid = &scan.invalid;
        if !is_final && scan.marks.has_flaws() {
            return Ok(());
        }
        if let Some((row, Flaw(flaw))) = scan.first_flaw.as_ref().filter(|_| !self.drop_invalid) {
            let all = if invalid.count > 1 {
                format!(" In all, {invalid} cannot be used.")
            } else {
                String::new()
            };
            return Err(TableError::at(
                *row,
                format!(
                    "{flaw}.{all} Mend the file, or add --drop-invalid to leave such rows out; if this row is the header, add --header-row {row}"
                ),
            ));
        }
        Ok(())
    }

    /// Refuses bad rows or none at all, and notes what the filters did. Returns what was dropped.
    fn check_rows(
        &self,
        scan: &Scan,
        kept: usize,
        remarks: &Remarks,
    ) -> Result<Option<String>, TableError> {
        self.check_flaws(scan, true)?;
        let invalid = &scan.invalid;
        let spellings: Vec<String> =
            scan.spellings.iter().map(|spelling| format!("`{spelling}`")).collect();
        if kept == 0 {
            return Err(TableError::new(match scan.left_out {
                0 => "it has no rows of numbers; check that the export finished".into(),
                _ => format!(
                    "no row passes --where; the values that it turned away include {}",
                    spellings.join(", ")
                ),
            }));
        }
        if self.antithetic && kept % 2 == 1 {
            return Err(TableError::new(format!(
                "it has {}, so one lacks its antithetic partner; add or remove that row",
                counted(kept as u64, "row", "rows")
            )));
        }
        if scan.left_out > 0 {
            remarks.note(format!(
                "--where left out {}, with values such as {}.",
                counted(scan.left_out, "row", "rows"),
                spellings.join(", ")
            ));
        }
        let partners = if self.antithetic { ", with their antithetic partners" } else { "" };
        Ok(scan.first_flaw.as_ref().map(|(row, Flaw(flaw))| format!(
            "Dropped as invalid: {invalid}{partners}. In row {row}, {flaw}. If failed scenarios tend to be the bad ones, the tail is understated."
        )))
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
    let (name, values) = (table.names[numbers.column()].clone(), table.finish(numbers)?);
    match values.iter().find(|value| value.abs() > LARGEST) {
        Some(value) => Err(TableError::new(format!(
            "column `{}` holds {value:e}, past the limit of {LARGEST:e}; remove it if it stands for a missing value",
            shorten(&name)
        ))),
        None => Ok(Column { name, values }),
    }
}

/// Takes out the rows that are totals or statistics, judging by the first `compared` columns. A row that is
/// labelled as one, but whose numbers do not agree, is taken out too and counted as invalid.
fn leave_out_summaries(
    scan: &mut Scan,
    columns: &mut [Column],
    compared: usize,
    remarks: &Remarks,
) {
    let values = Vec::from_iter(columns[..compared].iter().map(|column| column.values.as_slice()));
    let summaries = Summaries::find(&scan.marks, &values, Rows::Scenarios, remarks);
    columns.iter_mut().for_each(|column| summaries.remove_from(&mut column.values, 1));
    summaries.remove_from(&mut scan.rows, 1);
    summaries.remove_from(&mut scan.keys, 1);
    summaries.flawed.into_iter().for_each(|(row, flaw)| scan.refuse(row, flaw));
}
