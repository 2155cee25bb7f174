//! European options. A book's are one product, so that those of one asset and maturity share a price.

use std::collections::{BTreeMap, BTreeSet};

use fearless_simd::prelude::*;
use tailnest_job::{self as job, OptionType, Position};

use super::{Product, Standing, Valuer};
use crate::{
    economy::{Assets, Grid, Outlook, Paths},
    model::Ledger,
    proxy,
    simd::{Row, Vector, Vectors, math},
};

pub struct Europeans {
    chains: Vec<Chain>,
    vectors: Vectors,
}

/// The options on one asset with one maturity.
struct Chain {
    asset: usize,
    from_today: Wait,
    from_horizon: Wait,
    holdings: Vec<Holding>,
}

/// The time to a maturity.
struct Wait {
    /// Of the inner paths.
    steps: usize,
    outlook: Outlook,
}

/// A position, restated on a price that starts at 1.
struct Holding {
    /// 1 for a call and -1 for a put.
    sign: f32,
    /// The discounted strike over today's price.
    strike: f32,
    log_strike: f32,
    /// The quantity times today's price.
    notional: f32,
}

/// How a chain stands at the start of some paths.
struct Opening {
    log_price: Row,
    /// The Black-Scholes delta times the price, if the leakage is wanted.
    exposure: Row,
}

impl Europeans {
    /// The grids are those of the inner paths from today and from the horizon.
    pub fn new(
        book: &job::Options,
        economy: &Assets,
        from_today: &Grid,
        from_horizon: &Grid,
    ) -> Self {
        let chain = |positions: Vec<&Position>| {
            let Position { asset, maturity, .. } = *positions[0];
            let wait = |grid: &Grid, years| Wait {
                steps: grid.steps_to(years),
                outlook: economy.outlook(asset, years),
            };
            Chain {
                asset,
                from_today: wait(from_today, maturity),
                from_horizon: wait(from_horizon, maturity - book.horizon),
                holdings: positions
                    .into_iter()
                    .map(|position| Holding::new(position, &book.economy))
                    .collect(),
            }
        };
        Self { chains: by_chain(book).map(chain).collect(), vectors: economy.vectors }
    }

    /// The book's exact value today, if the economy has a formula for it.
    pub fn value_today(book: &job::Options, economy: &Assets) -> Option<f64> {
        let mut total = 0.0;
        for positions in by_chain(book) {
            let Position { asset, maturity, .. } = *positions[0];
            let (law, own) = (economy.variance_law(asset, maturity)?, &book.economy.assets[asset]);
            for position in positions {
                let strike = position.strike * book.economy.curve.discount(maturity) / own.spot;
                let moneyness = -libm::log(strike) - own.dividend_yield * maturity;
                let value = |(chance, variance): &(f64, f64)| {
                    chance * proxy::precise_value(sign_of(position), moneyness, *variance)
                };
                total += position.quantity * own.spot * strike * law.iter().map(value).sum::<f64>();
            }
        }
        Some(total)
    }

    /// The assets that it has options on.
    pub fn assets(&self) -> BTreeSet<usize> {
        self.chains.iter().map(|chain| chain.asset).collect()
    }

    fn opening(&self, chain: &Chain, from: Standing, with_leakage: bool) -> Opening {
        let log_price = from.start(from.outer.log_growth(from.step, chain.asset));
        if !with_leakage {
            return Opening { log_price, exposure: Row::default() };
        }
        let exposure = with_vectors!(self.vectors, simd => {
            let Forward { log_asset, log_bond, deviation } = chain.forward(simd, from);
            let mut delta = Vector::splat(simd, 0.0);
            for holding in &chain.holdings {
                let of_put = proxy::put_delta(log_asset - log_bond - holding.log_strike, deviation);
                delta += (of_put + f32::from(holding.sign > 0.0)) * holding.notional;
            }
            (delta * math::exp(log_asset)).into()
        });
        Opening { log_price, exposure: from.start(&exposure) }
    }

    /// The leakage is each deflated price's departure from a martingale. They are weighted by the chains'
    /// exposures, so that one control serves a book that is long some assets and short others.
    fn enter_payoffs(
        &self,
        is_today: bool,
        openings: &[Opening],
        all: &[Paths],
        ledger: &mut Ledger,
    ) {
        with_vectors!(self.vectors, simd => for (row, paths) in all.iter().enumerate() {
            let (mut payoff, mut leakage) = (Vector::splat(simd, 0.0), Vector::splat(simd, 0.0));
            for (chain, opening) in self.chains.iter().zip(openings) {
                let Wait { steps, outlook } = chain.wait(is_today);
                let mut log_price = paths.log_growth(*steps, chain.asset).load(simd) + opening.log_price.load(simd);
                let mut deflator = Vector::splat(simd, 1.0);
                if let Some(log_deflator) = paths.log_deflator(*steps) {
                    log_price += log_deflator.load(simd);
                    deflator = math::exp(log_deflator.load(simd));
                }
                let price = math::exp(log_price);
                for holding in &chain.holdings {
                    let gain = math::fused(price, holding.sign, deflator * (-holding.sign * holding.strike));
                    payoff = math::fused(math::at_least(gain, 0.0), holding.notional, payoff);
                }
                if ledger.wants_leakage() {
                    leakage += paths.gain(simd, *steps, chain.asset, outlook.dividends as f32) * opening.exposure.load(simd);
                }
            }
            ledger.add_value(row, payoff.into());
            ledger.add_leakage(row, leakage.into(), ledger.weight);
        });
    }
}

impl Product for Europeans {
    /// None matures before the horizon.
    fn follow(&self, _: &Paths, _: Option<&mut Vec<Row>>) -> Row {
        Row::default()
    }

    fn valuer(&self, from: Standing, with_leakage: bool) -> Valuer<'_> {
        let is_today = from.is_today();
        let openings: Vec<_> =
            self.chains.iter().map(|chain| self.opening(chain, from, with_leakage)).collect();
        Box::new(move |paths, ledger| self.enter_payoffs(is_today, &openings, paths, ledger))
    }

    /// Black and Scholes's, with the variance that the economy expects.
    fn formula_value(&self, from: Standing) -> Option<Row> {
        with_vectors!(self.vectors, simd => {
            let mut value = Vector::splat(simd, 0.0);
            for chain in &self.chains {
                let Forward { log_asset, log_bond, deviation } = chain.forward(simd, from);
                let bond = math::exp(log_bond);
                for holding in &chain.holdings {
                    let moneyness = log_asset - log_bond - holding.log_strike;
                    value += proxy::value(holding.sign, moneyness, deviation) * (bond * (holding.strike * holding.notional));
                }
            }
            Some(value.into())
        })
    }
}

/// What Black's formula needs of a chain, in each scenario.
struct Forward<S: Simd> {
    /// The logs of the present values of the asset and of 1 in discounted money, both delivered at maturity.
    log_asset: Vector<S>,
    log_bond: Vector<S>,
    deviation: Vector<S>,
}

impl Chain {
    #[inline(always)]
    fn wait(&self, is_today: bool) -> &Wait {
        if is_today { &self.from_today } else { &self.from_horizon }
    }

    #[inline(always)]
    fn forward<S: Simd>(&self, simd: S, from: Standing) -> Forward<S> {
        let (outlook, state) = (&self.wait(from.is_today()).outlook, from.outer.state(from.step));
        Forward {
            log_asset: from.outer.log_growth(from.step, self.asset).load(simd)
                - outlook.dividends as f32,
            log_bond: outlook.log_bond.at(simd, state),
            deviation: outlook.variance.deviation(simd, state),
        }
    }
}

impl Holding {
    fn new(position: &Position, economy: &job::Economy) -> Self {
        let spot = economy.assets[position.asset].spot;
        let strike = (position.strike * libm::exp(economy.certain_log_discount(position.maturity))
            / spot) as f32;
        Self {
            sign: sign_of(position) as f32,
            strike,
            log_strike: libm::logf(strike),
            notional: (position.quantity * spot) as f32,
        }
    }
}

fn sign_of(position: &Position) -> f64 {
    if position.option_type == OptionType::Call { 1.0 } else { -1.0 }
}

/// The positions of each chain, in order of maturity and then of asset.
fn by_chain(book: &job::Options) -> impl Iterator<Item = Vec<&Position>> {
    let (maturities, mut chains) = (book.maturities(), BTreeMap::<_, Vec<_>>::new());
    for position in &book.positions {
        let maturity = maturities.partition_point(|maturity| *maturity < position.maturity);
        chains.entry((maturity, position.asset)).or_default().push(position);
    }
    chains.into_values()
}
