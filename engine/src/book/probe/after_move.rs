//! The sizings of a large book after a move of prices, from those before it.
//!
//! The job's own case has lined its policies up with their like. Only some *landmarks* along that line are sized up
//! again. Every other policy is taken to change as the landmarks near it do, for each unit of money that the move adds
//! to its assets. Sizings only steady a draw of policies, so their errors cannot move its mean.

use std::collections::BTreeSet;

use super::Sizing;
use crate::book::Portfolio;

/// A book has at least about this many landmarks, and they are at most this many policies apart.
const FEWEST_LANDMARKS: usize = 4096;
const WIDEST_GAP: usize = 256;

/// The policies between two landmarks go by those two, and by this many more to each side.
const FURTHER_LANDMARKS: usize = 3;

pub struct AfterMove<'a> {
    book: &'a Portfolio,
    base: &'a Portfolio,
}

/// A landmark.
struct Change {
    money_moved: f64,
    /// In its centre, its spread and its reach.
    changes: [f64; 3],
}

impl<'a> AfterMove<'a> {
    /// It is `None` unless the book borrows its policies, and only prices move.
    pub fn of(book: &'a Portfolio) -> Option<Self> {
        book.borrowed.as_ref().filter(|own| own.only_prices_move)?;
        Some(Self { book, base: book.base.as_deref()? })
    }

    /// The places of the holdings to size up: the first of each stretch, and then any that is in every draw.
    pub fn landmarks(&self) -> Vec<usize> {
        let population = self.base.population();
        let firsts = population.classes().flat_map(|class| class.step_by(self.gap()));
        firsts.chain(population.dominant()).collect()
    }

    /// Those that any holding depends on.
    pub fn assets(&self) -> &BTreeSet<usize> {
        &self.base.sizings().assets
    }

    fn gap(&self) -> usize {
        (self.book.holdings.len() / FEWEST_LANDMARKS).clamp(1, WIDEST_GAP)
    }

    /// Every holding's sizing, from those `found` for the landmarks.
    pub fn filled_in(&self, found: &[Sizing]) -> Option<Vec<Sizing>> {
        let landmarks = Some(self.landmarks()).filter(|own| own.len() == found.len())?;
        let before = self.base.sizings();
        let money_moved = |place: usize| {
            self.book.holdings[place].money_moved(&self.base.economy, &self.book.economy)
        };
        let change = |(place, after): (&usize, &Sizing)| Change {
            money_moved: money_moved(*place),
            changes: [0, 1, 2].map(|own| after.figures()[own] - before.each[*place].figures()[own]),
        };
        let changes = Vec::from_iter(landmarks.iter().zip(found).map(change));

        // The stretches are found in the order of the line, and the holdings are then read in their own, which is faster.
        let gap = self.gap();
        let mut slopes = Vec::new();
        let mut stretches = vec![u32::MAX; before.each.len()];
        for class in self.base.population().classes() {
            let first = slopes.len();
            let own = &changes[first..][..class.len().div_ceil(gap)];
            slopes.extend((0..own.len()).map(|stretch| slopes_near(own, stretch)));
            class
                .enumerate()
                .for_each(|(rank, place)| stretches[place] = (first + rank / gap) as u32);
        }
        let after = |(place, (sizing, stretch)): (usize, (&Sizing, u32))| {
            let Some(slopes) = slopes.get(stretch as usize) else { return *sizing };
            let money_moved = money_moved(place);
            let [centre, spread, reach] =
                [0, 1, 2].map(|own| (sizing.figures()[own] + slopes[own] * money_moved) as f32);
            // A policy that showed some spread must not pass for one that is asleep.
            let spread = spread.max(sizing.spread / 2.0);
            let reach = reach.max(sizing.reach / 2.0);
            Sizing { centre, spread, reach, ..*sizing }
        };
        let mut each = Vec::from_iter(before.each.iter().zip(stretches).enumerate().map(after));
        landmarks.into_iter().zip(found).for_each(|(place, sizing)| each[place] = *sizing);
        Some(each)
    }
}

impl Sizing {
    fn figures(self) -> [f64; 3] {
        [self.centre, self.spread, self.reach].map(f64::from)
    }
}

/// Each figure's change for a unit of money moved, by least squares over the landmarks near a stretch of their class.
fn slopes_near(class: &[Change], stretch: usize) -> [f64; 3] {
    let near = &class[stretch.saturating_sub(FURTHER_LANDMARKS)
        ..class.len().min(stretch + 2 + FURTHER_LANDMARKS)];
    let squares: f64 = near.iter().map(|own| own.money_moved * own.money_moved).sum();
    [0, 1, 2].map(|figure| {
        let products: f64 = near.iter().map(|own| own.money_moved * own.changes[figure]).sum();
        if squares > 0.0 { products / squares } else { 0.0 }
    })
}
