//! Policies from a table, through a mapping of its columns and codes.

mod columns;
mod made_up;
mod store;

use std::collections::BTreeMap;

use clap::ValueEnum;
use columns::{Columns, DERIVED_KEYS};
use store::{Fault, store};
use tailnest_common::{
    inputs::Chunks,
    text::{shorten, suggest},
};
use tailnest_job::{Annuities, policy_keys, product};
use toml::{Table as Settings, Value};

use super::{
    dates::DateFormat,
    source::Source,
    table::{TableError, fold},
};
use crate::ReadError;

/// How a file's rows become policies.
pub struct Mapping {
    /// For each key, the columns that give it. Several are added up.
    columns: Settings,
    /// For each key, what each code stands for: a value, or a table of keys.
    codes: BTreeMap<String, BTreeMap<String, Value>>,
    /// The values of keys that no column gives.
    defaults: Settings,
    date_format: Option<DateFormat>,
    /// The column that names the segments.
    by: Option<String>,
}

/// Reads the policies into chunks, and returns what stands for them in the job. `book` has none yet.
pub fn read(
    source: &mut Source,
    book: Annuities,
    by: Option<&str>,
    chunks: &mut Chunks,
) -> Result<Value, ReadError> {
    if source.has("made_up") {
        return made_up::read(source, book, by, chunks);
    }
    let mapping = Mapping::read(source, by)?;
    let wanted: Vec<&str> = mapping.columns.values().filter_map(Value::as_str).collect();
    let notify = source.notify;
    source.read(&wanted, |table| {
        let columns = Columns::gather(table, &mapping, &book, notify)?;
        let rows: Vec<u64> = columns.rows().collect();
        let policy = |index: usize| {
            mapping
                .complete(columns.policy(index)?)
                .map_err(|problem| TableError::at(rows[index], problem))
        };
        store(book, rows.len(), policy, chunks).map_err(|fault| match fault {
            Fault::Source(error) => error,
            Fault::Policy(index, error) => {
                let key = error.path.to_string();
                let origin = columns.origin(&key);
                TableError::at(rows[index], format!("{error}{origin}"))
            }
        })
    })
}

impl Mapping {
    fn read(source: &mut Source, by: Option<&str>) -> Result<Self, ReadError> {
        let mut table = |key| match source.take(key).unwrap_or(Value::Table(Settings::new())) {
            Value::Table(table) => {
                let known = [policy_keys(), DERIVED_KEYS].concat();
                match table.keys().find(|name| !known.contains(&name.as_str())) {
                    None => Ok(table),
                    Some(unknown) => {
                        let (shown, cure) = (shorten(unknown), suggest(unknown, &known));
                        Err(source.refuse(key, format!("has the unknown key `{shown}`; {cure}")))
                    }
                }
            }
            _ => Err(source.refuse(key, "is not a table; write its keys in { braces }")),
        };
        let (columns, codes, mut defaults) =
            (table("columns")?, table("codes")?, table("defaults")?);
        let folded = |(key, codes): (String, Value)| match codes {
            Value::Table(codes) => {
                Ok((key, codes.into_iter().map(|(code, meaning)| (fold(&code), meaning)).collect()))
            }
            _ => Err(source.refuse(
                "codes",
                format!(r#"gives `{key}` no table; write one such as {{ MB = "gmmb" }}"#),
            )),
        };
        let codes = codes.into_iter().map(folded).collect::<Result<_, _>>()?;
        defaults.extend(source.take("valuation_date").map(|date| ("valuation_date".into(), date)));
        let date_format = source.parsed("date_format", |text| {
            DateFormat::from_str(text, true)
                .map_err(|_| "give day-first, month-first, excel or unix-days")
        })?;
        Ok(Self { columns, codes, defaults, date_format, by: by.map(String::from) })
    }

    /// Translates a row's codes, fills in the defaults, and drops what its product does not use.
    fn complete(&self, mut policy: Settings) -> Result<Settings, String> {
        for (key, codes) in &self.codes {
            match policy.get(key).and_then(Value::as_str).and_then(|code| codes.get(&fold(code))) {
                Some(Value::Table(keys)) => policy.extend(keys.clone()),
                Some(meaning) => policy.extend([(key.clone(), meaning.clone())]),
                None => {}
            }
        }
        for (key, value) in
            self.defaults.iter().filter(|(key, _)| policy_keys().contains(&key.as_str()))
        {
            policy.entry(key).or_insert_with(|| value.clone());
        }
        let word = |key: &str| policy.get(key).and_then(Value::as_str).map(fold);
        let (name, guarantee_type) = (word("product").unwrap_or_default(), word("guarantee_type"));
        if word("product").is_some() && product::names().all(|known| known != name) {
            return Err(format!(
                "product `{}` is not one that tailnest models; if it is one of {}, say so under \
                 `codes.product`, and otherwise take it out of the file",
                shorten(policy["product"].as_str().unwrap_or(&name)),
                product::names().collect::<Vec<_>>().join(", ")
            ));
        }
        // A table has the same columns for every product, and what is in the unused ones means nothing.
        policy.retain(|key, value| match key {
            "roll_up" => guarantee_type
                .as_deref()
                .map_or(value.as_float() != Some(0.0), |kind| kind == "roll-up"),
            "ratchet_every" => guarantee_type
                .as_deref()
                .map_or(value.as_float() != Some(0.0), |kind| kind == "ratchet"),
            _ => !product::is_foreign(key, &name),
        });
        Ok(policy)
    }
}
