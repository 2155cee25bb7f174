//! Hull and White's short rate, fitted to today's curve.
//!
//! The short rate is a certain part plus a *shift* `x`. The shift starts at 0 and follows
//! `dx = -reversion x dt + volatility dW` under the risk-neutral measure. The certain part is whatever
//! gives every zero-coupon bond its price today, so any curve is fitted exactly.

use super::Economy;
use crate::{
    JobError,
    fields::Field,
    keys::{Number, words},
};

const MODELS: [(&str, ()); 1] = [("hull-white", ())];

keys!(RatesKeys {
    #[schemars(extend("enum" = words(&MODELS)))]
    model: String,
    /// The annual rate at which a move of the short rate fades
    reversion: Number,
    /// Of the short rate, in absolute terms: 0.01 is one percentage point a year
    volatility: Number,
    /// The short rate's real-world drift gains volatility × risk_price
    risk_price: Option<Number>,
});

/// The law of the shift. The default is a shift that stays where it is.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct HullWhite {
    /// The annual rate at which it fades.
    pub reversion: f64,
    /// Its annual volatility.
    pub volatility: f64,
    /// The real-world drift of its Brownian motion.
    pub risk_price: f64,
}

impl HullWhite {
    pub(super) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(RatesKeys::KEYS)?;
        fields.required("model", r#""hull-white""#)?.choice(&MODELS)?;
        let reversion = fields
            .required("reversion", "the speed of mean reversion of the short rate, such as 0.05")?;
        let volatility = fields
            .required("volatility", "the annual volatility of the short rate, such as 0.01")?;
        Ok(Self {
            reversion: reversion.fraction(0.0..=3.0)?,
            volatility: volatility.fraction(0.0..=0.1)?,
            risk_price: fields.read_or("risk_price", 0.0, |field| field.number(-3.0..=3.0))?,
        })
    }

    /// How far the log price of a zero-coupon bond of this term falls for each unit of shift: the usual
    /// `B = (1 - exp(-reversion × years)) / reversion`.
    pub fn duration(self, years: f64) -> f64 {
        years * exponential_remainder(1, self.reversion * years)
    }

    /// The integral of [`Self::duration`] over the terms up to `years`.
    pub fn duration_integral(self, years: f64) -> f64 {
        years * years * exponential_remainder(2, self.reversion * years)
    }

    /// The variance of the shift's integral over `years`, which is that of the log of the deflator.
    pub fn deflator_variance(self, years: f64) -> f64 {
        if self.volatility == 0.0 {
            return 0.0;
        }
        let remainder = |multiple: f64| exponential_remainder(3, multiple * self.reversion * years);
        let squared_duration =
            years * years * years * (4.0 * remainder(2.0) - 2.0 * remainder(1.0));
        self.volatility * self.volatility * squared_duration
    }
}

/// The sum over `k` of `(-z)^k / (k + order)!`: what is left of `exp(-z)` after its first `order` terms,
/// scaled. The closed forms of the model lose every digit as the reversion nears 0, and this does not.
fn exponential_remainder(order: u32, z: f64) -> f64 {
    const SERIES_TERMS: u32 = 20;
    let factorial = |count: u32| (1..=count).map(f64::from).product::<f64>();
    if z < 1.0 {
        let nested = |sum: f64, k: u32| 1.0 - z * sum / f64::from(k + order);
        return (1..=SERIES_TERMS).rev().fold(1.0, nested) / factorial(order);
    }
    (0..order).fold(libm::exp(-z), |remainder, done| (1.0 / factorial(done) - remainder) / z)
}

impl tailnest_rules::Curve for Economy {
    fn log_bond(&self, date: f64, term: f64) -> f64 {
        self.log_bond(date, term, 0.0)
    }

    fn bond_duration(&self, term: f64) -> f64 {
        self.shift_law().duration(term)
    }
}

impl Economy {
    /// The law of the shift. Where only a generator's files move it, inner paths keep it as they find it.
    pub fn shift_law(&self) -> HullWhite {
        self.rates.unwrap_or_default()
    }

    /// The log of the discount factor that the certain part of the short rate gives over `years`.
    pub fn certain_log_discount(&self, years: f64) -> f64 {
        let convexity = self.rates.map_or(0.0, |rates| 0.5 * rates.deflator_variance(years));
        self.curve.log_discount(years) - convexity
    }

    /// The log price at `date` of a zero-coupon bond with `term` to run, given the shift then.
    pub fn log_bond(&self, date: f64, term: f64, shift: f64) -> f64 {
        let law = self.shift_law();
        self.certain_log_discount(date + term) - self.certain_log_discount(date)
            + 0.5 * law.deflator_variance(term)
            - law.duration(term) * shift
    }

    /// The short rate just after `date`, given the shift then.
    pub fn short_rate(&self, date: f64, shift: f64) -> f64 {
        const MOMENT: f64 = 1e-5;
        -self.log_bond(date, MOMENT, 0.0) / MOMENT + shift
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_integrals_agree_with_quadrature_at_any_reversion() {
        for reversion in [0.0, 1e-9, 0.05, 0.099, 0.101, 3.0] {
            let law = HullWhite { reversion, volatility: 1.0, risk_price: 0.0 };
            let steps = 100_000;
            let width = 10.0 / f64::from(steps);
            let mut duration = 0.0;
            let mut integral = 0.0;
            let mut squares = 0.0;
            for step in 0..steps {
                let gain = width * libm::exp(-reversion * (f64::from(step) + 0.5) * width);
                let midway = duration + 0.5 * gain;
                duration += gain;
                integral += width * midway;
                squares += width * midway * midway;
            }
            let found =
                [law.duration(10.0), law.duration_integral(10.0), law.deflator_variance(10.0)];
            for (found, expected) in found.into_iter().zip([duration, integral, squares]) {
                assert!((found / expected - 1.0).abs() < 1e-7, "{reversion}: {found} {expected}");
            }
        }
    }
}
