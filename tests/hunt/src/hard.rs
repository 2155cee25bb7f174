//! Ordinary books on which inner noise is large beside the spacing of the tail's losses.

use crate::{
    book::{Book, Leg, Right},
    market::Market,
};

const LOGNORMAL: Market = Market::Lognormal { rate: 0.03, drift: 0.08, volatility: 0.2 };

/// The parameters of Dang, Feng and Hardy.
const TWO_REGIMES: Market = Market::TwoRegimes {
    rate: 0.024,
    mean: [0.0085, -0.02],
    volatility: [0.035, 0.08],
    switch: [0.04, 0.2],
};

const WEEK: f64 = 1.0 / 52.0;
const MONTH: f64 = 1.0 / 12.0;

/// Three short books that are nearly delta-neutral, and three whose losses pile up under a cap.
pub fn hard_books() -> Vec<Book> {
    let leg = |right, strike, months: f64, quantity| Leg {
        right,
        strike,
        maturity: months / 12.0,
        quantity,
    };
    let call = |strike, months, quantity| leg(Right::Call, strike, months, quantity);
    let put = |strike, months, quantity| leg(Right::Put, strike, months, quantity);
    let book = |name: &str, market, horizon, level, legs: &[Leg]| Book {
        name: name.into(),
        market,
        horizon,
        legs: legs.into(),
        level,
    };
    let straddle = [put(100.0, 6.0, -1.0), call(100.0, 6.0, -1.0)];
    let butterfly = [call(90.0, 3.0, 1.0), call(100.0, 3.0, -2.0), call(110.0, 3.0, 1.0)];
    let hedged = [call(100.0, 3.0, 1.0), put(95.0, 6.0, 1.0), call(1.0, 3.0, -0.27)];
    vec![
        book("strangle", LOGNORMAL, WEEK, 0.95, &[put(90.0, 3.0, -1.0), call(110.0, 3.0, -1.0)]),
        book("straddle", LOGNORMAL, WEEK, 0.95, &straddle),
        book("regime-straddle", TWO_REGIMES, MONTH, 0.95, &straddle),
        book("butterfly", LOGNORMAL, MONTH, 0.7, &butterfly),
        book("long-gamma", LOGNORMAL, 2.0 * WEEK, 0.99, &hedged),
        book("long-call", LOGNORMAL, 1.0, 0.995, &[call(100.0, 24.0, 1.0)]),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Truth;

    /// The expected values are from another quadrature, written apart from this one. Its VaR under two
    /// regimes differs from ours by 1 part in 10,000, and all the rest by less than their rounding.
    #[test]
    fn their_true_values_are_the_known_ones() {
        let known = [
            (Some(0.00934), 0.74837, 1.18102),
            (Some(0.02026), 1.06494, 1.60549),
            (None, 4.57023, 7.02414),
            (Some(-0.00022), 0.16837, 0.98512),
            (Some(0.02427), 0.53126, 0.53132),
            (Some(-3.97257), 13.97953, 14.02642),
        ];
        for (book, (mean, var, cte)) in hard_books().iter().zip(known) {
            let truth = Truth::of(book);
            let gaps = [mean.unwrap_or(truth.mean) - truth.mean, var - truth.var, cte - truth.cte];
            assert!(gaps.iter().all(|gap| gap.abs() < 1.5e-4 * cte), "{}: {truth:?}", book.name);
        }
    }
}
