//! What a job says of a file whose rows become tables of keys, as policies and holdings do.

use std::collections::BTreeMap;

use tailnest_common::text::{shorten, suggest};
use toml::{Table as Settings, Value};

use super::source::{Source, as_text, choose};
use crate::{
    ReadError, Remarks,
    formats::{Quantity, Unit, dates::DateFormat, fold},
};

/// The units that a job gives to keys, whatever their columns' headings say.
pub type GivenUnits = BTreeMap<String, Unit>;

/// How a file's rows become keys.
pub struct RowKeys {
    /// For each key, the columns that give it.
    pub columns: Settings,
    /// For each key, what each code stands for: a value, or a table of keys.
    pub codes: BTreeMap<String, BTreeMap<String, Value>>,
    /// The values of keys that no column gives.
    pub defaults: Settings,
    pub units: GivenUnits,
    pub date_format: Option<DateFormat>,
    /// The codes as the job wrote them.
    written_codes: Settings,
}

impl RowKeys {
    /// Takes those settings out. They may name the `known` keys, and `quantity` says what one measures.
    pub fn read(
        source: &mut Source,
        known: &[&str],
        quantity: fn(&str) -> Option<Quantity>,
    ) -> Result<Self, ReadError> {
        let columns = table_of_keys(source, "columns", known)?;
        let written_codes = table_of_keys(source, "codes", known)?;
        let defaults = table_of_keys(source, "defaults", known)?;
        let units = table_of_keys(source, "units", known)?;
        let unit = |(key, written): (String, Value)| {
            let suits = |unit: &Unit| quantity(&key).is_none_or(|quantity| unit.suits(quantity));
            let shown = shorten(&written.to_string());
            let refuse =
                |cure| source.refuse("units", format!("gives `{key}` the unit {shown}; {cure}"));
            Ok((key.clone(), choose(&as_text(&written), suits).map_err(refuse)?))
        };
        let units = units.into_iter().map(unit).collect::<Result<_, ReadError>>()?;
        let folded = |(key, codes): (&String, &Value)| match codes {
            Value::Table(codes) => Ok((
                key.clone(),
                codes.iter().map(|(code, meaning)| (fold(code), meaning.clone())).collect(),
            )),
            _ => Err(source.refuse(
                "codes",
                format!(r#"gives `{key}` no table; write one such as {{ MB = "gmmb" }}"#),
            )),
        };
        let codes = written_codes.iter().map(folded).collect::<Result<_, _>>()?;
        Ok(Self {
            columns,
            codes,
            defaults,
            units,
            date_format: source.choice("date_format")?,
            written_codes,
        })
    }

    /// Tells what the job adds to a file's own cells, such as "Defaults" and "fee = 0.012".
    pub fn describe(&self, remarks: &Remarks) {
        let listed = |settings: &Settings| {
            Vec::from_iter(settings.iter().map(|(key, value)| format!("{key} = {value}")))
                .join("; ")
        };
        let of_codes = self.written_codes.iter().filter_map(|(key, codes)| {
            Some((format!("Codes for {}", shorten(key)), listed(codes.as_table()?)))
        });
        let all = of_codes.chain([("Defaults".into(), listed(&self.defaults))]);
        all.filter(|(_, text)| !text.is_empty())
            .for_each(|(heading, text)| remarks.fact(heading, text));
    }

    /// Whether a default or a code gives this key, to some rows at least.
    pub fn gives(&self, key: &str) -> bool {
        let mut meanings = self.codes.values().flat_map(BTreeMap::values);
        self.defaults.contains_key(key) || meanings.any(|meaning| meaning.get(key).is_some())
    }

    /// Replaces a row's codes by what they stand for.
    pub fn decode(&self, row: &mut Settings) {
        for (key, codes) in &self.codes {
            match row.get(key).and_then(Value::as_str).and_then(|code| codes.get(&fold(code))) {
                Some(Value::Table(keys)) => row.extend(keys.clone()),
                Some(meaning) => row.extend([(key.clone(), meaning.clone())]),
                None => {}
            }
        }
    }
}

fn table_of_keys(
    source: &mut Source,
    key: &'static str,
    known: &[&str],
) -> Result<Settings, ReadError> {
    let Value::Table(table) = source.take(key).unwrap_or(Value::Table(Settings::new())) else {
        return Err(source.refuse(key, "is not a table; write its keys in { braces }"));
    };
    match table.keys().find(|name| !known.contains(&name.as_str())) {
        None => Ok(table),
        Some(unknown) => {
            let cure = suggest(unknown, known);
            Err(source.refuse(key, format!("has the unknown key `{}`; {cure}", shorten(unknown))))
        }
    }
}
