//! Rates by age and by year, as any kind of file gives them.

use std::collections::BTreeMap;

use crate::formats::TableError;

/// The oldest age that a table may have.
const OLDEST: f64 = 200.0;

/// Years from this on are those of the calendar, and earlier ones count from a policy's issue.
const FIRST_CALENDAR_YEAR: i64 = 1800;
const LAST_CALENDAR_YEAR: i64 = 2300;

/// One rate for each age.
pub type RatesByAge = BTreeMap<i64, f64>;

/// The rates that are not blank, by age and then by year. A table by age alone has them all in one year.
#[derive(Debug, Clone, Default)]
pub struct RateGrid(pub BTreeMap<i64, BTreeMap<i64, f64>>);

impl RateGrid {
    /// The age and the year must be whole, and not both met before.
    pub fn add(&mut self, age: f64, year: f64, rate: f64) -> Result<(), String> {
        let is_year = (0.0..=OLDEST).contains(&year)
            || (FIRST_CALENDAR_YEAR..=LAST_CALENDAR_YEAR).contains(&(year as i64));
        if age.fract() != 0.0 || !(0.0..=OLDEST).contains(&age) {
            Err(format!("{age} is not a whole age; give one rate for each year of age"))
        } else if year.fract() != 0.0 || !is_year {
            Err(format!(
                "{year} is neither a whole number of years since issue nor a calendar year; mend it"
            ))
        } else if self.0.entry(age as i64).or_default().insert(year as i64, rate).is_some() {
            Err(format!(
                "age {age} is repeated; give each age once, and keep the rows of one table"
            ))
        } else {
            Ok(())
        }
    }

    /// From the first year that any age has, to the last.
    pub fn years(&self) -> std::ops::Range<i64> {
        let years = self.0.values().flat_map(BTreeMap::keys).copied();
        years.clone().min().unwrap_or(0)..years.max().map_or(0, |last| last + 1)
    }

    pub fn is_by_year(&self) -> bool {
        self.years().count() > 1
    }

    pub fn is_by_calendar_year(&self) -> bool {
        self.is_by_year() && self.years().end > FIRST_CALENDAR_YEAR
    }

    pub fn rate(&self, age: i64, year: i64) -> Option<f64> {
        self.0.get(&age)?.get(&year).copied()
    }

    /// Takes out the last year's rates.
    pub fn take_last(&mut self) -> RatesByAge {
        let last = self.years().end - 1;
        let rates =
            self.0.iter_mut().filter_map(|(age, row)| Some((*age, row.remove(&last)?))).collect();
        self.0.retain(|_, row| !row.is_empty());
        rates
    }
}

/// The first and the last age, if every one between them is there.
pub fn ages<T>(by_age: &BTreeMap<i64, T>) -> Result<[i64; 2], TableError> {
    let none = || {
        TableError::new(
            "it has no rates by age, or none for one sex; check that the export finished",
        )
    };
    let first = *by_age.keys().next().ok_or_else(none)?;
    match (first..).zip(by_age.keys()).find(|(expected, age)| expected != *age) {
        Some((missing, _)) => Err(TableError::new(format!(
            "it has no rate for age {missing}; give one for every age"
        ))),
        None => Ok([first, first + by_age.len() as i64 - 1]),
    }
}

/// One table of a file.
#[derive(Debug, Clone, Default)]
pub struct LifeTable {
    pub grid: RateGrid,
    /// The ultimate rates, if they stand apart from the select ones. Otherwise they are those of the last year.
    pub ultimate: Option<RatesByAge>,
    /// What the file says of its ages: their heading first, and then any titles.
    pub words: Vec<String>,
}
