//! What a job wants of a table of mortality, and what it says of the file.

use clap::ValueEnum;
use toml::Value;

use crate::{
    ReadError,
    formats::{Quantity, Unit, life_words::Sex},
    mapping::source::{Source, as_text},
};

/// What a column of a life table holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum LifeValues {
    /// The chance of death within a year
    Qx,
    /// The chance of surviving a year
    Px,
    /// The number who are still alive
    Lx,
}

/// What the ages in a table of select rates are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum SelectBy {
    IssueAge,
    AttainedAge,
}

pub struct Wanted {
    /// It is to be a scale of improvement, and not chances of death.
    pub is_improvement: bool,
    /// It is set if the file is to serve only one.
    pub only: Option<Sex>,
    pub age: Option<String>,
    /// No column, or one for everyone, or one for men and one for women.
    pub rates: Vec<String>,
    pub sex: Option<String>,
    /// The column of years since issue, or in a scale that of calendar years.
    pub across: Option<String>,
    pub unit: Option<Unit>,
    pub values: Option<LifeValues>,
    pub select_by: Option<SelectBy>,
    pub age_basis: Option<Value>,
}

impl Wanted {
    pub fn read(
        source: &mut Source,
        is_improvement: bool,
        only: Option<Sex>,
    ) -> Result<Self, ReadError> {
        let rates = match source.take("rate") {
            Some(Value::Table(by_sex)) => match Sex::BOTH.map(|sex| by_sex.get(sex.key())) {
                [Some(male), Some(female)] if by_sex.len() == 2 => {
                    vec![as_text(male), as_text(female)]
                }
                _ => {
                    return Err(source.refuse(
                        "rate",
                        "needs a column for `male` and one for `female`, and nothing else",
                    ));
                }
            },
            one => Vec::from_iter(one.as_ref().map(as_text)),
        };
        Ok(Self {
            is_improvement,
            only,
            rates,
            age: source.text("age")?,
            sex: source.text("sex")?,
            across: source.text(across_key(is_improvement))?,
            unit: source.unit("unit", Quantity::Rate)?,
            values: if is_improvement { None } else { source.choice("values")? },
            select_by: if is_improvement { None } else { source.choice("select_by")? },
            age_basis: if is_improvement { None } else { source.take("age_basis") },
        })
    }
}

pub fn across_key(is_improvement: bool) -> &'static str {
    if is_improvement { "year" } else { "duration" }
}
