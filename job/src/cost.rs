//! A rough count of the work in a job. It sizes shards and drives the progress bar.
//!
//! `auto` also sets its outer scenarios by it, so a change here needs a new numerics version.

use tailnest_common::shard::{Draws, Span};

use super::{Book, Economy, Hedge, InnerPaths, Job, Market};

/// Work in steps. A step is about what it takes to move one asset on one path by one date.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cost {
    /// To make one outer scenario and apply the book's formula to it.
    pub scenario: f64,
    /// To take one inner sample.
    pub path: f64,
}

impl Cost {
    /// The work of `scenarios` scenarios with `paths` inner paths between them.
    pub fn of(self, scenarios: u64, paths: u64) -> f64 {
        self.scenario * scenarios as f64 + self.path * paths as f64
    }

    /// The cost where a stage may leave out the job's antithetic pairs.
    #[must_use]
    pub fn with(self, draws: Draws) -> Self {
        Self { path: if draws.unpaired { self.path / 2.0 } else { self.path }, ..self }
    }

    /// The work of some spans.
    pub fn of_spans(self, spans: &[Span]) -> f64 {
        spans.iter().map(|span| f64::from(span.scenarios) * self.of(1, span.paths.into())).sum()
    }
}

impl Job {
    /// The work of this job's scenarios and paths.
    pub fn cost(&self) -> Cost {
        let cost = self.book.cost();
        Cost { path: cost.path * self.sampling.paths(1) as f64, ..cost }
    }
}

impl Book {
    pub(crate) fn cost(&self) -> Cost {
        // Correlating the shocks takes a product for each pair of assets.
        let step = |economy: &Economy| {
            economy.assets.len() as f64 * (1.0 + economy.assets.len() as f64 / 32.0)
        };
        match self {
            Book::LifeFund(fund) => {
                let path = fund.years as f64 * (10.0 + 0.3 * fund.years as f64);
                Cost { scenario: path, path }
            }
            Book::External(book) => {
                Cost { scenario: 1000.0 * book.microseconds, path: 1000.0 * book.microseconds }
            }
            Book::Options(book) => {
                let step = step(&book.economy);
                let maturities = book.maturities();
                let last = maturities.last().copied().unwrap_or(0.0);
                let dates =
                    if book.economy.is_monthly() { 12.0 * last } else { maturities.len() as f64 };
                let positions = book.positions.len() as f64;
                Cost {
                    scenario: 50.0 + step + positions,
                    path: 1.0 + dates * step + 0.2 * positions,
                }
            }
            Book::Annuities(book) => {
                let step = step(&book.economy);
                let (months, [projected, squared]) =
                    (book.summary.months as f64, book.summary.projected_months);
                let deltas = 0.3 * book.summary.put_months + 0.5 * squared;
                let scenario = months * step + 0.01 * book.summary.put_months + projected;
                let has_own_states = match book.economy.market {
                    Market::Lognormal(_) => false,
                    Market::RegimeSwitching(_) => book.economy.scenarios.is_some(),
                    Market::Garch(_) => true,
                };
                let moves = match book.hedge {
                    Hedge::None => return Cost { scenario, path: 0.0 },
                    // Every date has a state of its own to start from, so only the draws are shared.
                    Hedge::Delta(InnerPaths::Shared) if has_own_states => {
                        months * (months + 1.0) / 3.0
                    }
                    Hedge::Delta(InnerPaths::Shared) => months,
                    Hedge::Delta(InnerPaths::Fresh) => months * (months + 1.0) / 2.0,
                };
                Cost {
                    scenario: scenario + 4.0 * deltas + 6.0 * squared,
                    path: moves * step + deltas,
                }
            }
        }
    }
}
