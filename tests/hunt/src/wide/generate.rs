//! Seeded random books of the wider kind.

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use statrs::distribution::{ContinuousCDF, Normal};

use super::{Position, RATE, WideBook};
use crate::{
    Right,
    generate::{between, pick, rounded},
    market::SPOT,
};

const LEVELS: [f64; 6] = [0.95, 0.99, 0.995, 0.995, 0.999, 0.9997];
const ASSETS: [usize; 8] = [1, 2, 2, 3, 5, 8, 15, 30];

/// The policies of a book that has them, beside its rare ones.
const POLICIES: usize = 60;

/// Book `number`. Every fifth is of policies, and every third has a stress.
pub fn random_wide_book(number: u64) -> WideBook {
    let rng = &mut ChaCha8Rng::seed_from_u64(number);
    let is_of_policies = number.is_multiple_of(5);
    let assets = pick(&ASSETS[..if is_of_policies { 4 } else { ASSETS.len() }], rng);
    let mut book = WideBook {
        name: number.to_string(),
        volatilities: (0..assets).map(|_| between(0.15, 0.35, rng)).collect(),
        correlation: if assets > 1 { pick(&[0.0, 0.0, 0.3, 0.6], rng) } else { 0.0 },
        horizon: pick(&[1, 3, 12, 12], rng),
        positions: Vec::new(),
        is_of_policies,
        stress: None,
        level: pick(&LEVELS, rng),
    };
    let ordinary = if is_of_policies { POLICIES } else { rng.random_range(1..=assets + 2) };
    for place in 0..ordinary {
        let position = book.ordinary_position(place, rng);
        book.positions.push(position);
    }
    let scale = book.rough_spread();
    for _ in 0..pick(&[1, 1, 2, 3, assets], rng) {
        let position = book.rare_position(scale, rng);
        book.positions.push(position);
    }
    let last = book.positions[book.positions.len() - 1];
    book.stress = number
        .is_multiple_of(3)
        .then(|| (last.asset, last.side() * rounded(between(0.02, 0.3, rng), 2)));
    book
}

impl WideBook {
    /// An option near the money. The first is written, so that the tail does not pile up under a cap.
    fn ordinary_position(&self, place: usize, rng: &mut impl Rng) -> Position {
        let asset = rng.random_range(0..self.volatilities.len());
        let is_plain = place == 0 || self.is_of_policies;
        let is_digital = !is_plain && rng.random_bool(0.3);
        let size = rounded(between(0.5, 2.0, rng), 2) * if is_digital { 10.0 } else { 1.0 };
        Position {
            asset,
            right: if is_plain { Right::Put } else { pick(&[Right::Call, Right::Put], rng) },
            is_digital,
            strike: rounded(SPOT * between(0.85, 1.15, rng), 1),
            maturity: self.horizon + pick(&[1, 3, 12, 12], rng),
            quantity: size * if is_plain { -1.0 } else { pick(&[-1.0, -1.0, 1.0], rng) },
        }
    }

    /// An option that is from 2.8 to 5 standard deviations out of the money. It is so large that it moves the CTE by a
    /// good part of `scale`: through the tail if it is written, and through the value today if it is bought.
    fn rare_position(&self, scale: f64, rng: &mut impl Rng) -> Position {
        let asset = rng.random_range(0..self.volatilities.len());
        let maturity = self.horizon + pick(&[0, 1, 1, 3, 12], rng);
        let years = f64::from(maturity) / 12.0;
        let deviation = self.volatilities[asset] * years.sqrt();
        let distance = between(2.8, 5.0, rng);
        let unit = Position {
            asset,
            right: pick(&[Right::Put, Right::Put, Right::Call], rng),
            is_digital: rng.random_bool(0.7),
            strike: 0.0,
            maturity,
            quantity: 1.0,
        };
        let log_strike =
            RATE * years - deviation * deviation / 2.0 + unit.side() * distance * deviation;
        let unit = Position { strike: rounded(SPOT * libm::exp(log_strike), 2), ..unit };
        let is_written = rng.random_bool(0.7);
        let share =
            libm::exp(between(-2.3, 0.7, rng)) * if is_written { 1.0 - self.level } else { 0.02 };
        // It pays at least a few times the scale, when it does.
        let value = scale * share.max(3.0 * Normal::standard().cdf(-distance));
        let quantity = rounded(value / unit.value(SPOT, self.volatilities[asset], 0), 2);
        Position { quantity: if is_written { -quantity } else { quantity }, ..unit }
    }

    /// About the standard deviation of the loss on its positions so far.
    fn rough_spread(&self) -> f64 {
        let of_asset = |(asset, volatility): (usize, &f64)| {
            let deviation = volatility * (f64::from(self.horizon) / 12.0).sqrt();
            let value = |shock: f64| -> f64 {
                let own = self.positions.iter().filter(|own| own.asset == asset);
                own.map(|own| {
                    own.value(SPOT * libm::exp(shock * deviation), *volatility, self.horizon)
                })
                .sum()
            };
            [-1.5, 1.5]
                .map(|shock| libm::pow((value(shock) - value(0.0)) / 1.5, 2.0))
                .iter()
                .sum::<f64>()
                / 2.0
        };
        self.volatilities.iter().enumerate().map(of_asset).sum::<f64>().sqrt()
    }

    /// The same of its first position alone, which is a lower bound on the scale of its losses.
    pub(super) fn least_spread(&self) -> f64 {
        Self { positions: self.positions[..1].into(), ..self.clone() }.rough_spread()
    }
}
