//! The Libor market model against the curve and Black's formula.

use tailnest_common::{
    address::{Purpose, StreamKey},
    moments::Moments,
};
use tailnest_job::{Book, Market};

use super::{FACTORS, Law, Libor};
use crate::{
    draws::{Shocks, Stream},
    product::precise_value,
    simd::{LANES, Row, Vectors},
    testing::{assert_mean, job},
};

/// Rates start below zero, so the displacement is needed.
const ECONOMY: &str = "model = 'libor-market'
    curve = [[1, -0.005], [5, 0.002], [10, 0.01], [30, 0.02]]
    displacement = 0.05
    volatility = [0.1, 0.08]
    equity = { volatility = 0.2 }
    correlation = [[1, 0.4, -0.2, 0], [0.4, 1, 0.3, 0.2], [-0.2, 0.3, 1, 0], [0, 0.2, 0, 1]]";

#[test]
fn bonds_indices_and_caplets_have_their_prices_under_both_numeraires() {
    for numeraire in ["cash", "bond"] {
        let economy = format!("{ECONOMY}\nnumeraire = '{numeraire}'");
        let Book::LifeFund(fund) =
            job(&economy, "kind = 'life-fund'\nassets = 1\nsavings = 1").book
        else {
            unreachable!()
        };
        let Market::Libor(terms) = &fund.economy.market else { unreachable!() };
        let curve = &fund.economy.curve;
        let libor = Libor::new(terms, curve, fund.years);
        let vectors = Vectors::widest();
        let fixings = [1, 5, 15, 30, 39];
        let forward =
            |year: usize| curve.discount(year as f64) / curve.discount(year as f64 + 1.0) - 1.0;
        // For each fixing: the bond, equity, and caplets at and above the money.
        let mut shocks = Shocks::default();
        let mut found = [[Moments::default(); 4]; 5];
        for block in 0..25_000 {
            shocks.draw_normals(
                vectors,
                &mut Stream::across_paths(StreamKey::new(1, Purpose::Today, 0), 0, block),
                1,
                FACTORS * 39,
            );
            let mut market = libor.today.clone();
            let mut log_equity = Row::default();
            for normals in shocks.normals(0).chunks(FACTORS) {
                market = with_vectors!(vectors, simd => {
                    let mut market = market.map(|row| row.load(simd));
                    let law = Law::risk_neutral(terms.numeraire);
                    let normals = std::array::from_fn(|factor| normals[factor].load(simd));
                    let returns = libor.step(law, &normals, &mut market, &mut super::Workspace::default());
                    log_equity = log_equity.plus(returns.log_growths[0].into());
                    market.map(|vector| Row::from(*vector))
                });
                let Some(place) = fixings.iter().position(|year| *year == market.year) else {
                    continue;
                };
                let [now, next] =
                    [0, 1].map(|ahead| market.bonds[market.year + ahead].0.map(f64::from));
                let caplet = |strike: f64| {
                    std::array::from_fn(|lane| (now[lane] - (1.0 + strike) * next[lane]).max(0.0))
                };
                let payoffs: [[f64; LANES]; 4] = [
                    now,
                    std::array::from_fn(|lane| now[lane] * libm::exp(log_equity.0[lane].into())),
                    caplet(forward(market.year)),
                    caplet(forward(market.year) + 0.01),
                ];
                found[place]
                    .iter_mut()
                    .zip(payoffs)
                    .for_each(|(all, row)| *all = all.merge(Moments::of(row)));
            }
        }
        for (year, found) in fixings.into_iter().zip(found) {
            let variance: f64 =
                (0..year).map(|left| 0.01 + 0.0064 * libm::exp(-0.3 * left as f64)).sum();
            let black = |strike: f64| {
                let rate = forward(year) + 0.05;
                let strike = strike + 0.05;
                curve.discount(year as f64 + 1.0)
                    * strike
                    * precise_value(1.0, libm::log(rate / strike), variance)
            };
            let expected = [
                curve.discount(year as f64),
                1.0,
                black(forward(year)),
                black(forward(year) + 0.01),
            ];
            found
                .into_iter()
                .zip(expected)
                .for_each(|(found, expected)| assert_mean(found, expected));
        }
    }
}
