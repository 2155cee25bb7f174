//! The columns of a file of holdings, each read as the kind of value that its key needs.

use std::collections::{BTreeMap, HashSet};

use tailnest_common::text::shorten;
use tailnest_job::{SplitBy, investment_keys, limits};
use toml::{Table as Settings, Value};

use crate::{
    Doubt, advice,
    formats::{Quantity, Record, RowList, Table, TableError, Unit, dates::read_dates, fold_name},
    mapping::{
        row_keys::RowKeys,
        source::as_text,
        totals::{Marks, RowMeaning, TotalRows},
        units::UnitKey,
    },
};

const WORDS: [&str; 6] = ["type", "asset", "currency", "side", "rating", "segment"];
const AMOUNTS: [&str; 3] = ["face", "value", "units"];
const TIMES: [&str; 2] = ["maturity", "coupon_every"];
const DATE: &str = "maturity_date";

const IDENTIFIERS: [&str; 8] =
    ["isin", "cusip", "sedol", "id", "security", "security_id", "ticker", "name"];

/// Keys that are fractions, each with the largest that is at all usual.
const RATES: [(&str, f64); 4] =
    [("coupon", 0.15), ("spread", 0.15), ("default_chance", 0.3), ("recovery", 1.0)];

/// Keys that have a default, each with some headings that probably give it all the same.
#[rustfmt::skip]
const EASILY_MISSED: [(&str, &[&str]); 6] = [
    ("currency", &["ccy", "cur", "curr", "currencycode", "isocurrency", "währung", "devise"]),
    ("coupon_every", &["frequency", "freq", "couponfrequency", "cpnfreq", "couponfreq", "paymentfrequency"]),
    ("default_chance", &["pd", "defaultprobability", "probabilityofdefault", "defaultrate"]),
    ("recovery", &["recoveryrate", "lgd"]),
    ("value", &["marketvalue", "mv", "fairvalue", "dirtyvalue"]),
    ("price", &["cleanprice", "px", "marketprice"]),
];

/// What a key measures.
pub fn quantity(key: &str) -> Option<Quantity> {
    let is_rate = RATES.iter().any(|(own, _)| *own == key);
    let kinds = [
        (AMOUNTS.contains(&key), Quantity::Amount),
        (TIMES.contains(&key), Quantity::Time),
        (is_rate, Quantity::Rate),
    ];
    kinds.into_iter().find(|(is_it, _)| *is_it).map(|(_, kind)| kind)
}

/// What R and pandas write for a blank, and what people type for one.
fn is_blank(record: &Record, column: usize) -> bool {
    record.is_blank(column)
        || ["NA", "<NA>", "NaT", "N/A", "n/a", "-"].contains(&record.cell(column))
}

type Places = BTreeMap<String, usize>;

pub struct Columns {
    records: Vec<Record>,
    /// For each key, the name of its column and its value in each row.
    values: BTreeMap<String, (String, Vec<Option<Value>>)>,
    /// The columns that `measures.by` names.
    labels: Places,
}

impl Columns {
    pub fn gather(
        table: &mut Table,
        keys: &RowKeys,
        by: Option<&SplitBy>,
    ) -> Result<Self, TableError> {
        let places = places(table, keys)?;
        let mut labels = Places::new();
        for key in by.iter().flat_map(|by| &by.keys) {
            match table.column(key) {
                Ok(column) => _ = labels.insert(key.clone(), column),
                Err(_)
                    if by.is_some_and(|by| by.may_be_absent)
                        || places.contains_key(key)
                        || keys.gives(key) => {}
                Err(error) => return Err(error),
            }
        }
        let records = records(table, &places)?;
        tell_of_columns(table, &places, &labels, keys);
        let mut values = BTreeMap::new();
        for (key, column) in &places {
            records.iter().try_for_each(|record| table.check_calculated(record, *column))?;
            values.insert(
                key.clone(),
                (table.name(*column), read_column(table, &records, key, *column, keys)?),
            );
        }
        Ok(Self { records, values, labels })
    }

    /// Each holding's row in the file.
    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.records.iter().map(|record| record.row)
    }

    /// One row, with the keys of a holding in a job.
    pub fn holding(&self, index: usize) -> Settings {
        self.values
            .iter()
            .filter_map(|(key, (_, values))| Some((key.clone(), values[index].clone()?)))
            .collect()
    }

    /// A row's cell in a column that `measures.by` names.
    pub fn label(&self, name: &str, index: usize) -> Option<&str> {
        let (record, column) = (&self.records[index], *self.labels.get(name)?);
        (!record.is_blank(column)).then(|| record.cell(column))
    }

    pub fn gives(&self, key: &str) -> bool {
        self.values.contains_key(key)
    }

    /// Words that say where a key's value came from.
    pub fn origin(&self, key: &str) -> String {
        match self.values.get(key) {
            Some((name, _)) if key == "type" => {
                format!(" (it comes from column {name}; say what a code means under `codes.type`)")
            }
            Some((name, _)) if RATES.iter().any(|(own, _)| *own == key) => {
                format!(
                    r#" (it comes from column {name}; if that is in per cent, set units = {{ {key} = "percent" }})"#
                )
            }
            Some((name, _)) => format!(" (it comes from column {name})"),
            None => {
                " (to give a key, map a column to it under `columns`, or put it under `defaults`)"
                    .into()
            }
        }
    }
}

/// For each key, the column that is mapped to it, or else the one with its name. That may have a unit after it.
fn places(table: &Table, keys: &RowKeys) -> Result<Places, TableError> {
    let mut places = Places::new();
    for (key, name) in &keys.columns {
        places.insert(key.clone(), table.column(&as_text(name))?);
    }
    for key in investment_keys().iter().filter(|key| !keys.columns.contains_key(**key)) {
        let with_unit = || {
            let measured = quantity(key)?;
            let mut named = table.headed(|heading| heading.stem(measured) == key.replace('_', ""));
            named.next().filter(|_| named.next().is_none())
        };
        let own = table.find(key)?.or(table.find(&key.replace('_', "-"))?).or_else(with_unit);
        places.extend(
            own.filter(|own| places.values().all(|taken| taken != own))
                .map(|own| (key.to_string(), own)),
        );
    }
    // A column that is only called "Maturity" holds dates as often as terms.
    if let Some(column) = places.get("maturity").copied().filter(|_| !places.contains_key(DATE)) {
        let filled = table.first_rows().filter(|row| !is_blank(row, column));
        let is_date = |row: &Record| read_dates(&[(0, row.cell(column))], keys.date_format).is_ok();
        if filled.into_iter().any(is_date) && !keys.columns.contains_key("maturity") {
            places.remove("maturity");
            places.insert(DATE.into(), column);
        }
    }
    Ok(places)
}

/// The rows, without those that sum up the others.
fn records(table: &mut Table, places: &Places) -> Result<Vec<Record>, TableError> {
    let numeric = |keys: &dyn Fn(&str) -> bool| {
        Vec::from_iter(
            places
                .iter()
                .filter(|(key, own)| keys(key) && table.is_numeric(**own))
                .map(|(_, own)| *own),
        )
    };
    let amounts = numeric(&|key| AMOUNTS.contains(&key));
    let needed = Vec::from_iter(places.get("type").copied());
    let mut marks = Marks::new(table, &numeric(&|_| true), RowMeaning::Policies { needed });
    let mut records = table.rest(limits::INVESTMENTS, "add up those that are alike")?;
    records.iter().for_each(|record| marks.add(record));
    let columns = amounts
        .iter()
        .map(|column| table.finish(table.numbers_in(&records, *column, |_| Some(f64::NAN))?));
    let columns = columns.collect::<Result<Vec<_>, _>>()?;
    TotalRows::find(table, &marks, &columns).checked(table, &marks)?.remove_from(&mut records, 1);
    doubt_repeats(table, &records);
    Ok(records)
}

/// One security may be held in several lots, so only a row that is like another in every cell is in doubt. Without a
/// column that tells securities apart, many may be.
fn doubt_repeats(table: &Table, records: &[Record]) {
    let is_named = table.any_of(&IDENTIFIERS).is_some();
    let mut seen = HashSet::new();
    let repeats =
        records.iter().filter(|record| is_named && !seen.insert(Vec::from_iter(record.cells())));
    let repeats = RowList::from_iter(repeats.map(|record| record.row));
    if repeats.count > 0 {
        let message = format!(
            "An earlier row is repeated in every cell, in {repeats}. Each is counted as a further holding."
        );
        table.remarks.warn(Doubt::RepeatedRows, message);
    }
}

fn tell_of_columns(table: &Table, places: &Places, labels: &Places, keys: &RowKeys) {
    places
        .iter()
        .for_each(|(key, column)| table.remarks.pin(&["columns", key], table.setting_for(*column)));
    let taken = Vec::from_iter(
        places.iter().map(|(key, column)| format!("{key} in {}", table.name(*column))),
    );
    table.remarks.fact("Columns", taken.join("; "));
    let is_unused =
        |column: &usize| places.values().chain(labels.values()).all(|used| used != column);
    let unused = Vec::from_iter(table.data_columns().filter(is_unused));
    if !unused.is_empty() {
        table.remarks.fact("Not used", table.list(unused.iter().copied()));
    }
    for (key, headings) in
        EASILY_MISSED.iter().filter(|(key, _)| !places.contains_key(*key) && !keys.gives(key))
    {
        let like = unused
            .iter()
            .find(|column| headings.contains(&fold_name(&table.names[**column]).as_str()));
        if let Some(name) = like.map(|column| table.name(*column)) {
            let message = format!(
                "Column {name} is not used, and nothing gives `{key}`. If it should, map it under `columns`."
            );
            table.remarks.warn(Doubt::UnusedColumn, message);
        }
    }
}

fn read_column(
    table: &Table,
    records: &[Record],
    key: &str,
    column: usize,
    keys: &RowKeys,
) -> Result<Vec<Option<Value>>, TableError> {
    let filled =
        Vec::from_iter(records.iter().enumerate().filter(|(_, record)| !is_blank(record, column)));
    let mut values = vec![None; records.len()];
    if key == DATE {
        let cells =
            Vec::from_iter(filled.iter().map(|(_, record)| (record.row, record.cell(column))));
        let dates = filled.iter().zip(read_dates(&cells, keys.date_format)?);
        dates.for_each(|((index, _), date)| values[*index] = Some(date.written().into()));
        return Ok(values);
    }
    let is_word = WORDS.contains(&key) || keys.codes.contains_key(key);
    let mut numbers = table.numbers(column);
    let mut numbered = Vec::new();
    for (index, record) in filled {
        if !is_word && numbers.push(record, column)?.is_some() {
            numbered.push(index);
        } else if is_word || TIMES.contains(&key) {
            values[index] = Some(record.cell(column).into());
        } else {
            return Err(table.not_a_number(record, column));
        }
    }
    let unit_key = UnitKey { given: keys.units.get(key).copied(), path: &["units", key] };
    let numbers = match (RATES.iter().find(|(own, _)| *own == key), quantity(key)) {
        _ if numbered.is_empty() => Vec::new(),
        (Some((_, largest)), _) => {
            unit_key.rates(table, numbers, |rates| rates.iter().all(|own| own.abs() <= *largest))?
        }
        (_, Some(measured)) => {
            in_plain_unit(table, column, unit_key, measured, table.finish(numbers)?)
        }
        _ => table.finish(numbers)?,
    };
    for (index, number) in numbered.into_iter().zip(numbers) {
        if key == "coupon_every" && number > 1.0 {
            let problem = format!(
                r#"column {} would put {} years between coupons; if it counts them in a year, write codes.coupon_every = {{ 1 = "1y", 2 = "6m", 4 = "3m" }}"#,
                table.name(column),
                shorten(records[index].cell(column))
            );
            return Err(TableError::at(records[index].row, problem));
        }
        // An export gives a bond with no coupons a time of 0 between them.
        values[index] = (key != "coupon_every" || number != 0.0).then(|| number.into());
    }
    Ok(values)
}

/// Amounts in ones, or times in years.
fn in_plain_unit(
    table: &Table,
    column: usize,
    key: UnitKey,
    measured: Quantity,
    mut numbers: Vec<f64>,
) -> Vec<f64> {
    match (key.given.or(table.certain_unit(column, measured)), table.unit(column, measured)) {
        (Some(unit), _) => key.apply(table, column, unit, &mut numbers),
        (_, Some(doubtful)) => {
            advice::units::left_alone(table, column, doubtful.unit, &key.cure(doubtful.unit))
        }
        _ if measured == Quantity::Amount => {
            advice::units::title(table, column, measured, &key.cure(Unit::Thousands))
        }
        _ => {}
    }
    numbers
}
