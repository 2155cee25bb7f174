//! Mortality from a plain table, or from the Society of Actuaries' XTbML and CSV files.

use std::{collections::BTreeMap, fs::File, io::Read};

use encoding_rs::{UTF_8, WINDOWS_1252};
use tailnest_common::text::shorten;
use toml::{Table as Settings, Value};

use super::{
    source::Source,
    table::{Flaw, Record, Table, TableError, fold},
};
use crate::failure::Failure;

const MOST_BYTES: u64 = 8 << 20;

/// Rates by age. A select table has several for each, by year since issue.
type Rates = BTreeMap<i64, Vec<f64>>;

/// Reads a file into what a job may hold itself. `sex` is set if the file is to serve only one.
pub fn read(source: &mut Source, sex: Option<&str>) -> Result<Value, Failure> {
    let [age, rate] = [source.text("age")?, source.text("rate")?];
    let (path, mut options) = source.locate()?;
    let refuse = |error: TableError| error.in_file(&path.display().to_string());
    let mut bytes = Vec::new();
    File::open(&path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(error.into()))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(refuse(TableError::new(
            "it is past the limit of 8 MiB for a mortality table; check that it is one",
        )));
    }
    let text =
        if std::str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }.decode(&bytes).0;
    if text.trim_start().starts_with('<') {
        source.record(&path, tailnest_common::hash::sha256(&bytes));
        return xtbml(text.trim_start()).and_then(select_and_ultimate).map_err(refuse);
    }
    if text.to_ascii_lowercase().contains(r"row\column") {
        options.header_row = Some(0);
        return source.read_at(
            &path,
            &options,
            &[],
            |table| society_csv(table).and_then(select_and_ultimate),
            false,
        );
    }
    let wanted: Vec<&str> =
        [age.as_deref().unwrap_or("age")].into_iter().chain(rate.as_deref()).collect();
    source.read_at(
        &path,
        &options,
        &wanted,
        |table| plain(table, age.as_deref(), rate.as_deref(), sex),
        true,
    )
}

/// A column of ages, and one of rates or one for each sex. Or a row for each age and sex.
fn plain(
    table: &mut Table,
    age: Option<&str>,
    rate: Option<&str>,
    sex: Option<&str>,
) -> Result<Value, TableError> {
    let any_of = |names: &[&str]| names.iter().find_map(|name| table.find(name).ok().flatten());
    let like_age: Vec<usize> = (0..table.names.len())
        .filter(|column| fold(&table.names[*column]).contains("age"))
        .collect();
    let age = match (age, any_of(&["age", "x"]), like_age.as_slice()) {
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
    let sex_column = any_of(&["sex", "gender"]);
    let by_sex = any_of(&["male", "m", "males", "qx_male", "male_qx"]).zip(any_of(&[
        "female",
        "f",
        "females",
        "qx_female",
        "female_qx",
    ]));
    let others: Vec<usize> = (0..table.names.len())
        .filter(|column| *column != age && Some(*column) != sex_column)
        .collect();
    let columns = match (rate, by_sex, any_of(&["qx", "q", "rate"]), others.as_slice()) {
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

fn add(rates: &mut Rates, age: f64, values: Vec<f64>) -> Result<(), String> {
    if let Some(rate) = values.iter().find(|rate| !(0.0..=1.0).contains(*rate)) {
        return Err(format!(
            "{rate} at age {age} is not a chance of death; if the rates are per 1,000, divide them"
        ));
    }
    if age.fract() != 0.0
        || !(0.0..=200.0).contains(&age)
        || rates.insert(age as i64, values).is_some()
    {
        return Err(format!("age {age} is repeated, or is not a whole age; give each age once"));
    }
    Ok(())
}

fn check_scaling(factor: &str) -> Result<(), String> {
    if factor.trim().parse() == Ok(0.0) {
        Ok(())
    } else {
        Err(format!(
            "it has a scaling factor of `{}`, and only 0 is read; save the rates as a plain table",
            shorten(factor)
        ))
    }
}

fn number(text: &str) -> Result<f64, String> {
    // A spreadsheet in another language writes a decimal comma. No rate or age has thousands.
    text.trim()
        .replace(',', ".")
        .parse()
        .map_err(|_| format!("`{}` is not a number; mend it", shorten(text)))
}

/// Each table follows a row that starts with `Row\Column`.
fn society_csv(table: &mut Table) -> Result<Vec<Rates>, TableError> {
    let (mut tables, mut record, mut in_rates) = (Vec::new(), Record::default(), false);
    while table.next_raw(&mut record)? {
        let label = fold(record.cell(0));
        let mut take = || match tables
            .last_mut()
            .filter(|_| in_rates && label.starts_with(|first: char| first.is_ascii_digit()))
        {
            Some(rates) => {
                let cells: Vec<&str> = record.cells().skip(1).collect();
                let filled =
                    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
                add(
                    rates,
                    number(&label)?,
                    cells[..filled].iter().map(|cell| number(cell)).collect::<Result<_, _>>()?,
                )
            }
            None if label.starts_with("scaling factor") => check_scaling(record.cell(1)),
            None => Ok(()),
        };
        take().map_err(|problem| TableError::at(record.row, problem))?;
        in_rates = label == r"row\column" || (in_rates && !label.starts_with("table"));
        tables.extend((label == r"row\column").then(Rates::new));
    }
    Ok(tables)
}

fn xtbml(text: &str) -> Result<Vec<Rates>, TableError> {
    // The parser recurses, and the format nests six deep.
    let depths = text.split('<').skip(1).scan(0_i64, |depth, tag| {
        let tag = tag.split('>').next().unwrap_or_default();
        *depth += if tag.starts_with('/') {
            -1
        } else {
            i64::from(!tag.ends_with('/') && !tag.starts_with(['?', '!']))
        };
        Some(*depth)
    });
    if depths.max().is_some_and(|depth| depth > 50) {
        return Err(TableError::new(
            "its elements nest past the limit of 50; check that it is an XTbML file",
        ));
    }
    let document = roxmltree::Document::parse(text).map_err(|error| {
        TableError::at(
            error.pos().row.into(),
            format!("it is not valid XML ({error}); download it again"),
        )
    })?;
    let mut tables = Vec::new();
    for node in document.descendants() {
        let age = |node: roxmltree::Node| node.attribute("t").map(number);
        let mut take = || match (node.tag_name().name(), tables.last_mut()) {
            ("ScalingFactor", _) => check_scaling(node.text().unwrap_or("0")),
            // In a select table an outer axis gives the age, and its values run through the years.
            ("Axis", Some(rates)) if node.has_attribute("t") => {
                let values = node
                    .descendants()
                    .filter(|value| value.has_tag_name("Y"))
                    .map(|value| value.text().unwrap_or_default().trim());
                add(
                    rates,
                    age(node).unwrap_or(Ok(f64::NAN))?,
                    values
                        .take_while(|value| !value.is_empty())
                        .map(number)
                        .collect::<Result<_, _>>()?,
                )
            }
            ("Y", Some(rates))
                if !node
                    .ancestors()
                    .skip(1)
                    .any(|axis| axis.has_tag_name("Axis") && axis.has_attribute("t")) =>
            {
                add(
                    rates,
                    age(node).unwrap_or(Ok(f64::NAN))?,
                    vec![number(node.text().unwrap_or_default())?],
                )
            }
            _ => Ok(()),
        };
        take().map_err(|problem| {
            TableError::at(document.text_pos_at(node.range().start).row.into(), problem)
        })?;
        tables.extend(node.has_tag_name("Table").then(Rates::new));
    }
    Ok(tables)
}

fn select_and_ultimate(tables: Vec<Rates>) -> Result<Value, TableError> {
    let is_ultimate =
        |rates: &Rates| !rates.is_empty() && rates.values().all(|rates| rates.len() == 1);
    let (select, ultimate) = match tables.as_slice() {
        [ultimate] if is_ultimate(ultimate) => (None, ultimate),
        [select, ultimate] if is_ultimate(ultimate) && !is_ultimate(select) => {
            (Some(select), ultimate)
        }
        _ => {
            return Err(TableError::new(
                "it does not hold one table by age, or a select table and then an ultimate one; save the rates that you want as a plain table",
            ));
        }
    };
    let first_age = |rates: &Rates| {
        let first = rates.keys().next().copied().unwrap_or(0);
        match (first..).zip(rates.keys()).find(|(expected, age)| expected != *age) {
            Some((missing, _)) => Err(TableError::new(format!(
                "it has no rate for age {missing}; give one for every age"
            ))),
            None => Ok(Value::from(first)),
        }
    };
    let mut table = Settings::from_iter([
        ("first_age".into(), first_age(ultimate)?),
        ("rates".into(), ultimate.values().flatten().copied().collect::<Vec<_>>().into()),
    ]);
    if let Some(select) = select {
        table.extend([
            ("select_first_age".into(), first_age(select)?),
            ("select".into(), select.values().cloned().collect::<Vec<_>>().into()),
        ]);
    }
    Ok(table.into())
}
