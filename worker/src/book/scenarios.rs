//! A book in sixteen outer scenarios: its losses by formula, and samples of them.

use std::ops::Range;

use super::{
    Horizon, Portfolio, ValueToday,
    leg::{Leg, Valuers},
};
use crate::{
    draws::Block,
    economy::Paths,
    model::{Rows, Sampler, Samples, Scratch, add_row},
    product::{Outer, Standing},
    simd::{LANES, Row},
};

/// The holdings that are valued at once. Each such group makes the same paths again, which costs little
/// beside it and bounds the memory.
pub const VALUED_TOGETHER: usize = 8192;

/// An amount in each scenario, for each segment.
pub type BySegment = Vec<[f64; LANES]>;

pub struct Scenarios<'a> {
    pub book: &'a Portfolio,
    pub outer: Outer,
    /// The present value of the cash flows along the scenarios.
    flows: BySegment,
    /// What a unit of present value adds to each scenario's loss.
    pub scale: [f64; LANES],
    /// The holdings' own states at the horizon, and where each one's begins and ends.
    states: Vec<Row>,
    state_bounds: Vec<usize>,
}

impl<'a> Scenarios<'a> {
    pub fn new(book: &'a Portfolio, mut paths: Paths) -> Self {
        if book.needs_prices {
            paths.exponentiate(book.vectors);
        }
        let (mut flows, mut states, mut state_bounds) =
            (vec![[0.0; LANES]; book.segments], Vec::new(), vec![0]);
        for holding in &book.holdings {
            let paid =
                holding.product.follow(&paths, book.horizon.is_some().then_some(&mut states));
            add_row(&mut flows[holding.segment], paid, 1.0);
            state_bounds.extend(book.horizon.is_some().then_some(states.len()));
        }
        let scale = match (&book.horizon, paths.log_deflator(paths.steps())) {
            (None, _) => [1.0; LANES],
            (Some(horizon), None) => [horizon.weight; LANES],
            (Some(horizon), Some(logs)) => {
                logs.0.map(|log| horizon.weight * libm::exp(-f64::from(log)))
            }
        };
        let falls = book.hedging.as_ref().map_or_else(Vec::new, |hedging| hedging.falls(&paths));
        Self { book, outer: Outer { paths, falls }, flows, scale, states, state_bounds }
    }

    /// How a holding stands at the horizon.
    pub fn standing(&self, holding: usize, lane: Option<usize>) -> Standing<'_> {
        let own = &self.states[self.state_bounds[holding]..self.state_bounds[holding + 1]];
        Standing { outer: &self.outer.paths, step: self.outer.paths.steps(), own, lane }
    }

    /// How a holding stands today.
    fn today(&self, lane: Option<usize>) -> Standing<'_> {
        Standing { lane, ..Standing::today(&self.outer.paths) }
    }

    /// Each segment's loss by formula.
    pub fn formula(&self) -> BySegment {
        let mut losses = self.flows.clone();
        if let Some(hedging) = &self.book.hedging {
            hedging.add_proxy_losses(&self.book.holdings, &self.outer, &mut losses);
        }
        let Some(horizon) = &self.book.horizon else { return losses };
        for segment in &mut losses {
            segment.iter_mut().zip(self.scale).for_each(|(loss, scale)| *loss *= scale);
        }
        match horizon.today {
            ValueToday::Known(value) => losses[0].iter_mut().for_each(|loss| *loss += value),
            ValueToday::WithEachSample => {
                self.add_proxy_values(&self.book.from_today, |_| self.today(None), 1.0, &mut losses)
            }
            ValueToday::Staged => {}
        }
        self.add_proxy_values(
            &horizon.leg,
            |holding| self.standing(holding, None),
            horizon.weight,
            &mut losses,
        );
        losses
    }

    /// Adds `weight` times each holding's value: by its formula, or else on the economy's stand-in paths.
    fn add_proxy_values<'s>(
        &'s self,
        leg: &Leg,
        standing: impl Fn(usize) -> Standing<'s>,
        weight: f64,
        losses: &mut BySegment,
    ) {
        let mut on_stand_ins: Option<(Vec<Paths>, Samples)> = None;
        for (place, holding) in self.book.holdings.iter().enumerate() {
            let from = standing(place);
            if let Some(value) = holding.product.formula_value(from) {
                add_row(&mut losses[holding.segment], value, weight);
                continue;
            }
            let (paths, samples) = on_stand_ins.get_or_insert_with(|| {
                let samples =
                    Samples { segments: vec![Rows::default(); losses.len()], ..Samples::default() };
                (leg.stand_ins(&*self.book.economy, &from.market_state()), samples)
            });
            let share = weight / paths.len() as f64;
            holding.product.valuer(from, false)(
                paths,
                &mut samples.ledger(holding.segment, 0, share),
            );
        }
        let Some((paths, samples)) = on_stand_ins else { return };
        for (losses, rows) in losses.iter_mut().zip(&samples.segments) {
            for row in &rows[..paths.len()] {
                losses.iter_mut().zip(row).for_each(|(loss, value)| *loss += value);
            }
        }
    }

    /// Adds the value at the horizon, in the scenario of `lane`, to a block of samples.
    pub fn revalue(
        &self,
        horizon: &Horizon,
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let (book, with_leakage) = (self.book, samples.leakages.is_some());
        let valuers = |holdings: Range<usize>, standing: &dyn Fn(usize) -> _, weight| {
            let valuer = |place: usize| {
                (
                    book.holdings[place].segment,
                    book.holdings[place].product.valuer(standing(place), with_leakage),
                )
            };
            Valuers { all: holdings.map(valuer).collect(), weight }
        };
        let (state, first_state) =
            (self.standing(0, Some(lane)).market_state(), self.today(Some(lane)).market_state());
        for first in (0..book.holdings.len()).step_by(VALUED_TOGETHER) {
            let holdings = first..book.holdings.len().min(first + VALUED_TOGETHER);
            let later = valuers(
                holdings.clone(),
                &|holding| self.standing(holding, Some(lane)),
                horizon.weight,
            );
            let today = (horizon.today == ValueToday::WithEachSample)
                .then(|| valuers(holdings, &|_| self.today(Some(lane)), 1.0));
            let longest = if today.is_some() { &book.from_today } else { &horizon.leg };
            let mut stream = block.stream.clone();
            for rows in horizon.leg.batches(block.rows()) {
                let drawn = horizon.leg.draw(longest, rows.len(), &mut stream, &mut scratch.shocks);
                later.enter(
                    horizon.leg.evolve_from(&state, &drawn, &mut scratch.paths),
                    rows.start,
                    samples,
                );
                if let Some(today) = &today {
                    today.enter(
                        longest.evolve_from(&first_state, &drawn, &mut scratch.paths),
                        rows.start,
                        samples,
                    );
                }
            }
        }
    }

    /// Starts a block of samples with what is certain once the scenario is known.
    fn enter_certain(&self, lane: usize, rows: usize, samples: &mut Samples) {
        let of_segment = |flows: &[f64; LANES]| self.scale[lane] * flows[lane];
        let today = match self.book.horizon {
            Some(Horizon { today: ValueToday::Known(value), .. }) => value,
            _ => 0.0,
        };
        samples.values[..rows]
            .fill([self.flows.iter().map(of_segment).sum::<f64>() + today; LANES]);
        for (segment, flows) in samples.segments.iter_mut().zip(&self.flows) {
            segment[..rows].fill([of_segment(flows); LANES]);
        }
    }
}

impl Sampler for Scenarios<'_> {
    fn sample(&self, lane: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        self.enter_certain(lane, block.rows(), samples);
        if let Some(hedging) = &self.book.hedging {
            let scale = self.scale[lane];
            hedging.simulate(
                &self.book.holdings,
                &self.outer,
                lane,
                block,
                scratch,
                &mut |row, inner, hedge| {
                    let mut ledger = samples.ledger(hedge.segment, 0, scale);
                    ledger.add_value(row, (hedge.loss)(inner));
                    if ledger.wants_leakage() {
                        let (leakage, size) = hedge.product.leakage(&self.outer, lane, inner);
                        ledger.add_leakage(row, leakage, size * scale);
                    }
                },
            );
        }
        if let Some(horizon) = &self.book.horizon {
            self.revalue(horizon, lane, block, samples, scratch);
        }
    }
}
