//! A large book as a population, from which a few policies are drawn to stand for all.
//!
//! Each policy has a *centre*, a rough value today, and a chance of being drawn that follows its risk. With
//! `x` its loss, `c` its centre and `w` one over the number of times that it is expected in a draw,
//!
//! `sum of all the centres + sum over the drawn policies of w (x - c)`
//!
//! has the book's loss as its mean, whatever the centres and the chances are. Good ones make it steady.
//! Policies are lined up with their like, and one is drawn from each equal stretch of the chances.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    Portfolio,
    holdings::{Holding, Pick},
    probe::Sizing,
};

/// A policy's risk is the spread of its values, plus this share of its size. One that is far out of the
/// money shows no spread, and can still lose much in a bad scenario.
const RISK_OF_SIZE: f64 = 0.05;

/// This share of the chances goes to the classes of policy by the roots of their risks, so that a rare
/// product or a small segment is drawn often enough to be seen.
const RARE_SHARE: f64 = 0.2;

/// A policy is in every draw if it has this share of the risk of those that are not. So many may be.
const DOMINANT_SHARE: f64 = 0.25;
const MOST_DOMINANT: usize = 4;

/// No policy's chance is less than this share of an equal one, however safe the probe has found it.
const LEAST_CHANCE: f64 = 0.05;

/// Under a stress, a policy's share of the risk may rise by this factor and still be drawn by its old chance.
const MOST_RISE: f64 = 10.0;

/// Terms within this many months count as alike.
const TERM_BAND: usize = 24;

/// On the probe's inflated paths, a payoff that is linear in the shocks reaches about this many times its spread.
const REACH_IN_SPREADS: f64 = 10.0;

#[derive(Default)]
pub struct Population {
    /// The holdings that are in every draw.
    dominant: Vec<u32>,
    /// The others, lined up.
    line: Vec<Entry>,
    /// The running sum of their chances. It need not end at 1.
    ends: Arc<[f64]>,
    /// The sums of their centres, by year and then by segment. A centre falls in its policy's last year, if the
    /// loss is wanted year by year.
    centres: Vec<f64>,
    model_points: Draw,
    /// For each of the model points' strata, the place of its policy among them and in the line.
    strata: Vec<[usize; 2]>,
}

#[derive(Debug, Clone, Copy)]
struct Entry {
    holding: u32,
    centre: f32,
    risk: f32,
    /// Its kind of product within its segment.
    class: u16,
    band: u16,
    /// Where its centre goes among the sums.
    sum: u32,
}

/// Some policies that stand for the book.
#[derive(Default, Clone)]
pub struct Draw {
    pub picks: Vec<Pick>,
    /// For each, the model point that is nearest to it in the line.
    pub twins: Vec<Twin>,
    /// The sums of the centres, less the weighted centres of the picks. They go by year and then by segment.
    pub offsets: Vec<f64>,
    /// Uniform numbers that a hedge may choose its dates by.
    pub luck: [f64; Self::SPARE_UNIFORMS],
}

/// A model point that behaves much as a drawn policy does.
#[derive(Debug, Clone, Copy)]
pub struct Twin {
    /// Its place among the model points.
    pub point: usize,
    /// How many like it have the risk of the policy, with that one's weight.
    pub count: f64,
}

impl Draw {
    pub const SPARE_UNIFORMS: usize = 3;

    /// Some picks that stand for themselves.
    pub fn of(picks: Vec<Pick>) -> Self {
        Self { picks, ..Self::default() }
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
    /// A stressed book draws the same policies as its `base`, with centres of its own, unless it is so unlike
    /// it that those chances would be poor.
    pub fn new(book: &Portfolio, base: Option<&Self>) -> Self {
        let entries = entries(book);
        let in_line_of = |base: &Self| {
            Vec::from_iter(base.line.iter().map(|entry| entries[entry.holding as usize]))
        };
        let as_in_base = base.map(|base| (base, in_line_of(base)));
        let mut population = match as_in_base.filter(|(base, line)| base.suits(line)) {
            Some((base, line)) => Self {
                line,
                dominant: base.dominant.clone(),
                ends: base.ends.clone(),
                ..Self::default()
            },
            None => Self::lined_up(entries),
        };

        population.centres = vec![0.0; book.segments * (book.shape.year_ends + 1)];
        for entry in &population.line {
            population.centres[entry.sum as usize] += f64::from(entry.centre);
        }
        population.choose_model_points(book.model_points);
        population
    }

    /// They are the middle policies of equal stretches of the chances.
    fn choose_model_points(&mut self, count: usize) {
        let middles = vec![0.5; count + Draw::SPARE_UNIFORMS];
        self.model_points = self.draw(&middles);
        let mut point = self.dominant.len();
        for (place, _) in Vec::from_iter(self.places(&middles[..count])) {
            point += usize::from(self.strata.last().is_some_and(|[_, last]| *last != place));
            self.strata.push([point, place]);
        }
    }

    pub fn model_points(&self) -> &Draw {
        &self.model_points
    }

    /// The places of the holdings that are in every draw.
    pub fn dominant(&self) -> impl Iterator<Item = usize> {
        self.dominant.iter().map(|holding| *holding as usize)
    }

    /// The places of the others, class by class and in line.
    pub fn classes(&self) -> impl Iterator<Item = impl ExactSizeIterator<Item = usize>> {
        let mut rest = self.line.as_slice();
        let class = move || {
            let class = rest.first()?.class;
            rest.split_off(..rest.partition_point(|entry| entry.class == class))
        };
        std::iter::from_fn(class).map(|class| class.iter().map(|entry| entry.holding as usize))
    }

    /// Whether its chances would do for the same line with other risks.
    fn suits(&self, line: &[Entry]) -> bool {
        let risks =
            || self.line.iter().zip(line).map(|(own, other)| [own.risk, other.risk].map(f64::from));
        let [total, new_total] = [0, 1].map(|which| risks().map(|risks| risks[which]).sum::<f64>());
        risks().all(|[risk, new_risk]| new_risk * total <= MOST_RISE * risk * new_total)
            && (total > 0.0) == (new_total > 0.0)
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
        Self { dominant, ends: running_chances(&line).into(), line, ..Self::default() }
    }

    /// For each of some uniforms, the place in the line that it picks in its own stretch of the chances, and how far
    /// through all the chances that is.
    fn places<'a>(&'a self, uniforms: &'a [f64]) -> impl Iterator<Item = (usize, f64)> + 'a {
        uniforms.iter().enumerate().filter_map(|(stratum, uniform)| {
            let share = (stratum as f64 + uniform) / uniforms.len() as f64;
            let point = share * self.ends.last()?;
            Some((self.ends.partition_point(|end| *end <= point).min(self.line.len() - 1), share))
        })
    }

    /// Draws a policy for each of some uniforms but the spare ones. One that is drawn several times is picked once.
    pub fn draw(&self, uniforms: &[f64]) -> Draw {
        let (uniforms, luck) =
            uniforms.split_last_chunk().unwrap_or((uniforms, &[0.5; Draw::SPARE_UNIFORMS]));
        let mut draw = Draw {
            picks: self
                .dominant
                .iter()
                .map(|holding| Pick { holding: *holding as usize, weight: 1.0 })
                .collect(),
            twins: (0..self.dominant.len()).map(|point| Twin { point, count: 1.0 }).collect(),
            offsets: self.centres.clone(),
            luck: *luck,
        };
        let stretch = self.ends.last().unwrap_or(&0.0) / uniforms.len() as f64;
        let mut last = None;
        for (place, share) in self.places(uniforms) {
            let chance =
                self.ends[place] - place.checked_sub(1).map_or(0.0, |before| self.ends[before]);
            let entry = self.line[place];
            let weight = stretch / chance;
            draw.offsets[entry.sum as usize] -= weight * f64::from(entry.centre);
            if last.replace(place) != Some(place) {
                draw.picks.push(Pick { holding: entry.holding as usize, weight: 0.0 });
                draw.twins.push(Twin { point: 0, count: 0.0 });
            }
            let (Some(pick), Some(twin)) = (draw.picks.last_mut(), draw.twins.last_mut()) else {
                continue;
            };
            pick.weight += weight;
            if let Some([point, of_point]) =
                self.strata.get((share * self.strata.len() as f64) as usize)
            {
                let ratio = f64::from(entry.risk / self.line[*of_point].risk);
                *twin = Twin {
                    point: *point,
                    count: if ratio.is_finite() { pick.weight * ratio } else { 0.0 },
                };
            }
        }
        draw
    }
}

/// Each holding's centre and risk.
///
/// A holding that is dormant, or that showed no spread, also has a risk from its reach on the inflated paths. Those
/// risks are rough, so together they are kept to no more than all the others.
fn centres_and_risks(book: &Portfolio) -> Vec<[f32; 2]> {
    let probe = book.probe();
    let sizings = &book.sizings().each;
    let risks = |(place, (sizing, holding)): (usize, (&Sizing, &Holding))| {
        let is_asleep = sizing.spread == 0.0 || probe.dormant.contains_key(&place);
        let usual = f64::from(sizing.spread) + RISK_OF_SIZE * f64::from(holding.size);
        [usual, if is_asleep { f64::from(sizing.reach) / REACH_IN_SPREADS } else { 0.0 }]
    };
    let risks = sizings.iter().zip(book.holdings.iter()).enumerate().map(risks);
    let [usual, rare] = [0, 1].map(|kind| risks.clone().map(|own| own[kind]).sum::<f64>());
    let scale = if rare > usual && usual > 0.0 { usual / rare } else { 1.0 };
    let both = |(sizing, [usual, rare]): (&Sizing, [f64; 2])| {
        [sizing.centre, (usual + scale * rare) as f32]
    };
    sizings.iter().zip(risks).map(both).collect()
}

fn entries(book: &Portfolio) -> Vec<Entry> {
    let mut classes = BTreeMap::new();
    let entry = |(([centre, risk], holding), index): (([f32; 2], &Holding), u32)| {
        let next = classes.len() as u16;
        let year = (holding.last_step.saturating_sub(1) / 12).min(book.shape.year_ends);
        Entry {
            holding: index,
            centre,
            risk,
            class: *classes.entry((holding.segment, holding.kind)).or_insert(next),
            band: (holding.last_step / TERM_BAND) as u16,
            sum: (year * book.segments + holding.segment) as u32,
        }
    };
    centres_and_risks(book).into_iter().zip(book.holdings.iter()).zip(0..).map(entry).collect()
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
    let total = total_risk(line);
    let roots = classes().map(|class| total_risk(class).sqrt()).sum::<f64>();
    let mut ends = Vec::with_capacity(line.len());
    let mut sum = 0.0;
    for class in classes() {
        let risk = total_risk(class);
        let per_risk = if risk > 0.0 {
            (1.0 - RARE_SHARE) / total + RARE_SHARE / (roots * risk.sqrt())
        } else {
            0.0
        };
        for entry in class {
            sum += (per_risk * f64::from(entry.risk)).max(LEAST_CHANCE / line.len() as f64);
            ends.push(sum);
        }
    }
    ends
}
