//! Investments from a table, through a mapping of its columns and codes.

mod columns;

use std::collections::{BTreeMap, BTreeSet};

use columns::Columns;
use tailnest_common::{
    inputs::Chunks,
    text::{counted, shorten},
};
use tailnest_job::{
    BETWEEN_LABELS, Claim, Credit, Investments, JobError, SplitBy, investment_keys,
    keys_of_investment,
};
use toml::{Table as Settings, Value};

use super::{
    lines::Lines,
    row_keys::RowKeys,
    source::{Source, as_text},
};
use crate::{
    ReadError, Remarks,
    formats::{RowList, TableError, fold},
    remarks::money,
};

/// The keys whose sums are told for each type, to check against the system that the file came from.
const TOTALLED: [&str; 3] = ["face", "value", "units"];

/// What is told of all the rows together.
#[derive(Default)]
struct Review {
    /// By type and currency.
    totals: BTreeMap<String, Totals>,
    with_no_currency: RowList,
    /// Each type with the keys that it was given, and does not read.
    idle: BTreeSet<(String, String)>,
}

#[derive(Default)]
struct Totals {
    rows: u64,
    /// Of [`TOTALLED`].
    sums: [f64; 3],
    /// The least and the greatest, where any is not 0.
    spreads: Option<[f64; 2]>,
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
            if holding.contains_key("face") && !holding.contains_key("coupon") {
                return Err(match columns.gives("coupon") {
                    true => TableError::at(row, "its `coupon` is blank; write 0 if it has none, or set defaults = { coupon = 0 }"),
                    false => TableError::new(
                        "no column gives `coupon`; map one under `columns`, or for bonds with none set defaults = { coupon = 0 }",
                    ),
                });
            }
            if columns.gives("currency") && !holding.contains_key("currency") {
                review.with_no_currency.add(row);
            }
            let holding = Value::Table(holding);
            let refusal = |error: JobError| TableError::at(row, format!("{error}{}", columns.origin(&error.path.to_string())));
            review.count(&holding, &book.admit(&holding).map_err(refusal)?.claim);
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

impl Review {
    /// A table has the same columns for every type, so what a row's type does not read is dropped.
    fn keep_what_is_read(&mut self, holding: &mut Settings) {
        let kind = holding.get("type").map(as_text).unwrap_or_default();
        let Some(read) = keys_of_investment(&kind) else { return };
        holding.retain(|key, value| {
            if !read.contains(&key) && value.as_float().is_some_and(|number| number != 0.0) {
                self.idle.insert((kind.clone(), key.into()));
            }
            read.contains(&key)
        });
    }

    fn count(&mut self, holding: &Value, claim: &Claim) {
        let word = |key: &str| holding.get(key).map(as_text);
        let currency = word("currency").map(|own| format!(" in {own}")).unwrap_or_default();
        let totals = self.totals.entry(word("type").unwrap_or_default() + &currency).or_default();
        totals.rows += 1;
        for (sum, key) in totals.sums.iter_mut().zip(TOTALLED) {
            *sum += holding.get(key).and_then(Value::as_float).unwrap_or(0.0);
        }
        if let Claim::Flows(_, Credit { spread, .. }) = *claim
            && spread != 0.0
        {
            let [least, most] = totals.spreads.unwrap_or([spread; 2]);
            totals.spreads = Some([least.min(spread), most.max(spread)]);
        }
    }

    fn describe(&self, remarks: &Remarks) {
        for (kind, Totals { rows, sums, spreads }) in &self.totals {
            let sums = TOTALLED.iter().zip(sums).filter(|(_, sum)| **sum != 0.0);
            let sums = String::from_iter(sums.map(|(key, sum)| format!(", {key} {}", money(*sum))));
            let spreads = spreads.map(|[least, most]| {
                format!(", spreads from {:.2}% to {:.2}%", 100.0 * least, 100.0 * most)
            });
            let rows = counted(*rows, "holding", "holdings");
            remarks
                .fact(format!("Of {}", shorten(kind)), rows + &sums + &spreads.unwrap_or_default());
        }
        let idle = Vec::from_iter(self.idle.iter().map(|(kind, key)| format!("{key} of {kind}")));
        if !idle.is_empty() {
            remarks.fact("Not read", idle.join("; "));
        }
        for (kind, _) in self.idle.iter().filter(|(_, key)| key == "value") {
            remarks.note(format!("The `value` of a {kind} is not read. It is valued in the job's economy, which may differ."));
        }
        if self.with_no_currency.count > 0 {
            remarks.note(format!(
                "A blank `currency` was taken for the job's own money, in {}.",
                self.with_no_currency
            ));
        }
    }
}
