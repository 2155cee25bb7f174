//! The columns of a policy file, each read as the kind of value that its key needs.

use std::collections::BTreeMap;

use tailnest_common::text::{grouped, shorten};
use tailnest_job::{Annuities, policy_keys, product};
use toml::{Table as Settings, Value};

use super::Mapping;
use crate::{
    Notify,
    dates::{Date, read_dates},
    table::{Flaw, Record, Table, TableError},
};

pub const MOST_POLICIES: usize = 1_000_000;

/// Keys that only a table has, from which `term`, `duration` and `age` are worked out.
pub const DERIVED_KEYS: &[&str] = &[
    "valuation_date",
    "issue_date",
    "maturity_date",
    "birth_date",
    "issue_age",
    "policy_term",
    "term_months",
    "duration_months",
];

const WORDS: &[&str] = &["product", "asset", "sex", "segment", "guarantee_type"];
const TIMES: &[&str] = &["term", "duration", "ratchet_every", "policy_term"];

fn is_time(key: &str) -> bool {
    TIMES.contains(&key) || product::is_time(key)
}

pub struct Columns {
    records: Vec<Record>,
    /// For each key, its value in each row. Dates are in months. An asset's fund has the key `funds.NAME`.
    values: BTreeMap<String, Vec<Option<Value>>>,
    /// For each key, the names of its columns.
    origins: BTreeMap<String, String>,
}

impl Columns {
    pub fn gather(
        table: &mut Table,
        mapping: &Mapping,
        book: &Annuities,
        notify: Notify,
    ) -> Result<Self, TableError> {
        let places = places(table, mapping, book, notify)?;
        let origins = places
            .iter()
            .map(|(key, places)| (key.clone(), table.list(places.iter().copied())))
            .collect();
        let mut columns = Self { records: read_records(table)?, values: BTreeMap::new(), origins };
        let (dated, others): (Vec<_>, Vec<_>) =
            places.iter().partition(|(key, _)| key.ends_with("_date"));
        for (key, places) in others {
            let values = match WORDS.contains(&key.as_str()) {
                true => columns
                    .records
                    .iter()
                    .map(|record| {
                        Some(record.cell(places[0]))
                            .filter(|cell| !cell.is_empty())
                            .map(Value::from)
                    })
                    .collect(),
                false => columns.numbers(table, key, places, notify)?,
            };
            columns.values.insert(key.clone(), values);
        }
        let cells = dated.iter().flat_map(|(_, places)| {
            columns.records.iter().map(|record| (record.row, record.cell(places[0])))
        });
        let mut dates = read_dates(
            &cells.filter(|(_, cell)| !cell.is_empty()).collect::<Vec<_>>(),
            mapping.date_format,
        )?
        .into_iter();
        for (key, places) in dated {
            let date = |record: &Record| {
                if record.cell(places[0]).is_empty() {
                    None
                } else {
                    dates.next().map(|Date(months)| months.into())
                }
            };
            columns.values.insert(key.clone(), columns.records.iter().map(date).collect());
        }
        for (key, value) in
            mapping.defaults.iter().filter(|(key, _)| DERIVED_KEYS.contains(&key.as_str()))
        {
            let value = match value
                .as_str()
                .map(String::from)
                .or(value.as_datetime().map(ToString::to_string))
            {
                Some(text) if key.ends_with("_date") => {
                    let date = read_dates(&[(0, &text)], None).map_err(|_| {
                        TableError::new(format!(
                            "the job's `{key}` is not a date such as 2027-01-31"
                        ))
                    })?;
                    date[0].0.into()
                }
                _ => value.as_integer().map_or(value.clone(), |number| (number as f64).into()),
            };
            let count = columns.records.len();
            columns
                .values
                .entry(key.clone())
                .or_insert_with(|| vec![None; count])
                .iter_mut()
                .for_each(|cell| _ = cell.get_or_insert_with(|| value.clone()));
        }
        Ok(columns)
    }

    /// The sums of some columns. A time may also be written like `10y`.
    fn numbers(
        &self,
        table: &Table,
        key: &str,
        places: &[usize],
        notify: Notify,
    ) -> Result<Vec<Option<Value>>, TableError> {
        let mut sums: Vec<Option<Value>> = vec![None; self.records.len()];
        for place in places.iter().copied() {
            let (mut numbers, mut rows, mut notes) = (table.numbers(place), Vec::new(), Vec::new());
            for (index, record) in
                self.records.iter().enumerate().filter(|(_, record)| !record.cell(place).is_empty())
            {
                match numbers.push(record, place)? {
                    Some(_) => rows.push(index),
                    None if is_time(key) && places.len() == 1 => {
                        sums[index] = Some(record.cell(place).into())
                    }
                    None => return Err(table.not_a_number(record, place)),
                }
            }
            // A blank count or fee would be taken for its default, which no one means beside filled ones.
            let is_optional = key.starts_with("funds.")
                || is_time(key)
                || product::own_keys().any(|own| own == key)
                || key == "roll_up"
                || rows.is_empty();
            if let Some(blank) =
                self.records.iter().find(|record| !is_optional && record.cell(place).is_empty())
            {
                return Err(table.not_a_number(blank, place));
            }
            for (index, number) in rows.into_iter().zip(numbers.finish(&mut notes)?) {
                sums[index] = Some(
                    (sums[index].as_ref().and_then(Value::as_float).unwrap_or(0.0) + number).into(),
                );
            }
            notes.iter().for_each(|note| notify(note));
        }
        Ok(sums)
    }

    /// Each policy's row in the file.
    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.records.iter().map(|record| record.row)
    }

    /// Words that say where a key's value came from.
    pub fn origin(&self, key: &str) -> String {
        let sources: &[&str] = match key {
            "term" => &["maturity_date", "term_months", "policy_term"],
            "duration" => &["issue_date", "duration_months"],
            "age" => &["birth_date", "issue_age"],
            _ => &[],
        };
        if let Some(columns) = sources
            .iter()
            .find_map(|source| self.origins.get(*source))
            .filter(|_| !self.origins.contains_key(key))
        {
            return format!(" (it is worked out from column {columns}, as at the valuation date)");
        }
        match self.origins.get(key) {
            Some(columns) => format!(" (it comes from column {columns})"),
            None => " (map a column to it under `columns`, or give it under `defaults`)".into(),
        }
    }

    /// One row, with the keys of a policy in a job.
    pub fn policy(&self, index: usize) -> Result<Settings, TableError> {
        let (mut policy, mut funds) = (Settings::new(), Settings::new());
        for (key, value) in
            self.values.iter().filter_map(|(key, values)| Some((key, values[index].clone()?)))
        {
            match key.strip_prefix("funds.") {
                Some(asset) => funds.insert(asset.into(), value),
                None => policy.insert(key.clone(), value),
            };
        }
        policy.extend((!funds.is_empty()).then(|| ("funds".into(), funds.into())));
        let row = self.records[index].row;
        let mut take = |key: &str| match policy.remove(key) {
            Some(Value::String(text)) => {
                text.trim_end_matches(['y', 'Y']).parse().map(Some).map_err(|_| {
                    TableError::at(
                        row,
                        format!("`{}` is not a number of years for `{key}`", shorten(&text)),
                    )
                })
            }
            value => Ok(value.and_then(|value| value.as_float())),
        };
        let [today, issue, maturity, birth, issue_age, policy_term, term, duration] =
            std::array::from_fn(|key| take(DERIVED_KEYS[key]));
        let (today, issue, maturity, birth) = (today?, issue?, maturity?, birth?);
        if today.is_none() && issue.or(maturity).or(birth).is_some() {
            return Err(TableError::at(
                row,
                "its dates need a valuation date; set `valuation_date`, or map a column to it",
            ));
        }
        let between = |from: Option<f64>, to: Option<f64>| Some((to? - from?).round());
        let stated =
            policy.get("duration").and_then(|value| value.as_float().map(|years| 12.0 * years));
        let duration = duration?.or(stated).or(between(issue, today));
        let term = term?
            .or(between(today, maturity))
            .or(policy_term?.zip(duration).map(|(years, duration)| 12.0 * years - duration));
        let age = between(birth, today)
            .or(issue_age?.zip(duration).map(|(years, duration)| 12.0 * years + duration));
        for (key, months) in [("duration", duration), ("term", term), ("age", age)] {
            policy.extend(
                months
                    .filter(|_| !policy.contains_key(key))
                    .map(|months| (key.into(), (months / 12.0).into())),
            );
        }
        Ok(policy)
    }
}

/// For each key, the columns that give it: those that are mapped, or else one of its own name.
fn places(
    table: &Table,
    mapping: &Mapping,
    book: &Annuities,
    notify: Notify,
) -> Result<BTreeMap<String, Vec<usize>>, TableError> {
    let find = |names: &Value| {
        let names = names
            .as_array()
            .filter(|names| !names.is_empty())
            .map_or(std::slice::from_ref(names), Vec::as_slice);
        names
            .iter()
            .map(|name| table.column(&name.as_str().map_or_else(|| name.to_string(), String::from)))
            .collect::<Result<Vec<_>, _>>()
    };
    let mut places = BTreeMap::new();
    for (key, names) in &mapping.columns {
        match names.as_table().filter(|_| key == "funds") {
            Some(funds) => funds.iter().try_for_each(|(asset, names)| {
                find(names).map(|found| _ = places.insert(format!("funds.{asset}"), found))
            })?,
            None => _ = places.insert(key.clone(), find(names)?),
        }
    }
    let is_free = |key: &&&str| !mapping.columns.contains_key(**key) && **key != "funds";
    let is_superseded = |key: &str| {
        (mapping.columns.contains_key("funds") && ["fund", "asset"].contains(&key))
            || (key == "sex" && book.mortality.is_none())
    };
    for key in
        policy_keys().iter().chain(DERIVED_KEYS).filter(is_free).filter(|key| !is_superseded(key))
    {
        let own = table
            .find(key)?
            .or(table.find(&key.replace('_', "-"))?)
            .filter(|column| !places.values().flatten().any(|taken| taken == column));
        places.extend(own.map(|column| ((*key).into(), vec![column])));
    }
    if let Some(by) = &mapping.by {
        let column = table
            .column(by)
            .map(|column| vec![column])
            .or_else(|error| places.get(by).cloned().ok_or(error))?;
        places.insert("segment".into(), column);
    }
    let unused: Vec<usize> = (0..table.names.len())
        .filter(|column| !places.values().flatten().any(|used| used == column))
        .collect();
    if !unused.is_empty() {
        notify(&format!("these columns of the policies are not used: {}", table.list(unused)));
    }
    Ok(places)
}

fn read_records(table: &mut Table) -> Result<Vec<Record>, TableError> {
    let (mut records, mut record) = (Vec::new(), Record::default());
    while table.next(&mut record)? {
        if let Some(Flaw(flaw)) = table.misshapen(&record).or_else(|| table.summary(&record)) {
            return Err(TableError::at(record.row, format!("{flaw}; mend or remove that row")));
        }
        if records.len() == MOST_POLICIES {
            return Err(TableError::at(
                record.row,
                format!(
                    "it is past the limit of {} policies; group those that are alike, with a count",
                    grouped(MOST_POLICIES as u64)
                ),
            ));
        }
        records.push(record.clone());
    }
    if records.is_empty() {
        Err(TableError::new("it has no policies; check that the export finished"))
    } else {
        Ok(records)
    }
}
