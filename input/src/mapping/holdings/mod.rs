//! Investments from a table, through a mapping of its columns and codes.

mod columns;

use std::collections::{BTreeMap, BTreeSet};

use columns::Columns;
use tailnest_common::{
    inputs::Chunks,
    text::{counted, shorten},
};
use tailnest_job::{BETWEEN_LABELS, Investments, SplitBy, investment_keys, keys_of_investment};
use toml::{Table as Settings, Value};

use super::{
    lines::Lines,
    row_keys::RowKeys,
    source::{Source, as_text},
};
use crate::{
    ReadError, Remarks,
    formats::{TableError, fold},
    remarks::money,
};

/// The keys whose sums are told for each type, to check against the system that the file came from.
const TOTALLED: [&str; 3] = ["face", "value", "units"];

/// What is told of all the rows together.
#[derive(Default)]
struct Review {
    /// By type and currency: the rows, and the sums of [`TOTALLED`].
    totals: BTreeMap<String, (u64, [f64; 3])>,
    /// Each type with the keys that it was given, and does not read.
    idle: BTreeSet<(String, String)>,
}

/// Reads the holdings into chunks, and returns what stands for them in the job. `book` has none yet, and admits them.
pub fn read(
    source: &mut Source,
    book: &mut Investments,
    by: Option<&SplitBy>,
    chunks: &mut Chunks,
) -> Result<Value, ReadError> {
    let keys = RowKeys::read(source, investment_keys(), columns::quantity)?;
    let wanted: Vec<&str> = keys.columns.values().filter_map(Value::as_str).collect();
    source.read(&wanted, |table| {
        let columns = Columns::gather(table, &keys, by)?;
        keys.describe(table.remarks);
        let mut lines = Lines::default();
        let mut review = Review::default();
        for (index, row) in columns.rows().enumerate() {
            let mut holding = translated(columns.holding(index), &keys);
            let label = by.and_then(|by| label_of(by, &holding, |key| columns.label(key, index)));
            holding.extend(label.map(|label| ("segment".into(), label.into())));
            review.keep_what_is_read(&mut holding);
            if holding.contains_key("face") && !columns.gives("coupon") && !keys.gives("coupon") {
                return Err(TableError::new(
                    "no column gives `coupon`; map one under `columns`, or for bonds with none set defaults = { coupon = 0 }",
                ));
            }
            review.count(&holding);
            let holding = Value::Table(holding);
            book.admit(&holding)
                .map_err(|error| TableError::at(row, format!("{error}{}", columns.origin(&error.path.to_string()))))?;
            lines.add(&serde_json::to_vec(&holding).map_err(TableError::new)?, chunks);
        }
        review.describe(table.remarks);
        Ok(lines.finish(Value::try_from(&book.tally).map_err(TableError::new)?, chunks))
    })
}

/// A row with its codes translated and its defaults filled in. `Government Bond` is as good as `government-bond`.
fn translated(mut holding: Settings, keys: &RowKeys) -> Settings {
    keys.decode(&mut holding);
    for (key, value) in &keys.defaults {
        holding.entry(key).or_insert_with(|| value.clone());
    }
    for key in ["type", "side"] {
        if let Some(Value::String(word)) = holding.get_mut(key) {
            *word = fold(word).replace([' ', '_'], "-");
        }
    }
    if let Some(date) = holding.get_mut("maturity_date") {
        *date = as_text(date).into();
        holding.remove("maturity");
    }
    holding
}

/// A key's own value comes before the cell of a column with its name, so that `type` is what a code stands for.
fn label_of<'a>(
    by: &SplitBy,
    holding: &Settings,
    cell: impl Fn(&str) -> Option<&'a str>,
) -> Option<String> {
    let part = |key: &String| {
        let own = holding.get(key).and_then(Value::as_str).map(String::from);
        own.or_else(|| cell(key).map(String::from))
    };
    let parts = Vec::from_iter(by.keys.iter().filter_map(part));
    (!parts.is_empty()).then(|| parts.join(BETWEEN_LABELS))
}

fn type_of(holding: &Settings) -> String {
    holding.get("type").map(as_text).unwrap_or_default()
}

impl Review {
    /// A table has the same columns for every type, so what a row's type does not read is dropped.
    fn keep_what_is_read(&mut self, holding: &mut Settings) {
        let kind = type_of(holding);
        let Some(read) = keys_of_investment(&kind) else { return };
        holding.retain(|key, value| {
            if !read.contains(&key) && value.as_float().is_some_and(|number| number != 0.0) {
                self.idle.insert((kind.clone(), key.into()));
            }
            read.contains(&key)
        });
    }

    fn count(&mut self, holding: &Settings) {
        let currency = holding.get("currency").map(|own| format!(" in {}", as_text(own)));
        let (rows, sums) =
            self.totals.entry(type_of(holding) + &currency.unwrap_or_default()).or_default();
        *rows += 1;
        for (sum, key) in sums.iter_mut().zip(TOTALLED) {
            *sum += holding.get(key).and_then(Value::as_float).unwrap_or(0.0);
        }
    }

    fn describe(&self, remarks: &Remarks) {
        for (kind, (rows, sums)) in &self.totals {
            let sums = TOTALLED.iter().zip(sums).filter(|(_, sum)| **sum != 0.0);
            let sums = String::from_iter(sums.map(|(key, sum)| format!(", {key} {}", money(*sum))));
            remarks.fact(
                format!("Of {}", shorten(kind)),
                counted(*rows, "holding", "holdings") + &sums,
            );
        }
        let idle = Vec::from_iter(self.idle.iter().map(|(kind, key)| format!("{key} of {kind}")));
        if !idle.is_empty() {
            remarks.fact("Not read", idle.join("; "));
        }
    }
}
