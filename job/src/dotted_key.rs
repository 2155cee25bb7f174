//! Changes one value of a job, as `--set` and a stress do.

use std::fmt;

use tailnest_common::text::shorten;
use toml::{Table, Value};

/// No job nests deeper than this.
const MOST_STEPS: usize = 8;

/// A key such as `economy.assets.0.spot`. An item of a list is `.0` or `[0]`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DottedKey(Vec<String>);

impl DottedKey {
    /// It is `None` if a step is empty, or if there are too many.
    pub fn new(key: &str) -> Option<Self> {
        let steps = Vec::from_iter(
            key.trim().replace('[', ".").replace(']', "").split('.').map(String::from),
        );
        (steps.len() <= MOST_STEPS && !steps.iter().any(String::is_empty)).then_some(Self(steps))
    }

    /// There is at least one.
    pub fn steps(&self) -> Vec<&str> {
        self.0.iter().map(String::as_str).collect()
    }

    /// Puts a value in its place, and makes any tables on the way. Or says why there is no such place.
    pub fn set(&self, job: &mut Table, value: Value) -> Result<(), String> {
        let empty = || Value::Table(Table::new());
        let mut place = job.entry(&self.0[0]).or_insert_with(empty);
        for (depth, step) in self.0.iter().enumerate().skip(1) {
            let refuse = |why: String| format!("`{}` {why}", shorten(&self.0[..depth].join(".")));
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
        *place = value;
        Ok(())
    }
}

impl fmt::Display for DottedKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&shorten(&self.0.join(".")))
    }
}
