//! The *drivers* of a scenario: each risk, each asset, and the level of interest rates.

use super::{Economy, Market, Moves, RATES, libor};

/// What has a shock of its own, and so can be told apart in a year's loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Driver {
    /// By its place among the [risks](super::Risks).
    Risk(usize),
    /// By its place among the assets. It has the asset's variance or regimes too.
    Asset(usize),
    /// Interest rates, with the bond funds and any whole curves in the scenario files.
    Rates,
}

impl Economy {
    /// In the order in which results list them.
    pub fn drivers(&self) -> Vec<Driver> {
        let has_rates = self.rates.is_some()
            || self.scenarios.as_ref().is_some_and(|stored| stored.has_rates)
            || matches!(self.market, Market::Libor(_))
            || self
                .assets
                .iter()
                .any(|own| own.bond_maturity.is_some() && self.scenarios.is_some());
        let stocks = (0..self.assets.len()).filter(|own| self.driver_of(*own) != Driver::Rates);
        let risks = (0..self.risks.all.len()).filter(|own| !self.risks.all[*own].is_of_rates);
        let markets =
            has_rates.then_some(Driver::Rates).into_iter().chain(stocks.map(Driver::Asset));
        markets.chain(risks.map(Driver::Risk)).collect()
    }

    /// What moves an asset. Bonds have no shock of their own.
    pub fn driver_of(&self, asset: usize) -> Driver {
        let is_ladder = matches!(self.market, Market::Libor(_)) && asset >= libor::INDICES.len();
        if is_ladder || self.assets[asset].bond_maturity.is_some() {
            Driver::Rates
        } else {
            Driver::Asset(asset)
        }
    }

    /// Whether scenario files give a driver's moves.
    pub fn is_in_files(&self, driver: Driver) -> bool {
        match driver {
            Driver::Risk(place) => self.risks.all[place].column.is_some(),
            _ => self.scenarios.is_some(),
        }
    }

    /// A driver's move in its own units, when it has not moved.
    pub fn unmoved(&self, driver: Driver) -> f64 {
        if let Driver::Risk(place) = driver { self.risks.all[place].today() } else { 0.0 }
    }

    /// What the job calls a driver.
    pub fn name_of(&self, driver: Driver) -> &str {
        match driver {
            Driver::Risk(place) => &self.risks.all[place].name,
            Driver::Asset(place) => &self.assets[place].name,
            Driver::Rates => RATES,
        }
    }

    /// What kind of thing it moves: `price`, `rates`, `factor`, `amount`, or a risk's `moves`.
    pub fn kind_of(&self, driver: Driver) -> &'static str {
        match driver {
            Driver::Risk(place) => match &self.risks.all[place] {
                risk if risk.moves != Moves::Nothing => risk.moves.word(),
                risk if risk.multiplies => "factor",
                _ => "amount",
            },
            Driver::Asset(_) => "price",
            Driver::Rates => RATES,
        }
    }
}
