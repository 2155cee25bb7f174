//! Reads the keys that hold times.

use tailnest_common::time::{MONTHS, parse_years, unrounded, whole_months};
use tailnest_rules::Calendar;
use toml::Value;

use crate::{JobError, fields::Field, limits};

/// Why a policy's times must be whole months.
pub const MONTHLY: &str = "annuities are projected a month at a time";

impl Field<'_> {
    pub(crate) fn years(&self) -> Result<f64, JobError> {
        self.years_up_to(limits::YEARS)
    }

    pub(crate) fn years_up_to(&self, most: f64) -> Result<f64, JobError> {
        let years = match self.value {
            Value::String(text) => parse_years(text),
            Value::Integer(years) => Some(*years as f64),
            Value::Float(years) => Some(*years),
            _ => None,
        };
        match years {
            Some(years) if years > 0.0 && years <= most => Ok(unrounded(years)),
            Some(_) => Err(self.refuse(
                "is out of range",
                format!(
                    "give a time above zero and at most {most} years; a bare number counts years"
                ),
            )),
            None => Err(self
                .refuse("is not a time", r#"write "10d", "1w", "3m", "20y" or a number of years"#)),
        }
    }

    /// A time that a book's paths can stop at.
    pub(crate) fn years_in(&self, calendar: Calendar) -> Result<f64, JobError> {
        match calendar {
            Calendar::Free => self.years(),
            Calendar::Monthly(reason) => Ok(self.months(reason)? as f64 / 12.0),
        }
    }

    /// A time that must be whole months, for the reason given. Years to two decimals, such as 4.58, will do.
    pub(crate) fn months(&self, reason: &str) -> Result<usize, JobError> {
        const HALF_OF_LAST_DECIMAL: f64 = 0.005;
        let years = self.years()?;
        let nearest = (years * MONTHS).round() / MONTHS;
        whole_months(nearest).filter(|_| (nearest - years).abs() < HALF_OF_LAST_DECIMAL).ok_or_else(
            || {
                self.refuse(
                    "is not a whole number of months",
                    format!(r#"{reason}: write a time such as "3m""#),
                )
            },
        )
    }
}
