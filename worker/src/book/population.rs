//! A large book as a population, from which a few policies are drawn to stand for all.
//!
//! Each policy has a *centre*, a rough value today, and a chance of being drawn that follows its risk. With
//! `x` its loss, `c` its centre and `w` one over the number of times that it is expected in a draw,
//!
//! `sum of all the centres + sum over the drawn policies of w (x - c)`
//!
//! has the book's loss as its mean, whatever the centres and the chances are. Good ones make it steady.
//! Policies are lined up with their like, and one is drawn from each equal stretch of the chances.

use std::collections::BTreeMap;

use tailnest_common::{moments::Moments, parallel};

use super::{Holding, Member, Portfolio};
use crate::economy::Paths;

/// A policy's risk is the spread of its values, plus this share of its size. One that is far out of the
/// money shows no spread, and can still lose much in a bad scenario.
const RISK_OF_SIZE: f64 = 0.05;

/// This share of the chances goes to the classes of policy by the roots of their risks, so that a rare
/// product or a small segment is drawn often enough to be seen.
const RARE_SHARE: f64 = 0.2;

/// A policy is in every draw if it has this share of the risk of those that are not. So many may be.
const DOMINANT_SHARE: f64 = 0.25;
const MOST_DOMINANT: usize = 4;

/// No policy's chance is less than this share of the total, so that it is not lost in the running sum.
const LEAST_CHANCE: f64 = 1e-12;

/// Under a stress, a policy's share of the risk may rise by this factor and still be drawn by its old chance.
const MOST_RISE: f64 = 10.0;

/// Terms within this many months count as alike.
const TERM_BAND: usize = 24;

/// A book of more policies than this is sized up on one pair of rows alone.
const MANY: usize = 250_000;

#[derive(Default)]
pub struct Population {
    /// The holdings that are in every draw.
    dominant: Vec<u32>,
    /// The others, lined up.
    line: Vec<Entry>,
    /// The running sum of their chances. It need not end at 1.
    ends: Vec<f64>,
    /// The sums of their centres, by year and then by segment. A centre falls in its policy's last year, if the
    /// loss is wanted year by year.
    centres: Vec<f64>,
    segments: usize,
}

#[derive(Debug, Clone, Copy)]
struct Entry {
    holding: u32,
    centre: f32,
    risk: f32,
    /// Its kind of product within its segment.
    class: u16,
    band: u16,
}

/// Some policies that stand for the book.
#[derive(Default)]
pub(super) struct Draw<'a> {
    pub members: Vec<Member<'a>>,
    /// The sums of the centres, less the weighted centres of the members. They go by year and then by segment.
    pub offsets: Vec<f64>,
}

impl<'a> Draw<'a> {
    /// Some members that stand for themselves.
    pub fn of(members: Vec<Member<'a>>) -> Self {
        Self { members, offsets: Vec::new() }
    }

    /// Each offset with its year and its segment.
    pub fn offsets_by_year(&self, segments: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        self.offsets
            .iter()
            .enumerate()
            .map(move |(place, offset)| (place / segments, place % segments, *offset))
    }
}

impl Population {
    /// Sizes the holdings up on some rows of paths from today, which come in antithetic pairs.
    ///
    /// A stressed book draws the same policies as its `base`, with centres of its own, unless it is so unlike
    /// it that those chances would be poor.
    pub fn new(book: &Portfolio, probe: &[Paths], base: Option<&Self>) -> Self {
        let holdings = &book.holdings;
        let entries = entries(
            holdings,
            if holdings.len() > MANY { &probe[..probe.len().min(2)] } else { probe },
        );
        let mut population = match base.filter(|base| base.suits(&entries)) {
            Some(base) => Self {
                line: base.line.iter().map(|entry| entries[entry.holding as usize]).collect(),
                dominant: base.dominant.clone(),
                ends: base.ends.clone(),
                ..Self::default()
            },
            None => Self::lined_up(entries),
        };
        (population.segments, population.centres) =
            (book.segments, vec![0.0; book.segments * (book.shape.year_ends + 1)]);
        for entry in &population.line {
            let place = population.place_of(&holdings[entry.holding as usize]);
            population.centres[place] += f64::from(entry.centre);
        }
        population
    }

    fn suits(&self, entries: &[Entry]) -> bool {
        if entries.len() != self.line.len() + self.dominant.len() {
            return false;
        }
        let risks = || {
            self.line
                .iter()
                .map(|entry| [entry.risk, entries[entry.holding as usize].risk].map(f64::from))
        };
        let [total, new_total] = [0, 1].map(|which| risks().map(|risks| risks[which]).sum::<f64>());
        risks().all(|[risk, new_risk]| new_risk * total <= MOST_RISE * risk * new_total)
            && (total > 0.0) == (new_total > 0.0)
    }

    /// Where a holding's centre goes among the sums.
    fn place_of(&self, holding: &Holding) -> usize {
        let year = match self.centres.len() / self.segments {
            1 => 0,
            years => (holding.product.likeness().months.saturating_sub(1) / 12).min(years - 1),
        };
        year * self.segments + holding.segment
    }

    fn lined_up(mut line: Vec<Entry>) -> Self {
        let dominant = take_dominant(&mut line);
        let moneyness = |entry: &Entry| entry.centre / entry.risk.max(f32::MIN_POSITIVE);
        line.sort_unstable_by(|first, second| {
            let by_kind = (first.class, first.band).cmp(&(second.class, second.band));
            by_kind
                .then(moneyness(first).total_cmp(&moneyness(second)))
                .then(first.holding.cmp(&second.holding))
        });
        Self { dominant, ends: running_chances(&line), line, ..Self::default() }
    }

    /// Draws a policy for each of some uniforms. One that is drawn several times is a member once.
    pub(super) fn draw<'a>(&self, holdings: &'a [Holding], uniforms: &[f64], draw: &mut Draw<'a>) {
        draw.members.clear();
        draw.members.extend(
            self.dominant
                .iter()
                .map(|holding| Member { holding: &holdings[*holding as usize], weight: 1.0 }),
        );
        draw.offsets.clone_from(&self.centres);
        let Some(total) = self.ends.last() else { return };
        let (stretch, mut last) = (total / uniforms.len() as f64, None);
        for (stratum, uniform) in uniforms.iter().enumerate() {
            let point = (stratum as f64 + uniform) * stretch;
            let place = self.ends.partition_point(|end| *end <= point).min(self.line.len() - 1);
            let chance =
                self.ends[place] - place.checked_sub(1).map_or(0.0, |before| self.ends[before]);
            let (entry, weight) = (self.line[place], stretch / chance);
            let holding = &holdings[entry.holding as usize];
            draw.offsets[self.place_of(holding)] -= weight * f64::from(entry.centre);
            match draw.members.last_mut() {
                Some(member) if last == Some(place) => member.weight += weight,
                _ => draw.members.push(Member { holding, weight }),
            }
            last = Some(place);
        }
    }
}

fn entries(holdings: &[Holding], probe: &[Paths]) -> Vec<Entry> {
    let sized = parallel::map(holdings, rayon::current_num_threads(), |holding| {
        let of_row = |paths| Moments::of(holding.product.follow(paths, None).0.map(f64::from));
        let values = probe.iter().map(of_row).fold(Moments::default(), Moments::merge);
        let of_size = RISK_OF_SIZE * holding.product.likeness().size;
        let [centre, risk] = [values.mean, values.variance().unwrap_or(0.0).sqrt() + of_size]
            .map(|amount| amount as f32);
        if (centre + risk).is_finite() { [centre, risk] } else { [0.0, of_size as f32] }
    });
    let mut classes = BTreeMap::new();
    let entry = |([centre, risk], index): ([f32; 2], u32)| {
        let holding = &holdings[index as usize];
        let (likeness, next) = (holding.product.likeness(), classes.len() as u16);
        let class = *classes.entry((holding.segment, likeness.kind)).or_insert(next);
        Entry { holding: index, centre, risk, class, band: (likeness.months / TERM_BAND) as u16 }
    };
    sized.into_iter().zip(0..).map(entry).collect()
}

fn total_risk(entries: &[Entry]) -> f64 {
    entries.iter().map(|entry| f64::from(entry.risk)).sum()
}

fn take_dominant(line: &mut Vec<Entry>) -> Vec<u32> {
    let mut dominant = Vec::new();
    while dominant.len() < MOST_DOMINANT
        && let Some(largest) =
            (0..line.len()).max_by(|first, second| line[*first].risk.total_cmp(&line[*second].risk))
        && f64::from(line[largest].risk) >= DOMINANT_SHARE * total_risk(line)
    {
        dominant.push(line.swap_remove(largest).holding);
    }
    dominant
}

fn running_chances(line: &[Entry]) -> Vec<f64> {
    let classes = || line.chunk_by(|first, second| first.class == second.class);
    let (total, roots) =
        (total_risk(line), classes().map(|class| total_risk(class).sqrt()).sum::<f64>());
    let (mut ends, mut sum) = (Vec::with_capacity(line.len()), 0.0);
    for class in classes() {
        let risk = total_risk(class);
        let per_risk = if risk > 0.0 {
            (1.0 - RARE_SHARE) / total + RARE_SHARE / (roots * risk.sqrt())
        } else {
            0.0
        };
        for entry in class {
            sum += (per_risk * f64::from(entry.risk)).max(LEAST_CHANCE);
            ends.push(sum);
        }
    }
    ends
}
