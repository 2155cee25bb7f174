//! Gathers columns of losses from a table.

use std::{collections::BTreeSet, str::FromStr};

use tailnest_common::text::{grouped, shorten};

use super::table::{COUNTERS, Flaw, NumberColumn, Record, RowList, Table, TableError, fold};

/// Numbers in all the columns that are read.
const MOST_NUMBERS: usize = 200_000_000;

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

#[derive(Debug, Clone)]
struct Filter {
    column: String,
    value: String,
}

impl FromStr for Filter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (column, value) =
            text.split_once('=').ok_or("write a column, `=` and a value, such as RiskClass=All")?;
        Ok(Self { column: column.trim().into(), value: fold(value) })
    }
}

impl Filter {
    /// Text matches in any case, and numbers by value. Long whole numbers are codes, and must be exact.
    fn accepts(&self, cell: &str) -> bool {
        let by_value = || {
            cell.parse::<f64>()
                .is_ok_and(|number| number.abs() < 1e15 && self.value.parse() == Ok(number))
        };
        cell.eq_ignore_ascii_case(&self.value)
            || by_value()
            || (!cell.is_ascii() && fold(cell) == self.value)
    }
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
        Ok(Losses { columns, weights, control, rows: scan.rows, notes, dropped })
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

/// The state of one pass over the rows.
struct Scan {
    places: Vec<usize>,
    numbers: Vec<NumberColumn>,
    rows: Vec<u64>,
    invalid: RowList,
    first_flaw: Option<(u64, Flaw)>,
    /// Some of the values that the filters turned away.
    spellings: BTreeSet<String>,
    left_out: u64,
}

impl Scan {
    fn read(
        &mut self,
        selection: &Selection,
        table: &mut Table,
        filtered: &[usize],
        keep_rows: bool,
    ) -> Result<(), TableError> {
        let (mut record, mut seen, mut kept, mut drop_partner) =
            (Record::default(), 0_u64, 0, false);
        while table.next(&mut record)? {
            // A row of the wrong length may have its cells in the wrong columns, so it cannot be filtered.
            let cells = selection
                .filters
                .iter()
                .zip(filtered)
                .map(|(filter, place)| (filter, record.cell(*place)));
            let mut refused = cells.filter(|(filter, cell)| !filter.accepts(cell));
            let misshapen = table.misshapen(&record).or_else(|| near_miss(refused.clone()));
            if let Some((_, cell)) = refused.next().filter(|_| misshapen.is_none()) {
                self.left_out += 1;
                if self.spellings.len() < 8 {
                    self.spellings.insert(shorten(cell));
                }
                continue;
            }
            // A label that a filter asked for is no summary, and a summary is no half of a pair.
            let summary =
                table.summary(&record).filter(|_| !filtered.contains(&0) && self.places[0] != 0);
            if let Some(flaw) = summary {
                self.invalid.add(record.row);
                self.first_flaw.get_or_insert((record.row, flaw));
                continue;
            }
            if selection.antithetic && table.blank_rows() > 0 && seen % 2 == 1 {
                return Err(TableError::at(
                    record.row,
                    "a blank row comes before it, which may be a missing value that would shift the pairs; remove blank rows, or write NaN in them",
                ));
            }
            seen += 1;
            let is_second = selection.antithetic && seen % 2 == 0;
            let flaw =
                if misshapen.is_some() { misshapen } else { self.push(selection, table, &record)? };
            let is_sound = flaw.is_none() && !(is_second && drop_partner);
            if let Some(flaw) = flaw {
                self.invalid.add(record.row);
                self.first_flaw.get_or_insert((record.row, flaw));
            }
            if is_sound {
                kept += 1;
                self.rows.extend(keep_rows.then_some(record.row));
            } else {
                kept -= usize::from(is_second && !drop_partner);
                self.numbers.iter_mut().for_each(|numbers| numbers.truncate(kept));
                self.rows.truncate(kept);
            }
            drop_partner = !is_sound;
            if kept * self.places.len() > MOST_NUMBERS {
                return Err(TableError::at(
                    record.row,
                    format!(
                        "the columns asked for hold more than the limit of {} numbers; take fewer at a time",
                        grouped(MOST_NUMBERS as u64)
                    ),
                ));
            }
        }
        Ok(())
    }

    fn push(
        &mut self,
        selection: &Selection,
        table: &Table,
        record: &Record,
    ) -> Result<Option<Flaw>, TableError> {
        let last = self.places.len() - 1;
        for (index, (numbers, place)) in self.numbers.iter_mut().zip(&self.places).enumerate() {
            let problem = match numbers.push(record, *place)? {
                None => "is not a finite number",
                Some(weight) if weight < 0.0 && index == last && selection.weights.is_some() => {
                    "is a negative weight"
                }
                Some(_) => continue,
            };
            let cell = match record.cell(*place) {
                "" => "the empty cell".into(),
                cell => format!("`{}`", shorten(cell)),
            };
            return Ok(Some(Flaw(format!(
                "{cell} in column `{}` {problem}",
                shorten(&table.names[*place])
            ))));
        }
        Ok(None)
    }
}

/// A row that its filters turn away only for a stray full stop or comma is probably mistyped.
fn near_miss<'a>(mut refused: impl Iterator<Item = (&'a Filter, &'a str)> + Clone) -> Option<Flaw> {
    let (_, cell) = refused.clone().next()?;
    let is_near =
        refused.all(|(filter, cell)| filter.accepts(cell.trim_end_matches(['.', ',', ';'])));
    is_near.then(|| {
        Flaw(format!("`{}` differs from the value of --where only by punctuation", shorten(cell)))
    })
}

/// The column named `loss`, or else the one column of numbers that has no other use.
fn only_candidate(table: &Table, taken: &[usize]) -> Result<usize, TableError> {
    let free: Vec<usize> =
        (0..table.names.len()).filter(|column| !taken.contains(column)).collect();
    let counts_rows = |column: usize| {
        let numbers: Option<Vec<i64>> = table
            .first_rows()
            .filter(|row| row.has_number())
            .map(|row| row.cell(column).parse().ok())
            .collect();
        let counts_up = numbers.is_some_and(|numbers| {
            numbers.len() > 1
                && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
        });
        table.has_header()
            && (COUNTERS.contains(&fold(&table.names[column]).as_str())
                || (column == 0 && counts_up))
    };
    let candidates: Vec<usize> = free
        .iter()
        .copied()
        .filter(|column| table.is_numeric(*column) && !counts_rows(*column))
        .collect();
    // A column of numbers that cannot be read, such as `5 EUR`, may be the one that was meant.
    let is_spoilt = |column: &usize| {
        !table.is_numeric(*column)
            && table.first_rows().any(|row| {
                row.cell(*column).starts_with(|first: char| first.is_ascii_digit())
                    && !row.cell(*column)[1..].contains(['-', '/', ':'])
            })
    };
    let candidates = if free.iter().any(is_spoilt) { Vec::new() } else { candidates };
    match (
        table.column("loss").ok().filter(|column| free.contains(column)),
        free.as_slice(),
        candidates.as_slice(),
    ) {
        (Some(column), ..) => Ok(column),
        (_, [column], _) | (_, _, [column]) => Ok(*column),
        _ => Err(TableError::new(format!(
            "it is not clear which column holds the losses; choose with --column from {}",
            table.list(free)
        ))),
    }
}
