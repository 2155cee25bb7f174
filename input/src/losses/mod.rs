//! Gathers columns of losses from a table.

mod candidate;
mod filter;
mod scan;

use std::collections::BTreeSet;

use candidate::only_candidate;
use filter::Filter;
use scan::Scan;
use tailnest_common::text::{grouped, shorten};

use super::table::{Flaw, NumberColumn, RowList, Table, TableError};

/// Squares of anything larger could overflow.
const LARGEST: f64 = 1e100;

#[derive(clap::Args)]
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
    /// Take only rows with this value in this column. Several must all hold
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    filters: Vec<Filter>,
    /// A column of known mean, such as leakage, with which to sharpen the mean
    #[arg(long, value_name = "COLUMN", conflicts_with = "weights")]
    pub control: Option<String>,
    /// Rows 1 and 2, 3 and 4, and so on are antithetic pairs
    #[arg(long)]
    pub antithetic: bool,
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
    pub notes: Vec<String>,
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
            .chain(filtered)
            .map(String::as_str)
            .collect()
    }

    pub fn gather(&self, table: &mut Table, keep_rows: bool) -> Result<Losses, TableError> {
        let find = |names: &mut dyn Iterator<Item = &String>| {
            names.map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()
        };
        let extras = find(&mut self.weights.iter().chain(&self.control))?;
        let filtered = find(&mut self.filters.iter().map(|filter| &filter.column))?;
        let mut places = find(&mut self.columns.iter())?;
        if places.is_empty() {
            places.push(only_candidate(table, &[extras.as_slice(), &filtered].concat())?);
        }
        places.extend(extras);
        let unused_weights = table
            .any_of(&["weight", "weights", "probability", "prob", "likelihood ratio"])
            .filter(|column| {
                self.weights.is_none() && !places.contains(column) && !filtered.contains(column)
            })
            .map(|column| shorten(&table.names[column]));

        let mut scan = Scan {
            numbers: places.iter().map(|place| table.numbers(*place)).collect(),
            places,
            rows: Vec::new(),
            invalid: RowList::default(),
            first_flaw: None,
            spellings: BTreeSet::new(),
            left_out: 0,
        };
        scan.read(self, table, &filtered, keep_rows)?;
        let mut notes = table.notes();
        let dropped = self.check_rows(&scan, &mut notes)?;
        let finish = |(numbers, place): (NumberColumn, usize)| {
            let (name, values) = (table.names[place].clone(), numbers.finish(&mut notes)?);
            match values.iter().find(|value| value.abs() > LARGEST) {
                Some(value) => Err(TableError::new(format!(
                    "column `{}` holds {value:e}, past the limit of {LARGEST:e}; remove it if it stands for a missing value",
                    shorten(&name)
                ))),
                None => Ok(Column { name, values }),
            }
        };
        let mut columns =
            scan.numbers.into_iter().zip(scan.places).map(finish).collect::<Result<Vec<_>, _>>()?;
        let control = columns.pop_if(|_| self.control.is_some());
        let weights = columns.pop_if(|_| self.weights.is_some());
        if let Some(weights) =
            weights.as_ref().filter(|weights| weights.values.iter().all(|weight| *weight == 0.0))
        {
            return Err(TableError::new(format!(
                "every weight in column `{}` is zero; some must be positive",
                shorten(&weights.name)
            )));
        }
        if self.pnl {
            columns
                .iter_mut()
                .flat_map(|column| &mut column.values)
                .for_each(|value| *value = 0.0 - *value);
        }
        Ok(Losses { columns, weights, control, rows: scan.rows, notes, dropped, unused_weights })
    }

    /// Refuses bad rows or none at all, and notes what the filters did. Returns what was dropped.
    fn check_rows(
        &self,
        scan: &Scan,
        notes: &mut Vec<String>,
    ) -> Result<Option<String>, TableError> {
        let (kept, invalid) = (scan.numbers[0].len(), &scan.invalid);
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
                "it has {} rows, so one lacks its antithetic partner; add or remove that row",
                grouped(kept as u64)
            )));
        }
        if scan.left_out > 0 {
            notes.push(format!(
                "--where left out {} row(s), with values such as {}.",
                grouped(scan.left_out),
                spellings.join(", ")
            ));
        }
        let partners = if self.antithetic { ", with their antithetic partners" } else { "" };
        Ok(scan.first_flaw.as_ref().map(|(row, Flaw(flaw))| format!(
            "Dropped as invalid: {invalid}{partners}. In row {row}, {flaw}. If failed scenarios tend to be the bad ones, the tail is understated."
        )))
    }
}
