//! How policyholders die and leave.

use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{Either, Number, Time},
};

/// Each sex's place among the tables of mortality.
pub const SEXES: [(&str, usize); 4] = [("male", 0), ("female", 1), ("m", 0), ("f", 1)];

keys!(MortalityKeys {
    first_age: Option<Number>,
    rates: Vec<Number>,
    select_first_age: Option<Number>,
    select: Option<Vec<Vec<Number>>>,
});

keys!(LapseKeys {
    /// The share of policies that lapses each month
    monthly_rate: Number,
    /// The same from `after` on
    monthly_later_rate: Option<Number>,
    /// The time from issue at which the rate changes
    after: Option<Time>,
    /// Whether a valuable guarantee holds people back, or how
    dynamic: Option<Either<bool, DynamicLapseKeys>>,
});

keys!(DynamicLapseKeys {
    threshold: Option<Number>,
    slope: Option<Number>,
    floor: Option<Number>,
});

const OLDEST: u64 = 200;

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

    /// A policy's age and table, once it is sure that the table covers its term.
    pub(crate) fn life_of(&self, policy: &Fields, term: usize) -> Result<(f64, usize), JobError> {
        let field =
            policy.required("age", "the holder's age today, since the book has mortality")?;
        let age = field.number(0.0..=OLDEST as f64)?;
        let table = if self.0.len() == 1 {
            0
        } else {
            policy.required("sex", r#""male" or "female""#)?.choice(&SEXES)?
        };
        let duration =
            policy.optional("duration").and_then(|field| field.months("").ok()).unwrap_or(0);
        // A last rate of 1 covers every later age, but nobody can be alive there today.
        let MortalityTable { first_age, rates, .. } = &self.0[table];
        if age as usize >= first_age + rates.len() {
            let problem =
                format!("is past the mortality table's last age, {}", first_age + rates.len() - 1);
            return Err(field.refuse(problem, "mend the age, or extend the table"));
        }
        match (0..term)
            .step_by(6)
            .chain([term - 1])
            .find(|month| self.0[table].rate_in(age, duration, *month).is_none())
        {
            Some(month) => Err(field.refuse(
                format!(
                    "needs a rate of mortality at age {}, which the table lacks",
                    (age + month as f64 / 12.0) as usize
                ),
                "extend the table",
            )),
            None => Ok((age, table)),
        }
    }
}

/// The share of policies that lapses each month.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lapse {
    /// At first, and then later.
    pub monthly_rates: [f64; 2],
    /// The months from issue for which the first rate holds.
    pub after: usize,
    /// How the guarantee's worth holds people back.
    pub dynamic: Option<DynamicLapse>,
}

/// The rate is multiplied by `1 - slope (guarantee / fund - threshold)`, kept between `floor` and 1.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct DynamicLapse {
    pub threshold: f64,
    pub slope: f64,
    pub floor: f64,
}

impl Lapse {
    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(LapseKeys::KEYS)?;
        let early = fields
            .required("monthly_rate", "the share that lapses each month")?
            .fraction(0.0..=0.25)?;
        let (later, after) =
            match fields.optional("monthly_later_rate").or(fields.optional("after")) {
                None => (early, 0),
                Some(_) => (
                    fields
                        .required("monthly_later_rate", "the rate from `after` on")?
                        .fraction(0.0..=0.25)?,
                    fields
                        .required("after", "the time from issue at which the rate changes")?
                        .months("lapses are monthly")?,
                ),
            };
        Ok(Self {
            monthly_rates: [early, later],
            after,
            dynamic: fields.read_or("dynamic", None, read_dynamic)?,
        })
    }
}

fn read_dynamic(field: &Field) -> Result<Option<DynamicLapse>, JobError> {
    let usual = DynamicLapse { threshold: 1.1, slope: 1.25, floor: 0.5 };
    if !field.value.is_table() {
        return Ok(field.flag()?.then_some(usual));
    }
    let fields = field.table_of(DynamicLapseKeys::KEYS)?;
    Ok(Some(DynamicLapse {
        threshold: fields
            .read_or("threshold", usual.threshold, |field| field.number(0.0..=10.0))?,
        slope: fields.read_or("slope", usual.slope, |field| field.number(0.0..=100.0))?,
        floor: fields.read_or("floor", usual.floor, |field| field.fraction(0.0..=1.0))?,
    }))
}
