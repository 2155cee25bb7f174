//! Own funds, and their ratio to the capital.

use tailnest_estimate::{Estimate, Measure};

use super::Answer;

/// The chance of a worse year than the one that Solvency II's capital is for.
const ONE_IN_200: f64 = 0.005;

impl Answer {
    /// The measure whose VaR is the capital: that at 99.5%, or else the highest.
    pub fn capital(&self) -> Option<&Measure> {
        let is_usual = |own: &&Measure| (own.level.complement().value() - ONE_IN_200).abs() < 1e-12;
        self.measures.iter().find(is_usual).or(self.measures.iter().max_by_key(|own| own.level))
    }

    /// Own funds over that capital. Their errors may be related in any way. It is empty unless the capital is above 0.
    pub fn ratio_to_capital(&self) -> Option<Estimate> {
        let (funds, capital) = (self.own_funds?, self.capital()?.var);
        let over = |funds: Option<f64>, capital: Option<f64>| {
            Some(funds? / capital.filter(|own| *own > 0.0)?)
        };
        let end = |funds: Option<f64>, pick: fn(f64, f64) -> f64| {
            Some(pick(over(funds, capital.lower)?, over(funds, capital.upper)?))
        };
        let estimate = over(funds.estimate, capital.estimate);
        let errors = || Some(funds.std_error? + estimate?.abs() * capital.std_error?);
        Some(Estimate {
            estimate,
            std_error: over(errors(), capital.estimate),
            lower: end(funds.lower, f64::min),
            upper: end(funds.upper, f64::max),
        })
    }
}
