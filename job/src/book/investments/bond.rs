//! The cash flows of bonds and swaps, on their real dates.

use chrono::{Datelike, Months, NaiveDate};
use toml::Value;

use crate::{
    JobError,
    fields::{Field, Fields},
    limits,
};

/// Times between dates are counted in days over this: Actual/365 Fixed.
const DAYS_IN_YEAR: f64 = 365.0;

/// A spread that a price implies must lie within these.
const SPREADS: [f64; 2] = [-0.2, 2.0];
const HALVINGS: usize = 60;

/// An amount, and the years from today at which it is due.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Flow {
    pub years: f64,
    pub amount: f64,
}

/// When a holding ends.
#[derive(Debug, Clone, Copy)]
pub enum Maturity {
    After(f64),
    On { date: NaiveDate, today: NaiveDate },
}

/// Coupons that are counted back from maturity, and the principal.
pub struct Coupons {
    /// For a face of 1.
    pub flows: Vec<Flow>,
    /// The years since the last coupon, and the part of the next that has been earned in them.
    pub elapsed: f64,
    pub accrued: f64,
}

/// A date as TOML writes it, in quotes or not.
pub fn read_date(field: &Field) -> Result<NaiveDate, JobError> {
    let text = match field.value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let date =
        text.trim().parse::<NaiveDate>().ok().filter(|date| (1900..2300).contains(&date.year()));
    date.ok_or_else(|| field.refuse("is not a date", "write the year first, as in 2031-06-15"))
}

impl Maturity {
    pub fn read(holding: &Fields, today: Option<NaiveDate>) -> Result<Self, JobError> {
        let Some(field) = holding.optional("maturity_date") else {
            let wanted = r#"the time from today, such as "5y"; or give `maturity_date`"#;
            return holding.required("maturity", wanted)?.years().map(Self::After);
        };
        holding.forbid(&["maturity"], "is given beside `maturity_date`", "keep one of the two")?;
        let cure = "give the book a `valuation_date`, such as 2026-12-31";
        let today = today.ok_or_else(|| field.refuse("has no date to be counted from", cure))?;
        let maturity = Self::On { date: read_date(&field)?, today };
        match maturity.years() {
            ..=0.0 => {
                let problem = format!("is not after the valuation date, {today}");
                Err(field.refuse(problem, "take the holding out, or mend the date"))
            }
            years if years > limits::YEARS => {
                let problem = format!("is more than {} years away", limits::YEARS);
                Err(field.refuse(
                    problem,
                    "mend the date, or give the date on which it can first be called",
                ))
            }
            _ => Ok(maturity),
        }
    }

    pub fn years(self) -> f64 {
        self.years_before(0)
    }

    /// The years from today to so many months before it. From the last day of a month it goes to last days.
    fn years_before(self, months: u32) -> f64 {
        match self {
            Self::After(years) => years - f64::from(months) / 12.0,
            Self::On { date, today } => {
                let months = Months::new(months);
                let earlier = match date.succ_opt().filter(|next| next.day() == 1) {
                    Some(next) => next.checked_sub_months(months).and_then(|own| own.pred_opt()),
                    None => date.checked_sub_months(months),
                };
                (earlier.unwrap_or(NaiveDate::MIN) - today).num_days() as f64 / DAYS_IN_YEAR
            }
        }
    }

    /// Those of a yearly `rate` that is paid every so many months. One that is due today has been paid.
    pub fn coupons(self, rate: f64, months: u32) -> Coupons {
        const ROUNDING: f64 = 1e-9;
        let coupon = rate * f64::from(months) / 12.0;
        let mut flows = vec![Flow { years: self.years(), amount: 1.0 + coupon }];
        loop {
            let next = flows[flows.len() - 1].years;
            let years = self.years_before(months * flows.len() as u32);
            if years < ROUNDING {
                flows.retain(|flow| flow.amount != 0.0);
                return Coupons {
                    flows,
                    elapsed: -years,
                    accrued: coupon * years / (years - next),
                };
            }
            flows.push(Flow { years, amount: coupon });
        }
    }
}

/// The spread at which some flows are worth `value`, where `discount` gives the price of a payment with no risk.
pub fn implied_spread(flows: &[Flow], value: f64, discount: impl Fn(f64) -> f64) -> Option<f64> {
    let worths = Vec::from_iter(flows.iter().map(|flow| flow.amount * discount(flow.years)));
    let is_too_low = |spread: f64| {
        let each = flows.iter().zip(&worths);
        each.map(|(flow, worth)| worth * libm::exp(-spread * flow.years)).sum::<f64>() > value
    };
    let [mut low, mut high] = SPREADS;
    if !is_too_low(low) || is_too_low(high) {
        return None;
    }
    for _ in 0..HALVINGS {
        let middle = low.midpoint(high);
        if is_too_low(middle) { low = middle } else { high = middle }
    }
    Some(high)
}
