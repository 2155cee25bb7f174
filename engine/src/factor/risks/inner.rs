//! Inner paths under risks. Nothing more is drawn: they keep the levels that their scenario has reached, but for
//! numbers that run out.

use std::sync::Arc;

use tailnest_rules::Given;

use super::{Risks, series::Spell};
use crate::{
    draws::{Shocks, Stream},
    factor::{Dynamics, Grid, Paths, Series, Start},
    simd::Row,
};

pub struct WithRisks {
    markets: Box<dyn Dynamics>,
    risks: Arc<Risks>,
    grid: Grid,
    /// The series that the book reads.
    wanted: Vec<Given>,
    /// For each twist of the curve: the place of its level, and what a level of 1 has earned after each step.
    interests: Vec<(usize, Vec<f32>)>,
}

impl WithRisks {
    pub fn new(
        markets: Box<dyn Dynamics>,
        risks: &Arc<Risks>,
        grid: &Grid,
        series: &[Series],
    ) -> Self {
        let of_risks =
            |own: &Series| if let Series::OfRisks(given) = own { Some(*given) } else { None };
        let interests = risks.twists().map(|(level, twist)| {
            (level, grid.dates.iter().map(|years| twist.interest_over(*years) as f32).collect())
        });
        Self {
            markets,
            risks: risks.clone(),
            grid: grid.clone(),
            wanted: series.iter().filter_map(of_risks).collect(),
            interests: interests.collect(),
        }
    }

    /// The same starts, as the markets know them.
    fn of_markets<'a>(&self, starts: &[Start<'a>]) -> Vec<Start<'a>> {
        let without = |start: &Start<'a>| Start {
            state: &start.state[..start.state.len() - self.risks.size],
            ..*start
        };
        starts.iter().map(without).collect()
    }

    /// Cuts some steps wherever a number runs out. `state` has the risks' numbers at their start.
    fn spells(&self, state: &[Row], steps: usize) -> Vec<Spell> {
        let felt = &self.risks.felt;
        let mut spells = vec![Spell { last_step: 0, levels: state[..felt.len()].into() }];
        // All the lanes are at one date.
        let since_draw = self.risks.clock.map_or(0.0, |clock| f64::from(state[clock].0[0]));
        let acting = |years: f64| {
            felt.iter().map(|risk| risk.still_acting(since_draw + years)).sum::<usize>()
        };
        let mut done = 0;
        while let Some(years) = self.grid.dates[..steps].get(done) {
            let level = |(place, risk): (usize, &super::Felt)| match risk.latest.is_empty() {
                true => state[place],
                false => risk.level_of_latest(state, since_draw + years),
            };
            done += self.grid.dates[done..steps]
                .partition_point(|later| acting(*later) == acting(*years));
            spells.push(Spell {
                last_step: done,
                levels: felt.iter().enumerate().map(level).collect(),
            });
        }
        spells
    }

    /// Every price earns what the twisted curve gives, so that deflated prices stay martingales.
    fn twist(&self, state: &[Row], paths: &mut Paths) {
        let assets = paths.assets();
        let blanks = paths.amend();
        with_vectors!(self.risks.vectors, simd => for (level, interests) in &self.interests {
            let level = state[*level].load(simd);
            for (step, (log_deflator, interest)) in blanks.log_deflator[1..].iter_mut().zip(interests).enumerate() {
                *log_deflator = (log_deflator.load(simd) - level * *interest).into();
                for growth in &mut blanks.log_growth[step * assets..][..assets] {
                    *growth = (growth.load(simd) + level * *interest).into();
                }
            }
        });
    }
}

impl Dynamics for WithRisks {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        self.markets.draw(stream, rows, steps, shocks);
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        self.markets.evolve(&self.of_markets(starts), paths);
        for (start, paths) in starts.iter().zip(paths) {
            let state = self.risks.within(start.state);
            self.twist(state, paths);
            if !self.wanted.is_empty() {
                let spells = self.spells(state, start.steps);
                self.wanted.iter().for_each(|given| {
                    self.risks.record_inner(*given, &spells, state, &self.grid, paths)
                });
            }
        }
    }

    fn add_variances(&self, starts: &[Start], paths: &mut [Paths]) {
        self.markets.add_variances(&self.of_markets(starts), paths);
    }

    fn size(&self, steps: usize) -> usize {
        self.markets.size(steps)
    }

    fn is_recursive(&self) -> bool {
        self.markets.is_recursive()
    }
}
