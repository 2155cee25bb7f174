//! Seeded random books.

use rand::{Rng, RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use crate::{
    book::{Book, Leg, Right},
    market::{Market, SPOT},
};

/// The kind of book to draw.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Strikes within one and a half standard deviations, and positions of like size.
    Ordinary,
    /// Strikes out to three, positions that differ a hundredfold, and options that expire at the horizon.
    Wild,
}

const LEVELS: [f64; 7] = [0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995];

/// In years. Two regimes move a month at a time, and so take only the last four.
const HORIZONS: [f64; 6] = [1.0 / 52.0, 2.0 / 52.0, 1.0 / 12.0, 0.25, 0.5, 1.0];

const MOST_LEGS: usize = 5;

/// Book `number` of a shape. Those of even numbers are delta-neutral, and every third has two regimes.
pub fn random_book(shape: Shape, number: u64) -> Book {
    let rng = &mut ChaCha8Rng::seed_from_u64(number);
    rng.set_stream(shape as u64);
    let (is_neutral, has_regimes) = (number.is_multiple_of(2), number.is_multiple_of(3));
    let market = if has_regimes { two_regimes(rng) } else { lognormal(rng) };
    let horizon = pick(&HORIZONS[if has_regimes { 2 } else { 0 }..], rng);
    let count = rng.random_range(1..=MOST_LEGS - usize::from(is_neutral));
    let legs = (0..count).map(|_| leg(shape, market, horizon, rng)).collect();
    let mut book =
        Book { name: number.to_string(), market, horizon, legs, level: pick(&LEVELS, rng) };
    if is_neutral {
        // A call so deep in the money that it is the stock.
        let quantity = rounded(-book.delta(), 4);
        book.legs.push(Leg { right: Right::Call, strike: 1.0, quantity, ..book.legs[0] });
    }
    book
}

fn lognormal(rng: &mut impl Rng) -> Market {
    Market::Lognormal {
        rate: between(0.0, 0.05, rng),
        drift: between(0.0, 0.1, rng),
        volatility: between(0.1, 0.4, rng),
    }
}

fn two_regimes(rng: &mut impl Rng) -> Market {
    Market::TwoRegimes {
        rate: between(0.0, 0.05, rng),
        mean: [between(0.005, 0.012, rng), between(-0.03, -0.005, rng)],
        volatility: [between(0.025, 0.045, rng), between(0.06, 0.11, rng)],
        switch: [between(0.02, 0.08, rng), between(0.1, 0.4, rng)],
    }
}

fn leg(shape: Shape, market: Market, horizon: f64, rng: &mut impl Rng) -> Leg {
    let (months_after, reach, least_size): (&[f64], f64, f64) = match shape {
        Shape::Ordinary => (&[1.0, 2.0, 3.0, 6.0, 12.0], 1.5, 0.5),
        Shape::Wild => (&[0.0, 1.0, 1.0, 3.0, 24.0], 3.0, 0.02),
    };
    let maturity = horizon + pick(months_after, rng) / 12.0;
    let variance: f64 =
        market.returns(maturity, None).iter().map(|own| own.chance * own.variance).sum();
    let strike = SPOT * libm::exp(between(-reach, reach, rng) * variance.sqrt());
    let size = libm::exp(between(libm::log(least_size), libm::log(2.0), rng));
    Leg {
        right: pick(&[Right::Call, Right::Put], rng),
        strike: rounded(strike, 1),
        maturity,
        quantity: pick(&[-1.0, 1.0], rng) * rounded(size, 2),
    }
}

pub fn pick<T: Copy>(choices: &[T], rng: &mut impl Rng) -> T {
    *choices.choose(rng).unwrap_or(&choices[0])
}

pub fn between(low: f64, high: f64, rng: &mut impl Rng) -> f64 {
    rounded(rng.random_range(low..high), 4)
}

/// Short numbers keep the jobs easy to read.
pub fn rounded(value: f64, decimals: u32) -> f64 {
    let scale = f64::from(10_u32.pow(decimals));
    (value * scale).round() / scale
}
