//! How policyholders leave, and what they are charged for it.

use tailnest_rules::DynamicLapse;

use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{Either, FileOrValues, Number, Time},
    limits,
};

keys!(LapseKeys {
    /// The share of policies that lapses each month
    monthly_rate: Option<Number>,
    /// In place of that: the share that lapses in each policy year, or a file of them
    rates: Option<FileOrValues>,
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

/// The share of policies that lapses each month.
#[derive(Debug, Clone, PartialEq)]
pub struct Lapse {
    /// For each month from issue. The last one holds from then on.
    pub monthly_rates: Vec<f64>,
    /// How the guarantee's worth holds people back.
    pub dynamic: Option<DynamicLapse>,
}

impl Lapse {
    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(LapseKeys::KEYS)?;
        let monthly_rates = match fields.optional("rates") {
            Some(yearly) => {
                let monthly = ["monthly_rate", "monthly_later_rate", "after"];
                fields.forbid(&monthly, "is given beside `rates`", "keep one of the two")?;
                let monthly = |yearly: f64| [1.0 - libm::pow(1.0 - yearly, 1.0 / 12.0); 12];
                by_policy_year(&yearly)?.into_iter().flat_map(monthly).collect()
            }
            None => read_monthly_rates(&fields)?,
        };
        Ok(Self { monthly_rates, dynamic: fields.read_or("dynamic", None, read_dynamic)? })
    }
}

fn read_monthly_rates(fields: &Fields) -> Result<Vec<f64>, JobError> {
    let wanted = "the share that lapses each month; or give `rates`, by policy year";
    let early = fields.required("monthly_rate", wanted)?.fraction(0.0..=0.25)?;
    if fields.optional("monthly_later_rate").or(fields.optional("after")).is_none() {
        return Ok(vec![early]);
    }
    let later =
        fields.required("monthly_later_rate", "the rate from `after` on")?.fraction(0.0..=0.25)?;
    let after = fields.required("after", "the time from issue at which the rate changes")?;
    Ok([vec![early; after.months("lapses are monthly")?], vec![later]].concat())
}

/// A share for each policy year from the first: a list of them, or rows of a year and a share.
pub fn by_policy_year(field: &Field) -> Result<Vec<f64>, JobError> {
    let items = field.list(1..=2 * limits::YEARS as usize)?;
    let mut first_year = None;
    let share = |(place, item): (usize, &Field)| {
        if !item.value.is_array() {
            return item.fraction(0.0..=1.0);
        }
        let row = item.list(2..=2)?;
        let year = row[0].count(0..=2 * limits::YEARS as u64)? as usize;
        let first = *first_year.get_or_insert(year.min(1));
        if year != first + place {
            let cure = "give every policy year once, in order, counted from 0 or from 1";
            return Err(row[0].refuse(format!("is where year {} should be", first + place), cure));
        }
        row[1].fraction(0.0..=1.0)
    };
    items.iter().enumerate().map(share).collect()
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
