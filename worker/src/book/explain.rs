//! One scenario, date by date.

use super::{Hedging, Horizon, hedging::sum, scenarios::Scenarios};
use crate::{
    Explanation, Series,
    draws::Block,
    model::{Group, Samples, Scratch},
    product::{Inner, Standing},
    simd::LANES,
};

/// Explains the first of some scenarios, with the inner paths of the group's first piece.
pub fn explain(scenarios: &Scenarios, markets: Vec<Series>, group: &Group) -> Explanation {
    let first_lane =
        |series: Series| (series.name, series.values.iter().map(|lanes| lanes[0]).collect());
    let mut path: Vec<_> = markets.into_iter().map(first_lane).collect();
    if scenarios.book.horizon.is_some() {
        path.extend(descriptions(scenarios));
    }
    let mut losses = cash_flows(scenarios);
    if losses.is_empty() {
        return Explanation { path, losses };
    }
    let mut blocks: Vec<Block> = group.streams.blocks(group.pieces[0]).collect();
    if group.streams.is_paired {
        blocks = blocks.iter().flat_map(|block| [block.clone(), block.mirrored()]).collect();
    }
    if let Some(hedging) = &scenarios.book.hedging {
        losses.push(("hedge", hedge_losses(scenarios, hedging, &blocks)));
    }
    if let Some(horizon) = &scenarios.book.horizon {
        let mut values = vec![0.0; scenarios.outer.paths.steps()];
        values.push(value_at_horizon(scenarios, horizon, &blocks));
        losses.push(("value at horizon", values));
    }
    Explanation { path, losses }
}

/// What the holdings say of themselves, today and at the horizon.
fn descriptions(scenarios: &Scenarios) -> Vec<(String, Vec<f64>)> {
    let mut all = Vec::new();
    for (place, holding) in scenarios.book.holdings.iter().enumerate() {
        let today = holding.product.describe(Standing::today(&scenarios.outer.paths));
        let later = holding.product.describe(scenarios.standing(place, Some(0)));
        for ((name, today), (_, later)) in today.into_iter().zip(later) {
            all.push((name.into(), vec![today.0[0].into(), later.0[0].into()]));
        }
    }
    all
}

/// The holdings' cash flows, added up by label.
fn cash_flows(scenarios: &Scenarios) -> Vec<(&'static str, Vec<f64>)> {
    let (paths, mut totals) = (&scenarios.outer.paths, Vec::<(&str, Vec<f64>)>::new());
    for (label, amounts) in
        scenarios.book.holdings.iter().flat_map(|holding| holding.product.cash_flows(paths))
    {
        let place = totals.iter().position(|(known, _)| *known == label).unwrap_or(totals.len());
        if place == totals.len() {
            totals.push((label, vec![0.0; paths.steps() + 1]));
        }
        for (total, amount) in totals[place].1[1..].iter_mut().zip(amounts) {
            *total += scenarios.scale[0] * f64::from(amount.0[0]);
        }
    }
    totals
}

fn count(blocks: &[Block]) -> f64 {
    blocks.iter().map(|block| block.count as f64).sum()
}

/// What the hedge loses in the month that ends at each date.
fn hedge_losses(scenarios: &Scenarios, hedging: &Hedging, blocks: &[Block]) -> Vec<f64> {
    let (mut sums, mut scratch) =
        (vec![0.0; scenarios.outer.paths.steps() + 1], Scratch::default());
    for block in blocks {
        hedging.simulate(
            &scenarios.book.holdings,
            &scenarios.outer,
            0,
            block,
            &mut scratch,
            &mut |row, inner, hedge| {
                for (date, choice) in (inner.first_date..).zip(inner.choices) {
                    let one_date =
                        Inner { first_date: date, choices: std::slice::from_ref(choice), ..*inner };
                    sums[date + 1] += sum((hedge.loss)(&one_date), block.count - row * LANES);
                }
            },
        );
    }
    sums.into_iter().map(|sum| scenarios.scale[0] * sum / count(blocks)).collect()
}

fn value_at_horizon(scenarios: &Scenarios, horizon: &Horizon, blocks: &[Block]) -> f64 {
    let mut scratch = Scratch::default();
    let sum = |block: &Block| {
        let mut samples = Samples::default();
        scenarios.revalue(horizon, 0, block, &mut samples, &mut scratch);
        samples.values.as_flattened()[..block.count].iter().sum::<f64>()
    };
    blocks.iter().map(sum).sum::<f64>() / count(blocks)
}
