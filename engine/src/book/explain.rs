//! One scenario, date by date. Its cash flows are those of every policy, even if the run drew only a few.

use tailnest_common::shard::Part;

use super::{
    cash_flows::{SAMPLING, cash_flows},
    scenarios::Scenarios,
};
use crate::{Explanation, Line, MarketHistory, model::Group};

/// The states of only so many holdings are shown.
const HOLDINGS_SHOWN: usize = 5;

/// Explains the first of some scenarios, with the inner paths of the group's first piece.
pub fn explain(scenarios: &Scenarios, markets: Vec<MarketHistory>, group: &Group) -> Explanation {
    let book = scenarios.book;
    let mut path: Vec<_> = markets.into_iter().map(MarketHistory::of_first_lane).collect();
    let members = book.picks(Part::WHOLE).into_iter().flat_map(|pick| book.ready(&[pick]));
    let states = members.map(|member| member.product().describe(&scenarios.paths));
    path.extend(states.filter(|states| !states.is_empty()).take(HOLDINGS_SHOWN).flatten());

    let lines =
        Vec::from_iter(cash_flows(scenarios, &[*group]).into_iter().flat_map(|flows| flows.lines));
    // Where nothing is paid before the horizon there is nothing to add up.
    if lines.iter().all(|line| !line.is_cash) && book.worth_in_loss() < 0.0 {
        return Explanation { path, losses: Vec::new() };
    }
    // In a hedged book the error of drawing offsets most of the hedge's own, so it stays.
    let lines = lines.into_iter().filter(|line| line.label != SAMPLING || book.hedging.is_some());
    Explanation { path, losses: lines_by_label(lines) }
}

/// The sums over all segments, for each label.
pub fn lines_by_label(lines: impl Iterator<Item = Line>) -> Vec<(String, Vec<f64>)> {
    let mut losses: Vec<(String, Vec<f64>)> = Vec::new();
    for Line { label, amounts, .. } in lines {
        match losses.iter_mut().find(|(known, _)| *known == label) {
            Some((_, sums)) => {
                sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount)
            }
            None => losses.push((label, amounts)),
        }
    }
    losses
}
