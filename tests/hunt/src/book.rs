//! A book of European options on one asset, and the job that describes it.

use crate::market::{Market, SPOT};

/// A book, and the level at which its loss is measured.
#[derive(Debug, Clone, PartialEq)]
pub struct Book {
    /// What a table of results calls it.
    pub name: String,
    /// How its asset moves.
    pub market: Market,
    /// When it is revalued, in years.
    pub horizon: f64,
    /// Its positions.
    pub legs: Vec<Leg>,
    /// The level of the VaR and CTE.
    pub level: f64,
}

/// A position in one option.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Leg {
    /// Call or put.
    pub right: Right,
    /// The strike price. The asset starts at 100.
    pub strike: f64,
    /// In years from today.
    pub maturity: f64,
    /// Negative when short.
    pub quantity: f64,
}

/// The right that an option gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Right {
    /// To buy.
    Call,
    /// To sell.
    Put,
}

impl Book {
    /// The text of its job. `method` holds the keys of the `[method]` table, separated by commas.
    pub fn job(&self, method: &str) -> String {
        let position = |Leg { right, strike, maturity, quantity }: &Leg| {
            let kind = if *right == Right::Call { "call" } else { "put" };
            format!(
                "  {{ type = \"{kind}\", strike = {strike}, maturity = {maturity}, quantity = {quantity} }},\n"
            )
        };
        let positions: String = self.legs.iter().map(position).collect();
        format!(
            "name = \"{}\"\nmethod = {{ {method} }}\nmeasures = {{ levels = [{}] }}\n\n\
             [economy]\n{}\n\n[book]\nkind = \"options\"\nhorizon = {}\npositions = [\n{positions}]\n",
            self.name,
            self.level,
            self.market.keys(),
            self.horizon
        )
    }

    /// Its value today, if the asset's price were `price`.
    pub(crate) fn value_today(&self, price: f64) -> f64 {
        self.valuer(0.0, None)(price)
    }

    /// How much its value today rises with the price.
    pub(crate) fn delta(&self) -> f64 {
        const STEP: f64 = 0.01;
        (self.value_today(SPOT + STEP) - self.value_today(SPOT - STEP)) / (2.0 * STEP)
    }

    /// Its value at a `time`, as a function of the price then. `regime` is `None` where it is not known.
    pub(crate) fn valuer(&self, time: f64, regime: Option<usize>) -> impl Fn(f64) -> f64 {
        let legs: Vec<_> =
            self.legs.iter().map(|leg| self.market.pricer(*leg, time, regime)).collect();
        move |price| legs.iter().map(|value| value(price)).sum()
    }
}
