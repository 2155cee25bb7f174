//! What all the contracts of a book share: its calendar, its assumptions and the compiled rules.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use tailnest_job::{
    self as job,
    rules::{Dependence, Role, Rules},
};

use super::{
    program::{Goal, Program},
    proxy::Trials,
};
use crate::{economy::Grid, product::Basis, simd::Vectors};

pub struct RuleBook {
    pub economy: job::Economy,
    /// The steps of a path from today. Outer scenarios take the first of them, and inner paths the rest.
    pub grid: Grid,
    /// The certain discount factor today, and after each step.
    pub discounts: Vec<f64>,
    /// It is `None` in a book of options.
    pub policies: Option<Assumptions>,
    /// The step of the horizon.
    pub horizon: Option<usize>,
    /// The scenarios that proxies are fitted on. They are set once all the contracts are known, if proxies are needed.
    pub trials: OnceLock<Trials>,
    /// Whether there are so few contracts that each may keep its schedules.
    pub is_small: bool,
    /// The first value that was found not to be finite, in words.
    pub fault: OnceLock<String>,
    compiled: Mutex<BTreeMap<String, Arc<Compiled>>>,
    pub vectors: Vectors,
}

pub struct Assumptions {
    pub basis: Arc<Basis>,
    pub surrender_charges: Vec<f64>,
    pub expenses: job::Expenses,
}

/// A product's programs. Each is made when it is first wanted.
pub struct Compiled {
    rules: Arc<Rules>,
    programs: [OnceLock<Program>; 4],
    /// The states that differ between paths, and so pass from an outer scenario to its inner paths.
    pub carried: Vec<usize>,
}

impl RuleBook {
    /// A book whose contracts have at most this many dates between them is small.
    const FEW_DATES: f64 = 200_000.0;

    fn new(economy: &job::Economy, grid: Grid, dates: f64, vectors: Vectors) -> Self {
        let discount = |years: &f64| libm::exp(economy.certain_log_discount(*years));
        Self {
            economy: economy.clone(),
            discounts: [0.0].iter().chain(&grid.dates).map(discount).collect(),
            grid,
            policies: None,
            horizon: None,
            trials: OnceLock::new(),
            is_small: dates <= Self::FEW_DATES,
            fault: OnceLock::new(),
            compiled: Mutex::default(),
            vectors,
        }
    }

    pub fn of_options(book: &job::Options, grid: Grid, vectors: Vectors) -> Self {
        let (horizon, dates) =
            (Some(grid.steps_to(book.horizon)), book.contracts.len() * grid.steps());
        Self { horizon, ..Self::new(&book.economy, grid, dates as f64, vectors) }
    }

    pub fn of_annuities(book: &job::Annuities, basis: &Arc<Basis>) -> Self {
        let assumptions = Assumptions {
            basis: basis.clone(),
            surrender_charges: book.surrender_charges.clone(),
            expenses: book.expenses.unwrap_or_default(),
        };
        let (grid, dates) = (Grid::monthly(book.summary.months), book.summary.projected_months[0]);
        Self {
            policies: Some(assumptions),
            horizon: book.horizon,
            ..Self::new(&book.economy, grid, dates, basis.vectors)
        }
    }

    /// The years from today to the end of a step.
    pub fn time(&self, step: usize) -> f64 {
        step.checked_sub(1).map_or(0.0, |last| self.grid.dates[last])
    }

    pub(super) fn compiled(&self, rules: &Arc<Rules>) -> Arc<Compiled> {
        let mut all = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        let is_carried = |place: &usize| {
            let variable = &rules.variables[*place];
            variable.role == Role::State && variable.dependence > Dependence::Certain
        };
        let compiled = || Compiled {
            rules: rules.clone(),
            programs: Default::default(),
            carried: (0..rules.variables.len()).filter(is_carried).collect(),
        };
        all.entry(rules.name.clone()).or_insert_with(|| Arc::new(compiled())).clone()
    }
}

impl Compiled {
    pub fn program(&self, goal: Goal) -> &Program {
        let place = match goal {
            Goal::Value => 0,
            Goal::Labels => 1,
            Goal::Slope { has_several_funds } => 2 + usize::from(has_several_funds),
        };
        self.programs[place].get_or_init(|| Program::new(&self.rules, goal))
    }
}
