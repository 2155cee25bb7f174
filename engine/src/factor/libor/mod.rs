//! A displaced two-factor Libor market model, a year at a time, with three lognormal indices.
//!
//! It is discretised after Glasserman and Zhao, so that deflated prices are martingales exactly. With
//! `D(i)` the deflated bond of year `i` and `d` the displacement, what is stepped is not the rates but
//! `V(i) = D(i) - (1 - d) D(i + 1)`, which is `(L(i) + d) D(i + 1)`, and the last bond. Each is a
//! positive martingale and takes a step of mean 1, and every bond is a sum of them.
//! The numeraire enters only as a common shift in their volatilities.
//!
//! A plain lognormal step of a year leaves the bonds, which are sums, with a false curvature that
//! misprices a one-year caplet out of the money by a sixth. So each step also has the second-order term
//! of the log of its bond, with the drift that goes with it, and is divided by its own mean, which is
//! known in closed form.

mod generator;
mod market;
mod response;
#[cfg(test)]
mod tests;

pub use generator::LiborMarket;
use market::Prices;
use response::{Response, Step, Volatility};
use tailnest_job::{
    Curve,
    libor::{self as job, Numeraire},
};

use crate::simd::{
    Lanes, Row,
    math::{self, fused},
};

/// The independent normals of one year: four for the level and the indices, and one for the short end.
pub const FACTORS: usize = 5;

/// The years over which the market rate is taken, if the economy has no ladder of bonds.
const USUAL_LADDER: usize = 10;

/// The model's constants.
#[derive(Debug, Clone)]
pub struct Libor {
    /// One less the displacement.
    carry: f32,
    /// By the whole years that remain to a rate's fixing once this year is over.
    rate_volatility: Vec<Volatility>,
    index_volatility: [f32; 3],
    /// Of each index with the level factor.
    correlation: [f32; 3],
    /// Of the level factor and then each index.
    loadings: [[f32; 4]; 4],
    /// The years over which bonds are held and the market rate is taken.
    ladder: usize,
    pub today: Prices<Row>,
}

/// How one year is drawn.
#[derive(Debug, Clone, Copy)]
pub struct Law {
    pub numeraire: Numeraire,
    /// The mean of the level factor's shock.
    pub rate_premium: f32,
    /// Each index's expected log return over cash.
    pub premiums: [f32; 3],
}

/// What a year did to an investor.
#[derive(Debug, Clone, Copy)]
pub struct Returns<V: Lanes> {
    /// The log of the growth of 1 in each index, and then in a ladder of bonds.
    pub log_growths: [V; 4],
    /// The value today of 1 paid at the end of the year, on this path.
    pub deflator: V,
    /// The par yield over the ladder's term, at the end of the year.
    pub market_rate: V,
}

/// What [`Libor::step`] keeps for each rate between its passes. Short loops run faster than one long one,
/// whose numbers would not fit in registers.
pub struct Workspace<V>(Vec<RateInHand<V>>);

#[derive(Clone, Copy)]
struct RateInHand<V> {
    /// `(L + d) / (1 + L)`, at the start of the year.
    weight: V,
    step: Step<V>,
}

impl<V> Default for Workspace<V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl Law {
    pub fn risk_neutral(numeraire: Numeraire) -> Self {
        Self { numeraire, rate_premium: 0.0, premiums: [0.0; 3] }
    }

    /// It rests on the cash account whatever the inner paths use, so the numeraire changes no scenario.
    pub fn real_world(model: &job::LiborMarket) -> Self {
        Self {
            numeraire: Numeraire::Cash,
            rate_premium: model.rate_premium as f32,
            premiums: model.indices.map(|index| index.premium as f32),
        }
    }
}

impl Libor {
    /// The model over `years`.
    pub fn new(model: &job::LiborMarket, curve: &Curve, years: usize) -> Self {
        let bond = |year: usize| curve.discount(year as f64);
        let carry = 1.0 - model.displacement;
        let row = |value: f64| Row::splat(value as f32);
        let loading =
            |shock: usize, factor: usize| model.loadings[shock].get(factor).copied().unwrap_or(0.0);
        let [level, short] = model.volatility;
        // It scales the second-order terms down where volatilities are so high that a step could have no variance.
        let damping = (0.45 / (0.25 * years as f64 * (level * level + short * short))).min(1.0);
        let of_rate = |left: usize| {
            let own = [level, short * libm::exp(-model.decay * left as f64)];
            Volatility::new(own.map(|volatility| volatility as f32), damping as f32)
        };
        Self {
            carry: carry as f32,
            rate_volatility: (0..years).map(of_rate).collect(),
            index_volatility: model.indices.map(|index| index.volatility as f32),
            correlation: [1, 2, 3].map(|shock| {
                (0..4).map(|factor| loading(0, factor) * loading(shock, factor)).sum::<f64>() as f32
            }),
            loadings: [0, 1, 2, 3]
                .map(|shock| [0, 1, 2, 3].map(|factor| loading(shock, factor) as f32)),
            ladder: model.ladder.unwrap_or(USUAL_LADDER),
            today: Prices {
                year: 0,
                bonds: (0..=years).map(|year| row(bond(year))).collect(),
                coupons: (0..years).map(|year| row(bond(year) - carry * bond(year + 1))).collect(),
            },
        }
    }

    /// The shocks of the level factor and of each index.
    #[inline(always)]
    fn correlated<V: Lanes>(&self, normals: &[V; FACTORS]) -> [V; 4] {
        let mut shocks = [normals[0].filled(0.0); 4];
        for (shock, loadings) in shocks.iter_mut().zip(&self.loadings) {
            for (normal, loading) in normals.iter().zip(loadings) {
                *shock = fused(*normal, *loading, *shock);
            }
        }
        shocks
    }

    /// Moves the market on by a year.
    #[inline(always)]
    pub fn step<V: Lanes>(
        &self,
        law: Law,
        normals: &[V; FACTORS],
        market: &mut Prices<V>,
        Workspace(rates): &mut Workspace<V>,
    ) -> Returns<V> {
        let zero = market.bonds[0].filled(0.0);
        let (first, last) = (market.year + 1, market.coupons.len());
        let shocks = self.correlated(normals);
        let level_shock = shocks[0] + law.rate_premium;
        let short_shock = normals[4];

        // How the deflated bond in hand responds, starting from the last. The cash account is the
        // numeraire when the bond that matures next does not respond at all.
        let shock = [level_shock, short_shock];
        let mut response = Response::none(zero);
        if rates.len() < last - first {
            rates.resize(
                last - first,
                RateInHand { weight: zero, step: response.step([zero; 2], shock) },
            );
        }
        let rates = &mut rates[..last - first];
        let volatilities = &self.rate_volatility[..last - first];
        for ((rate, own), year) in rates.iter_mut().zip(volatilities).zip(first..) {
            rate.weight = market.coupons[year] / market.bonds[year];
            if law.numeraire == Numeraire::Cash {
                let weight = response.without_shocks(rate.weight, own);
                response.bend(weight, own, -1.0);
                response.tilt(-weight, response.with_drift(own));
            }
        }
        let last_factor = response.step([zero; 2], shock).factor();
        for (rate, own) in rates.iter_mut().zip(volatilities).rev() {
            let slope = response.with_drift(own);
            rate.step = response.step(slope, shock);
            let weight = response.without_shocks(rate.weight, own);
            response.tilt(weight, slope);
            response.bend(weight, own, 1.0);
        }

        // Each bond is its own `V` plus the carry times the next bond.
        let ladder_end = last.min(market.year + self.ladder);
        let mut ladder = if last > ladder_end { zero } else { last_factor };
        let mut bond = market.bonds[last] * last_factor;
        market.bonds[last] = bond;
        for (rate, year) in rates.iter().zip(first..last).rev() {
            let moved = market.coupons[year] * rate.step.factor();
            bond = fused(bond, self.carry, moved);
            if year <= ladder_end {
                ladder += bond / market.bonds[year];
            }
            (market.coupons[year], market.bonds[year]) = (moved, bond);
        }

        // Now the response is that of deflated cash, which an index has on top of its own.
        let undeflate = market.bonds[market.year] / bond;
        let of_ladder = ladder * undeflate / (ladder_end - market.year) as f32;
        let mut log_growths = [math::scaled_ln(of_ladder, 1.0); 4];
        for index in 0..3 {
            let volatility = self.index_volatility[index];
            let shared = volatility * self.correlation[index];
            let apart = shocks[index + 1] * volatility - level_shock * shared
                + (law.premiums[index] - 0.5 * (volatility * volatility - shared * shared));
            let slope = response.with_drift(&Volatility::new([shared, 0.0], 0.0));
            log_growths[index] = response.step(slope, shock).log_factor_times(undeflate) + apart;
        }
        market.year = first;
        Returns { log_growths, deflator: bond, market_rate: self.market_rate(market) }
    }

    /// The par yield over the ladder's term or what is left of the projection, and 0 at its end.
    #[inline(always)]
    pub fn market_rate<V: Lanes>(&self, market: &Prices<V>) -> V {
        let end = market.coupons.len().min(market.year + self.ladder);
        let mut annuity = market.bonds[0].filled(0.0);
        if end == market.year {
            return annuity;
        }
        for bond in &market.bonds[market.year + 1..=end] {
            annuity += *bond;
        }
        (market.bonds[market.year] - market.bonds[end]) / annuity
    }
}
