//! Mortality from an ordinary table.

use tailnest_common::text::shorten;
use toml::Value;

use super::{Rates, add, select_and_ultimate};
use crate::{
    Notify,
    table::{Flaw, Record, Table, TableError, fold},
};

const MALE: &[&str] = &["male", "m", "males", "qx_male", "male_qx"];
const FEMALE: &[&str] = &["female", "f", "females", "qx_female", "female_qx"];

/// A column of ages, and one of rates or one for each sex. Or a row for each age and sex.
pub fn read(
    table: &mut Table,
    age: Option<&str>,
    rate: Option<&str>,
    sex: Option<&str>,
    notify: Notify,
) -> Result<Value, TableError> {
    let like_age: Vec<usize> = (0..table.names.len())
        .filter(|column| fold(&table.names[*column]).contains("age"))
        .collect();
    let age = match (age, table.any_of(&["age", "x"]), like_age.as_slice()) {
        (Some(name), ..) => table.column(name)?,
        (_, Some(column), _) | (_, _, &[column]) => column,
        (_, _, []) => 0,
        _ => {
            return Err(TableError::new(format!(
                r#"say which of its columns {} holds the ages: {{ file = "...", age = "..." }}"#,
                table.list(like_age)
            )));
        }
    };
    let sex_column = table.any_of(&["sex", "gender"]);
    let (male, female) = (table.any_of(MALE), table.any_of(FEMALE));
    let others: Vec<usize> = (0..table.names.len())
        .filter(|column| *column != age && Some(*column) != sex_column)
        .collect();
    let columns = match (
        rate,
        male.zip(female),
        table.any_of(&["qx", "q", "rate"]),
        others.as_slice(),
    ) {
        (Some(name), ..) => vec![table.column(name)?],
        (_, Some((male, female)), ..) => vec![male, female],
        (_, _, Some(column), _) | (_, _, _, &[column]) => vec![column],
        _ => {
            return Err(TableError::new(format!(
                r#"say which of its columns {} holds the rates: {{ file = "...", age = "...", rate = "..." }}"#,
                table.list(others)
            )));
        }
    };
    let is_for_one_sex = [male, female].contains(&Some(columns[0])) && columns.len() == 1;
    if is_for_one_sex && rate.is_none() && sex.is_none() {
        notify(&format!(
            "the mortality table has only the column {}, so it serves both sexes",
            table.list([columns[0]])
        ));
    }
    let places = [&[age], columns.as_slice()].concat();
    let (mut numbers, mut rows, mut record) = (
        places.iter().map(|place| table.numbers(*place)).collect::<Vec<_>>(),
        Vec::new(),
        Record::default(),
    );
    while table.next(&mut record)? {
        if let Some(Flaw(flaw)) = table.misshapen(&record) {
            return Err(TableError::at(record.row, format!("{flaw}; mend that row")));
        }
        for (numbers, place) in numbers.iter_mut().zip(&places) {
            numbers.push(&record, *place)?.ok_or_else(|| table.not_a_number(&record, *place))?;
        }
        let own_sex = match sex_column.map(|column| fold(record.cell(column))).as_deref() {
            None | Some("m" | "male") => 0,
            Some("f" | "female") => 1,
            Some(other) => {
                return Err(TableError::at(
                    record.row,
                    format!("`{}` is not a sex; write M or F", shorten(other)),
                ));
            }
        };
        rows.push((record.row, own_sex));
    }
    let numbers = numbers
        .into_iter()
        .map(|numbers| numbers.finish(&mut Vec::new()))
        .collect::<Result<Vec<_>, _>>()?;
    let mut tables = vec![Rates::new(); if sex_column.is_some() { 2 } else { columns.len() }];
    for (index, (row, own_sex)) in rows.into_iter().enumerate() {
        for (rates, column) in tables.iter_mut().skip(own_sex).zip(&numbers[1..]) {
            add(rates, numbers[0][index], vec![column[index]])
                .map_err(|problem| TableError::at(row, problem))?;
        }
    }
    match (tables.len(), sex) {
        (1, _) => select_and_ultimate(tables),
        (_, Some(sex)) => {
            select_and_ultimate(vec![tables.swap_remove(usize::from(sex == "female"))])
        }
        _ => ["male", "female"]
            .into_iter()
            .zip(tables)
            .map(|(sex, rates)| Ok((sex.into(), select_and_ultimate(vec![rates])?)))
            .collect::<Result<_, _>>()
            .map(Value::Table),
    }
}
