//! Sizes every holding up, on a few plain paths and a few inflated ones.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tailnest_common::{moments::Moments, parallel, shard::Part};

use super::after_move::AfterMove;
use crate::{
    book::{
        Portfolio,
        holdings::{Member, Pick, READY_TOGETHER},
    },
    draws::{Shocks, Stream},
    factor::Paths,
    product::Standing,
    proxy::Trials,
    samples::Ledger,
    simd::{LANES, Row},
};

/// An inflated path's shocks are this many times the plain ones. An event five standard deviations out, in whatever
/// direction, then happens on one path in ten.
pub const INFLATION: f32 = 4.0;

/// Each holding gets this many antithetic pairs of plain rows, or one if the book has so many dates.
const PLAIN_PAIRS: usize = 2;
const MANY_DATES: usize = 30_000_000;

/// It gets up to this many pairs of inflated rows: as many as make so many dates in all, and at least one.
const MOST_INFLATED_PAIRS: usize = 64;
const INFLATED_DATES: usize = 400_000;

/// One plain path is a fluke if the others have less than this share of the variance.
const BESIDE_FLUKE: f64 = 0.05;

/// What a holding's value today is like.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Sizing {
    /// Its mean and standard deviation on the plain paths.
    pub centre: f32,
    pub spread: f32,
    /// Its furthest departure from that centre on the inflated ones.
    pub reach: f32,
    pub is_certain: bool,
}

/// Those of some holdings in order.
#[derive(Default, Serialize, Deserialize)]
pub struct Sizings {
    pub each: Vec<Sizing>,
    /// The assets that any of them depends on.
    pub assets: BTreeSet<usize>,
    /// Of a whole book: the holdings that may have a rare payment, by their kinds.
    #[serde(skip)]
    pub suspects: BTreeMap<u16, Vec<Suspect>>,
}

#[derive(Clone, Copy)]
pub struct Suspect {
    pub place: usize,
    pub reach: f32,
}

impl Portfolio {
    /// One of many rows of paths from today that belong to no job, with its mirror image. `inflation` multiplies
    /// their shocks.
    pub(super) fn probe_pair(&self, number: usize, inflation: f32) -> [Paths; 2] {
        Stream::blank().of_sample(number).paired().map(|mut stream| {
            let state = self.economy.first_state(&mut stream, &mut Shocks::default());
            self.from_today.trial(&state, stream, |shocks| {
                shocks
                    .normals_mut(0)
                    .iter_mut()
                    .for_each(|row: &mut Row| *row = row.times(inflation));
            })
        })
    }

    /// A row of mean paths. The first is from today's state, and the others from states that a year may bring, so that
    /// a holding's spread on them is its risk.
    fn mean_probe(&self) -> [Paths; 1] {
        let mut paths = Paths::default();
        if self.from_today.has_mean_paths() {
            let today = self.economy.at_start();
            let scenarios = Trials::scenarios(&self.economy, 0, None);
            let step = self.economy.outer_grid().steps_to(1.0);
            let mut state =
                scenarios.as_ref().map_or(today.state(0), |own| own.state(step)).to_vec();
            state.iter_mut().zip(today.state(0)).for_each(|(row, today)| row.0[0] = today.0[0]);
            self.from_today.mean_paths(&state, &mut paths);
        }
        [paths]
    }

    /// The plain paths that holdings are sized up on.
    pub(in crate::book) fn plain_probe(&self) -> Vec<Paths> {
        let pairs = if self.dates > MANY_DATES { 1 } else { PLAIN_PAIRS };
        (0..pairs).flat_map(|pair| self.probe_pair(pair, 1.0)).collect()
    }
}

impl Sizing {
    /// That of a member with these values on the [mean probe](Portfolio::mean_probe). Nothing that it pays is rare.
    fn of_mean_paths(member: &Member, values: &[f64]) -> Self {
        let squares: f64 =
            values.iter().map(|value| (value - values[0]) * (value - values[0])).sum();
        let spread = (squares / (LANES - 1) as f64).sqrt() as f32;
        let sizing = Self {
            centre: values[0] as f32,
            spread,
            reach: 0.0,
            is_certain: member.product().is_certain(),
        };
        if (sizing.centre + sizing.spread).is_finite() { sizing } else { Self::default() }
    }
}

/// A member's value on each of some paths from today.
pub fn values_on(member: &Member, market: &Paths, paths: &[Paths]) -> Vec<f64> {
    let mut values = vec![[0.0; LANES]; paths.len()];
    member.product().value(Standing::today(market), paths, &mut Ledger::of_trial(&mut values));
    values.into_flattened()
}

/// The moments of some values. If one of them has met a rare payment by chance it is left out, or else that payment would
/// pass for an ordinary one.
fn without_fluke(mut values: Vec<f64>) -> Moments {
    let all = Moments::of(values.iter().copied());
    let departure = |place: &usize| (values[*place] - all.mean).abs();
    if let Some(furthest) = (0..values.len()).max_by(|a, b| departure(a).total_cmp(&departure(b))) {
        values.swap_remove(furthest);
    }
    let others = Moments::of(values);
    if others.squares < BESIDE_FLUKE * all.squares { others } else { all }
}

impl Sizings {
    /// Those of a whole book, from all the threads.
    pub fn new(book: &Portfolio) -> Self {
        let threads = rayon::current_num_threads();
        let count = threads.min(book.holdings.len().div_ceil(READY_TOGETHER)).max(1) as u32;
        let parts = Vec::from_iter(Part::all(count));
        let parts = parallel::map(&parts, threads, |part| Self::of_part(book, *part));
        Self::joined(book, parts).unwrap_or_default()
    }

    /// Those of one stretch of the holdings that are to be sized up.
    pub fn of_part(book: &Portfolio, part: Part) -> Self {
        let stretch = |count: usize| {
            let start = |index: u32| count * index as usize / part.count as usize;
            start(part.index)..start(part.index + 1)
        };
        let pick = |holding| Pick { holding, weight: 1.0 };
        let picks = match AfterMove::of(book).map(|own| own.landmarks()) {
            Some(places) => Vec::from_iter(places[stretch(places.len())].iter().copied().map(pick)),
            None => stretch(book.holdings.len()).map(pick).collect(),
        };
        size_up(book, &picks)
    }

    /// Those of a whole book, from all its parts in order. It is `None` if they are too many or too few.
    pub fn joined(book: &Portfolio, parts: Vec<Self>) -> Option<Self> {
        let mut all = Self::default();
        all.each.reserve_exact(parts.iter().map(|part| part.each.len()).sum());
        for Self { each, assets, .. } in parts {
            all.each.extend(each);
            all.assets.extend(assets.into_iter().filter(|asset| *asset < book.economy.assets()));
        }
        if let Some(own) = AfterMove::of(book) {
            all.each = own.filled_in(&all.each)?;
            all.assets.clone_from(own.assets());
        }
        for (place, (sizing, holding)) in all.each.iter().zip(book.holdings.iter()).enumerate() {
            if sizing.is_suspect() {
                all.suspects
                    .entry(holding.kind)
                    .or_default()
                    .push(Suspect { place, reach: sizing.reach });
            }
        }
        (all.each.len() == book.holdings.len()).then_some(all)
    }
}

fn size_up(book: &Portfolio, picks: &[Pick]) -> Sizings {
    let plain = book.plain_probe();
    // The paths themselves cost as much as one holding for each asset.
    let dates = book.dates + book.from_today.frame.size();
    let pairs = (INFLATED_DATES / dates.max(1)).clamp(1, MOST_INFLATED_PAIRS);
    let mut inflated = Vec::from_iter((0..pairs).flat_map(|pair| book.probe_pair(pair, INFLATION)));
    // Inflation does nothing for a payment that needs many small moves the same way. A ray of all the prices does.
    let assets = Vec::from_iter(0..book.economy.assets());
    let together = book.economy.directions(&assets, [0, book.from_today.grid.steps() as u32]);
    inflated.push(book.ray(together.first()));
    let market = book.economy.at_start();
    let mean_paths = book.mean_probe();
    let sizing = |member: &Member| {
        if book.takes_mean_path(member) {
            return Sizing::of_mean_paths(member, &values_on(member, &market, &mean_paths));
        }
        let values = without_fluke(values_on(member, &market, &plain));
        let departures = values_on(member, &market, &inflated)
            .into_iter()
            .map(|value| (value - values.mean) as f32);
        let sizing = Sizing {
            centre: values.mean as f32,
            spread: values.variance().unwrap_or(0.0).sqrt() as f32,
            reach: departures
                .filter(|own| own.is_finite())
                .fold(0.0, |most, own| own.abs().max(most)),
            is_certain: member.product().is_certain(),
        };
        if (sizing.centre + sizing.spread).is_finite() { sizing } else { Sizing::default() }
    };

    let mut all = Sizings::default();
    for member in picks.chunks(READY_TOGETHER).flat_map(|picks| book.ready(picks)) {
        all.each.push(sizing(&member));
        all.assets.extend(book.assets_of(member.pick.holding));
    }
    all
}
