//! One scenario, date by date. Its cash flows are those of every policy, even if the run drew only a few.

use tailnest_common::shard::Part;

use super::{Hedging, Portfolio, hedging::sum, population::Draw, scenarios::Scenarios};
use crate::{
    Explanation, Series,
    draws::Block,
    model::{Group, Samples, Scratch},
    product::{Inner, Standing},
    simd::LANES,
};

/// The states of only so many holdings are shown.
const HOLDINGS_SHOWN: usize = 5;

/// Explains the first of some scenarios, with the inner paths of the group's first piece.
pub fn explain(scenarios: &Scenarios, markets: Vec<Series>, group: &Group) -> Explanation {
    let first_lane =
        |series: Series| (series.name, series.values.iter().map(|lanes| lanes[0]).collect());
    let mut path: Vec<_> = markets.into_iter().map(first_lane).collect();
    if scenarios.book.horizon.is_some() {
        path.extend(descriptions(scenarios));
    }
    let states = scenarios
        .book
        .holdings
        .iter()
        .map(|holding| holding.product.states(&scenarios.outer.paths));
    path.extend(states.filter(|states| !states.is_empty()).take(HOLDINGS_SHOWN).flatten());
    let mut losses = cash_flows(scenarios);
    if losses.is_empty() {
        return Explanation { path, losses };
    }
    let mut blocks: Vec<Block> = group.streams.blocks(group.pieces[0]).collect();
    if group.streams.is_paired {
        blocks = blocks.iter().flat_map(|block| [block.clone(), block.mirrored()]).collect();
    }
    let inner = InnerPaths { book: scenarios.book, blocks, policies: group.streams.policies() };
    if let Some(hedging) = &scenarios.book.hedging {
        losses.push(("hedge".into(), hedge_losses(scenarios, hedging, &inner)));
    }
    if scenarios.book.horizon.is_some() {
        let mut values = vec![0.0; scenarios.outer.paths.steps()];
        values.push(value_at_horizon(scenarios, &inner));
        losses.push(("value at horizon".into(), values));
    }
    Explanation { path, losses }
}

/// What the holdings say of themselves, today and at the horizon.
fn descriptions(scenarios: &Scenarios) -> Vec<(String, Vec<f64>)> {
    let mut all = Vec::new();
    for holding in &scenarios.book.holdings {
        let today = holding.product.describe(Standing::today(&scenarios.outer.paths));
        let later = holding
            .product
            .describe(scenarios.follow(&*holding.product, Some(0), &mut Vec::new()).1);
        for ((name, today), (_, later)) in today.into_iter().zip(later) {
            all.push((name.into(), vec![today.0[0].into(), later.0[0].into()]));
        }
    }
    all
}

/// The holdings' cash flows, added up by label.
fn cash_flows(scenarios: &Scenarios) -> Vec<(String, Vec<f64>)> {
    let (paths, mut totals) = (&scenarios.outer.paths, Vec::<(String, Vec<f64>)>::new());
    for (label, amounts) in
        scenarios.book.holdings.iter().flat_map(|holding| holding.product.cash_flows(paths))
    {
        let place = totals.iter().position(|(known, _)| *known == label).unwrap_or(totals.len());
        if place == totals.len() {
            totals.push((label.into(), vec![0.0; paths.steps() + 1]));
        }
        for (total, amount) in totals[place].1[1..].iter_mut().zip(amounts) {
            *total += scenarios.scale[0] * amount;
        }
    }
    totals
}

/// The inner paths of a replay.
struct InnerPaths<'a> {
    book: &'a Portfolio,
    blocks: Vec<Block>,
    /// That each sample draws, or 0.
    policies: usize,
}

impl InnerPaths<'_> {
    /// Goes through the paths, with the policies that are valued on them. Returns how many there are.
    fn visit(&self, mut visit: impl FnMut(&Draw, &Block)) -> f64 {
        let samples: usize = self.blocks.iter().map(|block| block.count).sum();
        if self.policies == 0 {
            let all = Draw { members: self.book.members(Part::WHOLE), offsets: Vec::new() };
            self.blocks.iter().for_each(|block| visit(&all, block));
            return samples as f64;
        }
        let mut draw = Draw::default();
        for block in &self.blocks {
            for sample in 0..block.count {
                let row = self.book.draw(self.policies, block, sample, &mut draw);
                visit(&draw, &row);
            }
        }
        (samples * LANES) as f64
    }
}

/// What the hedge loses in the month that ends at each date.
fn hedge_losses(scenarios: &Scenarios, hedging: &Hedging, paths: &InnerPaths) -> Vec<f64> {
    let (mut sums, mut scratch) =
        (vec![0.0; scenarios.outer.paths.steps() + 1], Scratch::default());
    let count = paths.visit(|draw, block| {
        hedging.simulate(
            &draw.members,
            &scenarios.outer,
            0,
            block,
            &mut scratch,
            &mut |row, inner, hedge| {
                for (date, choice) in (inner.first_date..).zip(inner.choices) {
                    let one_date =
                        Inner { first_date: date, choices: std::slice::from_ref(choice), ..*inner };
                    sums[date + 1] +=
                        hedge.weight * sum((hedge.loss)(&one_date), block.count - row * LANES);
                }
            },
        );
    });
    sums.into_iter().map(|sum| scenarios.scale[0] * sum / count).collect()
}

fn value_at_horizon(scenarios: &Scenarios, paths: &InnerPaths) -> f64 {
    let (mut sum, mut scratch) = (0.0, Scratch::default());
    let count = paths.visit(|draw, block| {
        let mut samples = Samples::default();
        scenarios.revalue(&draw.members, 0, block, &mut samples, &mut scratch);
        let offset = scenarios.book.worth_in_loss() * draw.offsets.iter().sum::<f64>();
        sum += samples.values.as_flattened()[..block.count]
            .iter()
            .map(|value| value + offset)
            .sum::<f64>();
    });
    sum / count
}
