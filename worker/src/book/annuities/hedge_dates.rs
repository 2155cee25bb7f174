//! Which inner paths serve each hedge date of a scenario.

use tailnest_job::InnerPaths;

use super::Annuities;
use crate::{
    book::product::{Inner, Outer},
    economy::{Paths, Start},
    simd::Row,
};

pub struct HedgeDates<'a> {
    book: &'a Annuities,
    /// One for each date, or for each state if dates share their paths.
    starts: Vec<Start>,
    /// For each date that is visited at once, which of the paths starts there.
    choices: Vec<usize>,
    is_by_state: bool,
}

impl<'a> HedgeDates<'a> {
    pub fn new(book: &'a Annuities, outer: &Outer, lane: usize, sharing: InnerPaths) -> Self {
        let state = |date: usize| outer.paths.state(date).0[lane];
        let start =
            |date: usize| Start { state: Row::splat(state(date)), steps: book.months - date };
        let Some(states) = book.state_count.filter(|_| sharing == InnerPaths::Shared) else {
            // A path from each date, as the paper writes it.
            let starts = (0..book.months).map(start).collect();
            return Self {
                book,
                starts,
                choices: (0..book.together).collect(),
                is_by_state: false,
            };
        };
        // Returns do not depend on the fund's level or on the date, so the start of one path from each
        // state serves every date in that state. The work falls from T²/2 steps a path to T.
        let choices: Vec<usize> = (0..book.months).map(|date| state(date) as usize).collect();
        let first_in =
            |state| choices.iter().position(|choice| *choice == state).unwrap_or(book.months);
        Self {
            book,
            starts: (0..states).map(first_in).map(start).collect(),
            choices,
            is_by_state: true,
        }
    }

    /// Calls `visit` with one row of inner paths from every date, a few dates or all at a time.
    /// `make` fills in a row of paths from each of some starts.
    pub fn visit(
        &self,
        paths: &mut Vec<Paths>,
        make: &mut dyn FnMut(&[Start], &mut [Paths]),
        visit: &mut dyn FnMut(&Inner),
    ) {
        let together = if self.is_by_state { self.starts.len() } else { self.choices.len() };
        paths.resize_with(together, Paths::default);
        for (starts, first_date) in self.starts.chunks(together).zip((0..).step_by(together)) {
            let paths = &mut paths[..starts.len()];
            make(starts, paths);
            if self.book.needs_growth {
                paths.iter_mut().for_each(|paths| paths.exponentiate(self.book.vectors));
            }
            let choices =
                if self.is_by_state { &self.choices } else { &self.choices[..starts.len()] };
            visit(&Inner { first_date, choices, paths });
        }
    }
}
