//! Policies from a table, through a mapping of its columns and codes.

mod columns;
mod control_totals;
mod keys;
mod made_up;
mod places;
mod proportion;
mod records;
mod store;
mod times;
mod units;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use columns::Columns;
use keys::DERIVED_KEYS;
use store::{Fault, store};
use tailnest_common::{
    inputs::Chunks,
    text::{did_you_mean, shorten, suggest},
    time::parse_years,
};
use tailnest_job::{Annuities, JobError, built_in, is_common_key, policy_keys};
use tailnest_rules::Rules;
use toml::{Table as Settings, Value};

use super::source::{Source, as_text, choose};
use crate::{
    ReadError,
    formats::{TableError, Unit, dates::DateFormat, fold},
};

/// How a file's rows become policies.
pub struct Mapping {
    /// For each key, the columns that give it. Several are added up.
    columns: Settings,
    /// For each key, what each code stands for: a value, or a table of keys.
    codes: BTreeMap<String, BTreeMap<String, Value>>,
    /// The values of keys that no column gives.
    defaults: Settings,
    units: units::Given,
    /// The time in years that each regular premium is for.
    premium_period: Option<f64>,
    date_format: Option<DateFormat>,
    /// The column that names the segments.
    by: Option<String>,
    /// The codes and the defaults as the job wrote them, each under a heading, for `check` and the report.
    facts: Vec<(String, String)>,
}

/// Reads the policies into chunks, and returns what stands for them in the job. `book` has none yet, and admits them.
pub fn read(
    source: &mut Source,
    book: &mut Annuities,
    by: Option<&str>,
    explain: &dyn Fn(JobError) -> ReadError,
    chunks: &mut Chunks,
) -> Result<Value, ReadError> {
    if source.has("made_up") {
        return made_up::read(source, book, by, chunks);
    }
    let mapping = Mapping::read(source, by, book)?;
    let blank = book.clone();
    let wanted: Vec<&str> = mapping.columns.values().filter_map(Value::as_str).collect();
    let stored = source.read(&wanted, |table| {
        let columns = Columns::gather(table, &mapping, &blank)?;
        mapping.facts.iter().for_each(|(heading, text)| table.remarks.fact(heading, text));
        times::check(&columns, table.remarks);
        let rows: Vec<u64> = columns.rows().collect();
        let policy = |index: usize| {
            let mut policy = columns.policy(index)?;
            for (key, years) in times::derived(&columns, index) {
                policy.entry(key).or_insert(years.into());
            }
            mapping.complete(policy, &blank).map_err(|problem| TableError::at(rows[index], problem))
        };
        match store(book, rows.len(), policy, table.remarks, chunks) {
            Ok(stored) => Ok(Ok(stored)),
            Err(Fault::Source(error)) => Err(error),
            // The fault is in the product's rules, and not in the file.
            Err(Fault::Policy(_, error)) if error.quotation.is_some() => Ok(Err(error)),
            Err(Fault::Policy(index, error)) => {
                let origin = columns.origin(&error.path.to_string());
                Err(TableError::at(rows[index], format!("{error}{origin}")))
            }
        }
    });
    stored?.map_err(explain)
}

/// Whether a policy of a product in rules may have this key.
fn is_taken_by(rules: &Rules, key: &str) -> bool {
    is_common_key(key) || rules.has_input(key)
}

fn read_unit(source: &Source, key: String, written: &Value) -> Result<(String, Unit), ReadError> {
    let suits = |unit: &Unit| keys::quantity(&key).is_none_or(|quantity| unit.suits(quantity));
    let refuse = |cure| {
        source.refuse(
            "units",
            format!("gives `{key}` the unit {}; {cure}", shorten(&written.to_string())),
        )
    };
    let unit = choose(&as_text(written), suits).map_err(refuse)?;
    Ok((key, unit))
}

/// What the job adds to a file's own cells, such as "Defaults" and "fee = 0.012".
fn describe(codes: &Settings, defaults: &Settings) -> Vec<(String, String)> {
    let listed = |settings: &Settings| {
        Vec::from_iter(settings.iter().map(|(key, value)| format!("{key} = {value}"))).join("; ")
    };
    let of_codes = codes.iter().filter_map(|(key, codes)| {
        Some((format!("Codes for {}", shorten(key)), listed(codes.as_table()?)))
    });
    let all = of_codes.chain([("Defaults".into(), listed(defaults))]);
    all.filter(|(_, text)| !text.is_empty()).collect()
}

impl Mapping {
    fn read(source: &mut Source, by: Option<&str>, book: &Annuities) -> Result<Self, ReadError> {
        let inputs =
            book.products.all().flat_map(|rules| &rules.inputs).map(|input| input.name.as_str());
        let mut known = [policy_keys(), DERIVED_KEYS].concat();
        known.extend(BTreeSet::from_iter(inputs.filter(|name| !policy_keys().contains(name))));
        let mut table = |key| match source.take(key).unwrap_or(Value::Table(Settings::new())) {
            Value::Table(table) => {
                match table.keys().find(|name| !known.contains(&name.as_str())) {
                    None => Ok(table),
                    Some(unknown) => {
                        let shown = shorten(unknown);
                        let cure = suggest(unknown, &known);
                        Err(source.refuse(key, format!("has the unknown key `{shown}`; {cure}")))
                    }
                }
            }
            _ => Err(source.refuse(key, "is not a table; write its keys in { braces }")),
        };
        let columns = table("columns")?;
        let codes = table("codes")?;
        let mut defaults = table("defaults")?;
        let units = table("units")?;
        let units = units
            .into_iter()
            .map(|(key, unit)| read_unit(source, key, &unit))
            .collect::<Result<_, _>>()?;
        defaults.extend(source.take("valuation_date").map(|date| ("valuation_date".into(), date)));
        let facts = describe(&codes, &defaults);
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
        let date_format = source.choice("date_format")?;
        let premium_period = source.parsed("premium_period", |text| {
            let is_period = |years: &f64| {
                [1.0, 2.0, 3.0, 4.0, 6.0, 12.0]
                    .iter()
                    .any(|months| (12.0 * years - months).abs() < 1e-6)
            };
            parse_years(text).filter(is_period).ok_or(r#"give "1m", "3m", "6m" or "1y""#)
        })?;
        Ok(Self {
            columns,
            codes,
            defaults,
            units,
            premium_period,
            date_format,
            by: by.map(String::from),
            facts,
        })
    }

    /// Whether a default or a code gives this key, to some rows at least.
    fn gives(&self, key: &str) -> bool {
        let mut meanings = self.codes.values().flat_map(BTreeMap::values);
        self.defaults.contains_key(key) || meanings.any(|meaning| meaning.get(key).is_some())
    }

    /// Translates a row's codes, and fills in the defaults.
    fn translate(&self, policy: &mut Settings) {
        for (key, codes) in &self.codes {
            match policy.get(key).and_then(Value::as_str).and_then(|code| codes.get(&fold(code))) {
                Some(Value::Table(keys)) => policy.extend(keys.clone()),
                Some(meaning) => policy.extend([(key.clone(), meaning.clone())]),
                None => {}
            }
        }
        let has_age = policy.contains_key("age") || policy.contains_key("exact_age");
        let is_wanted =
            |key: &str| !(DERIVED_KEYS.contains(&key) || (has_age && keys::is_age(key)));
        for (key, value) in self.defaults.iter().filter(|(key, _)| is_wanted(key)) {
            policy.entry(key).or_insert_with(|| value.clone());
        }
    }

    /// The product in rules that a row holds, if it does, from its cell in the column of products.
    fn rules_of<'a>(&self, cell: &str, book: &'a Annuities) -> Option<&'a Arc<Rules>> {
        let mut policy =
            Settings::from_iter((!cell.is_empty()).then(|| ("product".into(), cell.into())));
        self.translate(&mut policy);
        book.products.named(policy.get("product")?.as_str()?)
    }

    /// Translates a row, and drops what its product does not use: a table has the same columns for every
    /// product, and what is in the unused ones means nothing.
    fn complete(&self, mut policy: Settings, book: &Annuities) -> Result<Settings, String> {
        self.translate(&mut policy);
        let written = policy.get("product").and_then(Value::as_str);
        if let Some(rules) = written.and_then(|name| book.products.named(name)) {
            policy.retain(|key, _| is_taken_by(rules, key));
            return Ok(policy);
        }
        if written.is_some_and(|name| book.products.refusal_of(name).is_some()) {
            // The job says why this book cannot hold it.
            return Ok(policy);
        }
        let word = |key: &str| policy.get(key).and_then(Value::as_str).map(fold);
        let name = word("product").unwrap_or_default();
        let guarantee_type = word("guarantee_type");
        if let Some(written) = written.filter(|_| built_in::names().all(|known| known != name)) {
            let mut known: Vec<&str> = built_in::names().collect();
            known.extend(book.products.all().map(|rules| rules.name.as_str()));
            return Err(format!(
                "product `{}` is not one that tailnest models; {}if it is one of {}, say so under \
                 `codes.product`, and otherwise write its rules under [products] or take it out of the file",
                shorten(written),
                did_you_mean(written, known.iter().copied()),
                known.iter().map(|name| shorten(name)).collect::<Vec<_>>().join(", ")
            ));
        }
        policy.retain(|key, value| match key {
            "roll_up" => guarantee_type
                .as_deref()
                .map_or(value.as_float() != Some(0.0), |kind| kind == "roll-up"),
            "ratchet_every" => guarantee_type
                .as_deref()
                .map_or(value.as_float() != Some(0.0), |kind| kind == "ratchet"),
            _ => !built_in::is_foreign(key, &name) && !is_only_an_input(key, book),
        });
        Ok(policy)
    }
}

fn is_only_an_input(key: &str, book: &Annuities) -> bool {
    !policy_keys().contains(&key) && book.products.all().any(|rules| rules.has_input(key))
}
