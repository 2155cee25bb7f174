//! An insurer's values and losses in closed form.

use statrs::distribution::{ContinuousCDF, Normal};

/// The shocks and the books, in the order in which results list them.
pub const DRIVERS: [&str; 4] = ["equity", "credit", "lapse", "longevity"];
pub const BOOKS: [&str; 3] = ["guarantees", "investments", "pensions"];

/// The yearly chances of death and of lapse.
pub const DEATHS: f64 = 0.04;
pub const LAPSES: f64 = 0.06;

/// Every policy with a guarantee has a fund of this.
pub const FUND: f64 = 100.0;

#[derive(Debug)]
pub struct Insurer {
    pub rate: f64,
    pub drift: f64,
    /// Of each driver: the volatility of equities, and then each risk's standard deviation.
    pub deviations: [f64; 4],
    /// Each shock's correlation with that to equities. Two risks are related only through those.
    pub correlations: [f64; 4],
    /// Each with its guarantee as its amount.
    pub guarantees: Vec<Block>,
    /// Each with its yearly pension.
    pub pensions: Vec<Block>,
    /// Bonds with no coupon, each with its face.
    pub bonds: Vec<Block>,
    /// Their yield over the curve.
    pub bond_spread: f64,
    pub equities: f64,
}

/// Some holdings that are alike.
#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub count: f64,
    pub amount: f64,
    pub years: i32,
}

impl Insurer {
    /// What each book adds to own funds today.
    pub fn values_today(&self) -> [f64; 3] {
        [
            -self.guarantees_worth(FUND, 0, 1.0),
            self.bonds_worth(0, 0.0) + self.equities,
            -self.pensions_worth(1.0),
        ]
    }

    /// The same after a year of some shocks, with that year's payments, in today's money.
    pub fn values_after(&self, shocks: [f64; 4]) -> [f64; 3] {
        let [equity, credit, lapse, longevity] =
            [0, 1, 2, 3].map(|own| self.deviations[own] * shocks[own]);
        let growth = libm::exp(self.drift - self.deviations[0] * self.deviations[0] / 2.0 + equity);
        [
            -self.guarantees_worth(FUND * growth, 1, libm::exp(lapse)),
            self.bonds_worth(1, credit) + self.equities * growth * self.discount(1),
            -self.pensions_worth(libm::exp(longevity)),
        ]
    }

    fn discount(&self, years: i32) -> f64 {
        libm::exp(-self.rate * f64::from(years))
    }

    /// Black and Scholes's put after some years, for those who do not lapse.
    fn guarantees_worth(&self, fund: f64, after: i32, lapses: f64) -> f64 {
        let worth = |block: &Block| {
            let left = block.years - after;
            let strike = block.amount * self.discount(left);
            let deviation = self.deviations[0] * f64::from(left).sqrt();
            let upper = libm::log(fund / strike) / deviation + deviation / 2.0;
            let put = strike * Normal::standard().cdf(deviation - upper)
                - fund * Normal::standard().cdf(-upper);
            block.count * libm::pow(1.0 - (LAPSES * lapses).min(1.0), block.years.into()) * put
        };
        self.discount(after) * self.guarantees.iter().map(worth).sum::<f64>()
    }

    /// A geometric series.
    fn pensions_worth(&self, deaths: f64) -> f64 {
        let yearly = (1.0 - DEATHS * deaths) * self.discount(1);
        let worth = |block: &Block| {
            block.count * block.amount * yearly * (1.0 - libm::pow(yearly, block.years.into()))
                / (1.0 - yearly)
        };
        self.pensions.iter().map(worth).sum()
    }

    fn bonds_worth(&self, after: i32, widening: f64) -> f64 {
        let worth = |block: &Block| {
            let of_spread =
                libm::exp(-(self.bond_spread + widening) * f64::from(block.years - after));
            block.count * block.amount * self.discount(block.years) * of_spread
        };
        self.bonds.iter().map(worth).sum()
    }
}
