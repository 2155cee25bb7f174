//! A job's risks, as one book feels them: their levels along a scenario, and what those do.
//!
//! They add these numbers to the economy's state: each one's level; the log of what further inflation has done to
//! prices; and, if any number acts only for a time, the years since the last draw and the numbers that may still act.

mod inner;
mod series;

use std::ops::Range;

pub use inner::WithRisks;
use series::Spell;
use tailnest_job::{self as job, Moves};

use super::{Grid, Paths};
use crate::simd::{Row, Vectors, widened};

/// Dates within this many years of each other are the same.
const SLACK: f64 = 1e-5;

#[derive(Clone)]
pub struct Risks {
    felt: Vec<Felt>,
    /// The yearly inflation that the book assumes.
    inflation: f64,
    /// The places of these two among the risks' numbers of the state, and how many numbers there are.
    log_prices: Option<usize>,
    clock: Option<usize>,
    pub size: usize,
    vectors: Vectors,
}

/// A risk that the book feels.
#[derive(Clone)]
struct Felt {
    /// Among all the job's.
    place: usize,
    terms: job::Risk,
    /// If its numbers do not last for ever: where in the state the latest are, from the newest.
    latest: Range<usize>,
}

/// Where the numbers of sixteen scenarios come from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// The shock in a year, counted from 0, to the risk at a place.
    pub shock: &'a dyn Fn(usize, usize) -> Row,
    /// That risk's level today and after each step, if it is to be taken from a file.
    pub levels: &'a dyn Fn(usize) -> Option<&'a [Row]>,
}

/// The year, counted from 0, in which one of a grid's steps begins.
pub fn year_of_step(grid: &Grid, step: usize) -> usize {
    (grid.time(step) + SLACK) as usize
}

impl Risks {
    pub fn new(risks: &job::Risks, vectors: Vectors) -> Self {
        let mut size = risks.felt().count();
        let mut take = |count: usize| {
            size += count;
            size - count..size
        };
        let any = |test: fn(&job::Risk) -> bool| risks.felt().any(|(_, risk)| test(risk));
        let log_prices = any(|risk| risk.moves == Moves::Inflation).then(|| take(1).start);
        let clock = any(|risk| risk.lasts.is_some()).then(|| take(1).start);
        let felt = |(place, terms): (usize, &job::Risk)| {
            // A file gives only the level, which is taken for one number.
            let most = if terms.column.is_some() { 1 } else { usize::MAX };
            let latest = take(terms.lasts.map_or(0, |months| months.div_ceil(12).min(most)));
            Felt { place, terms: terms.clone(), latest }
        };
        let felt = risks.felt().map(felt).collect();
        Self { felt, inflation: risks.inflation, log_prices, clock, size, vectors }
    }

    /// Its numbers of the state today.
    pub fn today(&self) -> Vec<Row> {
        let mut state = vec![Row::default(); self.size];
        for (level, risk) in self.felt.iter().enumerate() {
            state[level] = risk.unmoved();
            state[risk.latest.clone()].fill(risk.unmoved());
        }
        state
    }

    /// Its numbers among those of a whole economy.
    fn within<'a>(&self, state: &'a [Row]) -> &'a [Row] {
        &state[state.len() - self.size..]
    }

    /// Draws them along some scenarios, which get their state and all their series.
    pub fn add_to(&self, paths: &mut Paths, grid: &Grid, sources: Sources) {
        let mut states = self.today();
        for step in 0..grid.steps() {
            states.extend_from_within(states.len() - self.size..);
            self.take_step(&mut states[(step + 1) * self.size..], grid, step, sources);
        }
        let spell = |(last_step, state): (usize, &[Row])| Spell {
            last_step,
            levels: state[..self.felt.len()].into(),
        };
        let spells = Vec::from_iter(states.chunks(self.size).enumerate().map(spell));
        if let Some(place) = self.log_prices {
            let logs = self.log_prices_along(&spells, Row::default(), grid);
            states.chunks_mut(self.size).zip(logs).for_each(|(state, log)| state[place] = log);
        }
        paths.append_states(&states, self.size);
        self.record_scenarios(&spells, grid, paths);
    }

    /// Turns the state before a step into that after it.
    fn take_step(&self, state: &mut [Row], grid: &Grid, step: usize, sources: Sources) {
        let year = year_of_step(grid, step);
        let is_new_year = step == 0 || year_of_step(grid, step - 1) != year;
        let since_draw = grid.time(step + 1) - year as f64;
        if let Some(clock) = self.clock {
            state[clock] = Row::splat(since_draw as f32);
        }
        for (level, risk) in self.felt.iter().enumerate() {
            if let Some(levels) = (sources.levels)(risk.place) {
                state[level] = risk.bounded(levels[step + 1]);
                let given = state[level];
                state[risk.latest.clone()].fill(given);
                continue;
            }
            if is_new_year {
                let number = risk.number((sources.shock)(year, risk.place));
                state[level] = risk.combined(state[level], number);
                if !risk.latest.is_empty() {
                    state[risk.latest.clone()].rotate_right(1);
                    state[risk.latest.start] = number;
                }
            }
            if !risk.latest.is_empty() {
                state[level] = risk.level_of_latest(state, since_draw);
            }
        }
    }

    /// How far each has gone in some scenarios, with its place. That is its last level or, if its numbers do not last,
    /// its furthest.
    pub fn moves<'a>(&'a self, paths: &'a Paths) -> impl Iterator<Item = (usize, Row)> + 'a {
        self.felt.iter().enumerate().map(move |(index, risk)| {
            let level = |step: usize| self.within(paths.state(step))[index];
            let today = risk.terms.today() as f32;
            let further = |most: Row, next: Row| {
                let is_further =
                    |lane: usize| (next.0[lane] - today).abs() > (most.0[lane] - today).abs();
                Row(std::array::from_fn(|lane| if is_further(lane) { next } else { most }.0[lane]))
            };
            let first = if risk.latest.is_empty() { paths.steps() } else { 0 };
            (risk.place, (first..=paths.steps()).map(level).fold(risk.unmoved(), further))
        })
    }

    /// The sum of the levels that move something in a state of the economy, or their product if they multiply it.
    pub fn moving(&self, moves: Moves, state: &[Row]) -> Option<Row> {
        self.joint_level(moves, self.within(state))
    }

    fn joint_level(&self, moves: Moves, levels: &[Row]) -> Option<Row> {
        let own = self.felt.iter().zip(levels).filter(|(risk, _)| risk.terms.moves == moves);
        own.fold(None, |so_far, (risk, level)| {
            Some(so_far.map_or(*level, |own| risk.combined(own, *level)))
        })
    }

    /// The twists of the curve, each with the place of its level among the risks' numbers.
    pub fn twists(&self) -> impl Iterator<Item = (usize, &job::Risk)> + Clone {
        self.felt
            .iter()
            .map(|own| &own.terms)
            .enumerate()
            .filter(|(_, own)| own.moves == Moves::Curve)
    }

    /// What twists add in a step of some scenarios to the log of a fund that buys bonds of one term, and sells them
    /// when the step is over.
    pub fn gain_of_bonds(&self, paths: &Paths, step: usize, term: f64, length: f64) -> Row {
        self.gain_by(self.twists(), paths, step, [term, (term - length).max(0.0)])
    }

    fn gain_by<'a>(
        &self,
        twists: impl Iterator<Item = (usize, &'a job::Risk)>,
        paths: &Paths,
        step: usize,
        terms: [f64; 2],
    ) -> Row {
        twists.fold(Row::default(), |gain, (level, twist)| {
            let [bought, sold] = [0, 1].map(|end| {
                self.within(paths.state(step + end))[level]
                    .times(twist.interest_over(terms[end]) as f32)
            });
            gain.plus(bought).less(sold)
        })
    }

    /// Has cash and the bond funds of some scenarios earn what the job's own twists give. A file's curves are in those
    /// already.
    pub fn twist_scenarios(&self, paths: &mut Paths, grid: &Grid, assets: &[job::Asset]) {
        let own = self.twists().filter(|(_, twist)| !twist.is_of_rates);
        let mut interest = Row::default();
        let mut gains = vec![Row::default(); assets.len()];
        for (step, length) in
            grid.lengths.iter().enumerate().filter(|_| own.clone().next().is_some())
        {
            for (level, twist) in own.clone() {
                let level = self.within(paths.state(step + 1))[level];
                interest = interest.plus(level.times(twist.interest_over(*length) as f32));
            }
            for (gain, term) in gains
                .iter_mut()
                .zip(assets)
                .filter_map(|(gain, own)| Some((gain, own.bond_maturity?)))
            {
                *gain = gain.plus(self.gain_by(
                    own.clone(),
                    paths,
                    step,
                    [term, (term - length).max(0.0)],
                ));
            }
            let blanks = paths.amend();
            blanks.log_deflator[step + 1] = blanks.log_deflator[step + 1].less(interest);
            let growths = blanks.log_growth[step * assets.len()..].iter_mut();
            growths.zip(&gains).for_each(|(growth, gain)| *growth = growth.plus(*gain));
        }
    }
}

impl Felt {
    fn unmoved(&self) -> Row {
        Row::splat(self.terms.today() as f32)
    }

    /// A risk that only a file gives stays as it is when it has no shock.
    fn number(&self, shocks: Row) -> Row {
        let Some(law) = &self.terms.law else { return self.unmoved() };
        self.bounded(Row::rounded(widened(shocks).map(|shock| law.number(shock))))
    }

    /// A share is kept between 0 and 1, and a factor on an assumption at 0 or more.
    fn bounded(&self, numbers: Row) -> Row {
        let [least, most] = match self.terms.moves {
            Moves::MassLapse => [0.0, 1.0],
            moves if moves != Moves::Nothing && self.terms.multiplies => [0.0, f32::MAX],
            _ => return numbers,
        };
        Row(numbers.0.map(|number| number.clamp(least, most)))
    }

    /// Those whom one mass lapse has taken cannot leave in another.
    fn combined(&self, first: Row, second: Row) -> Row {
        match self.terms.moves {
            _ if self.terms.multiplies => first.times_row(second),
            Moves::MassLapse => first.plus(Row::splat(1.0).less(first).times_row(second)),
            _ => first.plus(second),
        }
    }

    /// How many of its latest numbers still act in a step that ends so long after the newest was drawn.
    fn still_acting(&self, since_draw: f64) -> usize {
        let lasts = self.terms.lasts.unwrap_or(0) as f64 / 12.0;
        (0..self.latest.len()).take_while(|age| since_draw + *age as f64 <= lasts + SLACK).count()
    }

    /// The level that those come to.
    fn level_of_latest(&self, state: &[Row], since_draw: f64) -> Row {
        let acting = &state[self.latest.start..][..self.still_acting(since_draw)];
        acting.iter().fold(self.unmoved(), |level, number| self.combined(level, *number))
    }
}
