//! Mortality from an ordinary table: a row for each age, or for each age with a sex or a year.

use tailnest_common::text::shorten;
use tailnest_job::limits::FASTEST_IMPROVEMENT;

use super::{
    columns::MortalityColumns,
    grid::{LifeTable, RateGrid},
    wanted::{LifeValues, Wanted},
};
use crate::{
    advice::mortality::times_usual,
    formats::{
        Heading, NumberColumn, Quantity, Record, Table, TableError, fold, is_missing,
        life_words::{self, LifeColumn},
    },
    mapping::{units::UnitKey, years},
    remarks::{plain, word_for},
};

/// This is more than every age, year and sex come to.
const MOST_ROWS: usize = 200_000;

/// Returns one table, or one for men and one for women.
pub fn read(table: &mut Table, wanted: &Wanted) -> Result<Vec<LifeTable>, TableError> {
    let columns = MortalityColumns::find(table, wanted)?;
    let rows = table.rest(MOST_ROWS, "keep the rows of one table")?;
    let ages = table.finish(table.numbers_in(&rows, columns.age, written_age)?)?;
    let years = columns.across.map(|column| years::in_column(table, &rows, column)).transpose()?;
    let sexes = columns.sex.map(|column| sexes_of(&rows, column)).transpose()?;
    let rates = table.list(columns.rates.iter().flatten().map(|(column, _)| *column));
    let others = [("sexes", columns.sex), ("years", columns.across)].into_iter();
    let others = String::from_iter(
        others.filter_map(|(what, own)| Some(format!(", {what} in {}", table.name(own?)))),
    );
    table
        .remarks
        .fact("Columns", format!("ages in {}, rates in {rates}{others}", table.name(columns.age)));

    let titles = table.titles().map(|(title, _)| Vec::from_iter(title.words()).join(" "));
    let words = [table.names[columns.age].clone()].into_iter().chain(titles).collect();
    let mut tables = vec![
        LifeTable { words, ..LifeTable::default() };
        if sexes.is_some() { 2 } else { columns.rates.len() }
    ];
    for (place, by_year) in columns.rates.iter().enumerate() {
        let mut numbers = table.numbers(by_year[0].0);
        let mut cells = Vec::new();
        // Only a grid has cells that do not apply, and they never fill a column.
        let is_filled =
            |(column, _): &(usize, f64)| rows.iter().any(|row| !is_missing(row.cell(*column)));
        let may_have_blanks = by_year.len() > 1 && by_year.iter().all(is_filled);
        for (index, row) in rows.iter().enumerate() {
            for (column, year) in
                by_year.iter().filter(|(own, _)| !may_have_blanks || !is_missing(row.cell(*own)))
            {
                numbers.push(row, *column)?.ok_or_else(|| table.not_a_number(row, *column))?;
                cells.push((index, years.as_ref().map_or(*year, |years| years[index])));
            }
        }
        let (values, numbers) = in_units(
            table,
            numbers,
            &Vec::from_iter(cells.iter().map(|(index, _)| ages[*index])),
            wanted,
        )?;
        for ((index, year), number) in cells.into_iter().zip(numbers) {
            let grid = &mut tables[sexes.as_ref().map_or(place, |sexes| sexes[index])].grid;
            grid.add(ages[index], year, number)
                .map_err(|problem| TableError::at(rows[index].row, problem))?;
        }
        for own in if sexes.is_some() { &mut tables[..] } else { &mut tables[place..=place] } {
            own.grid = chances_of_death(&own.grid, values)?;
        }
    }
    Ok(tables)
}

/// An age as national tables write it: `40-41`, `40 years`, `≤ 20` at the start, and `110+` or `100 and over` at the end.
fn written_age(cell: &str) -> Option<f64> {
    if let Some(age) = cell.strip_prefix('≤').or(cell.strip_prefix("<=")) {
        return age.trim().parse().ok();
    }
    let (digits, rest) = cell.split_at(cell.find(|character: char| !character.is_ascii_digit())?);
    let age: u8 = digits.parse().ok()?;
    let is_one_age = match rest.trim().strip_prefix(['-', '–']) {
        Some(end) => end.trim().parse().ok() == age.checked_add(1),
        None => {
            rest.trim() == "+"
                || Heading::new(rest)
                    .is_only(&["over", "older", "above", "year", "years"], &["and", "or"])
        }
    };
    is_one_age.then_some(age.into())
}

/// The place of each row's sex.
fn sexes_of(rows: &[Record], column: usize) -> Result<Vec<usize>, TableError> {
    let mut labels = Vec::from_iter(rows.iter().map(|row| fold(row.cell(column))));
    labels.sort_unstable();
    labels.dedup();
    let pair =
        life_words::pair_of_sexes(&Vec::from_iter(labels.iter().map(|label| Heading::new(label))))
            .filter(|_| labels.len() == 2);
    let sex_of = |row: &Record| {
        let cell = row.cell(column);
        let by_pair = pair.map(|[_, female]| usize::from(fold(cell) == labels[female]));
        let sex = by_pair.or_else(|| Some(life_words::sex_of_label(&Heading::new(cell))? as usize));
        sex.ok_or_else(|| {
            TableError::at(row.row, format!("`{}` is not a sex; write M or F", shorten(cell)))
        })
    };
    rows.iter().map(sex_of).collect()
}

/// What some numbers are, and their values once their unit is applied. Each has one of the `ages`.
fn in_units(
    table: &Table,
    numbers: NumberColumn,
    ages: &[f64],
    wanted: &Wanted,
) -> Result<(LifeValues, Vec<f64>), TableError> {
    let column = numbers.column();
    let mut key = UnitKey { given: wanted.unit, path: &["unit"] };
    let kind = LifeColumn::of(&table.heading(column));
    let unit = table.certain_unit(column, Quantity::Rate);
    let written = table.finish(numbers.clone())?;
    let largest = if wanted.is_improvement { FASTEST_IMPROVEMENT } else { 1.0 };
    let can_be_fractions = written.iter().all(|rate| rate.abs() <= largest);
    // Where nothing else gives a unit that they must have, a title may.
    if !can_be_fractions && unit.is_none() {
        key.given = key.given.or(table.unit_in_title(Quantity::Rate).map(|(unit, _)| unit));
    }
    if wanted.is_improvement {
        return Ok((LifeValues::Qx, key.rates(table, numbers, |_| can_be_fractions)?));
    }
    let values = wanted.values.unwrap_or(match kind {
        LifeColumn::Survivors => LifeValues::Lx,
        // In some languages `p` is the chance of dying.
        LifeColumn::Survival if written.first().is_some_and(|first| *first > 0.5) => LifeValues::Px,
        _ => LifeValues::Qx,
    });
    table.remarks.pin(&["values"], word_for(values));
    let name = table.name(column);
    let rates = match values {
        LifeValues::Lx => {
            table.remarks.note(format!("Column {name} holds numbers of survivors, so each chance of death is the share of them that is gone by the next age."));
            written
        }
        LifeValues::Px => {
            table.remarks.note(format!(
                "Column {name} holds chances of surviving, so each chance of death is 1 minus that."
            ));
            key.rates(table, numbers, |_| can_be_fractions)?
        }
        LifeValues::Qx => {
            // They make sense as they stand if the unit would take them further from usual mortality, as a ratio.
            let excess = times_usual(ages.iter().copied().zip(written)).zip(unit);
            key.rates(table, numbers, |_| {
                can_be_fractions && excess.is_some_and(|(own, unit)| own * unit.apply(own) <= 1.0)
            })?
        }
    };
    Ok((values, rates))
}

fn chances_of_death(numbers: &RateGrid, values: LifeValues) -> Result<RateGrid, TableError> {
    let mut rates = RateGrid::default();
    for (age, (year, number)) in
        numbers.0.iter().flat_map(|(age, row)| row.iter().map(move |cell| (*age, cell)))
    {
        let rate = match (values, numbers.rate(age + 1, *year)) {
            (LifeValues::Qx, _) => *number,
            // This leaves out the rounding of the subtraction.
            (LifeValues::Px, _) => format!("{:.15}", 1.0 - number).parse().unwrap_or(1.0 - number),
            _ if numbers.is_by_year() => {
                return Err(TableError::new(
                    "it has survivors by year since issue; give chances of death instead",
                ));
            }
            (_, Some(later)) if later > *number => {
                let problem = format!(
                    "the number of survivors rises after age {age}, from {}",
                    plain(*number)
                );
                return Err(TableError::new(format!(
                    "{problem}; check that the column is `lx`, or set `values`"
                )));
            }
            (_, Some(later)) if *number > 0.0 => 1.0 - later / number,
            _ => continue,
        };
        rates.0.entry(age).or_default().insert(*year, rate);
    }
    Ok(rates)
}
