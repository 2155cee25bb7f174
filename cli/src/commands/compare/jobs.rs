//! What differs between two jobs, and between the files that were read into them.

use std::collections::BTreeSet;

use serde::Serialize;
use tailnest_job::{Job, parse_table};
use toml::Value;

/// Whether tailnest itself adds this key to a job, as a record of a file that it read. Such keys are not compared,
/// because the files' hashes are.
fn is_generated(key: &str) -> bool {
    matches!(
        key.split('.').collect::<Vec<_>>()[..],
        ["inputs" | "notes" | "readings"]
            | ["stresses", _, "read"]
            | ["economy", "scenarios", "chunks" | "weights"]
            | ["book" | "books", .., "policies" | "holdings", "chunks"]
            | [
                "book" | "books",
                ..,
                "policies",
                "summary",
                "put_months" | "projected_months" | "rule_months"
            ]
    )
}

/// A list of more numbers than this is one difference, however many of them differ.
const SHORT_LIST: usize = 4;

pub struct Differences {
    pub keys: Vec<KeyDifference>,
    /// By the file's name, with its hashes.
    pub inputs: Vec<KeyDifference>,
}

#[derive(Debug, Serialize)]
pub struct KeyDifference {
    pub key: String,
    #[serde(rename = "a")]
    pub before: Option<String>,
    #[serde(rename = "b")]
    pub after: Option<String>,
}

impl Differences {
    pub fn between(before: &Job, after: &Job) -> Self {
        let [first, second] =
            [before, after].map(|job| parse_table(job.text()).ok().map(Value::Table));
        let mut keys = Vec::new();
        add_differences("", [first.as_ref(), second.as_ref()], &mut keys);

        let hash = |job: &Job, name: &str| {
            job.inputs.iter().find(|file| file.name == name).map(|file| file.sha256.clone())
        };
        let names =
            BTreeSet::from_iter(before.inputs.iter().chain(&after.inputs).map(|file| &file.name));
        let files = names.into_iter().map(|name| KeyDifference {
            key: name.clone(),
            before: hash(before, name),
            after: hash(after, name),
        });
        let inputs = Vec::from_iter(files.filter(|file| file.before != file.after));
        // The same files can be read in two ways, as by another mapping of columns, or by other cases.
        let is_read_alike = |(before, after): (&Job, &Job)| {
            before
                .clone()
                .without_other_cases()
                .chunks()
                .eq(after.clone().without_other_cases().chunks())
        };
        if inputs.is_empty() && !before.cases().zip(after.cases()).all(is_read_alike) {
            let [before, after] = ["as read", "read differently"].map(|words| Some(words.into()));
            keys.push(KeyDifference { key: "the policies or scenarios".into(), before, after });
        }
        Self { keys, inputs }
    }
}

fn add_differences(key: &str, both: [Option<&Value>; 2], found: &mut Vec<KeyDifference>) {
    let below = |step: &str| if key.is_empty() { step.into() } else { format!("{key}.{step}") };
    match both {
        [Some(before), Some(after)] if is_same(before, after) => {}
        [Some(Value::Table(_)), Some(Value::Table(_)) | None] | [None, Some(Value::Table(_))] => {
            let steps = BTreeSet::from_iter(
                both.iter()
                    .flatten()
                    .filter_map(|own| own.as_table())
                    .flat_map(|table| table.keys()),
            );
            for step in steps.into_iter().filter(|step| !is_generated(&below(step))) {
                add_differences(&below(step), both.map(|own| own?.get(step)), found);
            }
        }
        [Some(Value::Array(before)), Some(Value::Array(after))]
            if before.iter().chain(after).all(Value::is_table) =>
        {
            for place in 0..before.len().max(after.len()) {
                add_differences(
                    &below(&place.to_string()),
                    [before.get(place), after.get(place)],
                    found,
                );
            }
        }
        [Some(Value::Array(before)), Some(Value::Array(after))]
            if before.len() == after.len() && before.len() > SHORT_LIST =>
        {
            let differing = Vec::from_iter(
                (0..before.len()).filter(|place| !is_same(&before[*place], &after[*place])),
            );
            let first = differing[0];
            let more = differing.len() - 1;
            let key = below(&if more == 0 {
                first.to_string()
            } else {
                format!("{first} and {more} more")
            });
            found.push(KeyDifference {
                key,
                before: Some(before[first].to_string()),
                after: Some(after[first].to_string()),
            });
        }
        [before, after] => found.push(KeyDifference {
            key: key.into(),
            before: before.map(Value::to_string),
            after: after.map(Value::to_string),
        }),
    }
}

/// A number is the same however it is written, as `1e6` and `1000000` are.
fn is_same(before: &Value, after: &Value) -> bool {
    match (before, after) {
        (Value::Integer(whole), Value::Float(float))
        | (Value::Float(float), Value::Integer(whole)) => *whole as f64 == *float,
        (Value::Array(before), Value::Array(after)) => {
            before.len() == after.len()
                && before.iter().zip(after).all(|(before, after)| is_same(before, after))
        }
        _ => before == after,
    }
}
