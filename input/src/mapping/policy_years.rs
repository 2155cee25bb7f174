//! A share for each policy year: of the policies that lapse, or of the fund that is charged.

use tailnest_job::limits;
use toml::Value;

use super::{
    source::Source,
    totals::{Marks, RowMeaning, TotalRows},
    units::UnitKey,
};
use crate::{
    ReadError,
    advice::small_tables::{self, PolicyYearTable},
    formats::{Heading, Quantity, Table, TableError},
    remarks::plain,
};

/// Shares up to this make sense as fractions.
const LARGEST_USUAL: f64 = 0.5;

/// Words in the heading of a column of policy years, beside those for units of time.
const YEAR_WORDS: &[&str] = &["duration", "dur", "t", "period", "policyyear", "versicherungsjahr"];

/// Reads the table into the rows that a job may hold itself, or into a list if it has no column of years.
pub fn read(source: &mut Source, share: PolicyYearTable) -> Result<Value, ReadError> {
    let chosen = source.list("columns").unwrap_or_default();
    let unit = UnitKey { given: source.unit("unit", Quantity::Rate)?, path: &["unit"] };
    let wanted = Vec::from_iter(chosen.iter().map(String::as_str));
    source.read(&wanted, |table| {
        let (year, value) = match wanted[..] {
            [] => find_columns(table, share)?,
            [value] => (None, table.column(value)?),
            [year, value] => (Some(table.column(year)?), table.column(value)?),
            _ => {
                return Err(TableError::new(
                    "the job names more than two `columns`; name the year and the share",
                ));
            }
        };
        let places = Vec::from_iter(year.into_iter().chain([value]));
        table
            .remarks
            .pin(&["columns"], Vec::from_iter(places.iter().map(|own| table.setting_for(*own))));
        let mut marks = Marks::new(table, &places, RowMeaning::Policies { needed: Vec::new() });
        let mut rows = table.rest(limits::TABLE_ROWS, "keep a row for each policy year")?;
        rows.iter().for_each(|row| marks.add(row));
        let shares = table.numbers_in(&rows, value, |_| None)?;
        let mut shares =
            unit.rates(table, shares, |all| all.iter().all(|own| *own <= LARGEST_USUAL))?;
        if year.is_none() {
            let totals = TotalRows::find(table, &marks, &[&shares]).checked(table, &marks)?;
            totals.remove_from(&mut shares, 1);
            totals.remove_from(&mut rows, 1);
        }
        if let Some((row, own)) =
            rows.iter().zip(&shares).find(|(_, own)| !(0.0..=1.0).contains(*own))
        {
            let cure = r#"if the column is in per cent, set unit = "percent""#;
            return Err(TableError::at(
                row.row,
                format!("{own} in column {} is not a share from 0 to 1; {cure}", table.name(value)),
            ));
        }
        small_tables::policy_years(table, share, year, value, &shares)?;
        let ends = [shares[0], shares[shares.len() - 1]].map(plain);
        table.remarks.fact(
            format!("Column {}", table.name(value)),
            format!("from {} to {}", ends[0], ends[1]),
        );
        let Some(year) = year else { return Ok(shares.into()) };
        let years = super::years::in_column(table, &rows, year)?;
        let mut by_year = Vec::from_iter(years.into_iter().zip(shares).zip(&rows));
        by_year.sort_by(|first, second| first.0.0.total_cmp(&second.0.0));
        let first = if by_year[0].0.0 == 0.0 { 0 } else { 1 };
        if let Some((((own, _), row), due)) =
            by_year.iter().zip(first..).find(|(((own, _), _), due)| *own != f64::from(*due))
        {
            let cure = "give every policy year once, counted from 0 or from 1";
            return Err(TableError::at(
                row.row,
                format!("it has year {own} where year {due} should be; {cure}"),
            ));
        }
        Ok(Value::Array(
            by_year.into_iter().map(|((year, share), _)| vec![year, share].into()).collect(),
        ))
    })
}

/// The column of years, if there is one, and that of the shares.
fn find_columns(
    table: &Table,
    share: PolicyYearTable,
) -> Result<(Option<usize>, usize), TableError> {
    let is_of_years = |own: &Heading| {
        (own.has_any(YEAR_WORDS) || own.unit(Quantity::Time).is_some())
            && !own.has_any(share.words())
            && !own.has_any(&["rate", "per"])
            && own.unit(Quantity::Rate).is_none()
    };
    let first = table.data_columns().start;
    let year = (table.data_columns().len() > 1).then(|| table.headed(is_of_years).next());
    let named = Vec::from_iter(table.headed(|own| own.has_any(share.words())));
    let year = year.map(|found| found.unwrap_or(if named == [first] { first + 1 } else { first }));
    let others = Vec::from_iter(table.data_columns().filter(|own| Some(*own) != year));
    let numeric = Vec::from_iter(others.iter().copied().filter(|own| table.is_numeric(*own)));
    match (others.as_slice(), named.as_slice(), numeric.as_slice()) {
        (&[value], ..) | (_, &[value], _) | (.., &[value]) => Ok((year, value)),
        _ => Err(TableError::new(format!(
            r#"say which of its columns {} to use, as in {{ file = "...", columns = ["year", "rate"] }}"#,
            table.list(table.data_columns())
        ))),
    }
}
