//! The columns of a policy file, each read as the kind of value that its key needs.

use std::collections::{BTreeMap, BTreeSet};

use tailnest_common::text::shorten;
use tailnest_job::{Annuities, parse_years, policy_keys, product, rules::Rules};
use toml::{Table as Settings, Value};

use super::{
    Mapping, is_taken_by,
    places::{place_by_name, place_by_stem, places},
    proportion, records,
    units::{self, is_time},
    unused,
};
use crate::{
    Remarks,
    dates::{Date, read_dates},
    table::{Record, Table, TableError},
};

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

/// What R and pandas write for a blank, in a column that may have one.
fn is_blank(record: &Record, column: usize, key: &str) -> bool {
    record.is_blank(column)
        || (!key.starts_with("funds.") && ["NA", "<NA>", "NaT"].contains(&record.cell(column)))
}

pub struct Columns<'a> {
    records: Vec<Record>,
    /// Each row's product, if it is in rules.
    rules: Vec<Option<&'a Rules>>,
    /// For each key, its value in each row. Dates are in months. An asset's fund has the key `funds.NAME`.
    values: BTreeMap<String, Vec<Option<Value>>>,
    /// For each key, the names of its columns.
    origins: BTreeMap<String, String>,
    /// A column whose heading only seems to name a unit.
    unitless: Option<usize>,
}

impl<'a> Columns<'a> {
    pub fn gather(
        table: &mut Table,
        mapping: &Mapping,
        book: &'a Annuities,
    ) -> Result<Self, TableError> {
        let mut places = places(table, mapping, book)?;
        let records = records::read(table, &places)?;
        let rules = rules_of_rows(&records, places.get("product"), mapping, book);
        let held = BTreeMap::from_iter(rules.iter().flatten().map(|rules| (&rules.name, *rules)));
        let inputs = BTreeSet::from_iter(
            held.values().flat_map(|rules| &rules.inputs).map(|input| input.name.as_str()),
        );
        for key in inputs.iter().filter(|key| !policy_keys().contains(key)) {
            place_by_name(key, table, &mut places)?;
            place_by_stem(key, table, mapping, &mut places);
        }
        unused::check(table, &places, &records, mapping, book, &inputs);
        for column in places.values().flatten() {
            records.iter().try_for_each(|record| table.check_calculated(record, *column))?;
        }
        let origins: BTreeMap<String, String> = places
            .iter()
            .map(|(key, places)| (key.clone(), table.list(places.iter().copied())))
            .collect();
        let taken = Vec::from_iter(
            origins.iter().map(|(key, names)| format!("{} in {names}", shorten(key))),
        );
        table.remarks.fact("Columns", taken.join("; "));
        let unitless = proportion::check(table, &places, &records, &mapping.units);
        let mut columns = Self { records, rules, values: BTreeMap::new(), origins, unitless };
        let (dated, others): (Vec<_>, Vec<_>) = places
            .iter()
            .partition(|(key, _)| key.ends_with("_date") && DERIVED_KEYS.contains(&key.as_str()));
        for (key, places) in others {
            let is_input = inputs.contains(key.as_str());
            let values = match WORDS.contains(&key.as_str())
                || (is_input && mapping.codes.contains_key(key))
            {
                true => columns
                    .records
                    .iter()
                    .map(|record| {
                        Some(record.cell(places[0]))
                            .filter(|_| !record.is_blank(places[0]))
                            .map(Value::from)
                    })
                    .collect(),
                false => {
                    columns.numbers(table, key, is_input || is_time(key), places, &mapping.units)?
                }
            };
            columns.values.insert(key.clone(), values);
        }
        let cells = dated.iter().flat_map(|(key, places)| {
            let filled = columns.records.iter().filter(|record| !is_blank(record, places[0], key));
            filled.map(|record| (record.row, record.cell(places[0])))
        });
        let mut dates = read_dates(&Vec::from_iter(cells), mapping.date_format)?.into_iter();
        for (key, places) in dated {
            let date = |record: &Record| {
                if is_blank(record, places[0], key) {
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
        held.values().for_each(|rules| columns.note_what_is_passed_over(rules, table.remarks));
        Ok(columns)
    }

    /// Tells of the values that a product's rules do not take, and of blanks that get their defaults.
    fn note_what_is_passed_over(&self, rules: &Rules, remarks: &Remarks) {
        let name = shorten(&rules.name);
        for (key, values) in &self.values {
            let mut own = values
                .iter()
                .zip(&self.rules)
                .filter(|(_, own)| own.is_some_and(|own| std::ptr::eq(own, rules)))
                .map(|(value, _)| value);
            let has_default =
                rules.inputs.iter().any(|input| input.name == *key && input.default.is_some());
            let is_general = DERIVED_KEYS.contains(&key.as_str()) || key.starts_with("funds.");
            if has_default && own.any(Option::is_none) {
                remarks.note(format!("a blank `{key}` gets the default of the rules of `{name}`"));
            } else if !is_general
                && !is_taken_by(rules, key)
                && own.flatten().any(|value| value.as_float() != Some(0.0))
            {
                remarks.note(format!(
                    "`{key}` does nothing to policies of `{name}`, whose rules have no `input {key}`"
                ));
            }
        }
    }

    /// The sums of some columns. If it `may_be_text`, such as `10y`, the job reads that.
    fn numbers(
        &self,
        table: &Table,
        key: &str,
        may_be_text: bool,
        places: &[usize],
        given_units: &units::Given,
    ) -> Result<Vec<Option<Value>>, TableError> {
        let mut sums: Vec<Option<Value>> = vec![None; self.records.len()];
        for place in places.iter().copied() {
            let (mut numbers, mut rows) = (table.numbers(place), Vec::new());
            for (index, record) in
                self.records.iter().enumerate().filter(|(_, record)| !is_blank(record, place, key))
            {
                match numbers.push(record, place)? {
                    Some(_) => rows.push(index),
                    None if may_be_text && places.len() == 1 => {
                        sums[index] = Some(record.cell(place).into())
                    }
                    None => return Err(table.not_a_number(record, place)),
                }
            }
            // A blank count or fee would be taken for its default, which no one means beside filled ones.
            let is_optional = key.starts_with("funds.")
                || is_time(key)
                || product::own_keys().any(|own| own == key)
                || ["roll_up", "regular_premium"].contains(&key)
                || rows.is_empty();
            // Rules say for themselves what they lack.
            let is_needed = |rules: Option<&Rules>| match rules {
                Some(_) => ["count", "mortality_multiplier"].contains(&key),
                None => policy_keys().contains(&key) || DERIVED_KEYS.contains(&key),
            };
            let is_wrong = |(record, rules): &(&Record, &Option<&Rules>)| {
                is_blank(record, place, key) && is_needed(**rules)
            };
            if let Some((blank, _)) =
                self.records.iter().zip(&self.rules).find(is_wrong).filter(|_| !is_optional)
            {
                return Err(table.not_a_number(blank, place));
            }
            let numbers = match self.unitless == Some(place) {
                true => table.finish(numbers)?,
                false => units::convert(table, key, numbers, given_units)?,
            };
            for (index, number) in rows.into_iter().zip(numbers) {
                sums[index] = Some(
                    (sums[index].as_ref().and_then(Value::as_float).unwrap_or(0.0) + number).into(),
                );
            }
        }
        Ok(sums)
    }

    /// Each policy's row in the file.
    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.records.iter().map(|record| record.row)
    }

    /// The names of the columns that give a key, if any do.
    pub fn names_of(&self, key: &str) -> Option<&str> {
        self.origins.get(key).map(String::as_str)
    }

    /// A row's number for a key. A time is in the key's own unit, and a date is in months.
    pub fn number(&self, key: &str, index: usize) -> Option<f64> {
        let value = self.values.get(key)?[index].as_ref()?;
        value.as_float().or_else(|| parse_years(value.as_str()?))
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
            None => format!(
                " (to give `{}`, map a column to it under `columns`, or put it under `defaults`)",
                shorten(key)
            ),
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
        let is_input = |key: &str| self.rules[index].is_some_and(|rules| rules.has_input(key));
        let mut take = |key: &str| match if is_input(key) {
            policy.get(key).cloned()
        } else {
            policy.remove(key)
        } {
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

fn rules_of_rows<'a>(
    records: &[Record],
    column: Option<&Vec<usize>>,
    mapping: &Mapping,
    book: &'a Annuities,
) -> Vec<Option<&'a Rules>> {
    let mut known = BTreeMap::new();
    let cells = records.iter().map(|record| column.map_or("", |column| record.cell(column[0])));
    cells
        .map(|cell| {
            *known.entry(cell).or_insert_with(|| mapping.rules_of(cell, book).map(|rules| &**rules))
        })
        .collect()
}
