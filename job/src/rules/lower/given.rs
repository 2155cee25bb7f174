//! The names that rules are given, and what each stands for in a book.

use super::Lowering;
use crate::rules::{FUND, GUARANTEE, Given, Id, Mistake, Node, Op, syntax::Span};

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
        let of_policies = self.setting.policies.map_or(&[][..], |_| &of_policies);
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
        let book = self.setting.policies;
        Ok(Some(match name {
            "price" => self.leaf(Given::Price(None)),
            "short_rate" => {
                let terms = [self.leaf(Given::CertainRate), self.shift()];
                self.apply(Op::Add, &terms)
            }
            "time" => self.leaf(Given::Time),
            "term" => self.leaf(Given::Term),
            "dividend_yield" => self.leaf(Given::DividendYield),
            "fund" => self.current(FUND),
            "guarantee" => self.current(GUARANTEE),
            "duration" => self.leaf(Given::Duration),
            "age" => self.leaf(Given::Age),
            "deaths" => {
                self.leaf_if(book.is_some_and(|book| book.mortality.is_some()), Given::Deaths)
            }
            "lapses" => self.lapses(),
            "premium" => self.leaf(Given::Premium),
            "expenses" => self.expenses(),
            _ => self.leaf_if(
                book.is_some_and(|book| !book.surrender_charges.is_empty()),
                Given::SurrenderCharge,
            ),
        }))
    }

    pub(super) fn leaf(&mut self, given: Given) -> Id {
        self.block.graph.add(Node::Given(given))
    }

    /// It is 0 in a book that lacks the assumption, so that no work is spent on it.
    fn leaf_if(&mut self, is_assumed: bool, given: Given) -> Id {
        if is_assumed { self.leaf(given) } else { self.number(0.0) }
    }

    fn shift(&mut self) -> Id {
        self.leaf_if(self.setting.economy.rates_move(), Given::Shift)
    }

    /// The present value of an amount that is paid at this date.
    pub(super) fn discounted(&mut self, amount: Id) -> Id {
        let discount = self.leaf(Given::Discount);
        let amount = self.apply(Op::Multiply, &[amount, discount]);
        if !self.setting.economy.rates_move() {
            return amount;
        }
        let deflator = self.leaf(Given::Deflator);
        self.apply(Op::Multiply, &[amount, deflator])
    }

    pub(super) fn bond(&mut self, years: Id) -> Id {
        let (log_price, factors) = (
            self.apply(Op::LogBond, &[years]),
            [self.apply(Op::BondDuration, &[years]), self.shift()],
        );
        let fall = self.apply(Op::Multiply, &factors);
        let log_price = self.apply(Op::Subtract, &[log_price, fall]);
        self.apply(Op::Exp, &[log_price])
    }

    /// A dynamic rule goes by the fund and the guarantee as they stand where `lapses` is read.
    fn lapses(&mut self) -> Id {
        let lapse = self.setting.policies.and_then(|book| book.lapse.as_ref());
        let base = self.leaf_if(lapse.is_some(), Given::Lapses);
        let Some(rule) = lapse.and_then(|lapse| lapse.dynamic) else { return base };
        self.rules.given.extend(["fund", "guarantee"]);
        let (fund, guarantee) = (self.current(FUND), self.current(GUARANTEE));
        let fund = self.with_number(Op::Max, fund, LEAST_FUND);
        let ratio = self.apply(Op::Divide, &[guarantee, fund]);
        let fall = self.with_number(Op::Multiply, ratio, -rule.slope);
        let free = self.with_number(Op::Add, fall, 1.0 + rule.threshold * rule.slope);
        let floored = self.with_number(Op::Max, free, rule.floor);
        let multiplier = self.with_number(Op::Min, floored, 1.0);
        self.apply(Op::Multiply, &[base, multiplier])
    }

    fn expenses(&mut self) -> Id {
        let expenses = self.setting.policies.and_then(|book| book.expenses).unwrap_or_default();
        let fixed = self.leaf_if(expenses.per_policy > 0.0, Given::Expenses);
        if expenses.of_fund == 0.0 {
            return fixed;
        }
        self.rules.given.insert("fund");
        let factors = [self.leaf(Given::FundExpenses), self.current(FUND)];
        let of_fund = self.apply(Op::Multiply, &factors);
        self.apply(Op::Add, &[fixed, of_fund])
    }
}
