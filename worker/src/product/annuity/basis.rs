//! What all the policies of a book share, and what that makes certain about each month of one.

use std::ops::Range;

use tailnest_job::{self as job, Guarantee, Lapse, MortalityTable, Policy, product};

use super::account::Month;
use crate::{
    economy::{Assets, Outlook, Probe},
    simd::Vectors,
};

pub struct Basis {
    /// For each month from today.
    rates: Vec<Rates>,
    /// For each asset, by the year.
    pub dividend_yields: Vec<f64>,
    /// Monthly chances of death.
    mortality: Vec<MortalityTable>,
    pub lapse: Option<Lapse>,
    pub horizon: Option<usize>,
    pub rates_move: bool,
    /// For each asset, over each number of months.
    pub outlooks: Vec<Vec<Outlook>>,
    pub probe: Probe,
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
    pub fn new(book: &job::Annuities, economy: &Assets, probe: Probe) -> Self {
        let (terms, months) = (&book.economy, book.summary.months);
        let discount = |month: usize| libm::exp(terms.certain_log_discount(month as f64 / 12.0));
        let rates = |start| Rates {
            discount: discount(start + 1) as f32,
            interest: (discount(start) / discount(start + 1)) as f32,
        };
        let monthly =
            |table: &MortalityTable| table.map(|yearly| 1.0 - libm::pow(1.0 - yearly, 1.0 / 12.0));
        let outlooks =
            |asset| (0..=months).map(|month| economy.outlook(asset, month as f64 / 12.0)).collect();
        Self {
            rates: (0..months).map(rates).collect(),
            dividend_yields: terms.assets.iter().map(|asset| asset.dividend_yield).collect(),
            mortality: book
                .mortality
                .iter()
                .flat_map(|mortality| &mortality.0)
                .map(monthly)
                .collect(),
            lapse: book.lapse,
            horizon: book.horizon,
            rates_move: terms.rates_move(),
            outlooks: (0..terms.assets.len()).map(outlooks).collect(),
            probe,
            vectors: economy.vectors,
        }
    }

    /// The certain discount factor from a month's end to today.
    #[inline(always)]
    pub fn discount(&self, month: usize) -> f32 {
        month.checked_sub(1).map_or(1.0, |start| self.rates[start].discount)
    }

    /// An asset's dividend yield times so many months, in years.
    #[inline(always)]
    pub fn dividends(&self, asset: usize, months: usize) -> f32 {
        self.dividend_yields[asset] as f32 * months as f32 * (1.0 / 12.0)
    }

    /// Some months of a policy's term, counted from 0.
    #[inline(always)]
    pub fn months<'a>(&'a self, policy: &Policy, months: Range<usize>) -> Months<'a> {
        let (lapses, after) = self.lapse.map_or(([0.0; 2], 0), |lapse| {
            (lapse.monthly_rates.map(|rate| rate as f32), lapse.after)
        });
        let (ratchet_every, next_ratchet) = match policy.guarantee_type {
            Guarantee::Ratchet(every) => {
                (every, months.start + every - (policy.duration + months.start) % every)
            }
            _ => (0, 0),
        };
        Months {
            rates: &self.rates[..months.end],
            done: months.start,
            term: policy.term,
            deaths: Deaths::new(policy, &self.mortality, months.start),
            lapses,
            last_early: after.saturating_sub(policy.duration),
            ratchet_every,
            next_ratchet,
        }
    }
}

/// A policy's months. They are made when needed, so that memory does not grow as policies × months.
pub struct Months<'a> {
    /// From today to the last month that is wanted.
    rates: &'a [Rates],
    /// The months from today that have passed.
    done: usize,
    term: usize,
    deaths: Option<Deaths<'a>>,
    /// The early rate, the later one, and the number of the last month that has the first.
    lapses: [f32; 2],
    last_early: usize,
    /// Both are 0 if it has no ratchet.
    ratchet_every: usize,
    next_ratchet: usize,
}

impl Iterator for Months<'_> {
    type Item = Month;

    #[inline(always)]
    fn next(&mut self) -> Option<Month> {
        let (rates, number) = (self.rates.get(self.done)?, self.done + 1);
        let death = match &mut self.deaths {
            Some(deaths) => deaths.chance_in(self.done),
            None => 0.0,
        };
        let ratchets = number == self.next_ratchet;
        self.next_ratchet += if ratchets { self.ratchet_every } else { 0 };
        self.done = number;
        Some(Month {
            calendar: product::Month { number, is_last: number == self.term },
            discount: rates.discount,
            interest: rates.interest,
            death,
            lapse: self.lapses[usize::from(number > self.last_early)],
            ratchets,
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.rates.len().saturating_sub(self.done);
        (left, Some(left))
    }
}

/// A life's chance of death, month after month. It changes only on birthdays and policy anniversaries.
struct Deaths<'a> {
    table: &'a MortalityTable,
    chance: f32,
    age: usize,
    issue_age: usize,
    policy_year: usize,
    /// The months from today with which the next age, and the next policy year, begin.
    birthday: usize,
    anniversary: usize,
}

impl<'a> Deaths<'a> {
    fn new(policy: &Policy, tables: &'a [MortalityTable], start: usize) -> Option<Self> {
        let (exact_age, table) = policy.life?;
        let age_in = |month: usize| MortalityTable::age_after(exact_age, month as f64);
        let (age, policy_year) = (age_in(start), (policy.duration + start) / 12);
        // Rounding can leave the first guess at the birthday a month early.
        let guess = (12.0 * ((age + 1) as f64 - exact_age)) as usize;
        let mut deaths = Self {
            table: &tables[table],
            chance: 0.0,
            age,
            issue_age: MortalityTable::age_after(exact_age, -(policy.duration as f64)),
            policy_year,
            birthday: guess + usize::from(age_in(guess) == age),
            anniversary: 12 * (policy_year + 1) - policy.duration,
        };
        deaths.look_up();
        Some(deaths)
    }

    #[inline(always)]
    fn look_up(&mut self) {
        self.chance =
            self.table.rate(self.age, self.issue_age, self.policy_year).unwrap_or(1.0) as f32;
    }

    /// The months must come in turn.
    #[inline(always)]
    fn chance_in(&mut self, month: usize) -> f32 {
        if month == self.birthday {
            (self.age, self.birthday) = (self.age + 1, month + 12);
            self.look_up();
        }
        if month == self.anniversary {
            (self.policy_year, self.anniversary) = (self.policy_year + 1, month + 12);
            self.look_up();
        }
        self.chance
    }
}
