//! Tables of mortality.

use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{Number, words},
};

/// No table goes beyond this age.
pub const OLDEST: u64 = 200;

const AGE_BASES: [(&str, AgeBasis); 3] =
    [("last", AgeBasis::Last), ("nearest", AgeBasis::Nearest), ("next", AgeBasis::Next)];

keys!(MortalityKeys {
    first_age: Option<Number>,
    rates: Vec<Number>,
    select_first_age: Option<Number>,
    select: Option<Vec<Vec<Number>>>,
    /// The birthday by which the table counts ages
    #[schemars(extend("enum" = words(&AGE_BASES)))]
    age_basis: Option<String>,
});

/// Which birthday gives a life its age in a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AgeBasis {
    Last,
    Nearest,
    Next,
}

impl AgeBasis {
    /// The table's age is the whole part of the exact age plus this.
    pub fn years_ahead(self) -> f64 {
        match self {
            Self::Last => 0.0,
            Self::Nearest => 0.5,
            Self::Next => 1.0,
        }
    }

    fn read(table: &Fields) -> Result<Option<Self>, JobError> {
        table.optional("age_basis").map(|field| field.choice(&AGE_BASES)).transpose()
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
    /// The longest of those.
    select_years: usize,
    /// It is `None` if nothing has said.
    pub(super) age_basis: Option<AgeBasis>,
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

    /// Whether any of its rates depend on the policy year, from this one on.
    #[inline]
    pub fn is_select_in(&self, year: usize) -> bool {
        year < self.select_years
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

    /// The first month from today in which a life that is now `age` has reached a later whole age.
    pub fn months_until(age: f64, later: usize) -> usize {
        // Rounding can leave the first guess a month early.
        let guess = (12.0 * (later as f64 - age)) as usize;
        guess + usize::from(Self::age_after(age, guess as f64) < later)
    }

    /// The rate for the `month`th month from today, counted from 0, of a life that is now `age`.
    pub fn rate_in(&self, age: f64, duration: usize, month: usize) -> Option<f64> {
        let whole = |months: f64| Self::age_after(age, months);
        self.rate(whole(month as f64), whole(-(duration as f64)), (duration + month) / 12)
    }

    /// The last age that has a rate.
    pub(super) fn last_age(&self) -> usize {
        self.first_age + self.rates.len() - 1
    }

    fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(MortalityKeys::KEYS)?;
        let age =
            |key| fields.read_or(key, 0, |field| field.count(0..=OLDEST)).map(|age| age as usize);
        let rates = |field: &Field, least| {
            field.list(least..=OLDEST as usize)?.iter().map(|rate| rate.number(0.0..=1.0)).collect()
        };
        let select: Vec<Vec<f64>> = fields.read_or("select", Vec::new(), |rows| {
            rows.list(0..=OLDEST as usize)?.iter().map(|row| rates(row, 0)).collect()
        })?;
        Ok(Self {
            first_age: age("first_age")?,
            rates: rates(&fields.required("rates", "the yearly chance of death at each age")?, 1)?,
            select_first_age: age("select_first_age")?,
            select_years: select.iter().map(Vec::len).max().unwrap_or(0),
            select,
            age_basis: AgeBasis::read(&fields)?,
        })
    }
}

impl Mortality {
    /// The table of a sex, by its place in [`super::life::SEXES`].
    #[inline]
    pub fn of(&self, sex: u8) -> &MortalityTable {
        of_sex(&self.0, sex)
    }

    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let mut tables = read_by_sex(field, &["age_basis"], MortalityTable::read)?;
        let of_all = AgeBasis::read(&field.table()?)?;
        tables.iter_mut().for_each(|table| table.age_basis = table.age_basis.or(of_all));
        Ok(Self(tables))
    }
}

/// One table for everyone, or one under `male` and one under `female`, beside which the `shared` keys may stand.
pub fn read_by_sex<T>(
    field: &Field,
    shared: &[&str],
    read: impl Fn(&Field) -> Result<T, JobError>,
) -> Result<Vec<T>, JobError> {
    const SEXES: [&str; 2] = ["male", "female"];
    let fields = field.table()?;
    if SEXES.iter().all(|sex| fields.optional(sex).is_none()) {
        return Ok(vec![read(field)?]);
    }
    fields.allow(&[&SEXES, shared].concat())?;
    SEXES.iter().map(|sex| read(&fields.required(sex, "a table for each sex")?)).collect()
}

/// The one of [some tables](read_by_sex) that serves a sex.
#[inline]
pub fn of_sex<T>(tables: &[T], sex: u8) -> &T {
    &tables[usize::from(sex).min(tables.len() - 1)]
}
