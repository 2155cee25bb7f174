//! `--set KEY=VALUE`.

use std::{fmt, str::FromStr};

use tailnest_common::text::shorten;
use tailnest_job::KeyPath;
use toml::{Table, Value};

use crate::ReadError;

/// No job nests deeper than this.
const MOST_STEPS: usize = 8;

#[derive(Debug, Clone)]
pub struct Override {
    steps: Vec<String>,
    text: String,
}

impl Override {
    /// `key` is dotted. An item of a list is `.0` or `[0]`.
    pub fn new(key: &str, text: &str) -> Self {
        let steps =
            key.trim().replace('[', ".").replace(']', "").split('.').map(String::from).collect();
        Self { steps, text: text.trim().into() }
    }

    /// A TOML value, or a list without its brackets, or else plain text.
    fn value(&self) -> Value {
        let list = || {
            Some(&self.text)
                .filter(|text| text.contains(','))
                .and_then(|text| format!("[{text}]").parse().ok())
        };
        self.text.parse().ok().or_else(list).unwrap_or_else(|| Value::String(self.text.clone()))
    }

    pub fn apply(&self, job: &mut Table) -> Result<(), ReadError> {
        let empty = || Value::Table(Table::new());
        let mut place = job.entry(&self.steps[0]).or_insert_with(empty);
        for (depth, step) in self.steps.iter().enumerate().skip(1) {
            let refuse = |why: String| {
                ReadError::new(format!(
                    "in --set {self}: `{}` {why}",
                    shorten(&self.steps[..depth].join("."))
                ))
            };
            place = match place {
                Value::Table(table) => table.entry(step).or_insert_with(empty),
                Value::Array(items) => {
                    let last = items.len().saturating_sub(1);
                    let item = step.parse().ok().and_then(|index: usize| items.get_mut(index));
                    item.ok_or_else(|| {
                        refuse(format!("is a list; follow it with a number from 0 to {last}"))
                    })?
                }
                _ => return Err(refuse("is a single value, with no keys below it".into())),
            };
        }
        *place = self.value();
        Ok(())
    }

    /// Whether a fault at `path` lies in what this sets, or is an unknown key on the way there.
    pub fn touches(&self, path: &KeyPath, is_in_file: bool) -> bool {
        let path = path.to_string();
        let on_the_way = !path.is_empty()
            && path.split('.').zip(&self.steps).all(|(theirs, ours)| theirs == ours);
        on_the_way && (path.split('.').count() >= self.steps.len() || !is_in_file)
    }
}

impl FromStr for Override {
    type Err = &'static str;

    fn from_str(argument: &str) -> Result<Self, Self::Err> {
        let change = argument.split_once('=').map(|(key, text)| Self::new(key, text));
        change
            .filter(|change| {
                change.steps.len() <= MOST_STEPS && !change.steps.iter().any(String::is_empty)
            })
            .ok_or("write a dotted key, `=` and a value, such as method.outer=1000")
    }
}

impl fmt::Display for Override {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", shorten(&self.steps.join(".")), shorten(&self.text))
    }
}
