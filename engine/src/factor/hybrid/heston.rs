//! One step of Heston's variance and of its asset's deflated price.
//!
//! The variance takes Andersen's quadratic-exponential step (*Efficient Simulation of the Heston
//! Stochastic Volatility Model*). It has the exact mean and variance and is never negative, so it holds
//! where the Feller condition fails and the variance keeps touching zero. The price's step is divided by
//! its own mean, so deflated prices are martingales at any length of step.
//!
//! It is written in terms of the *surprise*: the new variance less its mean, over the volatility of
//! variance. Nothing is then divided by that volatility where it is small, as single precision requires.

use fearless_simd::prelude::*;
use tailnest_job::{HullWhite, hybrid::Heston};

use crate::simd::{
    Bundle, Lanes,
    math::{self, fused},
};

/// Where the new variance's own variance passes this many times its squared mean, it is drawn from a
/// mass at zero and an exponential tail. Below that it is the square of a normal. Andersen's ψ critical.
const SWITCH: f32 = 1.5;

/// Keeps a variance that has died out from dividing zero by zero.
const TINY: f32 = 1e-20;

/// How much of a departure from the long-run level is felt over `years`, in years.
pub fn remembered(model: Heston, years: f64) -> f64 {
    HullWhite { reversion: model.reversion, ..HullWhite::default() }.duration(years)
}

/// The law of the new variance, as linear functions of the old.
struct Transition {
    mean: [f64; 2],
    /// The variance of the surprise.
    spread: [f64; 2],
}

impl Transition {
    fn new(model: Heston, years: f64) -> Self {
        let decay = libm::exp(-model.reversion * years);
        let remembered = remembered(model, years);
        let pull = model.level * model.reversion * remembered;
        Self { mean: [pull, decay], spread: [0.5 * pull * remembered, decay * remembered] }
    }
}

/// Each pair is a constant, and a slope in the old variance.
pub struct HestonStep {
    mean: [f32; 2],
    spread: [f32; 2],
    /// The variance integrated over the step. Its slope is in the sum of the old and the new variance.
    integral: [f32; 2],
    /// Of the variance.
    volatility: f32,
    /// The log return for each unit of surprise.
    leverage: f32,
    /// The share of the return's variance that the surprise does not explain.
    unexplained: f32,
    drift: f32,
}

/// A draw of the surprise. The log of the mean of `exp(leverage × surprise)` is `plain + power × ln(base)`.
struct Drawn<V> {
    surprise: V,
    plain: V,
    power: V,
    base: V,
}

impl HestonStep {
    /// A step of `years` whose mean growth is `exp(drift)`.
    pub fn new(model: Heston, years: f64, drift: f64) -> Self {
        let Transition { mean, spread } = Transition::new(model, years);
        // The trapezium rule would give each end half the step. This weight also has the exact mean.
        let end_weight = remembered(model, years) / (1.0 + mean[1]);
        let seen = if years > 0.0 { 2.0 * end_weight / years } else { 1.0 };
        let explained = model.correlation * model.correlation * seen;
        let leverage = model.correlation * (1.0 + model.reversion * end_weight)
            - 0.5 * explained * end_weight * model.volatility;
        let single = |pair: [f64; 2]| pair.map(|term| term as f32);
        Self {
            mean: single(mean),
            spread: single(spread),
            integral: single([(model.level * (years - 2.0 * end_weight)).max(0.0), end_weight]),
            volatility: model.volatility as f32,
            leverage: leverage as f32,
            unexplained: (1.0 - explained).max(0.0) as f32,
            drift: drift as f32,
        }
    }

    /// Moves the variance, and returns the log return. The two shocks are independent standard normals.
    #[inline(always)]
    pub fn advance<S: Simd, const N: usize>(
        &self,
        variance: &mut Bundle<S, N>,
        variance_shock: Bundle<S, N>,
        price_shock: Bundle<S, N>,
    ) -> Bundle<S, N> {
        let mean = math::at_least(fused(*variance, self.mean[1], self.mean[0]), TINY);
        let per_mean = mean.filled(1.0) / mean;
        let spread_over_mean = fused(*variance, self.spread[1], self.spread[0]) * per_mean;
        let dispersion = spread_over_mean * (self.volatility * self.volatility) * per_mean;

        let mut drawn = self.squared_normal(mean, spread_over_mean, dispersion, variance_shock);
        for row in 0..N {
            let is_near_zero = dispersion.0[row].simd_gt(SWITCH);
            if is_near_zero.any_true() {
                let other = self.exponential(mean.0[row], dispersion.0[row], variance_shock.0[row]);
                drawn.surprise.0[row] = is_near_zero.select(other.surprise, drawn.surprise.0[row]);
                drawn.plain.0[row] = is_near_zero.select(other.plain, drawn.plain.0[row]);
                drawn.power.0[row] = is_near_zero.select(other.power, drawn.power.0[row]);
                drawn.base.0[row] = is_near_zero.select(other.base, drawn.base.0[row]);
            }
        }
        let next = math::at_least(fused(drawn.surprise, self.volatility, mean), 0.0);
        let own_variance =
            fused(*variance + next, self.integral[1], self.integral[0]) * self.unexplained;
        *variance = next;

        let log_mean = fused(math::scaled_ln(drawn.base, 1.0), drawn.power, drawn.plain);
        let explained = fused(drawn.surprise, self.leverage, -log_mean);
        explained
            + fused(math::sqrt(own_variance), price_shock, fused(own_variance, -0.5, self.drift))
    }

    /// Andersen's `a (b + Z)²`, multiplied out: the surprise is `linear Z + quadratic (Z² - 1)`.
    #[inline(always)]
    fn squared_normal<V: Lanes>(
        &self,
        mean: V,
        spread_over_mean: V,
        dispersion: V,
        shock: V,
    ) -> Drawn<V> {
        // The share of the mean that is `a b²`.
        let central = math::sqrt(fused(math::at_most(dispersion, SWITCH), -0.5, 1.0));
        let scale = spread_over_mean / fused(central, 2.0, 2.0);
        let linear = math::sqrt(mean * central * scale) * 2.0;
        let quadratic = scale * self.volatility;
        let tilt = linear * self.leverage;
        let base = fused(quadratic, -2.0 * self.leverage, 1.0);
        Drawn {
            surprise: fused(linear, shock, quadratic * fused(shock, shock, -1.0)),
            plain: fused(quadratic, -self.leverage, tilt * tilt / (base + base)),
            power: mean.filled(-0.5),
            base,
        }
    }

    /// Zero, or with some chance an exponential draw. A high shock gives a high variance here too.
    #[inline(always)]
    fn exponential<V: Lanes>(&self, mean: V, dispersion: V, shock: V) -> Drawn<V> {
        let one = mean.filled(1.0);
        let per_volatility = 1.0 / self.volatility;
        let per_chance = fused(dispersion, 0.5, 0.5);
        let size = mean * per_chance;
        let beyond = math::at_least(math::normal_cdf(-shock), TINY);
        let next = size * math::at_least(math::scaled_ln(per_chance * beyond, -1.0), 0.0);
        let tilt = self.leverage * per_volatility;
        Drawn {
            surprise: (next - mean) * per_volatility,
            plain: mean * -tilt,
            power: one,
            base: one + mean * tilt / fused(size, -tilt, 1.0),
        }
    }
}

/// What the returns so far say of the variance, by a Kalman filter. It serves scenario files that do not
/// give the variance.
#[derive(Debug, Clone, Copy)]
pub struct Guess {
    pub variance: f64,
    /// The variance of that guess's error.
    error: f64,
}

impl Guess {
    pub fn today(model: Heston) -> Self {
        Self { variance: model.initial, error: 0.0 }
    }

    /// The guess after a step in which the deflated price had this log return, beyond its premium.
    pub fn after(self, model: Heston, years: f64, log_return: f64) -> Self {
        let move_seen = log_return + 0.5 * self.variance * years;
        // The squared move is a noisy reading of the variance that held.
        let noise = 2.0 * (self.variance * self.variance + self.error);
        let trust = if self.error > 0.0 { self.error / (self.error + noise) } else { 0.0 };
        let held = self.variance + trust * (move_seen * move_seen / years - self.variance);
        // The move itself reveals the part of the variance's shock that is correlated with it.
        let Transition { mean, spread } = Transition::new(model, years);
        let revealed =
            model.correlation * model.volatility * move_seen * remembered(model, years) / years;
        let hidden =
            (1.0 - model.correlation * model.correlation) * model.volatility * model.volatility;
        Self {
            variance: (mean[0] + mean[1] * held + revealed).max(0.0),
            error: mean[1] * mean[1] * (1.0 - trust) * self.error
                + hidden * (spread[0] + spread[1] * held),
        }
    }
}
