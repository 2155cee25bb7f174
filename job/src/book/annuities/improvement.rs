//! How mortality changes with the calendar.

use super::mortality::{OLDEST, of_sex, read_by_sex};
use crate::{
    JobError,
    fields::Field,
    keys::{Either, FileOrValues, Number},
    limits::FASTEST_IMPROVEMENT,
};

const CALENDAR_YEARS: std::ops::RangeInclusive<u64> = 1800..=2300;

keys!(ImprovementKeys {
    /// The share by which the chance of death falls each year: one number, or a table by age, or by age and year
    scale: Either<Number, FileOrValues>,
    /// The years from the mortality table's date to today
    years: Number,
    /// The calendar year of the mortality table. A scale that varies by year needs it
    base_year: Option<Number>,
});

keys!(ScaleKeys {
    first_age: Option<Number>,
    /// With it, each age has a list of rates, one for each calendar year from this one
    first_year: Option<Number>,
    rates: Vec<Either<Number, Vec<Number>>>,
});

/// How mortality changes with the calendar.
#[derive(Debug, Clone, PartialEq)]
pub struct Improvement {
    /// One for everyone, or one for each sex.
    scales: Vec<Scale>,
    /// From the mortality table's date to today.
    years: f64,
}

#[derive(Debug, Clone, PartialEq)]
struct Scale {
    first_age: usize,
    /// By age, and then for each year after the mortality table's. The last age and the last year hold from then on.
    steps: Vec<Vec<Step>>,
}

/// What one calendar year does to one age's chance of death.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Step {
    /// The factor that the years before it have built up.
    before: f64,
    /// Its own factor: 1 less its rate of improvement.
    factor: f64,
}

impl Improvement {
    /// What the table's rate at an age is multiplied by, so many years from today:
    /// `q(x, y) = q(x, y - 1) × (1 - rate(x, y))`, for each year `y` after the table's.
    pub fn factor(&self, sex: u8, age: usize, years_from_today: f64) -> f64 {
        let Scale { first_age, steps } = of_sex(&self.scales, sex);
        let steps = &steps[age.saturating_sub(*first_age).min(steps.len() - 1)];
        let years = self.years + years_from_today;
        let whole = (years as usize).min(steps.len() - 1);
        steps[whole].before * libm::pow(steps[whole].factor, years - whole as f64)
    }

    /// What the year that ends so many years from today multiplies that rate by.
    pub fn yearly_factor(&self, sex: u8, age: usize, years_from_today: f64) -> f64 {
        self.factor(sex, age, years_from_today) / self.factor(sex, age, years_from_today - 1.0)
    }

    pub(super) fn is_by_sex(&self) -> bool {
        self.scales.len() > 1
    }

    pub(super) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(ImprovementKeys::KEYS)?;
        let scale = fields.required(
            "scale",
            "the yearly fall in mortality, such as 0.01, or a table of it by age",
        )?;
        let base_year = || {
            let wanted = "the calendar year of the mortality table, since the scale varies by year";
            fields.required("base_year", wanted)
        };
        let scales = match scale.value.is_table() {
            true => read_by_sex(&scale, &[], |own| Scale::read(own, base_year()))?,
            false => vec![Scale { first_age: 0, steps: vec![steps_of(&[scale])?] }],
        };
        let years = fields.required(
            "years",
            "the years of improvement from the mortality table's date to today, or 0",
        )?;
        Ok(Self { scales, years: years.number(0.0..=OLDEST as f64)? })
    }
}

impl Scale {
    /// The lack of a `base_year` matters only to a scale that varies by year.
    fn read(field: &Field, base_year: Result<Field, JobError>) -> Result<Self, JobError> {
        let fields = field.table_of(ScaleKeys::KEYS)?;
        let first_age = fields.read_or("first_age", 0, |field| field.count(0..=OLDEST))? as usize;
        let ages = fields.required("rates", "the yearly fall in mortality at each age")?;
        let ages = ages.list(1..=OLDEST as usize)?;
        let Some(first_year) = fields.optional("first_year") else {
            let steps = ages.chunks(1).map(steps_of).collect::<Result<_, _>>()?;
            return Ok(Self { first_age, steps });
        };
        let first_year = first_year.count(CALENDAR_YEARS)?;
        let base_year = base_year?;
        let past =
            (base_year.count(CALENDAR_YEARS)? + 1).checked_sub(first_year).ok_or_else(|| {
                let problem = format!("is too early for a scale that starts in {first_year}");
                base_year.refuse(problem, "give a scale that has every year after the table's")
            })?;
        let of_age = |age: &Field| {
            let years = age.list(1..=CALENDAR_YEARS.count())?;
            steps_of(&years[(past as usize).min(years.len() - 1)..])
        };
        Ok(Self { first_age, steps: ages.iter().map(of_age).collect::<Result<_, _>>()? })
    }
}

fn steps_of(rates: &[Field]) -> Result<Vec<Step>, JobError> {
    let mut so_far = 1.0;
    let step = |rate: &Field| {
        let step = Step {
            before: so_far,
            factor: 1.0 - rate.fraction(-FASTEST_IMPROVEMENT..=FASTEST_IMPROVEMENT)?,
        };
        so_far *= step.factor;
        Ok(step)
    };
    rates.iter().map(step).collect()
}
