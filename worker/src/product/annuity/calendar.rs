//! What is certain about each month of a policy: interest, deaths, lapses and ratchet dates.

use std::ops::Range;

use tailnest_job::{self as job, Guarantee, Lapse, Mortality, Policy, product};

use super::account::Month;
use crate::simd::Vectors;

/// What all the policies of a book share.
pub struct Basis {
    /// For each month from today.
    rates: Vec<Rates>,
    /// For each asset, by the year.
    dividend_yields: Vec<f64>,
    mortality: Option<Mortality>,
    pub lapse: Option<Lapse>,
    pub vectors: Vectors,
}

/// The certain part of interest rates in one month.
struct Rates {
    /// From its end to today.
    discount: f32,
    /// The growth of cash over it.
    interest: f32,
}

impl Basis {
    pub fn new(book: &job::Annuities, vectors: Vectors) -> Self {
        let discount =
            |month: usize| libm::exp(book.economy.certain_log_discount(month as f64 / 12.0));
        let rates = |start| Rates {
            discount: discount(start + 1) as f32,
            interest: (discount(start) / discount(start + 1)) as f32,
        };
        Self {
            rates: (0..book.summary.months).map(rates).collect(),
            dividend_yields: book.economy.assets.iter().map(|asset| asset.dividend_yield).collect(),
            mortality: book.mortality.clone(),
            lapse: book.lapse,
            vectors,
        }
    }

    /// An asset's dividend yield times so many months, in years.
    #[inline(always)]
    pub fn dividends(&self, asset: usize, months: usize) -> f32 {
        self.dividend_yields[asset] as f32 * months as f32 * (1.0 / 12.0)
    }
}

/// A policy's months. They are made when needed, so that memory does not grow as policies × months.
pub struct Calendar {
    /// A month from today, and the monthly chance of death from then on.
    deaths: Vec<(usize, f32)>,
}

impl Calendar {
    pub fn new(policy: &Policy, basis: &Basis) -> Self {
        let (mut deaths, mut last) = (vec![(0, 0.0)], 0.0);
        if let Some(((age, table), mortality)) = policy.life.zip(basis.mortality.as_ref()) {
            for month in 0..policy.term {
                let yearly = mortality.0[table].rate_in(age, policy.duration, month).unwrap_or(1.0);
                if std::mem::replace(&mut last, yearly) != yearly {
                    deaths.push((month, (1.0 - libm::pow(1.0 - yearly, 1.0 / 12.0)) as f32));
                }
            }
        }
        Self { deaths }
    }

    /// Some months of the term, counted from 0.
    #[inline(always)]
    pub fn months<'a>(
        &'a self,
        policy: &'a Policy,
        basis: &'a Basis,
        months: Range<usize>,
    ) -> impl Iterator<Item = Month> {
        let (lapses, after) = basis.lapse.map_or(([0.0; 2], 0), |lapse| {
            (lapse.monthly_rates.map(|rate| rate as f32), lapse.after)
        });
        let (every, mut next_ratchet) = match policy.guarantee_type {
            Guarantee::Ratchet(every) => {
                (every, months.start + every - (policy.duration + months.start) % every)
            }
            _ => (0, 0),
        };
        let mut band = 0;
        basis.rates[months.clone()].iter().zip(months).map(
            #[inline(always)]
            move |(rates, start)| {
                while self.deaths.get(band + 1).is_some_and(|(from, _)| *from <= start) {
                    band += 1;
                }
                let (end, ratchets) = (start + 1, start + 1 == next_ratchet);
                next_ratchet += if ratchets { every } else { 0 };
                Month {
                    calendar: product::Month { number: end, is_last: end == policy.term },
                    discount: rates.discount,
                    interest: rates.interest,
                    death: self.deaths[band].1,
                    lapse: lapses[usize::from(policy.duration + end > after)],
                    ratchets,
                }
            },
        )
    }
}
