//! A book in sixteen outer scenarios: its losses by formula, and samples of them.

use super::{Horizon, Member, Portfolio, ValueToday, drawn::Source, leg::Valuers};
use crate::{
    draws::Block,
    economy::Paths,
    model::{Sampler, Samples, Scratch, add_row},
    product::{Outer, Product, Standing},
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
    /// What a unit of present value adds to each scenario's loss.
    pub scale: [f64; LANES],
}

impl<'a> Scenarios<'a> {
    pub fn new(book: &'a Portfolio, mut paths: Paths) -> Self {
        if book.needs_prices {
            paths.exponentiate(book.vectors);
        }
        let scale = match (&book.horizon, paths.log_deflator(paths.steps())) {
            (None, _) => [1.0; LANES],
            (Some(horizon), None) => [horizon.weight; LANES],
            (Some(horizon), Some(logs)) => {
                logs.0.map(|log| horizon.weight * libm::exp(-f64::from(log)))
            }
        };
        let falls = book.hedging.as_ref().map_or_else(Vec::new, |hedging| hedging.falls(&paths));
        Self { book, outer: Outer { paths, falls }, scale }
    }

    /// Follows a product to the horizon, with its state in `own`. Returns what it pays on the way.
    pub fn follow<'s>(
        &'s self,
        product: &dyn Product,
        lane: Option<usize>,
        own: &'s mut Vec<Row>,
    ) -> (Row, Standing<'s>) {
        own.clear();
        let paid = product.follow(&self.outer.paths, Some(own));
        (paid, Standing { own, ..self.market_at_horizon(lane) })
    }

    fn market_at_horizon(&self, lane: Option<usize>) -> Standing<'_> {
        Standing { step: self.outer.paths.steps(), ..self.today(lane) }
    }

    fn today(&self, lane: Option<usize>) -> Standing<'_> {
        Standing { lane, ..Standing::today(&self.outer.paths) }
    }

    /// The present value of the cash flows along the scenarios.
    fn flows(&self, members: &[Member]) -> BySegment {
        let mut flows = vec![[0.0; LANES]; self.book.segments];
        for Member { holding, weight } in members {
            add_row(
                &mut flows[holding.segment],
                holding.product.follow(&self.outer.paths, None),
                *weight,
            );
        }
        flows
    }

    /// Each segment's loss by formula.
    pub fn formula(&self, members: &[Member]) -> BySegment {
        let Some(horizon) = &self.book.horizon else {
            let mut losses = self.flows(members);
            self.add_proxy_hedges(members, &mut losses);
            return losses;
        };
        let (mut losses, mut own) = (vec![[0.0; LANES]; self.book.segments], Vec::new());
        let mut values = losses.clone();
        for Member { holding, weight } in members {
            let (paid, standing) = self.follow(&*holding.product, None, &mut own);
            add_row(&mut losses[holding.segment], paid, *weight);
            add_row(
                &mut values[holding.segment],
                self.proxy_value(&*holding.product, horizon, standing),
                *weight,
            );
        }
        self.add_proxy_hedges(members, &mut losses);
        let today = self.proxy_today(members, horizon);
        for (segment, (losses, values)) in losses.iter_mut().zip(values).enumerate() {
            for lane in 0..LANES {
                let today = if segment == 0 { today[lane] } else { 0.0 };
                losses[lane] =
                    losses[lane] * self.scale[lane] + today + horizon.weight * values[lane];
            }
        }
        losses
    }

    fn add_proxy_hedges(&self, members: &[Member], losses: &mut BySegment) {
        for Member { holding, weight } in members.iter().filter(|_| self.book.hedging.is_some()) {
            if let Some(product) = holding.product.hedged() {
                add_row(&mut losses[holding.segment], product.proxy_loss(&self.outer), *weight);
            }
        }
    }

    /// The value today, as far as it is part of the model's own losses.
    fn proxy_today(&self, members: &[Member], horizon: &Horizon) -> [f64; LANES] {
        let mut today = [0.0; LANES];
        match horizon.today {
            ValueToday::Known(value) => today.fill(value),
            ValueToday::WithEachSample => {
                for Member { holding, weight } in members {
                    add_row(
                        &mut today,
                        holding.product.formula_value(self.today(None)).unwrap_or_default(),
                        *weight,
                    );
                }
            }
            ValueToday::Staged => {}
        }
        today
    }

    /// A product's value at the horizon: by its formula, or else on the economy's stand-in paths.
    fn proxy_value(&self, product: &dyn Product, horizon: &Horizon, from: Standing) -> Row {
        product.formula_value(from).unwrap_or_else(|| {
            let (paths, mut samples) = (
                horizon.leg.stand_ins(&*self.book.economy, &from.market_state()),
                Samples::default(),
            );
            product.valuer(from, false)(
                &paths,
                &mut samples.ledger(0, 0, 1.0 / paths.len() as f64),
            );
            Row::rounded(std::array::from_fn(|lane| {
                samples.values.iter().map(|row| row[lane]).sum()
            }))
        })
    }

    /// Adds the members' value at the horizon, in the scenario of `lane`, to a block of samples.
    pub fn revalue(
        &self,
        members: &[Member],
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let (Some(horizon), with_leakage) = (&self.book.horizon, samples.leakages.is_some()) else {
            return;
        };
        let (state, mut own) = (self.market_at_horizon(Some(lane)).market_state(), Vec::new());
        for members in members.chunks(VALUED_TOGETHER) {
            let later = Valuers::new(members, |product| {
                product.valuer(self.follow(product, Some(lane), &mut own).1, with_leakage)
            });
            let today = (horizon.today == ValueToday::WithEachSample).then(|| {
                let from = self.today(Some(lane));
                (
                    Valuers::new(members, |product| product.valuer(from, with_leakage)),
                    from.market_state(),
                )
            });
            let longest = if today.is_some() { &self.book.from_today } else { &horizon.leg };
            let mut stream = block.stream.clone();
            for rows in horizon.leg.batches(block.rows()) {
                let drawn = horizon.leg.draw(longest, rows.len(), &mut stream, &mut scratch.shocks);
                later.enter(
                    horizon.leg.evolve_from(&state, &drawn, &mut scratch.paths),
                    horizon.weight,
                    rows.start,
                    samples,
                );
                if let Some((today, first_state)) = &today {
                    today.enter(
                        longest.evolve_from(first_state, &drawn, &mut scratch.paths),
                        1.0,
                        rows.start,
                        samples,
                    );
                }
            }
        }
    }

    /// Adds what the members' hedge loses.
    fn hedge(
        &self,
        members: &[Member],
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        let Some(hedging) = &self.book.hedging else { return };
        hedging.simulate(members, &self.outer, lane, block, scratch, &mut |row, inner, hedge| {
            let mut ledger = samples.ledger(hedge.segment, 0, self.scale[lane] * hedge.weight);
            ledger.add_value(row, (hedge.loss)(inner));
            if ledger.wants_leakage() {
                let (leakage, size) = hedge.product.leakage(&self.outer, lane, inner);
                ledger.add_leakage(row, leakage, size * ledger.weight);
            }
        });
    }

    /// Starts a block of samples with what is certain once the scenario is known.
    fn enter_certain(&self, flows: &BySegment, lane: usize, rows: usize, samples: &mut Samples) {
        let of_segment = |flows: &[f64; LANES]| self.scale[lane] * flows[lane];
        let today = match self.book.horizon {
            Some(Horizon { today: ValueToday::Known(value), .. }) => value,
            _ => 0.0,
        };
        samples.values[..rows].fill([flows.iter().map(of_segment).sum::<f64>() + today; LANES]);
        for (segment, flows) in samples.segments.iter_mut().zip(flows) {
            segment[..rows].fill([of_segment(flows); LANES]);
        }
    }
}

impl Source for Scenarios<'_> {
    fn worth(&self) -> f64 {
        self.book.worth_in_loss()
    }

    fn enter(
        &self,
        members: &[Member],
        lane: usize,
        block: &Block,
        samples: &mut Samples,
        scratch: &mut Scratch,
    ) {
        self.enter_certain(&self.flows(members), lane, block.rows(), samples);
        self.hedge(members, lane, block, samples, scratch);
        self.revalue(members, lane, block, samples, scratch);
    }
}

/// Samples that visit every holding. The cash flows along the scenarios are found once for all of them.
pub struct Census<'a> {
    scenarios: Scenarios<'a>,
    members: Vec<Member<'a>>,
    flows: BySegment,
}

impl<'a> Census<'a> {
    pub fn new(scenarios: Scenarios<'a>, members: Vec<Member<'a>>) -> Self {
        Self { flows: scenarios.flows(&members), scenarios, members }
    }
}

impl Sampler for Census<'_> {
    fn sample(&self, lane: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        self.scenarios.enter_certain(&self.flows, lane, block.rows(), samples);
        self.scenarios.hedge(&self.members, lane, block, samples, scratch);
        self.scenarios.revalue(&self.members, lane, block, samples, scratch);
    }
}
