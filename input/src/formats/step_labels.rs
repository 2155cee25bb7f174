//! What the labels of a file's steps say: the headings of a wide file, or a column of times or dates.

use std::collections::{BTreeSet, HashMap};

use tailnest_common::text::shorten;

use super::{
    Heading, Quantity, Table, Unit, dates,
    steps::{Clock, FileStep, ROUNDING},
};
use crate::remarks::plain;

/// Dates that are closer than this share of a month follow a calendar of working days, and are not even.
const SHORTEST_DATED_STEP: f64 = 0.8;

/// Steps that are labelled with numbers or dates.
pub struct StepLabels {
    pub names: Vec<String>,
    pub times: Vec<f64>,
    pub unit: Option<Unit>,
    /// Where they are, as in "column `Date`".
    pub witness: String,
}

impl StepLabels {
    /// `unit` is what a heading above them says.
    pub fn read(names: &[&str], unit: Option<Unit>, witness: String) -> Option<Self> {
        let (times, unit) = match dates::months_of(names).filter(|_| names.len() > 1) {
            Some(months) => (whole_months(&months)?, Some(Unit::Months)),
            None => numbered(names, unit)?,
        };
        Some(Self { names: names.iter().map(|name| shorten(name)).collect(), times, unit, witness })
    }

    /// The length of the steps, as far as they are even.
    pub fn step(&self) -> Option<FileStep> {
        Clock::new(&self.times[..self.even_count()], self.unit, self.witness.clone()).step
    }

    /// Their places from the earliest to the latest, if they are times that stand in some other order.
    pub fn better_order(&self) -> Option<Vec<usize>> {
        let mut order = Vec::from_iter(0..self.times.len());
        order.sort_by(|first, second| self.times[*first].total_cmp(&self.times[*second]));
        let are_distinct = order.windows(2).all(|pair| self.times[pair[0]] < self.times[pair[1]]);
        (self.unit.is_some() && are_distinct && !order.is_sorted()).then_some(order)
    }

    pub fn are_even(&self) -> bool {
        self.even_count() == self.times.len()
    }

    /// How many of the first ones rise by equal steps.
    pub fn even_count(&self) -> usize {
        if Clock::new(&self.times, self.unit, String::new()).is_even {
            return self.times.len();
        }
        let gaps = Vec::from_iter(self.times.windows(2).map(|pair| pair[1] - pair[0]));
        let is_like_first = |gap: &&f64| **gap > 0.0 && (**gap / gaps[0] - 1.0).abs() < ROUNDING;
        1 + gaps.iter().take_while(is_like_first).count()
    }

    /// Whether the first is one step from today, as `Month 1` is, and so is not time zero.
    pub fn start_after_today(&self) -> bool {
        let gap = self.times.get(1).map_or(self.times[0], |second| second - self.times[0]);
        (self.times[0] / gap - 1.0).abs() < ROUNDING
    }
}

/// A long file's column of dates.
#[derive(Default)]
pub struct Calendar {
    /// Each different date, with its place in the order in which they first appear.
    dates: HashMap<String, usize>,
    /// That place for each row.
    of_rows: Vec<usize>,
}

impl Calendar {
    /// An empty one, if the column holds dates. Call it before reading rows.
    pub fn of_column(table: &Table, column: usize) -> Option<Self> {
        let cells = Vec::from_iter(table.first_rows().map(|row| row.cell(column)));
        dates::months_of(&cells).filter(|months| !months.is_empty()).map(|_| Self::default())
    }

    pub fn add(&mut self, date: &str) {
        let next = self.dates.len();
        let place = self.dates.get(date).copied();
        self.of_rows.push(place.unwrap_or_else(|| *self.dates.entry(date.into()).or_insert(next)));
    }

    /// Each row's whole months since the earliest date.
    pub fn months(&self) -> Option<Vec<f64>> {
        let mut names = vec![""; self.dates.len()];
        self.dates.iter().for_each(|(date, place)| names[*place] = date);
        let months = whole_months(&dates::months_of(&names)?)?;
        let earliest = months.iter().copied().fold(0.0, f64::min);
        Some(self.of_rows.iter().map(|place| months[*place] - earliest).collect())
    }
}

/// Times in months as whole months since the first, unless some are less than a month apart.
fn whole_months(months: &[f64]) -> Option<Vec<f64>> {
    let are_apart = months.windows(2).all(|pair| (pair[1] - pair[0]).abs() > SHORTEST_DATED_STEP);
    are_apart.then(|| months.iter().map(|own| (own - months[0]).round()).collect())
}

/// The numbers in labels such as `Year 1` or `t3`, and their unit.
fn numbered(names: &[&str], unit: Option<Unit>) -> Option<(Vec<f64>, Option<Unit>)> {
    let parts = |name: &&str| {
        let digits = name.trim_matches(|own: char| !own.is_ascii_digit());
        Some((
            digits.replace(',', ".").parse::<f64>().ok().filter(|time| time.is_finite())?,
            name.replacen(digits, " ", 1),
        ))
    };
    let (times, words): (Vec<f64>, Vec<String>) =
        names.iter().map(parts).collect::<Option<Vec<_>>>()?.into_iter().unzip();
    // In brackets a single letter, as of `Y1`, counts as a unit. R writes `y.1` for the first column of any `y`.
    let unit_of = |words: &String| {
        let stated =
            Heading::new(&format!("({words}")).unit(Quantity::Time).filter(|_| words != "y. ");
        stated.map(|stated| stated.unit)
    };
    let kinds = BTreeSet::from_iter(&words).len();
    if kinds == 1 {
        return Some((times, unit_of(&words[0]).or(unit)));
    }
    match words.iter().map(unit_of).collect::<Option<Vec<Unit>>>() {
        Some(units) => {
            let in_months = |(time, unit): (f64, Unit)| plain(12.0 * unit.apply(time));
            Some((times.into_iter().zip(units).map(in_months).collect(), Some(Unit::Months)))
        }
        // So many kinds are the names of months, in some language.
        None => (kinds < 12).then_some((times, None)),
    }
}
