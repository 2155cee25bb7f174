//! Mortality, or its improvement, from a plain table or from the Society of Actuaries' XTbML and CSV files.

mod columns;
mod plain;
mod plausible;
mod select;
mod sexes;
mod society;

use std::collections::BTreeMap;

pub use sexes::Sex;
use tailnest_common::text::counted;
use toml::{Table as Settings, Value};

use super::{
    source::Source,
    table::{Content, TableError},
};
use crate::{ReadError, Remarks, remarks::plain};

/// Rates by age.
type Rates = BTreeMap<i64, f64>;

/// The oldest age that a table may have.
const OLDEST: f64 = 200.0;

/// The rates at these ages are shown, where a table has them.
const AGES_SHOWN: [i64; 4] = [40, 60, 65, 80];

/// What a job wants a table for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Purpose {
    /// It is to be a scale of improvement, and not chances of death.
    pub is_improvement: bool,
    /// It is set if the file is to serve only one.
    pub sex: Option<Sex>,
}

/// One table of a file.
#[derive(Debug, Clone, Default)]
struct LifeTable {
    /// By attained age.
    ultimate: Rates,
    /// By age at issue, and then by year since issue.
    select: BTreeMap<i64, Vec<f64>>,
}

/// Reads a file into what a job may hold itself.
pub fn read(source: &mut Source, purpose: Purpose) -> Result<Value, ReadError> {
    let [age, rate] = [source.text("age")?, source.text("rate")?];
    let (path, options) = source.locate()?;
    let wanted: Vec<&str> =
        [age.as_deref().unwrap_or("age")].into_iter().chain(rate.as_deref()).collect();
    source.read_content_at(&path, &options, &wanted, |content, remarks| {
        let mut tables = match content {
            Content::Xml(text) => vec![society::xtbml(text)?.into_table(purpose, remarks)?],
            Content::Table(table) if society::is_published(table) => {
                vec![society::csv(table)?.into_table(purpose, remarks)?]
            }
            Content::Table(table) => {
                let all = plain::read(table, age.as_deref(), rate.as_deref(), purpose)?;
                table.conclude();
                all.into_iter()
                    .map(|ultimate| LifeTable { ultimate, ..LifeTable::default() })
                    .collect()
            }
        };
        if let (2, Some(sex)) = (tables.len(), purpose.sex) {
            tables = vec![tables.swap_remove(sex as usize)];
        }
        if let [only] = &tables[..] {
            return only.finish(purpose, "Rates", remarks);
        }
        let of_sex = |(sex, table): (Sex, &LifeTable)| {
            Ok((
                sex.key().into(),
                table.finish(purpose, &format!("Rates, {}", sex.key()), remarks)?,
            ))
        };
        Sex::BOTH.into_iter().zip(&tables).map(of_sex).collect::<Result<_, _>>().map(Value::Table)
    })
}

fn check_rate(age: i64, rate: f64) -> Result<f64, String> {
    let cure = "if the rates are per 1,000 or in per cent, say so in their heading, as in `qx (per 1,000)`, or divide them";
    (0.0..=1.0)
        .contains(&rate)
        .then_some(rate)
        .ok_or_else(|| format!("{rate} at age {age} is not a chance of death; {cure}"))
}

/// Adds the entry for an age, which must be a whole one and a new one.
fn add<T>(by_age: &mut BTreeMap<i64, T>, age: f64, entry: T) -> Result<(), String> {
    if age.fract() != 0.0
        || !(0.0..=OLDEST).contains(&age)
        || by_age.insert(age as i64, entry).is_some()
    {
        return Err(format!("age {age} is repeated, or is not a whole age; give each age once"));
    }
    Ok(())
}

/// The first and the last age, if every one between them is there.
fn ages<T>(by_age: &BTreeMap<i64, T>) -> Result<[i64; 2], TableError> {
    let first = *by_age.keys().next().ok_or_else(|| {
        TableError::new(
            "it has no rates by age, or none for one sex; check that the export finished",
        )
    })?;
    match (first..).zip(by_age.keys()).find(|(expected, age)| expected != *age) {
        Some((missing, _)) => Err(TableError::new(format!(
            "it has no rate for age {missing}; give one for every age"
        ))),
        None => Ok([first, first + by_age.len() as i64 - 1]),
    }
}

impl LifeTable {
    /// Checks it, describes it under this heading, and returns it as a job holds it.
    fn finish(
        &self,
        purpose: Purpose,
        heading: &str,
        remarks: &Remarks,
    ) -> Result<Value, TableError> {
        let [first, last] = ages(&self.ultimate)?;
        if !purpose.is_improvement {
            plausible::check(&self.ultimate, remarks)?;
        }
        let shown = self
            .ultimate
            .iter()
            .filter(|(age, _)| AGES_SHOWN.contains(age) || [first, last].contains(age));
        let shown = Vec::from_iter(shown.map(|(age, rate)| format!("{} at {age}", plain(*rate))));
        remarks.fact(heading, format!("ages {first} to {last}: {}", shown.join(", ")));
        let mut table = Settings::from_iter([
            ("first_age".into(), first.into()),
            ("rates".into(), Vec::from_iter(self.ultimate.values().copied()).into()),
        ]);
        if let Some(years) = self.select.values().map(Vec::len).max() {
            let [first, last] = ages(&self.select)?;
            remarks.fact(
                "Select rates",
                format!(
                    "for {} from issue at ages {first} to {last}",
                    counted(years as u64, "year", "years")
                ),
            );
            table.insert("select_first_age".into(), first.into());
            table.insert("select".into(), Vec::from_iter(self.select.values().cloned()).into());
        }
        Ok(table.into())
    }
}
