//! `--set KEY=VALUE`.

use std::{fmt, str::FromStr};

use tailnest_common::text::shorten;
use tailnest_job::{DottedKey, KeyPath};
use toml::{Table, Value};

use crate::ReadError;

/// One value of a job that the user wants replaced.
#[derive(Debug, Clone)]
pub struct Override {
    pub(crate) key: DottedKey,
    text: String,
}

impl Override {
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
        self.key
            .set(job, self.value())
            .map_err(|why| ReadError::new(format!("in --set {self}: {why}")))
    }

    /// Whether a fault at `path` lies in what this sets, or is an unknown key on the way there.
    pub fn touches(&self, path: &KeyPath, is_in_file: bool) -> bool {
        let path = path.to_string();
        let steps = self.key.steps();
        let on_the_way =
            !path.is_empty() && path.split('.').zip(&steps).all(|(theirs, ours)| theirs == *ours);
        on_the_way && (path.split('.').count() >= steps.len() || !is_in_file)
    }
}

impl FromStr for Override {
    type Err = &'static str;

    fn from_str(argument: &str) -> Result<Self, Self::Err> {
        let change = |(key, text): (&str, &str)| {
            Some(Self { key: DottedKey::new(key)?, text: text.trim().into() })
        };
        argument
            .split_once('=')
            .and_then(change)
            .ok_or("write a dotted key, `=` and a value, such as method.outer=1000")
    }
}

impl fmt::Display for Override {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.key, shorten(&self.text))
    }
}
