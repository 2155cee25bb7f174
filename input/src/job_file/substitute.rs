//! `--file KEY=PATH`: another file for one of a job's tables, such as this month's policies.

use std::str::FromStr;

use tailnest_job::DottedKey;
use toml::{Table, Value};

use crate::ReadError;

/// The keys that say how the old file was saved, or that stand in place of a file.
const OF_THE_OLD_FILE: [&str; 10] = [
    "sheet",
    "separator",
    "decimal",
    "encoding",
    "header_row",
    "skip_rows",
    "made_up",
    "lifetime",
    "business",
    "files",
];

/// A table with one of these holds data or other files, and does not describe one file.
const OF_DATA: [&str; 4] = ["male", "female", "first_age", "chunks"];

/// At and under these keys a job has bare paths.
const OF_BARE_PATHS: [&str; 5] = ["file", "files", "variances", "cash", "risks"];

/// A file that the user wants read in place of what the job has.
#[derive(Debug, Clone)]
pub struct Substitute {
    key: DottedKey,
    path: String,
}

impl Substitute {
    /// Puts the file in. What the job says of the columns, codes and units stays.
    pub(crate) fn apply(&self, job: &mut Table) -> Result<(), ReadError> {
        let steps = self.key.steps();
        if let Some((last, parents)) = steps.split_last() {
            at(job, parents).into_iter().for_each(|parent| make_room(parent, parents, last));
        }
        let value = match at(job, &steps) {
            Some(Value::Table(old)) if !OF_DATA.iter().any(|key| old.contains_key(*key)) => {
                old.retain(|key, _| !OF_THE_OLD_FILE.contains(&key));
                old.insert("file".into(), self.path.clone().into());
                old.clone().into()
            }
            _ if steps.iter().any(|step| OF_BARE_PATHS.contains(step)) => self.path.clone().into(),
            _ => Table::from_iter([("file".into(), self.path.clone().into())]).into(),
        };
        self.key
            .set(job, value)
            .map_err(|why| ReadError::new(format!("in --file {}: {why}", self.key)))
    }
}

/// Takes out of `parent` what cannot stand beside a file at `key`.
fn make_room(parent: &mut Value, place: &[&str], key: &str) {
    match (place, key, parent) {
        (["economy"], "curve", Value::Table(economy)) => drop(economy.remove("rate")),
        (_, "male" | "female", Value::Table(tables)) => {
            tables.retain(|key, _| ["male", "female"].contains(&key))
        }
        (_, "male" | "female", for_both) => *for_both = Table::new().into(),
        _ => {}
    }
}

fn at<'a>(job: &'a mut Table, steps: &[&str]) -> Option<&'a mut Value> {
    let (first, rest) = steps.split_first()?;
    rest.iter().try_fold(job.get_mut(*first)?, |value, step| value.get_mut(*step))
}

impl FromStr for Substitute {
    type Err = &'static str;

    /// The path counts from the working folder, as any on a command line does.
    fn from_str(argument: &str) -> Result<Self, Self::Err> {
        let substitute = |(key, path): (&str, &str)| {
            let path = std::path::absolute(path).ok()?.into_os_string().into_string().ok()?;
            Some(Self { key: DottedKey::new(key)?, path })
        };
        argument
            .split_once('=')
            .and_then(substitute)
            .ok_or("write a dotted key, `=` and a path, such as book.policies=march.xlsx")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(job: &str, key: &str) -> Table {
        let mut job = job.parse().unwrap();
        Substitute { key: DottedKey::new(key).unwrap(), path: "new".into() }
            .apply(&mut job)
            .unwrap();
        job
    }

    #[test]
    fn the_meaning_of_columns_stays_and_all_else_of_the_old_table_goes() {
        for (before, key, wanted) in [
            (
                "book.policies = { file = 'old', sheet = 'May', columns.fund = 'AV' }",
                "book.policies",
                "book.policies = { file = 'new', columns.fund = 'AV' }",
            ),
            ("book.policies = [{ fund = 1 }]", "book.policies", "book.policies.file = 'new'"),
            (
                "book.mortality = { male = 'm', female = 'f' }",
                "book.mortality",
                "book.mortality.file = 'new'",
            ),
            ("book.mortality = 'old'", "book.mortality.male", "book.mortality.male.file = 'new'"),
            ("economy.rate = 0.03", "economy.curve", "economy.curve.file = 'new'"),
        ] {
            assert_eq!(after(before, key), wanted.parse().unwrap(), "{before}");
        }
    }
}
