//! Books with jumps, on up to thirty assets, whose tails are made by payoffs that plain samples seldom meet.

mod generate;
mod truth;

pub use generate::random_wide_book;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::{Quarry, Right, Truth, market::SPOT};

/// The interest rate, and every asset's real-world growth.
const RATE: f64 = 0.03;
const DRIFT: f64 = 0.07;

/// Positions in lognormal assets, any two of which have the same correlation.
#[derive(Debug, Clone, PartialEq)]
pub struct WideBook {
    name: String,
    volatilities: Vec<f64>,
    correlation: f64,
    /// In months.
    horizon: u32,
    positions: Vec<Position>,
    /// Whether the positions are written as policies, of which each sample draws a few.
    is_of_policies: bool,
    /// An asset, and the share by which a stress moves its price.
    stress: Option<(usize, f64)>,
    level: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Position {
    asset: usize,
    right: Right,
    /// Whether it pays 1 in the money, and not the distance from the strike.
    is_digital: bool,
    strike: f64,
    /// In months.
    maturity: u32,
    /// Negative if it is written.
    quantity: f64,
}

/// A policy that pays as any of the positions does. What it pays is a liability.
const COVER: &str = "
[products.cover]
rules = \"\"\"
input side
input strike
input digital
input units
at maturity
  if side * (price - strike) > 0
    pay units * (digital + (1 - digital) * side * (price - strike))
  end
end
\"\"\"";

impl Quarry for WideBook {
    fn name(&self) -> &str {
        &self.name
    }

    fn level(&self) -> f64 {
        self.level
    }

    fn job(&self, method: &str) -> String {
        let Self { name, correlation, horizon, level, .. } = self;
        let asset = |(asset, volatility)| {
            format!(
                "  {{ name = 's{asset}', spot = {SPOT}, drift = {DRIFT}, volatility = {volatility} }},\n"
            )
        };
        let assets: String = self.volatilities.iter().enumerate().map(asset).collect();
        let correlation = if self.volatilities.len() > 1 {
            format!("correlation = {correlation}\n")
        } else {
            String::new()
        };
        let list = |entry: fn(&Position) -> String| -> String {
            self.positions
                .iter()
                .map(|own| format!("  {{ asset = 's{}', {} }},\n", own.asset, entry(own)))
                .collect()
        };
        let (book, sampling) = match self.is_of_policies {
            true => (
                format!(
                    "kind = 'annuities'\npolicies = [\n{}]\n{COVER}",
                    list(Position::as_policy)
                ),
                "sample_policies = true",
            ),
            false => {
                (format!("kind = 'options'\npositions = [\n{}]", list(Position::as_option)), "")
            }
        };
        let method = Vec::from_iter([method, sampling].into_iter().filter(|keys| !keys.is_empty()))
            .join(", ");
        let stress = self.stress.map(|(asset, change)| {
            format!("\n[[stresses]]\nname = 'moved'\nprices = {{ s{asset} = {change} }}\n")
        });
        format!(
            "name = '{name}'\nmethod = {{ {method} }}\nmeasures = {{ levels = [{level}] }}\n\n[economy]\nmodel = 'lognormal'\n\
             rate = {RATE}\n{correlation}assets = [\n{assets}]\n\n[book]\nhorizon = '{horizon}m'\ndiscount = false\n{book}\n{}",
            stress.unwrap_or_default()
        )
    }

    fn truth(&self) -> Truth {
        truth::of(self, None)
    }

    fn stressed_truth(&self) -> Option<Truth> {
        self.stress.map(|stress| truth::of(self, Some(stress)))
    }
}

impl Position {
    fn side(&self) -> f64 {
        if self.right == Right::Call { 1.0 } else { -1.0 }
    }

    fn as_option(&self) -> String {
        let Self { strike, maturity, quantity, .. } = self;
        let digital = if self.is_digital { "digital-" } else { "" };
        let right = if self.right == Right::Call { "call" } else { "put" };
        format!(
            "type = '{digital}{right}', strike = {strike}, maturity = '{maturity}m', quantity = {quantity}"
        )
    }

    /// A written put is a plain maturity guarantee.
    fn as_policy(&self) -> String {
        let Self { strike, maturity, quantity, is_digital, .. } = *self;
        let units = -quantity;
        let terms = if self.right == Right::Put && !is_digital && units > 0.0 && strike > 0.7 * SPOT
        {
            format!("product = 'gmmb', fund = {}, guarantee = {}", units * SPOT, units * strike)
        } else {
            format!(
                "product = 'cover', side = {}, strike = {strike}, digital = {}, units = {units}",
                self.side(),
                u8::from(is_digital)
            )
        };
        format!("{terms}, term = '{maturity}m'")
    }

    /// By Black and Scholes's formulas, so many months from today.
    fn value(&self, price: f64, volatility: f64, months: u32) -> f64 {
        let years = f64::from(self.maturity - months) / 12.0;
        let discount = libm::exp(-RATE * years);
        let deviation = (volatility * years.sqrt()).max(1e-12);
        let upper = libm::log(price / (self.strike * discount)) / deviation + deviation / 2.0;
        let [of_asset, of_cash] =
            [upper, upper - deviation].map(|own| Normal::standard().cdf(self.side() * own));
        let each = match self.is_digital {
            true => discount * of_cash,
            false => self.side() * (price * of_asset - self.strike * discount * of_cash),
        };
        self.quantity * each
    }
}
