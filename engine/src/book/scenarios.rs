//! A book in sixteen outer scenarios: its losses by formula, and samples of them.

use std::sync::OnceLock;

use super::{
    Horizon, Portfolio, Today,
    amounts::{Amounts, BySegment},
    hedging::{Forecasts, Instruments},
    holdings::{Member, READY_TOGETHER},
    population::Draw,
    samplers::{Lot, Source},
    valuer::{Batch, Valuer},
};
use crate::{
    draws::Block,
    factor::{Paths, Start},
    model::Scratch,
    product::Standing,
    samples::Samples,
    simd::{LANES, Row, Sums, add_to, widened},
};

pub struct Scenarios<'a> {
    pub book: &'a Portfolio,
    pub paths: Paths,
    /// What a unit of present value adds to each scenario's loss.
    pub scale: Sums,
    /// What the book's hedge trades, and what its model points' hedges would lose.
    pub instruments: OnceLock<Instruments>,
    pub forecasts: OnceLock<Forecasts>,
    /// The same scenarios in the job's own case, if draws are to visit the hedge dates that they visit there.
    pub base: Option<Box<Self>>,
}

/// How some members stand at the end of the scenarios.
#[derive(Default)]
pub struct Standings {
    states: Vec<Row>,
    /// Where each member's end.
    ends: Vec<usize>,
}

impl<'a> Scenarios<'a> {
    pub fn new(book: &'a Portfolio, mut paths: Paths, base: Option<Self>) -> Self {
        paths.publish(&book.rules.series, book.economy.vectors);
        let scale = match (&book.horizon, paths.log_deflator(paths.steps())) {
            (None, _) => [1.0; LANES],
            (Some(horizon), None) => [horizon.weight; LANES],
            (Some(horizon), Some(logs)) => {
                logs.0.map(|log| horizon.weight * libm::exp(-f64::from(log)))
            }
        };
        Self {
            book,
            paths,
            scale,
            instruments: OnceLock::new(),
            forecasts: OnceLock::new(),
            base: base.map(Box::new),
        }
    }

    pub fn no_amounts(&self) -> Amounts {
        Amounts::zero(self.book.segments, self.book.shape.year_ends)
    }

    /// Adds the present value of the members' cash flows along the scenarios to `flows`.
    pub fn follow(&self, members: &[Member], flows: &mut Amounts) -> Standings {
        let mut standings = Standings::default();
        for member in members {
            let segment = member.segment;
            let weight = member.pick.weight;
            let paid = match flows.years.is_empty() {
                true => member.product().follow(&self.paths, &mut standings.states),
                false => member.product().follow_by_year(&self.paths, &mut |year, amount| {
                    flows
                        .years
                        .get_mut(year)
                        .into_iter()
                        .for_each(|sums| add_to(&mut sums[segment], amount, weight));
                }),
            };
            add_to(&mut flows.total[segment], paid, weight);
            standings.ends.push(standings.states.len());
        }
        standings
    }

    /// Where the member at a place stands at the horizon.
    fn at_horizon<'s>(
        &'s self,
        horizon: &Horizon,
        standings: &'s Standings,
        place: usize,
    ) -> Standing<'s> {
        let first = place.checked_sub(1).map_or(0, |before| standings.ends[before]);
        let states = &standings.states[first..standings.ends[place]];
        Standing { step: horizon.step, ..Standing::after(&self.paths, self.paths.steps(), states) }
    }

    /// What the book that a draw stands for loses, by formula.
    pub fn formula(&self, draw: &Draw) -> Amounts {
        let book = self.book;
        let mut losses = self.no_amounts();
        // What is added once those have been brought to the horizon.
        let mut values = losses.total.clone();
        let mut hedge = book.hedging.as_ref().map(|hedging| hedging.proxy_account(self));
        for picks in draw.picks.chunks(READY_TOGETHER) {
            let members = book.ready(picks);
            let standings = self.follow(&members, &mut losses);
            hedge.iter_mut().for_each(|hedge| hedge.add(&members, &mut losses));
            let Some(horizon) = &book.horizon else { continue };
            for (place, member) in members.iter().enumerate() {
                let value = |from| widened(book.proxy_of(member).value(member.product(), from));
                let sums = &mut values[member.segment];
                add_to(
                    sums,
                    value(self.at_horizon(horizon, &standings, place)),
                    horizon.weight * member.pick.weight,
                );
                if horizon.today == Today::WithEachSample {
                    add_to(sums, value(Standing::today(&self.paths)), member.pick.weight);
                }
            }
        }
        hedge.into_iter().for_each(|hedge| hedge.add_trading_costs(&mut losses));
        for (segment, (losses, values)) in losses.total.iter_mut().zip(values).enumerate() {
            let today = book.known_today().get(segment).unwrap_or(&0.0);
            *losses =
                std::array::from_fn(|lane| losses[lane] * self.scale[lane] + today + values[lane]);
        }
        losses.add_offsets(draw, book.worth_in_loss());
        losses
    }

    /// Adds the members' value at the horizon, in the scenario of `lane`, to a block of samples.
    pub fn revalue(
        &self,
        members: &[Member],
        standings: &Standings,
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let book = self.book;
        let Some(horizon) = &book.horizon else { return };
        let probe = book.needed_probe();
        let state_after = |step: usize| {
            Vec::from_iter(self.paths.state(step).iter().map(|row| Row::splat(row.0[lane])))
        };
        let from_horizon = Valuer {
            book,
            leg: &horizon.leg,
            stretched: probe.and_then(|probe| probe.from_horizon.as_ref()),
            standing: &|place| Standing {
                lane: Some(lane),
                ..self.at_horizon(horizon, standings, place)
            },
            worth: horizon.weight,
        };
        let from_today = Valuer {
            book,
            leg: &book.from_today,
            stretched: probe.and_then(|probe| probe.from_today.as_ref()),
            standing: &|_| Standing { lane: Some(lane), ..Standing::today(&self.paths) },
            worth: 1.0,
        };
        let valuers = [
            Some((from_horizon, state_after(self.paths.steps()))),
            (horizon.today == Today::WithEachSample).then(|| (from_today, state_after(0))),
        ];
        for (valuer, state) in valuers.iter().flatten() {
            valuer.enter_on_mean_path(members, state, block, samples, &mut scratch.paths);
        }
        if members.iter().all(|member| book.takes_mean_path(member)) {
            return;
        }
        let longest = if valuers[1].is_some() { &book.from_today } else { &horizon.leg };
        let mut stream = block.stream.clone();
        for rows in horizon.leg.batches(block.rows()) {
            let mut starts =
                horizon.leg.draw(longest, block, rows.clone(), &mut stream, &mut scratch.shocks);
            for (valuer, state) in valuers.iter().flatten() {
                let steps = valuer.leg.grid.steps();
                starts.iter_mut().for_each(|start| *start = Start { state, steps, ..*start });
                let batch = Batch { block, first_row: rows.start, starts: &starts };
                valuer.enter(members, batch, samples, &mut scratch.paths);
            }
        }
    }

    /// Adds some cash flows of the scenario in `lane` to every sample of a block.
    fn enter_flows(&self, flows: &BySegment, lane: usize, block: &Block, samples: &mut Samples) {
        for (segment, flows) in flows.iter().enumerate().filter(|(_, flows)| flows[lane] != 0.0) {
            let mut ledger = samples.ledger(segment, 0, self.scale[lane]);
            (0..block.rows()).for_each(|row| ledger.add_value(row, [flows[lane]; LANES], 1.0));
        }
    }
}

impl Source for Scenarios<'_> {
    fn worth(&self) -> f64 {
        self.book.worth_in_loss()
    }

    fn constants(&self) -> &[f64] {
        self.book.known_today()
    }

    fn enter(
        &self,
        lot: Lot,
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let mut flows = self.no_amounts();
        let standings = self.follow(lot.members, &mut flows);
        self.enter_flows(&flows.total, lane, block, samples);
        flows
            .years
            .iter()
            .zip(&mut samples.years)
            .for_each(|(flows, samples)| self.enter_flows(flows, lane, block, samples));
        if let Some(hedging) = &self.book.hedging {
            hedging.enter(self, lot, lane, block, samples, scratch);
        }
        self.revalue(lot.members, &standings, lane, block, samples, scratch);
    }
}
