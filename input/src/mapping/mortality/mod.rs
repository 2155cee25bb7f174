//! Mortality, or its improvement, from a plain table or from the Society of Actuaries' XTbML and CSV files.

mod columns;
mod grid;
mod plain;
mod select;
mod society;
mod wanted;

use grid::{LifeTable, RateGrid, RatesByAge, ages};
use tailnest_common::text::counted;
use tailnest_job::limits::FASTEST_IMPROVEMENT;
use toml::{Table as Settings, Value};
use wanted::Wanted;

use super::source::Source;
use crate::{
    ReadError, Remarks, advice,
    formats::{
        Content, Heading, TableError,
        life_words::{self, Sex},
    },
    remarks::plain,
};

/// The rates at these ages are shown, where a table has them.
const AGES_SHOWN: [i64; 4] = [40, 60, 65, 80];

/// Reads a file into what a job may hold itself. It may be wanted for `only` one sex.
pub fn read(
    source: &mut Source,
    is_improvement: bool,
    only: Option<Sex>,
) -> Result<Value, ReadError> {
    let wanted = Wanted::read(source, is_improvement, only)?;
    let (path, options) = source.locate()?;
    let names = [wanted.age.as_deref().unwrap_or("age")]
        .into_iter()
        .chain(wanted.rates.iter().map(String::as_str));
    source.read_content_at(&path, &options, &Vec::from_iter(names), |content, remarks| {
        let mut tables = match content {
            Content::Xml(text) => vec![society::xtbml(text)?.into_table(&wanted, remarks)?],
            Content::Table(table) if society::is_published(table) => {
                vec![society::csv(table)?.into_table(&wanted, remarks)?]
            }
            Content::Table(table) => plain::read(table, &wanted).inspect(|_| table.conclude())?,
        };
        let finish = |table: LifeTable, heading: &str| match is_improvement {
            true => scale(table.grid, heading, remarks),
            false => mortality(table, &wanted, heading, remarks),
        };
        if tables.len() == 1 || only.is_some() {
            let place = only.map_or(0, |sex| sex as usize).min(tables.len() - 1);
            return finish(tables.swap_remove(place), "Rates");
        }
        let of_sex = |(sex, table): (Sex, LifeTable)| {
            Ok((sex.key().into(), finish(table, &format!("Rates, {}", sex.key()))?))
        };
        Sex::BOTH.into_iter().zip(tables).map(of_sex).collect::<Result<_, _>>().map(Value::Table)
    })
}

/// Refuses a rate outside a range.
fn check_range(
    grid: &RateGrid,
    range: std::ops::RangeInclusive<f64>,
    meaning: &str,
) -> Result<(), TableError> {
    let mut all = grid.0.iter().flat_map(|(age, row)| row.values().map(move |rate| (age, rate)));
    let Some((age, rate)) = all.find(|(_, rate)| !range.contains(rate)) else { return Ok(()) };
    let cure =
        r#"if the rates are in per cent or per 1,000, set `unit` to "percent" or "per-mille""#;
    Err(TableError::new(format!("{rate} at age {age} is not {meaning}; {cure}")))
}

/// Describes some rates under this heading, and returns them as a job holds them.
fn by_age(rates: &RatesByAge, heading: &str, remarks: &Remarks) -> Result<Settings, TableError> {
    let [first, last] = ages(rates)?;
    let shown =
        rates.iter().filter(|(age, _)| AGES_SHOWN.contains(age) || [first, last].contains(age));
    let shown = Vec::from_iter(shown.map(|(age, rate)| format!("{} at {age}", plain(*rate))));
    remarks.fact(heading, format!("ages {first} to {last}: {}", shown.join(", ")));
    Ok(Settings::from_iter([
        ("first_age".into(), first.into()),
        ("rates".into(), Vec::from_iter(rates.values().copied()).into()),
    ]))
}

fn mortality(
    table: LifeTable,
    wanted: &Wanted,
    heading: &str,
    remarks: &Remarks,
) -> Result<Value, TableError> {
    if table.grid.is_by_calendar_year() {
        return Err(TableError::new(
            "its rates are by calendar year; keep those of one year, or name its column as `rate`",
        ));
    }
    check_range(&table.grid, 0.0..=1.0, "a chance of death")?;
    let stated = table.words.iter().find_map(|words| life_words::age_basis(&Heading::new(words)));
    let (ultimate, select) = select::separate(table, wanted.select_by, remarks)?;
    advice::mortality::rates(&ultimate, remarks)?;
    let mut held = by_age(&ultimate, heading, remarks)?;
    if let Some(years) = select.values().map(Vec::len).max() {
        let [first, last] = ages(&select)?;
        let years = counted(years as u64, "year", "years");
        remarks.fact("Select rates", format!("for {years} from issue at ages {first} to {last}"));
        held.insert("select_first_age".into(), first.into());
        held.insert("select".into(), Vec::from_iter(select.into_values()).into());
    }
    if let Some(basis) = wanted.age_basis.clone().or(stated.map(Value::from)) {
        remarks.fact("Ages", format!("at the {} birthday", basis.as_str().unwrap_or_default()));
        remarks.pin(&["age_basis"], basis.clone());
        held.insert("age_basis".into(), basis);
    }
    Ok(held.into())
}

fn scale(grid: RateGrid, heading: &str, remarks: &Remarks) -> Result<Value, TableError> {
    check_range(&grid, -FASTEST_IMPROVEMENT..=FASTEST_IMPROVEMENT, "a yearly improvement")?;
    let years = grid.years();
    let last = grid.clone().take_last();
    if !grid.is_by_year() {
        return by_age(&last, heading, remarks).map(Value::from);
    } else if !grid.is_by_calendar_year() {
        return Err(TableError::new(
            "its rates are by years since issue; give a scale by age, or by age and calendar year",
        ));
    }
    let of_age = |age: &i64| {
        let blank = |year| {
            TableError::new(format!(
                "it has no rate for age {age} in {year}; give one for every age and year"
            ))
        };
        years
            .clone()
            .map(|year| grid.rate(*age, year).ok_or_else(|| blank(year)))
            .collect::<Result<Vec<_>, _>>()
    };
    let rates = grid.0.keys().map(of_age).collect::<Result<Vec<_>, _>>()?;
    remarks.fact("Calendar years", format!("{} to {}", years.start, years.end - 1));
    let mut held = by_age(&last, &format!("{heading} from {} on", years.end - 1), remarks)?;
    held.extend([("first_year".into(), years.start.into()), ("rates".into(), rates.into())]);
    Ok(held.into())
}
