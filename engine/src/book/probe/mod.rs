//! Pushes the markets far out, to find the payments that plain paths hardly ever meet.
//!
//! 1. Every holding is [sized up](sizing) on a few plain paths, and on a few whose shocks are all inflated.
//! 2. One that pays far more on those is [searched](mod@search), along each direction that it might care about.
//! 3. It is *dormant* if much of its variance comes from far out along one of them. It is then valued on paths that
//!    are stretched along those directions, its proxy is fitted on such paths, and a draw of policies favours it.
//!
//! The probe's paths belong to no job. What it gets wrong can widen an interval, and cannot move an estimate's mean.

mod after_move;
mod search;
mod sizing;

use std::collections::BTreeMap;

pub use search::{Searched, search};
use search::{Verdict, Waking};
pub use sizing::{Sizing, Sizings};
use tailnest_common::{findings::Findings, parallel, shard::Part, tilt::Direction};

use super::Portfolio;
use crate::draws::Mixture;

/// Rare payments are left to chance if their stakes add up to less than this share of the book's ordinary risk.
const LEAST_STAKE: f64 = 0.01;

/// The most directions that inner paths are stretched along. That is enough for each month of forty years.
const MOST_STRETCHED: usize = 512;

/// The most rare payments that the coordinator is told of.
pub const MOST_REPORTED: usize = 8;

/// Directions, each with its *stake*: roughly the standard deviation that comes from the payments out along it.
pub type Stakes = Vec<(Direction, f64)>;

pub struct Probe {
    /// The dormant holdings, by their places.
    pub dormant: BTreeMap<usize, Stakes>,
    /// The laws of the paths that they are valued on.
    pub from_today: Option<Mixture>,
    pub from_horizon: Option<Mixture>,
    /// All their stakes together, from the largest.
    stakes: Stakes,
    /// The largest of the rare payments.
    wakings: Vec<Waking>,
}

impl Probe {
    /// It searches on all the threads.
    pub fn new(book: &Portfolio) -> Self {
        // They too come from all the threads, so they must not wait until one of these asks for them.
        book.sizings();
        let count = rayon::current_num_threads() as u32;
        let parts = Vec::from_iter(Part::all(count));
        Self::after(book, parallel::map(&parts, parts.len(), |part| search(book, *part)))
    }

    /// That of a book whose search has had these parts.
    pub fn after(book: &Portfolio, parts: Vec<Searched>) -> Self {
        let is_holding = |(place, _): &(usize, Verdict)| *place < book.holdings.len();
        let mut verdicts = BTreeMap::from_iter(parts.into_iter().flatten().filter(is_holding));
        let least =
            LEAST_STAKE * book.sizings().each.iter().map(|own| f64::from(own.spread)).sum::<f64>();
        let total = |verdicts: &BTreeMap<usize, Verdict>| {
            verdicts.values().map(|own| own.stake).sum::<f64>()
        };
        // Each presumed stake is shared among some directions. In most books they are too small even undivided.
        let presumed = search::presumed_stakes(book, &verdicts);
        if total(&verdicts) + presumed.iter().map(|(_, stake)| stake).sum::<f64>() >= least {
            verdicts.extend(
                presumed
                    .into_iter()
                    .map(|(place, stake)| (place, Verdict::presumed(book, place, stake))),
            );
        }
        let matters = total(&verdicts) >= least;
        verdicts.retain(|_, own| matters && !own.stakes.is_empty());
        let wakings = largest_payments(&verdicts);
        let dormant =
            BTreeMap::from_iter(verdicts.into_iter().map(|(place, own)| (place, own.stakes)));
        let stakes = added_up(dormant.values().flatten());
        let economy = &book.economy;
        Self {
            from_today: economy.stretched(&book.from_today.frame, &stakes, 0),
            from_horizon: book
                .horizon
                .as_ref()
                .and_then(|horizon| economy.stretched(&horizon.leg.frame, &stakes, horizon.step)),
            dormant,
            stakes,
            wakings,
        }
    }

    pub fn findings(&self, book: &Portfolio) -> Findings {
        let uncertain = book.sizings().each.iter().filter(|own| !own.is_certain);
        Findings {
            directions: self.outer_directions(book),
            gross_value: uncertain.map(|own| f64::from(own.centre.abs() + own.spread)).sum(),
            rare_payments: self.wakings.iter().map(|waking| waking.report(book)).collect(),
        }
    }

    /// The usual ones, unless they are a company's to give, and then those that wake its dormant holdings within the
    /// outer scenarios.
    fn outer_directions(&self, book: &Portfolio) -> Vec<Direction> {
        let economy = &book.economy;
        let assets = Vec::from_iter(book.sizings().assets.iter().copied());
        let usual =
            if economy.terms.is_shared { Vec::new() } else { economy.outer_directions(&assets) };
        let waking = self
            .stakes
            .iter()
            .map(|(direction, _)| within(direction, economy.outer_grid().steps()));
        economy.usable(usual.into_iter().chain(waking))
    }
}

/// The part of a direction that falls in the first steps.
fn within(direction: &Direction, steps: usize) -> Direction {
    Direction { steps: direction.steps.map(|step| step.min(steps as u32)), ..direction.clone() }
}

fn added_up<'a>(stakes: impl Iterator<Item = &'a (Direction, f64)>) -> Stakes {
    let mut sums = BTreeMap::new();
    stakes.for_each(|(direction, stake)| *sums.entry(direction).or_insert(0.0) += stake);
    let mut sums =
        Vec::from_iter(sums.into_iter().map(|(direction, stake)| (direction.clone(), stake)));
    sums.sort_by(|first, second| second.1.total_cmp(&first.1));
    sums.truncate(MOST_STRETCHED);
    sums
}

/// Those that no direction leads to come first, since they are the likeliest to be missed.
fn largest_payments(verdicts: &BTreeMap<usize, Verdict>) -> Vec<Waking> {
    let mut wakings = Vec::from_iter(verdicts.values().flat_map(|own| &own.waking));
    wakings.sort_by(|first, second| {
        let by_size = second.mean_size().total_cmp(&first.mean_size());
        first.direction.is_some().cmp(&second.direction.is_some()).then(by_size)
    });
    wakings.into_iter().take(MOST_REPORTED).cloned().collect()
}
