//! Dates as people write them.

use std::ops::RangeInclusive;

use chrono::{Datelike, NaiveDate};
use tailnest_common::text::shorten;

use super::{Heading, TableError};

#[rustfmt::skip]
const MONTHS: [&str; 12] =
    ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november", "december"];

/// What a file does not say for itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum DateFormat {
    DayFirst,
    MonthFirst,
    /// Days since 30 December 1899.
    Excel,
    /// Days since 1 January 1970, as R counts.
    UnixDays,
}

/// A time in months since the year 0. A day is a share of its month, and a month's last day is its end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Date(pub f64);

/// Outside these, a date is taken for a mistake.
const YEARS: RangeInclusive<i32> = 1800..=2300;

/// The days from 30 December 1899, where Excel starts, to 1 January 1970.
const EXCEL_DAYS_BEFORE_UNIX: f64 = 25_569.0;

impl Date {
    /// As a job writes it, such as `2031-06-15`.
    pub fn written(self) -> String {
        let whole_months = self.0.ceil() as i32 - 1;
        let (year, month) = (whole_months / 12, whole_months as u32 % 12 + 1);
        let days =
            NaiveDate::from_ymd_opt(year, month, 1).map_or(0, |first| first.num_days_in_month());
        format!("{year}-{month:02}-{:02.0}", (self.0 - f64::from(whole_months)) * f64::from(days))
    }

    fn of(date: NaiveDate) -> Option<Self> {
        let whole_months = 12 * date.year() + date.month0() as i32;
        let share = f64::from(date.day()) / f64::from(date.num_days_in_month());
        YEARS.contains(&date.year()).then_some(Self(f64::from(whole_months) + share))
    }
}

fn civil(year: i32, month: u32, day: u32) -> Option<Date> {
    Date::of(NaiveDate::from_ymd_opt(year, month, day)?)
}

fn from_unix_days(days: f64) -> Option<Date> {
    let whole = days.is_finite().then_some(days.floor() as i32)?;
    Date::of(NaiveDate::from_epoch_days(whole)?)
}

/// A cell read with the day first, and with the month first. A form that is clear gives both the same.
fn readings(cell: &str, format: Option<DateFormat>) -> [Option<Date>; 2] {
    let counted = cell.parse().ok().and_then(|days: f64| match format {
        Some(DateFormat::Excel) => from_unix_days(days - EXCEL_DAYS_BEFORE_UNIX),
        Some(DateFormat::UnixDays) => from_unix_days(days),
        _ => None,
    });
    let text = cell.to_ascii_lowercase();
    // A time of day follows a `T` or a space, and is dropped.
    let text = text
        .find(':')
        .and_then(|colon| text[..colon].rfind(['t', ' ']))
        .map_or(text.as_str(), |end| &text[..end]);
    let text = match text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) {
        true => format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..]),
        // SAS writes `31MAR1966`.
        false
            if text.len() == 9
                && text.is_ascii()
                && text[2..5].bytes().all(|byte| byte.is_ascii_alphabetic()) =>
        {
            format!("{}-{}-{}", &text[..2], &text[2..5], &text[5..])
        }
        false => text.into(),
    };
    let parts: Vec<&str> =
        text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let (&[first, second, third], None) = (parts.as_slice(), counted) else { return [counted; 2] };
    let named = |part: &str| {
        MONTHS
            .iter()
            .position(|month| part.len() >= 3 && month.starts_with(part))
            .map(|month| month as u32 + 1)
    };
    let date = |year: &str, month: &str, day: &str| {
        civil(year.parse().ok()?, named(month).or(month.parse().ok())?, day.parse().ok()?)
    };
    match (first.len() == 4 && named(first).is_none(), named(first), named(second)) {
        (true, ..) => [date(first, second, third); 2],
        (_, Some(_), _) => [date(third, first, second); 2],
        // Nobody who writes dates with points puts the month first.
        (_, _, month) if month.is_some() || text.contains('.') => [date(third, second, first); 2],
        _ => [date(third, second, first), date(third, first, second)],
    }
}

/// The months since the year 0 at the end of a period such as `2027-03`, `202703`, `2027Q1` or `Mar-27`.
fn end_of_period(label: &str) -> Option<f64> {
    let label = match label.len() == 6 && label.bytes().all(|byte| byte.is_ascii_digit()) {
        true => format!("{}-{}", &label[..4], &label[4..]),
        false => label.to_ascii_lowercase(),
    };
    let heading = Heading::new(&label);
    let number = |digits: &str| digits.parse::<i32>().ok();
    let (year, month) = match Vec::from_iter(heading.words())[..] {
        [year, "q", quarter] | ["q", quarter, year] => {
            (number(year)?, number(quarter)?.checked_mul(3)?)
        }
        [year, "m", month] | [year, month]
            if year.len() == 4
                && number(year).is_some()
                && (month.len() == 2 || !label.contains('.')) =>
        {
            (number(year)?, number(month)?)
        }
        [name, year] if name.len() >= 3 => {
            let month = MONTHS.iter().position(|month| month.starts_with(name))? as i32 + 1;
            (number(year)? + if year.len() == 2 { 2000 } else { 0 }, month)
        }
        _ => return None,
    };
    (YEARS.contains(&year) && (1..=12).contains(&month)).then(|| f64::from(12 * year + month))
}

/// The time in months of each label, if all are dates or all are periods of the calendar.
pub fn months_of(labels: &[&str]) -> Option<Vec<f64>> {
    labels.iter().map(|label| end_of_period(label)).collect::<Option<_>>().or_else(|| {
        let cells = Vec::from_iter(labels.iter().map(|label| (0, *label)));
        Some(read_dates(&cells, None).ok()?.into_iter().map(|date| date.0).collect())
    })
}

/// Reads the cells of a file's date columns, each with its row. If any one shows whether the day or the
/// month comes first, that holds for all.
pub fn read_dates(
    cells: &[(u64, &str)],
    format: Option<DateFormat>,
) -> Result<Vec<Date>, TableError> {
    let all: Vec<[Option<Date>; 2]> =
        cells.iter().map(|(_, cell)| readings(cell, format)).collect();
    let order = match format {
        Some(DateFormat::DayFirst) => Some(0),
        Some(DateFormat::MonthFirst) => Some(1),
        _ => all
            .iter()
            .find(|[one, other]| one.is_some() != other.is_some())
            .map(|[day_first, _]| usize::from(day_first.is_none())),
    };
    let read = |(both, (row, cell)): ([Option<Date>; 2], &(u64, &str))| {
        match (order, both) {
        (None, [one, other]) if one != other => {
            Err(TableError::at(*row, format!(r#"`{}` may have the day or the month first; set date_format to "day-first" or "month-first""#, shorten(cell))))
        }
        _ => both[order.unwrap_or(0)].ok_or_else(|| {
            let cure = r#"write it like 2027-01-31, with a year from 1800 to 2300 in four digits; for counts of days set date_format to "excel" or "unix-days""#;
            TableError::at(*row, format!("`{}` is not a date like the others; {cure}", shorten(cell)))
        }),
    }
    };
    all.into_iter().zip(cells).map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(cells: &[&str], format: Option<DateFormat>) -> Option<Date> {
        read_dates(&cells.iter().map(|cell| (1, *cell)).collect::<Vec<_>>(), format)
            .ok()
            .map(|dates| dates[0])
    }

    #[test]
    fn one_day_in_every_form() {
        let day = civil(2020, 3, 4);
        for cell in [
            "2020-03-04",
            "2020/3/4",
            "20200304",
            "4.3.2020",
            "04-Mar-2020",
            "04MAR2020",
            "March 4, 2020",
            "2020-03-04T00:00:00",
            "2020-03-04 00:00",
        ] {
            assert_eq!(first(&[cell], None), day, "{cell}");
        }
        assert_eq!(first(&["43894"], Some(DateFormat::Excel)), day);
        assert_eq!(first(&["18325.0"], Some(DateFormat::UnixDays)), day);
        assert_eq!(first(&["-1645.0"], Some(DateFormat::UnixDays)), civil(1965, 7, 1));
        assert_eq!(
            [first(&["4/3/2020", "25/3/2020"], None), first(&["3/4/2020", "3/25/2020"], None)],
            [day; 2]
        );
    }

    #[test]
    fn what_is_ambiguous_or_impossible_is_refused() {
        for cells in [
            &["4/3/2020"][..],
            &["25/3/2020", "3/25/2020"],
            &["2021-02-29"],
            &["25/3/20"],
            &["43894"],
            &["é:é"],
        ] {
            assert_eq!(first(cells, None), None, "{cells:?}");
        }
    }
}
