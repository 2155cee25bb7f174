//! The Libor market model against the curve and Black's formula, and the fund against arithmetic.

use tailnest_common::{
    address::{Purpose, StreamKey},
    moments::Moments,
};
use tailnest_job::{Book, Job};

use super::*;
use crate::proxy::precise_value;

/// Rates start below zero, so the displacement is needed.
const ECONOMY: &str = "curve = [[1, -0.005], [5, 0.002], [10, 0.01], [30, 0.02]]
    displacement = 0.05
    volatility = [0.1, 0.08]
    equity = { volatility = 0.2, premium = 0.04 }
    property = { volatility = 0.08 }
    currency = { volatility = 0.1 }
    correlation = [[1, 0.4, -0.2, 0], [0.4, 1, 0.3, 0.2], [-0.2, 0.3, 1, 0], [0, 0.2, 0, 1]]";
const BOOK: &str = "assets = 1500\nsavings = 1000\nannuities = 25\nallocation = { equity = 0.1, property = 0.15, currency = 0.05 }";

fn model(economy: &str, book: &str, vectors: Vectors) -> LifeFund {
    let text = format!(
        "[economy]\nmodel = 'libor-market'\n{economy}\n[book]\nkind = 'life-fund'\n{book}\n[method]\nname = 'valuation'\nbudget = 9"
    );
    let Book::LifeFund(fund) = Job::parse(&text).unwrap().book else { unreachable!() };
    LifeFund::new(&fund, vectors)
}

fn both_numeraires() -> [LifeFund; 2] {
    ["cash", "bond"].map(|numeraire| {
        model(&format!("{ECONOMY}\nnumeraire = '{numeraire}'"), BOOK, Vectors::widest())
    })
}

fn stream(block: u32) -> Stream {
    Stream::across_paths(StreamKey::new(1, Purpose::Today, 0), 0, block)
}

/// The own funds and the leakage today, over so many rows of paths.
fn value(model: &LifeFund, rows: u32) -> [Moments; 2] {
    let (mut shocks, mut all) = (Shocks::default(), [Vec::new(), Vec::new()]);
    for block in 0..rows {
        shocks.draw_normals(model.vectors, &mut stream(block), 1, FACTORS * model.fund.years);
        let [rows] = model.project(&model.libor, &model.today, [shocks.normals(0)]);
        all.iter_mut().zip(rows).for_each(|(all, row)| all.extend(row.0.map(f64::from)));
    }
    all.map(Moments::of)
}

#[track_caller]
fn assert_mean(moments: Moments, expected: f64) {
    let error = moments.std_error().unwrap();
    assert!(
        (moments.mean - expected).abs() <= 4.0 * error + 1e-6 * expected.abs(),
        "{} ± {error} is not {expected}",
        moments.mean
    );
}

#[test]
fn bonds_indices_and_caplets_have_their_prices_under_both_numeraires() {
    for model in both_numeraires() {
        let (terms, fixings) = (&model.fund.market, [1, 5, 15, 30, 39]);
        let forward = |year: usize| {
            terms.curve.discount(year as f64) / terms.curve.discount(year as f64 + 1.0) - 1.0
        };
        // For each fixing: the bond, equity, and caplets at and above the money.
        let (mut shocks, mut found) = (Shocks::default(), [[Moments::default(); 4]; 5]);
        for block in 0..25_000 {
            shocks.draw_normals(model.vectors, &mut stream(block), 1, FACTORS * 39);
            let mut market = model.today.market.clone();
            for normals in shocks.normals(0).chunks(FACTORS) {
                market = with_vectors!(model.vectors, simd => {
                    let mut market = market.map(|row| row.load(simd));
                    let law = Law::risk_neutral(terms.numeraire);
                    model.libor.step(law, &load(simd, normals), &mut market);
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
                    market.indices[0].0.map(f64::from),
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
                let (rate, strike) = (forward(year) + 0.05, strike + 0.05);
                terms.curve.discount(year as f64 + 1.0)
                    * strike
                    * precise_value(1.0, libm::log(rate / strike), variance)
            };
            let expected = [
                terms.curve.discount(year as f64),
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

#[test]
fn the_value_agrees_between_numeraires_and_the_leakage_is_noise() {
    let [[cash, cash_leakage], [bond, bond_leakage]] =
        both_numeraires().map(|model| value(&model, 25_000));
    assert!(
        (cash.mean - bond.mean).abs()
            < 4.0 * cash.std_error().unwrap().hypot(bond.std_error().unwrap()),
        "{cash:?} {bond:?}"
    );
    assert_mean(cash_leakage, 0.0);
    assert_mean(bond_leakage, 0.0);
}

#[test]
fn with_no_volatility_nothing_leaks() {
    for curve in ["rate = 0.04", "rate = -0.01", "curve = [[1, 0.08], [10, 0.01], [30, 0.03]]"] {
        let [_, leakage] =
            value(&model(&format!("{curve}\nvolatility = [0, 0]"), BOOK, Vectors::widest()), 1);
        assert!(leakage.mean.abs() < 1500.0 * 5e-6, "{leakage:?}");
    }
}

#[test]
fn a_fund_of_savings_alone_is_worth_a_geometric_sum() {
    let rules = "retirement_rate = 0, lapse_rate = 0.1, lapse_sensitivity = 0, savings_premium = 0, risk_premium = 0, \
                 expense_charge = 0, expenses = 0, gains_release = 1, guarantee_share = 0.5, legal_share = 0.8, tax_rate = 0.25";
    let book = format!("term = 10\nassets = 1000\nsavings = 1000\nrules = {{ {rules} }}");
    let [own_funds, _] = value(
        &model(
            "rate = 0.04\ncompounding = 'annual'\nvolatility = [0, 0]",
            &book,
            Vectors::widest(),
        ),
        1,
    );
    // Of each year's 4%, 2% is guaranteed before the lapses, 1.2% is bonus, and 0.8% is taxed profit.
    let ratio = (1.02 * 0.9 + 0.012) / 1.04;
    let expected = 1000.0 * 0.008 * 0.75 / 1.04 * (1.0 - libm::pow(ratio, 10.0)) / (1.0 - ratio);
    assert!((own_funds.mean - expected).abs() < 2e-3, "{own_funds:?} {expected}");
}

/// With no premiums on risk, own funds in a year must grow from today's at the risk-free rate.
#[test]
fn next_years_values_average_to_todays() {
    let model = model(&ECONOMY.replace(", premium = 0.04", ""), BOOK, Vectors::widest());
    let (mut later, mut scratch) = (Vec::new(), Scratch::default());
    for group in 0..2000 {
        let numbers = std::array::from_fn(|lane| 16 * group + lane as u32);
        let scenarios = model
            .scenarios(&mut Stream::across_scenarios(StreamKey::new(1, Purpose::Outer, 0), numbers))
            .unwrap();
        for (lane, number) in numbers.into_iter().enumerate() {
            let mut values = [[0.0; LANES]];
            scenarios.sample(
                lane,
                &mut stream(100_000 + number),
                &mut Samples {
                    values: &mut values,
                    controls: None,
                    count: LANES,
                    segments: &mut [],
                },
                &mut scratch,
            );
            later.push(-Moments::of(values[0]).mean * model.fund.market.curve.discount(1.0));
        }
    }
    let (later, [today, _]) = (Moments::of(later), value(&model, 25_000));
    assert!(
        (later.mean - today.mean).abs()
            < 4.0 * later.std_error().unwrap().hypot(today.std_error().unwrap()),
        "{later:?} {today:?}"
    );
}

#[test]
fn every_vector_width_gives_the_same_bits() {
    for (name, vectors) in Vectors::available() {
        assert_eq!(
            value(&model(ECONOMY, BOOK, vectors), 5),
            value(&model(ECONOMY, BOOK, Vectors::widest()), 5),
            "{name}"
        );
    }
}
