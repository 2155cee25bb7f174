//! The names that rules are given, and what each stands for in a book.

use super::Lowering;
use crate::{
    Assumption::{Expenses, FundExpenses, Improvement, Lapses, Mortality},
    Calendar, FUND, GUARANTEE, Given, Holders, Id, Mistake, Node, Op,
    syntax::Span,
};

/// The market and the calendar, which every product has.
pub const OF_ALL: [&str; 3] = ["price", "short_rate", "time"];
pub const OF_POLICIES: [&str; 6] = ["fund", "guarantee", "duration", "age", "deaths", "lapses"];

/// Given names that yield: rules may use these words for inputs or states of their own instead.
pub const YIELDING: [&str; 2] = ["term", "dividend_yield"];
pub const YIELDING_OF_POLICIES: [&str; 3] = ["premium", "expenses", "surrender_charge"];

/// Keeps an empty fund from being divided by.
const LEAST_FUND: f64 = 1e-12;

/// The same word, if it is a given name that rules may not take for their own.
pub fn reserved(word: &str) -> Option<&'static str> {
    OF_ALL.into_iter().chain(OF_POLICIES).find(|name| *name == word)
}

impl Lowering<'_> {
    /// The given names that this book has.
    pub(super) fn given_names(&self) -> Vec<&'static str> {
        let of_policies = [OF_POLICIES.as_slice(), &YIELDING_OF_POLICIES].concat();
        let of_policies =
            if self.setting.holders == Holders::Policies { &of_policies[..] } else { &[] };
        [OF_ALL.as_slice(), &YIELDING, of_policies].concat()
    }

    /// The value of a given name, if `word` is one.
    pub(super) fn given(&mut self, word: &str, span: &Span) -> Result<Option<Id>, Mistake> {
        let Some(name) = self.given_names().into_iter().find(|name| *name == word) else {
            if OF_POLICIES.contains(&word) {
                let problem =
                    format!("`{word}` belongs to a policy, and this is a book of options");
                return Err(Mistake::new(
                    span,
                    problem,
                    "use `price` and `time`, or hold the product in an `annuities` book",
                ));
            }
            return Ok(None);
        };
        self.rules.given.insert(name);

        Ok(Some(match name {
            "price" => self.leaf(Given::Price(None)),
            "short_rate" => {
                self.read_rates(name, span)?;
                let terms = [self.leaf(Given::CertainRate), self.series(Given::Shift)];
                let untwisted = self.apply(Op::Add, &terms);
                let twist = self.series(Given::TwistedRate);
                self.apply(Op::Add, &[untwisted, twist])
            }
            "time" => self.leaf(Given::Time),
            "term" => self.leaf(Given::Term),
            "dividend_yield" => self.leaf(Given::DividendYield),
            "fund" => self.current(FUND),
            "guarantee" => self.current(GUARANTEE),
            "duration" => self.leaf(Given::Duration),
            "age" => self.leaf(Given::Age),
            "deaths" => self.assumed(Given::Deaths, &[Mortality, Improvement]),
            "lapses" => {
                let ordinary = self.ordinary_lapses();
                self.with_mass_lapses(ordinary)
            }
            "premium" => self.leaf(Given::Premium),
            "expenses" => self.expenses(),
            _ => self.series(Given::SurrenderCharge),
        }))
    }

    pub(super) fn leaf(&mut self, given: Given) -> Id {
        self.block.graph.add(Node::Given(given))
    }

    /// It is 0 in a book that does not publish it.
    pub(super) fn series(&mut self, series: Given) -> Id {
        if self.setting.publishes(series) { self.leaf(series) } else { self.number(0.0) }
    }

    /// Notes that the rules read interest rates. They can unless those move by more than a shift.
    pub(super) fn read_rates(&mut self, name: &'static str, span: &Span) -> Result<(), Mistake> {
        if self.setting.publishes(Given::Deflator) && !self.setting.publishes(Given::Shift) {
            let problem = format!("this economy does not publish `{name}`");
            return Err(Mistake::new(
                span,
                problem,
                "use the hybrid economy, with Hull-White rates",
            ));
        }
        self.rules.given.insert(name);
        Ok(())
    }

    /// The present value of an amount that is paid at this date. If the date falls between two of the paths', the
    /// amount is worth a bond's price at the earlier one.
    pub(super) fn discounted(&mut self, amount: Id) -> Id {
        let mut factors = vec![self.leaf(Given::Discount)];
        if self.setting.publishes(Given::Deflator) {
            factors.push(self.leaf(Given::Deflator));
        }
        if self.setting.calendar != Calendar::Free {
            let times = [self.leaf(Given::Time), self.leaf(Given::Wait)];
            let date_of_paths = self.apply(Op::Subtract, &times);
            factors.push(self.untwisted_bond(date_of_paths, times[1]));
            factors.push(self.twist_of_wait());
        }
        factors
            .into_iter()
            .fold(amount, |product, factor| self.apply(Op::Multiply, &[product, factor]))
    }

    /// The price at a date of a bond with so many years to run.
    pub(super) fn bond(&mut self, date: Id, years: Id) -> Id {
        let factors = [self.untwisted_bond(date, years), self.twist_of_bond(years)];
        self.apply(Op::Multiply, &factors)
    }

    fn untwisted_bond(&mut self, date: Id, years: Id) -> Id {
        let log_price = self.apply(Op::LogBond, &[date, years]);
        let factors = [self.apply(Op::BondDuration, &[years]), self.series(Given::Shift)];
        let fall = self.apply(Op::Multiply, &factors);
        let log_price = self.apply(Op::Subtract, &[log_price, fall]);
        self.apply(Op::Exp, &[log_price])
    }

    /// A dynamic rule goes by the fund and the guarantee as they stand where `lapses` is read.
    fn ordinary_lapses(&mut self) -> Id {
        let base = self.assumed(Given::Lapses, &[Lapses]);
        let Some(rule) = self.setting.dynamic_lapse else { return base };
        self.rules.given.extend(["fund", "guarantee"]);
        let fund = self.current(FUND);
        let guarantee = self.current(GUARANTEE);
        let fund = self.with_number(Op::Max, fund, LEAST_FUND);
        let ratio = self.apply(Op::Divide, &[guarantee, fund]);
        let fall = self.with_number(Op::Multiply, ratio, -rule.slope);
        let free = self.with_number(Op::Add, fall, 1.0 + rule.threshold * rule.slope);
        let floored = self.with_number(Op::Max, free, rule.floor);
        let multiplier = self.with_number(Op::Min, floored, 1.0);
        self.apply(Op::Multiply, &[base, multiplier])
    }

    fn expenses(&mut self) -> Id {
        let fixed = self.assumed(Given::Expenses, &[Expenses]);
        if !self.setting.publishes(Given::FundExpenses) {
            return fixed;
        }
        self.rules.given.insert("fund");
        let factors = [self.assumed(Given::FundExpenses, &[FundExpenses]), self.current(FUND)];
        let of_fund = self.apply(Op::Multiply, &factors);
        self.apply(Op::Add, &[fixed, of_fund])
    }
}
