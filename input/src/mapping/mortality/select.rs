//! Select rates: what their ages stand for, and what their blanks mean.

use std::collections::BTreeMap;

use tailnest_common::text::counted;

use super::{
    grid::{LifeTable, RateGrid, RatesByAge},
    wanted::SelectBy,
};
use crate::{Doubt, Remarks, formats::TableError, remarks::word_for};

/// From this many years on, the last select rate is always above the ultimate rate at the age of issue.
const LONG_PERIOD: usize = 8;

/// By age at issue, and then by year since issue.
type Select = BTreeMap<i64, Vec<f64>>;

/// The ultimate rates by attained age, and the select rates.
pub fn separate(
    table: LifeTable,
    given: Option<SelectBy>,
    remarks: &Remarks,
) -> Result<(RatesByAge, Select), TableError> {
    let LifeTable { mut grid, ultimate: apart, words } = table;
    let is_published = apart.is_some();
    let years = grid.years();
    let mut ultimate = apart.unwrap_or_else(|| grid.take_last());
    if grid.0.is_empty() {
        return Ok((ultimate, Select::new()));
    }
    let period = grid.years().count();
    let stated = words.iter().find_map(|words| stated_in(words));
    let stated = given.or(stated).or(starts_as_stairs(&grid).then_some(SelectBy::AttainedAge));
    // The Society lists by age at issue, as North America does with its long periods. Britain prints short ones by attained age.
    let usual = if is_published || period >= LONG_PERIOD {
        SelectBy::IssueAge
    } else {
        SelectBy::AttainedAge
    };
    let select_by = stated.unwrap_or(usual);
    if stated.is_none()
        && (usual == SelectBy::AttainedAge || (period > 1 && stays_below(&grid, &ultimate)))
    {
        let (taken, other) = if select_by == SelectBy::IssueAge {
            ("ages at issue", "attained ages")
        } else {
            ("attained ages", "ages at issue")
        };
        let message = format!(
            r#"The ages of the select rates were taken as {taken}, but may be {other}. To say which, set `select_by` to "issue-age" or "attained-age"."#
        );
        remarks.warn(Doubt::Layout, message);
    }
    remarks.pin(&["select_by"], word_for(select_by));
    if select_by == SelectBy::AttainedAge {
        remarks.note("The ages of the select rates are attained ages, so each rate was moved to its age at issue.");
        let row = |age: &i64| {
            grid.years()
                .filter_map(|year| Some((year, grid.rate(age + year - years.start, year)?)))
                .collect()
        };
        grid = RateGrid(grid.0.keys().map(|age| (*age, row(age))).collect());
    } else if !is_published {
        ultimate = ultimate
            .into_iter()
            .map(|(age, rate)| (age + years.end - 1 - years.start, rate))
            .collect();
    }
    fill_blanks(&grid, &ultimate, remarks).map(|select| (ultimate, select))
}

/// What a heading or a description says that the ages are.
fn stated_in(words: &str) -> Option<SelectBy> {
    let words = words.to_lowercase().replace([' ', '_', '.'], "");
    let has = |wanted: &[&str]| wanted.iter().any(|own| words.contains(own));
    match [
        has(&["issue", "issage", "entry", "atselection"]) || words == "[x]",
        has(&["attained", "attage"]),
    ] {
        _ if has(&["[x-t]+t"]) => Some(SelectBy::AttainedAge),
        [true, false] => Some(SelectBy::IssueAge),
        [false, true] if !has(&["selectage"]) => Some(SelectBy::AttainedAge),
        _ => None,
    }
}

/// Whether adults' last select rates are no higher than the ultimate rate in the same row, as they must be if it is
/// for the same attained age.
fn stays_below(grid: &RateGrid, ultimate: &RatesByAge) -> bool {
    const ROUNDING: f64 = 1.02;
    const YOUNGEST_COMPARED: i64 = 35;
    let last = grid.years().end - 1;
    let both = |(age, rate): (&i64, &f64)| Some((grid.rate(*age, last)?, *rate));
    let mut pairs = ultimate.range(YOUNGEST_COMPARED..).filter_map(both).peekable();
    pairs.peek().is_some() && pairs.all(|(select, ultimate)| select <= ROUNDING * ultimate)
}

/// Whether the first rows have one rate, then two, and so on, which shows that rows are attained ages:
/// the youngest can only be in their first year, the next in their first two, and so on.
fn starts_as_stairs(grid: &RateGrid) -> bool {
    let years = grid.years();
    let is_stair =
        |(row, last): (&BTreeMap<i64, f64>, i64)| row.keys().copied().eq(years.start..=last);
    grid.is_by_year()
        && grid.0.len() > years.clone().count()
        && grid.0.values().zip(years.clone()).all(is_stair)
}

/// A row may stop early, and the ultimate rates then go on. Any other blank takes the ultimate rate, with a warning.
fn fill_blanks(
    grid: &RateGrid,
    ultimate: &RatesByAge,
    remarks: &Remarks,
) -> Result<Select, TableError> {
    let mut rows = Select::new();
    let mut blanks = Vec::new();
    let mut unusable = Vec::new();
    let first_year = grid.years().start;
    let filled =
        |row: &BTreeMap<i64, f64>| row.keys().last().map_or(0, |last| last + 1 - first_year);
    for (&age, row) in &grid.0 {
        // A row is cut short by mistake if one for a later age is longer.
        let due = grid.0.range(age..).map(|(_, own)| filled(own)).max().unwrap_or(0);
        let mut rates = Vec::new();
        for year in 0..due {
            match (grid.rate(age, first_year + year), ultimate.get(&(age + year))) {
                (Some(rate), _) => rates.push(rate),
                (None, Some(rate)) => {
                    blanks.push((age, year + 1));
                    rates.push(*rate);
                }
                // Tables of preferred lives have nothing for children.
                (None, None) if rates.is_empty() && rows.values().all(Vec::is_empty) => {
                    unusable.push(age);
                    break;
                }
                (None, None) if year >= filled(row) => break,
                (None, None) => {
                    return Err(TableError::new(format!(
                        "its select rate for issue age {age} in year {} is blank, and there is no ultimate rate to take its place; fill it in",
                        year + 1
                    )));
                }
            }
        }
        rows.insert(age, rates);
    }
    if let Some((age, year)) = blanks.first() {
        let message = format!(
            "The select table has {} among its rates, the first for issue age {age} in year {year}. Each blank was given the ultimate rate. If that is not meant, fill in the select rate.",
            counted(blanks.len() as u64, "blank cell", "blank cells")
        );
        remarks.warn(Doubt::EmptyCells, message);
    }
    if let (Some(first), Some(last)) = (unusable.first(), unusable.last()) {
        let message = format!(
            "The select rates for issue ages {first} to {last} start with blanks that no ultimate rate can fill. A policy that was issued at such an age gets only the ultimate rates."
        );
        remarks.warn(Doubt::EmptyCells, message);
    }
    Ok(rows)
}
