//! Economies in which the log return is a mixture of normals, so that options have exact prices.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::book::{Leg, Right};

/// The asset's price today.
pub const SPOT: f64 = 100.0;

/// How the one asset moves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Market {
    /// Geometric Brownian motion. All three figures are yearly.
    Lognormal {
        /// The interest rate.
        rate: f64,
        /// The real-world growth of the mean price.
        drift: f64,
        /// Of the log price.
        volatility: f64,
    },
    /// Hardy's model. Each month the regime moves, and then that regime's log return is drawn.
    TwoRegimes {
        /// The yearly interest rate.
        rate: f64,
        /// The real-world monthly log return in each regime.
        mean: [f64; 2],
        /// Its standard deviation.
        volatility: [f64; 2],
        /// The chance of leaving each regime.
        switch: [f64; 2],
    },
}

/// One normal law in a mixture of log returns.
pub struct Component {
    pub chance: f64,
    /// Under the real-world measure.
    pub mean: f64,
    pub variance: f64,
    /// The regime at the end.
    pub regime: usize,
}

impl Market {
    /// The lines of a job's `[economy]` table.
    pub(crate) fn keys(self) -> String {
        match self {
            Self::Lognormal { rate, drift, volatility } => format!(
                "model = \"lognormal\"\nrate = {rate}\nassets = [{{ name = \"stock\", spot = {SPOT}, \
                 drift = {drift}, volatility = {volatility} }}]"
            ),
            Self::TwoRegimes { rate, mean, volatility, switch } => format!(
                "model = \"regime-switching\"\nrate = {rate}\nmonthly_mean = {mean:?}\n\
                 monthly_volatility = {volatility:?}\nmonthly_switch = {switch:?}"
            ),
        }
    }

    /// The law of the log return over `years`, from a regime or else from the stationary law.
    pub(crate) fn returns(self, years: f64, first_regime: Option<usize>) -> Vec<Component> {
        match self {
            Self::Lognormal { drift, volatility, .. } => {
                let variance = volatility * volatility * years;
                vec![Component {
                    chance: 1.0,
                    mean: drift * years - variance / 2.0,
                    variance,
                    regime: 0,
                }]
            }
            Self::TwoRegimes { mean, volatility, switch, .. } => {
                let months = (12.0 * years).round() as usize;
                let component = |(in_second, regime, chance): (usize, usize, f64)| {
                    let total = |each: [f64; 2]| {
                        each[0] * (months - in_second) as f64 + each[1] * in_second as f64
                    };
                    Component {
                        chance,
                        mean: total(mean),
                        variance: total(volatility.map(|own| own * own)),
                        regime,
                    }
                };
                sojourns(switch, months, first_regime).into_iter().map(component).collect()
            }
        }
    }

    /// A position's value at a `time` as a function of the price then: Black and Scholes's formula,
    /// averaged over the variance that is still to come.
    pub(crate) fn pricer(self, leg: Leg, time: f64, regime: Option<usize>) -> impl Fn(f64) -> f64 {
        let (Self::Lognormal { rate, .. } | Self::TwoRegimes { rate, .. }) = self;
        let years = (leg.maturity - time).max(0.0);
        let (strike, mixture) =
            (leg.strike * libm::exp(-rate * years), self.returns(years, regime));
        let (sign, normal) =
            (if leg.right == Right::Call { 1.0 } else { -1.0 }, Normal::standard());
        move |price| {
            let moneyness = libm::log(price / strike);
            let value = |component: &Component| {
                let deviation = component.variance.sqrt().max(1e-12);
                let upper = moneyness / deviation + deviation / 2.0;
                let held = price * normal.cdf(sign * upper);
                component.chance * sign * (held - strike * normal.cdf(sign * (upper - deviation)))
            };
            leg.quantity * mixture.iter().map(value).sum::<f64>()
        }
    }
}

/// Each number of months in the second regime, with the last regime and the chance of both.
fn sojourns(
    switch: [f64; 2],
    months: usize,
    first_regime: Option<usize>,
) -> Vec<(usize, usize, f64)> {
    let in_second =
        first_regime.map_or(switch[0] / (switch[0] + switch[1]), |regime| regime as f64);
    let mut chances = vec![[1.0 - in_second, in_second]];
    for _ in 0..months {
        let mut next = vec![[0.0; 2]; chances.len() + 1];
        for (count, [first, second]) in chances.into_iter().enumerate() {
            next[count][0] += first * (1.0 - switch[0]) + second * switch[1];
            next[count + 1][1] += first * switch[0] + second * (1.0 - switch[1]);
        }
        chances = next;
    }
    let all = chances
        .into_iter()
        .enumerate()
        .flat_map(|(count, own)| [(count, 0, own[0]), (count, 1, own[1])]);
    all.filter(|(_, _, chance)| *chance > 0.0).collect()
}
