//! How policyholders die.

use super::Annuities;
use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{Either, FileOrValues, Number},
};

/// Each sex's place among the tables of mortality.
pub const SEXES: [(&str, u8); 4] = [("male", 0), ("female", 1), ("m", 0), ("f", 1)];

keys!(MortalityKeys {
    first_age: Option<Number>,
    rates: Vec<Number>,
    select_first_age: Option<Number>,
    select: Option<Vec<Vec<Number>>>,
});

keys!(ImprovementKeys {
    /// The share by which the chance of death falls each year: one number, or a table by age
    scale: Either<Number, FileOrValues>,
    /// The years from the mortality table's date to today
    years: Number,
});

const OLDEST: u64 = 200;

/// How one policyholder dies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Life {
    /// The holder's age today, in years.
    pub age: f64,
    /// The yearly chances of death are multiplied by this.
    pub multiplier: f32,
    /// The place of the holder's sex in [`SEXES`], or 0 if it makes no difference.
    pub sex: u8,
}

/// How mortality falls with the calendar.
#[derive(Debug, Clone, PartialEq)]
pub struct Improvement {
    /// The share by which each age's chance of death falls in a year.
    scale: Mortality,
    /// From the mortality table's date to today.
    years: f64,
}

impl Improvement {
    /// What the table's rate is multiplied by, when a life has reached this age.
    pub fn factor(&self, life: Life, age: usize) -> f64 {
        let MortalityTable { first_age, rates, .. } = self.scale.of(life);
        let rate = rates[age.saturating_sub(*first_age).min(rates.len() - 1)];
        let birthdays = age.saturating_sub(MortalityTable::age_after(life.age, 0.0));
        libm::pow(1.0 - rate, self.years + birthdays as f64)
    }

    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        const FASTEST: f64 = 0.1;
        let fields = field.table_of(ImprovementKeys::KEYS)?;
        let field = fields.required(
            "scale",
            "the yearly fall in mortality, such as 0.01, or a table of it by age",
        )?;
        let scale = match field.value.is_table() {
            true => Mortality::read(&field)?,
            false => {
                let rates = vec![field.fraction(0.0..=FASTEST)?];
                Mortality(vec![MortalityTable {
                    first_age: 0,
                    rates,
                    select_first_age: 0,
                    select: Vec::new(),
                }])
            }
        };
        if scale
            .0
            .iter()
            .any(|table| !table.select.is_empty() || table.rates.iter().any(|rate| *rate > FASTEST))
        {
            let cure = "give one rate of at most 0.1 for each age, such as Projection Scale G2's";
            return Err(field.refuse("is not a scale of improvement", cure));
        }
        let years = fields.required(
            "years",
            "the years of improvement from the mortality table's date to today, or 0",
        )?;
        Ok(Self { scale, years: years.number(0.0..=OLDEST as f64)? })
    }
}

/// One table for everyone, or one for men and one for women.
#[derive(Debug, Clone, PartialEq)]
pub struct Mortality(pub Vec<MortalityTable>);

/// Yearly chances of death.
#[derive(Debug, Clone, PartialEq)]
pub struct MortalityTable {
    first_age: usize,
    /// By attained age.
    rates: Vec<f64>,
    select_first_age: usize,
    /// By age at issue, and then by year since issue.
    select: Vec<Vec<f64>>,
}

impl MortalityTable {
    /// The chance of death within a year, at an attained age in a policy's `year`, counted from 0.
    /// It is `None` if the table does not say. Past a last rate of 1 nobody is left.
    #[inline]
    pub fn rate(&self, age: usize, issue_age: usize, year: usize) -> Option<f64> {
        let select = issue_age
            .checked_sub(self.select_first_age)
            .and_then(|row| self.select.get(row)?.get(year));
        let ultimate = || {
            self.rates
                .get(age.checked_sub(self.first_age)?)
                .or(self.rates.last().filter(|last| **last == 1.0))
        };
        select.or_else(ultimate).copied()
    }

    /// The same table with every rate changed, as to a monthly one. A rate of 1 must stay 1.
    #[must_use]
    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        let changed = |rates: &Vec<f64>| rates.iter().copied().map(&change).collect();
        Self {
            rates: changed(&self.rates),
            select: self.select.iter().map(changed).collect(),
            ..*self
        }
    }

    /// The age in whole years, so many months from today, of a life that is now `age`.
    pub fn age_after(age: f64, months: f64) -> usize {
        (age + months / 12.0 + 1e-9) as usize
    }

    /// The rate for the `month`th month from today, counted from 0, of a life that is now `age`.
    pub fn rate_in(&self, age: f64, duration: usize, month: usize) -> Option<f64> {
        let whole = |months: f64| Self::age_after(age, months);
        self.rate(whole(month as f64), whole(-(duration as f64)), (duration + month) / 12)
    }

    fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(MortalityKeys::KEYS)?;
        let age =
            |key| fields.read_or(key, 0, |field| field.count(0..=OLDEST)).map(|age| age as usize);
        let rates = |field: &Field, least| {
            field.list(least..=OLDEST as usize)?.iter().map(|rate| rate.number(0.0..=1.0)).collect()
        };
        Ok(Self {
            first_age: age("first_age")?,
            rates: rates(&fields.required("rates", "the yearly chance of death at each age")?, 1)?,
            select_first_age: age("select_first_age")?,
            select: fields.read_or("select", Vec::new(), |rows| {
                rows.list(0..=OLDEST as usize)?.iter().map(|row| rates(row, 0)).collect()
            })?,
        })
    }
}

impl Mortality {
    /// The table of a life's sex.
    #[inline]
    pub fn of(&self, life: Life) -> &MortalityTable {
        &self.0[usize::from(life.sex).min(self.0.len() - 1)]
    }

    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table()?;
        if fields.optional("male").or(fields.optional("female")).is_none() {
            return Ok(Self(vec![MortalityTable::read(field)?]));
        }
        fields.allow(&["male", "female"])?;
        ["male", "female"]
            .iter()
            .map(|sex| MortalityTable::read(&fields.required(sex, "a table for each sex")?))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    /// A policy's holder, once it is sure that the table covers the term.
    pub(crate) fn life_of(
        &self,
        policy: &Fields,
        term: usize,
        book: &Annuities,
    ) -> Result<Life, JobError> {
        let field =
            policy.required("age", "the holder's age today, since the book has mortality")?;
        let age = read_age(&field)?;
        let is_by_sex =
            self.0.len() > 1 || book.improvement.as_ref().is_some_and(|own| own.scale.0.len() > 1);
        let sex = if is_by_sex {
            policy.required("sex", r#""male" or "female""#)?.choice(&SEXES)?
        } else {
            0
        };
        let multiplier = book.mortality_multiplier
            * policy.read_or("mortality_multiplier", 1.0, read_multiplier)?;
        let life = Life { age, multiplier: multiplier as f32, sex };
        let duration =
            policy.optional("duration").and_then(|field| field.months("").ok()).unwrap_or(0);
        // A last rate of 1 covers every later age, but nobody can be alive there today.
        let MortalityTable { first_age, rates, .. } = self.of(life);
        if age as usize >= first_age + rates.len() {
            let problem =
                format!("is past the mortality table's last age, {}", first_age + rates.len() - 1);
            return Err(field.refuse(problem, "mend the age, or extend the table"));
        }
        match (0..term)
            .step_by(6)
            .chain([term - 1])
            .find(|month| self.of(life).rate_in(age, duration, *month).is_none())
        {
            Some(month) => Err(field.refuse(
                format!(
                    "needs a rate of mortality at age {}, which the table lacks",
                    (age + month as f64 / 12.0) as usize
                ),
                "extend the table",
            )),
            None => Ok(life),
        }
    }
}

pub fn read_age(field: &Field) -> Result<f64, JobError> {
    field.number(0.0..=OLDEST as f64)
}

pub fn read_multiplier(field: &Field) -> Result<f64, JobError> {
    field.fraction(0.0..=20.0)
}
