//! One scenario, date by date. Its cash flows are those of every policy, even if the run drew only a few.

use super::{
    cash_flows::{SAMPLING, cash_flows},
    scenarios::Scenarios,
};
use crate::{Explanation, Line, Series, model::Group, product::Standing};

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
    let mut losses: Vec<(String, Vec<f64>)> = Vec::new();
    if scenarios.book.basis.is_none() && scenarios.book.rules.is_none() {
        return Explanation { path, losses };
    }
    let lines = cash_flows(scenarios, &[*group]).into_iter().flat_map(|flows| flows.lines);
    // In a hedged book that error offsets most of the hedge's own, so it stays.
    for Line { label, amounts, .. } in
        lines.filter(|line| line.label != SAMPLING || scenarios.book.hedging.is_some())
    {
        match losses.iter_mut().find(|(known, _)| *known == label) {
            Some((_, sums)) => {
                sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount)
            }
            None => losses.push((label, amounts)),
        }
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
