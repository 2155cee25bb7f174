//! What a hedge trades, in sixteen scenarios: each asset, and then any fund of bonds. All have a price of 1 today.

use std::sync::OnceLock;

use fearless_simd::prelude::*;
use tailnest_job as job;

use super::Hedging;
use crate::{
    economy::Paths,
    product::Outer,
    simd::{Row, Vector, Vectors, math},
};

/// A fund that buys zero-coupon bonds of one term each month, and sells them a month later.
pub struct BondFund {
    /// For each month, the log of its discounted growth if the shift of rates is 0 throughout.
    certain_growths: Vec<f32>,
    /// Of the bonds, when they are bought and when they are sold.
    durations: [f32; 2],
}

pub struct Instruments {
    pub count: usize,
    /// The present value of a unit, by date and then by instrument.
    prices: Vec<Row>,
    /// That of what a unit loses in each month, in the same order.
    falls: Vec<Row>,
    /// At each date, the units of the bond fund that have a rho of 1.
    pub units_per_rho: Vec<Row>,
    /// For each asset, the scenarios with a fall of 1 in it alone.
    unit_falls: Vec<OnceLock<Outer>>,
    /// The scenarios with each fall taken up to the next hedge date.
    pub over_periods: Outer,
}

impl BondFund {
    pub fn new(economy: &job::Economy, term_in_months: usize, months: usize) -> Self {
        let [bought, sold] = [term_in_months, term_in_months - 1].map(|term| term as f64 / 12.0);
        let log_price = |month: usize, term: f64| {
            let date = month as f64 / 12.0;
            economy.log_bond(date, term, 0.0) + economy.certain_log_discount(date)
        };
        Self {
            certain_growths: (0..months)
                .map(|month| (log_price(month + 1, sold) - log_price(month, bought)) as f32)
                .collect(),
            durations: [bought, sold].map(|term| economy.shift_law().duration(term) as f32),
        }
    }

    /// Its discounted price today, and after each month.
    fn growths(&self, paths: &Paths, vectors: Vectors) -> Vec<Row> {
        let (mut growths, [bought, sold]) = (vec![Row::splat(1.0)], self.durations);
        with_vectors!(vectors, simd => {
            let mut log_growth = Vector::splat(simd, 0.0);
            for (month, certain) in self.certain_growths.iter().enumerate() {
                log_growth += paths.shift(month).load(simd) * bought - paths.shift(month + 1).load(simd) * sold + *certain;
                growths.push(math::exp(log_growth).into());
            }
        });
        growths
    }
}

impl Instruments {
    pub fn new(hedging: &Hedging, outer: &Outer) -> Self {
        let (paths, assets, dates) = (&outer.paths, outer.paths.assets(), hedging.dates);
        let bond = hedging
            .rho
            .as_ref()
            .map(|(fund, _)| (fund.growths(paths, hedging.vectors), fund.durations[0]));
        let deflated = |growth: Row, date: usize| {
            paths.deflators().get(date).map_or(growth, |deflator| growth.times_row(*deflator))
        };
        let bond_at = |date: usize| bond.as_ref().map(|(growths, _)| deflated(growths[date], date));
        let prices = |date: usize| {
            (0..assets)
                .map(move |asset| deflated(*paths.growth(date, asset), date))
                .chain(bond_at(date))
        };
        let falls = |month: usize| {
            let of_bond =
                bond_at(month).zip(bond_at(month + 1)).map(|(bought, sold)| bought.less(sold));
            (0..assets).map(move |asset| *outer.fall(month, asset)).chain(of_bond)
        };
        let over_period = |place: usize| {
            let (date, asset) = (place / assets, place % assets);
            let months = date..if date.is_multiple_of(hedging.terms.rebalance) {
                dates.min(date + hedging.terms.rebalance)
            } else {
                date
            };
            months.fold(Row::default(), |sum, month| sum.plus(*outer.fall(month, asset)))
        };
        let per_rho = |(growths, duration): &(Vec<Row>, f32)| {
            Vec::from_iter(
                growths.iter().map(|row| Row(row.0.map(|growth| -1.0 / (duration * growth)))),
            )
        };
        Self {
            count: assets + usize::from(bond.is_some()),
            prices: (0..=dates).flat_map(prices).collect(),
            falls: (0..dates).flat_map(falls).collect(),
            units_per_rho: bond.as_ref().map_or_else(Vec::new, per_rho),
            unit_falls: (0..assets).map(|_| OnceLock::new()).collect(),
            over_periods: Outer {
                paths: paths.clone(),
                falls: (0..dates * assets).map(over_period).collect(),
            },
        }
    }

    pub fn price(&self, date: usize, instrument: usize) -> Row {
        self.prices[date * self.count + instrument]
    }

    pub fn fall(&self, month: usize, instrument: usize) -> Row {
        self.falls[month * self.count + instrument]
    }

    /// The scenarios in which a hedge's loss at each date is its units of one asset.
    pub fn units_of(&self, asset: usize) -> &Outer {
        self.unit_falls[asset].get_or_init(|| {
            let (Outer { paths, falls }, assets) = (&self.over_periods, self.unit_falls.len());
            let fall = |place: usize| Row::splat(f32::from(place % assets == asset));
            Outer { paths: paths.clone(), falls: (0..falls.len()).map(fall).collect() }
        })
    }
}
