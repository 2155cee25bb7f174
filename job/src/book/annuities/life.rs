//! A policy's holder: the age, and the chance of death that follows from it.

use tailnest_common::time::unrounded;

use super::{
    Improvement, Mortality, MortalityTable,
    mortality::{AgeBasis, OLDEST},
};
use crate::{
    JobError,
    fields::{Field, Fields},
};

/// Each sex's place among the tables of mortality.
pub const SEXES: [(&str, u8); 4] = [("male", 0), ("female", 1), ("m", 0), ("f", 1)];

/// How one policyholder dies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Life {
    /// The age today, in years, whose whole part is the table's age.
    pub age: f64,
    /// The yearly chances of death are multiplied by this. It is the book's multiplier times the holder's own.
    pub multiplier: f32,
    own_multiplier: f32,
    /// The place of the holder's sex in [`SEXES`], or 0 if it makes no difference.
    pub sex: u8,
}

/// A book's assumptions about death.
#[derive(Clone, Copy)]
pub struct Deaths<'a> {
    pub mortality: &'a Mortality,
    pub improvement: Option<&'a Improvement>,
    pub multiplier: f64,
}

impl Life {
    /// The same holder in a book with this multiplier.
    pub(super) fn in_book(self, multiplier: f64) -> Self {
        Self { multiplier: (multiplier * f64::from(self.own_multiplier)) as f32, ..self }
    }

    /// The chance of death within a year at an age, where the table has this rate. Mortality improves on each
    /// birthday. A rate of 1 ends the table, and stays.
    pub fn chance_of_death(self, rate: f64, age: usize, improvement: Option<&Improvement>) -> f64 {
        let birthdays = age.saturating_sub(MortalityTable::age_after(self.age, 0.0));
        let improved = improvement.map_or(1.0, |own| own.factor(self.sex, age, birthdays as f64));
        if rate < 1.0 { (rate * (f64::from(self.multiplier) * improved)).min(1.0) } else { 1.0 }
    }
}

impl Deaths<'_> {
    /// Whether a policy's keys give the same holder and the same term under other assumptions.
    pub fn reads_holders_like(self, other: Self) -> bool {
        let ages = |own: Self| {
            Vec::from_iter(own.mortality.0.iter().map(|table| (table.age_basis, table.last_age())))
        };
        self.is_by_sex() == other.is_by_sex() && ages(self) == ages(other)
    }

    fn is_by_sex(self) -> bool {
        self.mortality.0.len() > 1 || self.improvement.is_some_and(Improvement::is_by_sex)
    }

    /// A policy's holder, before any multiplier, with the field that gives the age.
    fn holder<'a>(self, policy: &Fields<'a>) -> Result<(Life, Field<'a>), JobError> {
        let field = age_field(
            policy,
            "the holder's age today, since the book has mortality; in a file, `birth_date` will do",
        )?;
        let sex = match self.is_by_sex() {
            true => policy.required("sex", r#""male" or "female""#)?.choice(&SEXES)?,
            false => 0,
        };
        let table = self.mortality.of(sex);
        let basis = table.age_basis.filter(|_| has_exact_age(policy));
        let age = read_age(&field)? + basis.map_or(0.0, AgeBasis::years_ahead);
        // A last rate of 1 covers every later age, but nobody can be alive there today.
        if age as usize > table.last_age() {
            let problem = format!("is past the mortality table's last age, {}", table.last_age());
            return Err(field.refuse(problem, "mend the age, or extend the table"));
        }
        Ok((Life { age, multiplier: 1.0, own_multiplier: 1.0, sex }, field))
    }

    /// The months until a policy's holder has passed the table's last age.
    pub fn months_of_table_left(self, policy: &Fields) -> Result<usize, JobError> {
        let (life, _) = self.holder(policy)?;
        Ok(MortalityTable::months_until(life.age, self.mortality.of(life.sex).last_age() + 1)
            .max(1))
    }

    /// A policy's holder, once it is sure that the table covers the term.
    pub fn life_of(self, policy: &Fields, duration: usize, term: usize) -> Result<Life, JobError> {
        let (life @ Life { age, sex, .. }, field) = self.holder(policy)?;
        let table = self.mortality.of(sex);
        let mut months = (0..term).step_by(6).chain([term - 1]);
        if let Some(month) = months.find(|month| table.rate_in(age, duration, *month).is_none()) {
            let lacking = MortalityTable::age_after(age, month as f64);
            let problem =
                format!("needs a rate of mortality at age {lacking}, which the table lacks");
            return Err(field.refuse(problem, "extend the table"));
        }
        let own_multiplier = policy.read_or("mortality_multiplier", 1.0, read_multiplier)? as f32;
        Ok(Life { own_multiplier, ..life }.in_book(self.multiplier))
    }

    /// About the chance that a holder lives through so many months. Each year takes the rate of its first month.
    pub fn chance_to_outlive(self, life: Life, duration: usize, term: usize) -> f64 {
        let survive_year = |month: usize| {
            let rate = self.mortality.of(life.sex).rate_in(life.age, duration, month);
            let age = MortalityTable::age_after(life.age, month as f64);
            let living = 1.0 - life.chance_of_death(rate.unwrap_or(1.0), age, self.improvement);
            libm::pow(living, (term - month).min(12) as f64 / 12.0)
        };
        (0..term).step_by(12).map(survive_year).product()
    }
}

/// Whether a policy gives the time since birth, and not an age as the mortality table counts it.
pub fn has_exact_age(policy: &Fields) -> bool {
    policy.optional("exact_age").is_some()
}

/// A policy's `age` or its `exact_age`. `wanted` says why it needs one.
pub fn age_field<'a>(policy: &Fields<'a>, wanted: &str) -> Result<Field<'a>, JobError> {
    let Some(exact) = policy.optional("exact_age") else { return policy.required("age", wanted) };
    policy.forbid(&["age"], "is given beside `exact_age`", "keep one of the two")?;
    Ok(exact)
}

pub fn read_age(field: &Field) -> Result<f64, JobError> {
    field.number(0.0..=OLDEST as f64).map(unrounded)
}

pub fn read_multiplier(field: &Field) -> Result<f64, JobError> {
    field.fraction(0.0..=20.0)
}
