//! Finds the directions in which a holding's rare payments lie, and how far out.
//!
//! A *ray* is a row of paths with no noise, which go ever further along one direction. Out along it, the holding's
//! *stake* is its departure from its value with no shock, times the root of the chance of going that far. For an ordinary
//! payoff the stake only falls. Where it rises, a rare payment has woken.

use std::{
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
};

use serde::{Deserialize, Serialize};
use tailnest_common::{
    findings::RarePayment,
    normal,
    preparation::{HANDS, SEARCHED_AS_ONE},
    shard::Part,
    tilt::Direction,
};

use super::{
    LEAST_STAKE, Stakes,
    sizing::{INFLATION, Sizing, Suspect, values_on},
};
use crate::{
    book::{
        Portfolio,
        holdings::{Member, Pick},
    },
    draws::Stream,
    factor::Paths,
    simd::{LANES, Row},
};

/// A holding is searched if inflated paths move it by this many of its plain standard deviations. A payoff that is
/// linear in the shocks moves by about ten.
const SUSPECT: f64 = 30.0;

/// The standard deviations that a ray's lanes go to each side.
const DISTANCES: [f32; LANES / 2] = [2.5, 3.0, 3.5, 4.0, 4.5, 5.2, 6.0, 7.0];

/// The search stops once its rows of paths have had this many normals, which takes about a tenth of a second.
const MOST_WORK: usize = 5_000_000;

/// Rays are kept until they have this many normals, and then take some 30 MB.
const MOST_KEPT_IN_RAYS: usize = 100_000;

/// Of the periods between a calendar's dates, only about this many are tried.
const PERIODS_TRIED: usize = 6;

/// A payment that no ray wakes is looked for at each of these inflations, until so many of the paths meet it.
const FEWEST_WOKEN: usize = 3;
const INFLATIONS: [f32; 4] = [1.5, 2.0, 3.0, INFLATION];

/// Each inflation gets as many pairs of rows as have about this many normals, within these limits.
const NORMALS_AT_EACH: usize = 4000;
const FEWEST_PAIRS: usize = 8;
const MOST_PAIRS: usize = 64;

/// No more than this many holdings of one product are searched.
const MOST_OF_PRODUCT: usize = 4096;

/// The verdicts on the holdings that were searched, with their places.
pub type Searched = Vec<(usize, Verdict)>;

struct Search<'a> {
    book: &'a Portfolio,
    sizings: &'a [Sizing],
    market: Paths,
    /// A row of paths with no shock at all.
    calm: Paths,
    /// The rays that have been made. Holdings of like terms are tried on the same ones.
    rays: BTreeMap<Direction, Rc<Paths>>,
    work: usize,
}

/// What was found of one holding.
#[derive(Serialize, Deserialize)]
pub struct Verdict {
    /// The largest stake of any one way to it.
    pub stake: f64,
    pub stakes: Stakes,
    /// Its largest rare payment.
    pub waking: Option<Waking>,
}

/// A path on which a holding makes a rare payment.
#[derive(Clone, Serialize, Deserialize)]
pub struct Waking {
    holding: usize,
    /// It is `None` if no ray leads there.
    pub direction: Option<Direction>,
    path: Path,
    lane: usize,
    /// How far the holding's value departs from its usual one, and the chance of that.
    amount: f64,
    chance: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Path {
    Ray,
    Inflated { row: usize, inflation: f32 },
}

/// One part of the search. The suspects are dealt into hands, and each hand is played until it has had its share of the work.
pub fn search(book: &Portfolio, part: Part) -> Searched {
    let hands = if book.holdings.len() > SEARCHED_AS_ONE { HANDS as usize } else { 1 };
    let suspects = suspects_in_turn(book);
    let mut searched = Vec::new();
    let mut search = None;
    for hand in (0..hands.min(suspects.len())).filter(|hand| part.has(*hand)) {
        let search = search.get_or_insert_with(|| Search::new(book));
        search.work = 0;
        for holding in suspects[hand..].iter().step_by(hands).copied() {
            if search.work >= MOST_WORK / hands {
                break;
            }
            let members = book.ready(&[Pick { holding, weight: 1.0 }]);
            searched.extend(members.iter().map(|member| (holding, search.search(member))));
        }
    }
    searched
}

impl Sizing {
    pub fn is_suspect(self) -> bool {
        f64::from(self.reach) > SUSPECT * f64::from(self.spread) && self.reach > 0.0
    }
}

/// The products take turns, so that a rare one is searched early. Each gives its furthest-reaching holdings first.
fn suspects_in_turn(book: &Portfolio) -> Vec<usize> {
    let by_reach =
        |a: &Suspect, b: &Suspect| b.reach.total_cmp(&a.reach).then(a.place.cmp(&b.place));
    let mut turns = Vec::new();
    for suspects in book.sizings().suspects.values() {
        let mut first = suspects.clone();
        if first.len() > MOST_OF_PRODUCT {
            first.select_nth_unstable_by(MOST_OF_PRODUCT, by_reach);
            first.truncate(MOST_OF_PRODUCT);
        }
        first.sort_unstable_by(by_reach);
        turns.extend(first.into_iter().enumerate());
    }
    turns.sort_by(|a, b| a.0.cmp(&b.0).then(by_reach(&a.1, &b.1)));
    turns.into_iter().map(|(_, suspect)| suspect.place).collect()
}

/// For each suspect that there was no time to search: its reach, times the largest stake that its product has shown
/// for a unit of reach.
pub fn presumed_stakes(book: &Portfolio, searched: &BTreeMap<usize, Verdict>) -> Vec<(usize, f64)> {
    let sizings = book.sizings();
    let mut presumed = Vec::new();
    for (kind, suspects) in &sizings.suspects {
        let of_product = searched.iter().filter(|(place, _)| book.holdings[**place].kind == *kind);
        let for_reach =
            of_product.map(|(place, own)| own.stake / f64::from(sizings.each[*place].reach));
        let largest = for_reach.fold(0.0, f64::max);
        let others =
            suspects.iter().filter(|own| largest > 0.0 && !searched.contains_key(&own.place));
        presumed.extend(others.map(|own| (own.place, largest * f64::from(own.reach))));
    }
    presumed
}

impl Verdict {
    /// A holding that was not searched is taken to wake on its own assets and term.
    pub fn presumed(book: &Portfolio, place: usize, stake: f64) -> Self {
        let steps = [0, book.holdings[place].last_step as u32];
        let directions = book.economy.directions(&book.assets_of(place), steps);
        let each = stake / directions.len() as f64;
        Self {
            stake: each,
            stakes: directions.into_iter().map(|own| (own, each)).collect(),
            waking: None,
        }
    }
}

impl<'a> Search<'a> {
    fn new(book: &'a Portfolio) -> Self {
        Self {
            book,
            sizings: &book.sizings().each,
            market: book.economy.at_start(),
            calm: book.ray(None),
            rays: BTreeMap::new(),
            work: 0,
        }
    }

    fn ray(&mut self, direction: &Direction) -> Rc<Paths> {
        if self.rays.len() * self.book.from_today.frame.size() > MOST_KEPT_IN_RAYS {
            self.rays.clear();
        }
        let make = || Rc::new(self.book.ray(Some(direction)));
        self.rays.entry(direction.clone()).or_insert_with(make).clone()
    }

    fn search(&mut self, member: &Member) -> Verdict {
        let families = families(&member.product().calendars());
        let assets = self.book.assets_of(member.pick.holding);
        let sizing = self.sizings[member.pick.holding];
        let calm = values_on(member, &self.market, std::slice::from_ref(&self.calm))[0];
        let mut rays = Rays { member, calm, tried: BTreeMap::new(), reach: 0.0 };
        let mut stakes = self.stakes_of_rays(&mut rays, &families, &assets);
        let by_ray =
            rays.tried.into_values().flatten().max_by(|a, b| a.stake().total_cmp(&b.stake()));

        // With several assets a ray may only graze a payment, far beyond where it is likeliest.
        let far_larger = SUSPECT * rays.reach.max(sizing.spread.into()) / f64::from(INFLATION);
        let is_beyond_rays = !families.is_empty() && f64::from(sizing.reach) > far_larger;
        let by_inflation = if is_beyond_rays {
            self.by_inflation(member, calm, far_larger)
        } else if by_ray.is_some() && assets.len() > 1 && sizing.spread == 0.0 {
            self.by_inflation(member, calm, 0.0)
        } else {
            None
        };

        // A payment may have more causes than the rays have met. So as much again is spread over every direction.
        let stake = by_ray.iter().chain(&by_inflation).map(Waking::stake).fold(0.0, f64::max);
        let matters = stake > LEAST_STAKE * f64::from(sizing.spread);
        let ways = self.book.economy.directions_with_pairs(&assets);
        for periods in families.iter().filter(|_| matters) {
            let each = stake / (ways.len() * families.len() * periods.len()) as f64;
            for (way, steps) in
                ways.iter().flat_map(|way| periods.iter().map(move |steps| (way, *steps)))
            {
                *stakes.entry(Direction { steps, ..way.clone() }).or_insert(0.0) += each;
            }
        }
        let waking = by_inflation.filter(|own| is_beyond_rays && own.stake() == stake).or(by_ray);
        Verdict {
            stake: if stakes.is_empty() { 0.0 } else { stake },
            stakes: stakes.into_iter().collect(),
            waking,
        }
    }

    /// The stake of each direction whose family wakes a holding, unless it is negligible.
    fn stakes_of_rays(
        &mut self,
        rays: &mut Rays,
        families: &BTreeSet<Vec<[u32; 2]>>,
        assets: &[usize],
    ) -> BTreeMap<Direction, f64> {
        let mut stakes = BTreeMap::new();
        for periods in families {
            let sample = periods.iter().rev().step_by(periods.len().div_ceil(PERIODS_TRIED));
            for way in self.book.economy.directions(assets, [0, 0]) {
                let over = |steps: &[u32; 2]| Direction { steps: *steps, ..way.clone() };
                let stake =
                    sample.clone().map(|steps| rays.stake(self, over(steps))).fold(0.0, f64::max);
                if stake > 0.0 {
                    stakes.extend(periods.iter().map(|steps| (over(steps), stake)));
                }
            }
        }
        let spread = self.sizings[rays.member.pick.holding].spread;
        let largest = stakes.values().copied().fold(f64::from(spread), f64::max);
        stakes.retain(|_, stake| *stake >= LEAST_STAKE * largest);
        stakes
    }

    /// A payment that departs from the `calm` value by more than `least`. It is taken at the mildest inflation that wakes
    /// it on a few paths. Its chance is that of an event which inflation would make as common as that, if it lay in one
    /// direction (Bucher, Probabilistic Engineering Mechanics 24, 2009). That is very rough, so the distance is taken
    /// to be one standard deviation less.
    fn by_inflation(&mut self, member: &Member, calm: f64, least: f64) -> Option<Waking> {
        let pairs = (NORMALS_AT_EACH / self.book.from_today.frame.size().max(1))
            .clamp(FEWEST_PAIRS, MOST_PAIRS);
        INFLATIONS.into_iter().find_map(|inflation| {
            let values = (0..pairs)
                .flat_map(|pair| self.values(member, &self.book.probe_pair(pair, inflation)));
            let mut departures = Vec::from_iter(values.map(|value| value - calm).enumerate());
            departures.retain(|(_, departure)| departure.is_finite());
            departures.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            let usual = departures.get(departures.len() / 2)?.1.abs();
            let woken =
                departures.partition_point(|(_, own)| own.abs() > least.max(SUSPECT * usual));
            let is_enough = woken >= FEWEST_WOKEN || inflation == INFLATION;
            let (place, amount) = *departures[..woken].get(woken / 2).filter(|_| is_enough)?;
            let distance = self.inflation_of_prices(member, inflation)
                * normal::upper_quantile(woken as f64 / departures.len() as f64);
            Some(Waking {
                holding: member.pick.holding,
                direction: None,
                path: Path::Inflated { row: place / LANES, inflation },
                lane: place % LANES,
                amount,
                chance: normal::cdf(1.0 - distance),
            })
        })
    }

    /// How much further a holding's prices go on inflated paths. Under GARCH that is far more than the shocks do.
    fn inflation_of_prices(&self, member: &Member, inflation: f32) -> f64 {
        let step = member.product().last_step();
        let assets = self.book.assets_of(member.pick.holding);
        let squares = |inflation: f32| {
            let mut sum = 0.0;
            for paths in (0..FEWEST_PAIRS).flat_map(|pair| self.book.probe_pair(pair, inflation)) {
                for asset in &assets {
                    let moves =
                        paths.log_growth(step, *asset).less(*self.calm.log_growth(step, *asset));
                    sum += moves.0.iter().map(|own| f64::from(*own) * f64::from(*own)).sum::<f64>();
                }
            }
            sum
        };
        (squares(inflation) / squares(1.0)).sqrt().max(inflation.into())
    }

    fn values(&mut self, member: &Member, paths: &[Paths]) -> Vec<f64> {
        self.work += paths.len() * self.book.from_today.frame.size();
        values_on(member, &self.market, paths)
    }
}

/// The rays that one holding has been tried on.
struct Rays<'m> {
    member: &'m Member<'m>,
    /// Its value with no shock.
    calm: f64,
    tried: BTreeMap<Direction, Option<Waking>>,
    /// Its furthest departure from that on any of them.
    reach: f64,
}

impl Rays<'_> {
    /// The largest stake to which it rises along a direction, or 0 if its stake only falls.
    fn stake(&mut self, search: &mut Search, direction: Direction) -> f64 {
        if !self.tried.contains_key(&direction) {
            let ray = search.ray(&direction);
            let values = search.values(self.member, std::slice::from_ref(&ray));
            let waking = |lane: usize| Waking {
                holding: self.member.pick.holding,
                direction: Some(direction.clone()),
                path: Path::Ray,
                lane,
                amount: Some(values[lane] - self.calm).filter(|own| own.is_finite()).unwrap_or(0.0),
                chance: normal::cdf(-f64::from(DISTANCES[lane % DISTANCES.len()])),
            };
            let all = Vec::from_iter((0..LANES).map(waking));
            self.reach = all.iter().fold(self.reach, |most, own| own.amount.abs().max(most));
            let steps = all.chunks(DISTANCES.len()).flat_map(<[Waking]>::array_windows);
            let rises = steps.filter(|[near, far]| far.stake() > near.stake()).map(|[_, far]| far);
            // A change of the size that plain paths often bring is nothing rare, though this ray is slow to bring it.
            let spread = search.sizings[self.member.pick.holding].spread;
            let rises = rises.filter(|own| own.amount.abs() > f64::from(INFLATION * spread));
            // Noise can make a payment far rarer than its ray suggests, so one that no plain path met has also woken.
            let nearest = all.iter().step_by(DISTANCES.len());
            let rises = rises.chain(nearest.filter(|own| spread == 0.0 && own.amount != 0.0));
            self.tried.insert(
                direction.clone(),
                rises.max_by(|a, b| a.stake().total_cmp(&b.stake())).cloned(),
            );
        }
        self.tried[&direction].as_ref().map_or(0.0, Waking::stake)
    }
}

/// The spans of steps to push a holding over, in families that stand or fall together. One kind runs from today to one
/// of its dates, and the other is all the periods between the dates of one calendar.
fn families(calendars: &[Vec<usize>]) -> BTreeSet<Vec<[u32; 2]>> {
    let mut families = BTreeSet::new();
    let mut last = u32::MAX / 8;
    for date in
        BTreeSet::from_iter(calendars.iter().flatten()).into_iter().rev().map(|date| *date as u32)
    {
        // A span within a fifth of a longer one leads to much the same paths.
        if 5 * date <= 4 * last {
            families.insert(vec![[0, date]]);
            last = date;
        }
    }
    for dates in calendars {
        families
            .insert(dates.array_windows().map(|[from, to]| [*from as u32, *to as u32]).collect());
        families.extend(dates.first().map(|first| vec![[0, *first as u32]]));
    }
    families.retain(|periods: &Vec<_>| !periods.is_empty());
    families
}

impl Portfolio {
    /// Paths from today with no noise. Half the lanes go each way along a direction, if there is one.
    pub(super) fn ray(&self, direction: Option<&Direction>) -> Paths {
        let frame = &self.from_today.frame;
        let distances = Row(std::array::from_fn(|lane| {
            DISTANCES[lane % DISTANCES.len()] * if lane < DISTANCES.len() { -1.0 } else { 1.0 }
        }));
        // Where the state today is not known, all the lanes take that of the first.
        let state =
            Vec::from_iter(self.economy.at_start().state(0).iter().map(|row| Row::splat(row.0[0])));
        self.from_today.trial(&state, Stream::blank(), |shocks| {
            shocks.clear();
            if let Some(axis) = direction.and_then(|direction| self.economy.axis(frame, direction))
            {
                frame.go_along(&axis, distances, shocks.normals_mut(0));
            }
        })
    }
}

impl Waking {
    fn stake(&self) -> f64 {
        self.amount.abs() * self.chance.sqrt()
    }

    /// About what it adds to the holding's value, or takes off.
    pub fn mean_size(&self) -> f64 {
        self.amount.abs() * self.chance
    }

    pub fn report(&self, book: &Portfolio) -> RarePayment {
        let paths = match self.path {
            Path::Ray => book.ray(self.direction.as_ref()),
            Path::Inflated { row, inflation } => {
                book.probe_pair(row / 2, inflation)[row % 2].clone()
            }
        };
        let members = book.ready(&[Pick { holding: self.holding, weight: 1.0 }]);
        let line = members
            .first()
            .and_then(|own| own.product().oddest_payment(&book.ray(None), &paths, self.lane));
        let grid = &book.from_today.grid;
        let outer_years = book.economy.outer_grid().time(book.economy.outer_grid().steps());
        let middle = |own: &Direction| {
            grid.time(own.steps[0] as usize).midpoint(grid.time(own.steps[1] as usize))
        };
        RarePayment {
            description: line.unwrap_or_else(|| "a payment of the fund".into()),
            loss: self.amount * book.worth_in_loss(),
            chance: self.chance,
            has_direction: self.direction.is_some(),
            is_in_scenarios: self.direction.as_ref().is_none_or(|own| middle(own) <= outer_years),
        }
    }
}
