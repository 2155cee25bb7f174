//! What it takes to get a job's cases ready on the workers: in how many parts, and in how much memory.
//!
//! None of these figures has any bearing on a result.

use tailnest_common::preparation::{HANDS, SEARCHED_AS_ONE, Step};

use crate::{Book, Job, Kinship, Method};

/// A part of the sizing takes about this many holdings, and a few milliseconds.
const SIZED_IN_PART: usize = 750;

/// A case in which only prices move sizes up so few of its policies that it needs this many times fewer parts.
const FEWER_IF_PRICES_MOVE: usize = 64;

/// The proxies are fitted in at most this many parts. Each worker first makes the paths that they are fitted on.
const MOST_FITTING_PARTS: usize = 128;

/// The bytes that a worker holds for a policy that it has read, and for one that it borrows from the job's own case.
const BYTES_IF_READ: u64 = 550;
const BYTES_IF_BORROWED: u64 = 40;

/// A small book keeps the schedule of every policy. That takes about this many bytes for each, up to a limit.
const BYTES_OF_SCHEDULE: u64 = 4000;
const MOST_OF_SCHEDULES: u64 = 50 << 20;

/// The paths that proxies are fitted on take about this many bytes for each month, up to a limit.
const BYTES_OF_TRIAL_MONTH: u64 = 200_000;
const MOST_OF_TRIALS: u64 = 50 << 20;

/// What any case takes beside those.
const BYTES_OF_CASE: u64 = 2 << 20;

/// The cases that run side by side may take twice as much of a worker's memory as the job's own does, or else this.
const ROOM_FOR_CASES: u64 = 160 << 20;

/// More cases than this would fill no further gap between stages.
const MOST_SIDE_BY_SIDE: u64 = 16;

impl Job {
    /// What another of its cases can borrow of its own.
    pub fn kinship_of(&self, case: &Self) -> Kinship {
        match (&case.book, &self.book) {
            (Book::Annuities(book), Book::Annuities(own)) if case.case != self.case => {
                book.kinship_with(own)
            }
            _ => Kinship::None,
        }
    }

    /// The steps that prepare one of its cases, each with its number of parts. A sizing or a fitting that is too
    /// small to share out is left to each worker.
    pub fn preparation_of(&self, case: &Self) -> Vec<(Step, u32)> {
        if !case.model.is_built_in || case.model.is_certain {
            return Vec::new();
        }
        let holdings = case.rough_holdings();
        let sizing = match self.kinship_of(case) {
            Kinship::OnlyPricesMove => (holdings / SIZED_IN_PART / FEWER_IF_PRICES_MOVE).max(4),
            _ => holdings / SIZED_IN_PART,
        };
        let fitting = match &case.book {
            _ if !case.uses_proxies() => 0,
            Book::Annuities(book) => holdings.min(book.model_points()),
            _ => holdings.min(MOST_FITTING_PARTS),
        };
        let search = if holdings > SEARCHED_AS_ONE { HANDS } else { 1 };
        let if_shared = |step, parts: usize| (parts > 1).then_some((step, parts as u32));
        let steps = [
            if_shared(Step::Sizing, sizing),
            Some((Step::Search, search)),
            Some((Step::Findings, 1)),
            if_shared(Step::Fitting, fitting),
        ];
        steps.into_iter().flatten().collect()
    }

    /// How many of its other cases a worker keeps ready at once, and so how many may run side by side.
    pub fn cases_side_by_side(&self) -> usize {
        let room = (2 * self.bytes_of(self)).max(ROOM_FOR_CASES);
        (room / self.bytes_of_largest_other().max(1)).clamp(1, MOST_SIDE_BY_SIDE) as usize
    }

    /// About the most bytes that a worker holds for its cases.
    pub fn memory_of_worker(&self) -> u64 {
        let others = self.cases_side_by_side().min(self.cases().count() - 1);
        self.bytes_of(self) + others as u64 * self.bytes_of_largest_other()
    }

    fn bytes_of_largest_other(&self) -> u64 {
        self.cases().skip(1).map(|case| self.bytes_of(case)).max().unwrap_or(0)
    }

    /// What a worker holds for one case.
    fn bytes_of(&self, case: &Self) -> u64 {
        let holdings = case.rough_holdings() as u64;
        let each = match self.kinship_of(case) {
            Kinship::None => BYTES_IF_READ,
            Kinship::SamePolicies | Kinship::OnlyPricesMove => BYTES_IF_BORROWED,
        };
        let schedules =
            Some(holdings * BYTES_OF_SCHEDULE).filter(|all| *all < 2 * MOST_OF_SCHEDULES);
        let months = match &case.book {
            _ if !case.uses_proxies() || holdings == 0 => 0,
            Book::Annuities(book) => book.summary.months,
            Book::Options(book) => book.all_dates().len(),
            Book::LifeFund(fund) => 12 * fund.years,
            Book::External(_) => 0,
        };
        let trials = (months as u64 * BYTES_OF_TRIAL_MONTH).min(MOST_OF_TRIALS);
        let screened = match &case.method {
            Method::Screening(own) => {
                u64::from(own.outer) * u64::from(own.first_stage) * size_of::<f64>() as u64
            }
            _ => 0,
        };
        BYTES_OF_CASE
            + screened
            + holdings * each
            + schedules.unwrap_or(0).min(MOST_OF_SCHEDULES)
            + trials
    }

    /// About how many of its holdings run by rules.
    fn rough_holdings(&self) -> usize {
        match &self.book {
            Book::Annuities(book) => book.rough_count(),
            Book::Options(book) => book.contracts.len(),
            Book::LifeFund(_) | Book::External(_) => 1,
        }
    }

    /// Whether its method ranks scenarios by a proxy, or its draws take a proxy's hedge.
    fn uses_proxies(&self) -> bool {
        let ranks = matches!(self.method, Method::Auto(_) | Method::Ians(_));
        let draws_hedges = self.sampling.policies > 0 && self.book.hedge().is_some();
        self.model.is_nested && self.method.outer() > 0 && (ranks || draws_hedges)
    }
}
