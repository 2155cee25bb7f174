//! Spells out `deaths`, `lapses` and `expenses` where risks move them, so that they differ between paths.
//!
//! A risk multiplies a *yearly* chance, and the monthly one that follows takes a logarithm and an exponential. But
//! it changes only on a birthday, an anniversary or a new draw. So a block of its own *revises* it in those months, and
//! keeps it in a hidden state. A product that has no date in some months also gets a block that *builds up* each
//! month's amounts until its next date.

use super::draft::{Draft, Facts};
use crate::{Assumption, Given, Id, Node, Op, Rules, When};

/// The states that this adds to a product. Each is 0 today.
#[derive(Clone, Copy)]
enum Hidden {
    MonthlyDeaths,
    /// The share of the chance of death that further improvement has taken off.
    Improved,
    MonthlyLapses,
    /// These have built up since the product's last date.
    Deaths,
    Lapses,
    MassLapses,
    Expenses,
    FundExpenses,
}

/// How many there are.
pub const HIDDEN_STATES: usize = Hidden::FundExpenses as usize + 1;

/// Each series that risks can move, with the state that it builds up in.
const SERIES: [(Given, Hidden); 5] = [
    (Given::Deaths, Hidden::Deaths),
    (Given::Lapses, Hidden::Lapses),
    (Given::MassLapses, Hidden::MassLapses),
    (Given::Expenses, Hidden::Expenses),
    (Given::FundExpenses, Hidden::FundExpenses),
];

/// Below this yearly chance, one less a power would lose most of its digits, and a series is exact in single precision.
const SMALL_CHANCE: f64 = 0.1;
const SERIES_TERMS: u32 = 7;

/// A product's rules, with the place of its first hidden state among its variables.
#[derive(Clone, Copy)]
pub struct Moved<'a> {
    pub rules: &'a Rules,
    pub first_state: usize,
}

impl Moved<'_> {
    /// The blocks that run before the product's own.
    pub fn blocks(self, variables: &[Facts]) -> Vec<(When, Draft)> {
        let mut blocks = Vec::new();
        let mut add = |when: When, fill: fn(Self, &mut Draft)| {
            let mut draft = Draft::new(variables);
            fill(self, &mut draft);
            blocks.push((when, draft));
        };
        if self.moves(Given::Deaths) {
            add(When::Revision(Assumption::Mortality), Self::revise_deaths);
        }
        if self.moves(Given::Lapses) {
            add(When::Revision(Assumption::Lapses), Self::revise_lapses);
        }
        if self.rules.is_moved_by_risks() && !self.rules.is_monthly() {
            add(When::Always, Self::build_up);
        }
        blocks
    }

    /// What the product's own blocks read in place of a series, if risks move it.
    pub fn read(self, series: Given, draft: &mut Draft) -> Option<Id> {
        let (_, built_up) = SERIES.iter().find(|(own, _)| *own == series && self.moves(series))?;
        Some(match self.rules.is_monthly() {
            true => self.in_month(series, draft),
            false => self.state(*built_up, draft),
        })
    }

    fn moves(self, series: Given) -> bool {
        let through = |assumption| self.rules.is_moved_through(assumption);
        match series {
            Given::Deaths => through(Assumption::Mortality) || through(Assumption::Improvement),
            Given::Lapses => through(Assumption::Lapses),
            Given::MassLapses => through(Assumption::MassLapses),
            Given::Expenses => through(Assumption::Expenses),
            _ => through(Assumption::FundExpenses),
        }
    }

    fn state(self, state: Hidden, draft: &mut Draft) -> Id {
        draft.add(Node::Variable(self.first_state + state as usize))
    }

    fn set(self, state: Hidden, value: Id, draft: &mut Draft) {
        draft.set(self.first_state + state as usize, value);
    }

    fn change_in(self, assumption: Assumption, draft: &mut Draft) -> Id {
        match self.rules.is_moved_through(assumption) {
            true => draft.add(Node::Given(Given::Moved(assumption))),
            false => draft.number(0.0),
        }
    }

    /// What is assumed, after its relative change.
    fn multiplied(self, assumption: Assumption, draft: &mut Draft) -> Id {
        let assumed = draft.add(Node::Given(Given::Assumed(assumption)));
        let factors = [assumed, self.change_in(assumption, draft)];
        let change = draft.apply(Op::Multiply, &factors);
        draft.apply(Op::Add, &[assumed, change])
    }

    fn in_month(self, series: Given, draft: &mut Draft) -> Id {
        match series {
            Given::Deaths => self.state(Hidden::MonthlyDeaths, draft),
            Given::Lapses => self.state(Hidden::MonthlyLapses, draft),
            Given::MassLapses => self.change_in(Assumption::MassLapses, draft),
            Given::Expenses => self.multiplied(Assumption::Expenses, draft),
            _ => self.multiplied(Assumption::FundExpenses, draft),
        }
    }

    fn revise_deaths(self, draft: &mut Draft) {
        let mut yearly = self.multiplied(Assumption::Mortality, draft);
        if self.rules.is_moved_through(Assumption::Improvement) {
            let on_birthday = draft.add(Node::Given(Given::Assumed(Assumption::Improvement)));
            let factors = [on_birthday, self.change_in(Assumption::Improvement, draft)];
            let further = draft.apply(Op::Multiply, &factors);
            let all = draft.number(1.0);
            let further = draft.apply(Op::Min, &[further, all]);
            let so_far = self.state(Hidden::Improved, draft);
            let improved = either(so_far, further, draft);
            self.set(Hidden::Improved, improved, draft);
            let fall = draft.apply(Op::Multiply, &[yearly, improved]);
            yearly = draft.apply(Op::Subtract, &[yearly, fall]);
        }
        let monthly = monthly_chance(Assumption::Mortality, yearly, draft);
        self.set(Hidden::MonthlyDeaths, monthly, draft);
    }

    fn revise_lapses(self, draft: &mut Draft) {
        let yearly = self.multiplied(Assumption::Lapses, draft);
        let monthly = monthly_chance(Assumption::Lapses, yearly, draft);
        self.set(Hidden::MonthlyLapses, monthly, draft);
    }

    fn build_up(self, draft: &mut Draft) {
        for (series, built_up) in SERIES.into_iter().filter(|(series, _)| self.moves(*series)) {
            let factors = [self.state(built_up, draft), draft.add(Node::Given(Given::CarriesOver))];
            let so_far = draft.apply(Op::Multiply, &factors);
            let in_month = self.in_month(series, draft);
            let total = match series {
                Given::Expenses | Given::FundExpenses => draft.apply(Op::Add, &[so_far, in_month]),
                _ => either(so_far, in_month, draft),
            };
            self.set(built_up, total, draft);
        }
    }
}

/// The chance of one thing, or else of another.
fn either(first: Id, second: Id, draft: &mut Draft) -> Id {
    let all = draft.number(1.0);
    let left = draft.apply(Op::Subtract, &[all, first]);
    let of_left = draft.apply(Op::Multiply, &[left, second]);
    draft.apply(Op::Add, &[first, of_left])
}

/// `1 - (1 - yearly)^(1/12)`, with the yearly chance capped at 1. Where 1 is assumed it ends a table, and stays.
fn monthly_chance(assumption: Assumption, yearly: Id, draft: &mut Draft) -> Id {
    let [all, small, least, twelfth] =
        [1.0, SMALL_CHANCE, f32::MIN_POSITIVE.into(), 1.0 / 12.0].map(|own| draft.number(own));
    let left = draft.apply(Op::Subtract, &[all, yearly]);
    let left = draft.apply(Op::Max, &[left, least]);
    let log = draft.apply(Op::Ln, &[left]);
    let log = draft.apply(Op::Multiply, &[log, twelfth]);
    let staying = draft.apply(Op::Exp, &[log]);
    let by_power = draft.apply(Op::Subtract, &[all, staying]);
    let by_series = binomial_series(yearly, draft);
    let is_small = draft.apply(Op::Less, &[yearly, small]);
    let chance = draft.apply(Op::Select, &[is_small, by_series, by_power]);

    let assumed = draft.add(Node::Given(Given::Assumed(assumption)));
    let larger = draft.apply(Op::Max, &[yearly, assumed]);
    let do_some_stay = draft.apply(Op::Less, &[larger, all]);
    draft.apply(Op::Select, &[do_some_stay, chance, all])
}

/// The first terms of `1 - (1 - y)^(1/12) = y/12 (1 + 11y/24 (1 + 23y/36 (1 + ...)))`.
fn binomial_series(yearly: Id, draft: &mut Draft) -> Id {
    let one = draft.number(1.0);
    let mut sum = draft.number(0.0);
    for term in (0..SERIES_TERMS).rev().map(f64::from) {
        let ratio = draft.number((term - 1.0 / 12.0).abs() / (term + 1.0));
        let factors =
            [draft.apply(Op::Multiply, &[yearly, ratio]), draft.apply(Op::Add, &[one, sum])];
        sum = draft.apply(Op::Multiply, &factors);
    }
    sum
}
