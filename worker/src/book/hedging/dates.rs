//! Which inner paths serve each hedge date of a scenario.

use tailnest_job::InnerPaths;

use super::Hedging;
use crate::{
    book::leg::ABREAST,
    economy::{Paths, Start},
    product::Inner,
    simd::Row,
};

pub struct HedgeDates {
    /// The dates from which paths start: every one, or the first in each state if dates share paths.
    origins: Vec<usize>,
    /// The scenario's state at each of those, in every lane.
    states: Vec<Row>,
    /// The rows of paths that are made at a time.
    together: usize,
    /// For each date that is visited at once, which of those rows starts there.
    choices: Vec<usize>,
    is_by_state: bool,
    /// The months between hedge dates.
    rebalance: usize,
    /// The month in which all paths end.
    end: usize,
}

/// The starts of the paths that serve some successive hedge dates. They have no shocks yet.
pub struct Batch<'a> {
    pub starts: [Start<'a>; ABREAST],
    pub count: usize,
    first_date: usize,
    rebalance: usize,
    choices: &'a [usize],
}

impl HedgeDates {
    pub fn new(hedging: &Hedging, outer: &Paths, lane: usize) -> Self {
        let (dates, end) = (hedging.dates, hedging.leg.grid.steps());
        let hedge_dates = || (0..dates).step_by(hedging.terms.rebalance);
        let state_count = hedging
            .state_count
            .filter(|count| hedging.terms.inner_paths == InnerPaths::Shared && *count <= ABREAST);
        let (origins, choices): (Vec<usize>, Vec<usize>) = match state_count {
            // A path from each date, as the paper writes it.
            None => (hedge_dates().collect(), (0..hedging.leg.abreast).collect()),
            // Returns do not depend on the fund's level or on the date, so the start of one path from each
            // state serves every date in that state. The work falls from T²/2 steps a path to T.
            Some(count) => {
                let state =
                    |date: usize| outer.state(date).first().map_or(0, |row| row.0[lane] as usize);
                let first_in =
                    |wanted| hedge_dates().find(|date| state(*date) == wanted).unwrap_or(dates);
                ((0..count).map(first_in).collect(), hedge_dates().map(state).collect())
            }
        };
        let state = |date: &usize| outer.state(*date).iter().map(|row| Row::splat(row.0[lane]));
        Self {
            states: origins.iter().flat_map(state).collect(),
            together: state_count.unwrap_or(hedging.leg.abreast),
            is_by_state: state_count.is_some(),
            rebalance: hedging.terms.rebalance,
            origins,
            choices,
            end,
        }
    }

    /// Goes through the dates, a few or all at a time.
    pub fn for_each_batch(&self, mut visit: impl FnMut(&Batch)) {
        let size = self.states.len() / self.origins.len().max(1);
        for (origins, first) in self.origins.chunks(self.together).zip((0..).step_by(self.together))
        {
            let mut starts = [Start::default(); ABREAST];
            for ((start, date), place) in starts.iter_mut().zip(origins).zip(first..) {
                (start.state, start.steps) =
                    (&self.states[place * size..][..size], self.end - date);
            }
            let choices =
                if self.is_by_state { &self.choices } else { &self.choices[..origins.len()] };
            visit(&Batch {
                starts,
                count: origins.len(),
                first_date: first * self.rebalance,
                rebalance: self.rebalance,
                choices,
            });
        }
    }
}

impl<'a> Batch<'a> {
    pub fn starts(&self) -> &[Start<'a>] {
        &self.starts[..self.count]
    }

    /// Each run of consecutive months with its paths, of which there is a row for each start.
    pub fn inners(&self, paths: &'a [Paths]) -> impl Iterator<Item = Inner<'a>> {
        let run = if self.rebalance == 1 { self.choices.len().max(1) } else { 1 };
        let dated = self.choices.chunks(run).zip((self.first_date..).step_by(self.rebalance));
        dated.map(move |(choices, first_date)| Inner { first_date, choices, paths })
    }
}
