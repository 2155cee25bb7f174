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
    /// What each book of another of its cases can borrow of its own.
    pub fn kinships_of(&self, case: &Self) -> Vec<Kinship> {
        let own = self.book.each();
        let kinship = |(place, book): (usize, &Book)| match (book, own.get(place)) {
            (Book::Annuities(book), Some(Book::Annuities(own))) if case.case != self.case => {
                book.kinship_with(own)
            }
            _ => Kinship::None,
        };
        case.book.each().into_iter().enumerate().map(kinship).collect()
    }

    /// The steps that prepare one of its cases, each with its number of parts. A sizing or a fitting that is too
    /// small to share out is left to each worker. A standalone case has the job's own books, ready as they are.
    pub fn preparation_of(&self, case: &Self) -> Vec<(Step, u32)> {
        if !case.model.is_built_in || case.model.is_certain {
            return Vec::new();
        }
        let with_parts = |step: Step| {
            let parts: u32 = self.parts_of_books(case, step).iter().sum();
            let is_shared = parts > u32::from(step != Step::Search) && case.alone.is_none();
            if step == Step::Findings {
                Some((step, 1))
            } else {
                is_shared.then_some((step, parts))
            }
        };
        [Step::Sizing, Step::Search, Step::Findings, Step::Fitting]
            .into_iter()
            .filter_map(with_parts)
            .collect()
    }

    /// How many of a step's parts go to each book of one of its cases, in turn.
    pub fn parts_of_books(&self, case: &Self, step: Step) -> Vec<u32> {
        let parts = |(book, kinship): (&Book, Kinship)| {
            let holdings = rough_holdings(book);
            match (step, book) {
                (_, Book::External(_)) => 0,
                (Step::Sizing, _) if kinship == Kinship::OnlyPricesMove => {
                    (holdings / SIZED_IN_PART / FEWER_IF_PRICES_MOVE).max(4)
                }
                (Step::Sizing, _) => (holdings / SIZED_IN_PART).max(1),
                (Step::Search, _) if holdings > SEARCHED_AS_ONE => HANDS as usize,
                (Step::Search | Step::Findings, _) => 1,
                (Step::Fitting, _) if !case.uses_proxies() => 0,
                (Step::Fitting, Book::Annuities(book)) => holdings.min(book.model_points()),
                (Step::Fitting, _) => holdings.min(MOST_FITTING_PARTS),
            }
        };
        case.book
            .each()
            .into_iter()
            .zip(self.kinships_of(case))
            .map(|own| parts(own) as u32)
            .collect()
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
        let screened = match &case.method {
            Method::Screening(own) => {
                u64::from(own.outer) * u64::from(own.first_stage) * size_of::<f64>() as u64
            }
            _ => 0,
        };
        let books = case.book.each().into_iter().zip(self.kinships_of(case));
        let own_books = books.filter(|_| case.alone.is_none());
        BYTES_OF_CASE
            + screened
            + own_books.map(|(book, kinship)| case.bytes_of_book(book, kinship)).sum::<u64>()
    }

    fn bytes_of_book(&self, book: &Book, kinship: Kinship) -> u64 {
        let holdings = rough_holdings(book) as u64;
        let each = match kinship {
            Kinship::None => BYTES_IF_READ,
            Kinship::SamePolicies | Kinship::OnlyPricesMove => BYTES_IF_BORROWED,
        };
        let schedules =
            Some(holdings * BYTES_OF_SCHEDULE).filter(|all| *all < 2 * MOST_OF_SCHEDULES);
        let months = match book {
            _ if !self.uses_proxies() || holdings == 0 => 0,
            Book::Annuities(book) => book.summary.months,
            Book::Options(book) => book.all_dates().len(),
            Book::LifeFund(fund) => 12 * fund.years,
            _ => 0,
        };
        let trials = (months as u64 * BYTES_OF_TRIAL_MONTH).min(MOST_OF_TRIALS);
        holdings * each + schedules.unwrap_or(0).min(MOST_OF_SCHEDULES) + trials
    }

    /// Whether its method ranks scenarios by a proxy, or its draws take a proxy's hedge.
    fn uses_proxies(&self) -> bool {
        let ranks = matches!(self.method, Method::Auto(_) | Method::Ians(_));
        let draws_hedges = self.sampling.policies > 0 && self.book.hedge().is_some();
        self.model.is_nested && self.method.outer() > 0 && (ranks || draws_hedges)
    }
}

/// About how many of a book's holdings run by rules.
fn rough_holdings(book: &Book) -> usize {
    match book {
        Book::Annuities(book) => book.rough_count(),
        Book::Options(book) => book.contracts.len(),
        Book::LifeFund(_) | Book::External(_) => 1,
        Book::Investments(_) | Book::Company(_) => 0,
    }
}
