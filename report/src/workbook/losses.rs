//! The sheet of losses. Past a limit it has only the worst of them, and its name says so.

use std::{
    fs::File,
    io::{self, BufRead, BufReader},
    path::Path,
};

use tailnest_common::text::grouped;

use super::sheet::{OutputCell, OutputSheet};
use crate::answer::Side;

/// More cells would make the workbook slow to write and to open. A table of over eight columns gets fewer rows.
const MOST_CELLS: usize = 800_000;
const MOST_ROWS: usize = 100_000;

const WEIGHTED: &str = "These losses are weighted: a plain average or percentile of them is wrong. Use SUMPRODUCT with the weights.";

/// A run's `losses.csv`.
pub fn of_file(path: &Path) -> io::Result<OutputSheet> {
    let mut lines = BufReader::new(File::open(path)?).lines();
    let header = lines.next().transpose()?.unwrap_or_default();
    let headings = Vec::from_iter(header.split(','));
    let loss = headings.iter().position(|heading| *heading == "loss").unwrap_or(1);
    let mut worst = Worst::new(headings.len(), loss, Side::Upper);
    for line in lines {
        let line = line?;
        let numbers = || line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN));
        worst.offer(numbers().nth(loss).unwrap_or(f64::NAN), || numbers().collect());
    }
    Ok(worst.into_sheet(&headings))
}

/// The columns that `analyze` read. If there are too many rows, the first column decides which stay.
pub fn of_columns(columns: &[(&str, &[f64])], tail: Side) -> OutputSheet {
    let mut worst = Worst::new(columns.len() + 1, 1, tail);
    for (place, loss) in
        columns.first().into_iter().flat_map(|(_, values)| values.iter().enumerate())
    {
        let cells =
            columns.iter().map(|(_, values)| values.get(place).copied().unwrap_or(f64::NAN));
        worst.offer(*loss, || [(place + 1) as f64].into_iter().chain(cells).collect());
    }
    worst.into_sheet(&Vec::from_iter(
        ["scenario"].into_iter().chain(columns.iter().map(|(name, _)| *name)),
    ))
}

/// Keeps the rows that are furthest into the tail, in memory that does not grow with the rows.
struct Worst {
    rows: Vec<Vec<f64>>,
    most: usize,
    /// The column of the loss.
    loss: usize,
    tail: Side,
    /// No row of this rank or lower can stay.
    floor: Option<f64>,
    offered: u64,
}

/// What rows are sorted by. A scenario that was not simulated has a loss of NaN, and is dropped first.
fn rank(loss: f64, tail: Side) -> f64 {
    match tail {
        _ if loss.is_nan() => f64::NEG_INFINITY,
        Side::Upper => loss,
        Side::Lower => -loss,
    }
}

impl Worst {
    fn new(columns: usize, loss: usize, tail: Side) -> Self {
        let most = (MOST_CELLS / columns.max(1)).clamp(1, MOST_ROWS);
        Self { rows: Vec::new(), most, loss, tail, floor: None, offered: 0 }
    }

    fn offer(&mut self, loss: f64, row: impl FnOnce() -> Vec<f64>) {
        self.offered += 1;
        if self.floor.is_none_or(|floor| rank(loss, self.tail) > floor) {
            self.rows.push(row());
        }
        if self.rows.len() >= 2 * self.most {
            self.cut();
        }
    }

    /// Sorts the rows from the far end of the tail, and drops those past the limit.
    fn cut(&mut self) {
        let of = |row: &Vec<f64>| rank(row.get(self.loss).copied().unwrap_or(f64::NAN), self.tail);
        self.rows.sort_by(|first, second| of(second).total_cmp(&of(first)));
        self.rows.truncate(self.most);
        self.floor = self.rows.last().map(of);
    }

    fn into_sheet(mut self, headings: &[&str]) -> OutputSheet {
        let is_whole = self.offered <= self.most as u64;
        let (name, extreme) = match self.tail {
            Side::Upper => ("Largest losses", "largest"),
            Side::Lower => ("Smallest values", "smallest"),
        };
        let mut sheet = OutputSheet::new(if is_whole { "Losses" } else { name }, headings);
        let mut asides = Vec::from_iter(headings.contains(&"weight").then(|| WEIGHTED.to_string()));
        if !is_whole {
            self.cut();
            asides.push(format!(
                "These are only the {extreme} {} of {}.",
                grouped(self.most as u64),
                grouped(self.offered)
            ));
        }
        sheet.aside = (!asides.is_empty()).then(|| asides.join(" "));
        sheet.rows = self
            .rows
            .into_iter()
            .map(|row| row.into_iter().map(OutputCell::Amount).collect())
            .collect();
        sheet
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_limit_the_tail_stays() {
        for (tail, rows, aside) in [
            (Side::Upper, [9.0, 7.0, 5.0], "These are only the largest 3 of 10."),
            (Side::Lower, [0.0, 1.0, 2.0], "These are only the smallest 3 of 10."),
        ] {
            let mut worst = Worst::new(MOST_CELLS / 3, 0, tail);
            for loss in [5.0, f64::NAN, 1.0, 9.0, 2.0, 3.0, 4.0, 7.0, f64::NAN, 0.0] {
                worst.offer(loss, || vec![loss]);
            }
            let sheet = worst.into_sheet(&["loss"]);
            assert_eq!(
                format!("{:?}", sheet.rows),
                format!("{:?}", rows.map(|loss| [OutputCell::Amount(loss)]))
            );
            assert_eq!(sheet.aside.unwrap(), aside);
        }
    }
}
