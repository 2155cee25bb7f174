//! Finds the rows that sum up the others: totals and statistics, above or below, under any label or none.
//!
//! A row is suspect if its numbers agree with a statistic of the rest. That is weighed against chance, since in a
//! small table of round numbers a real row may well equal the mean. The more a row stands out, the less it takes.

mod marks;
mod statistics;

use std::{collections::BTreeMap, ops::Range};

use marks::Sign;
pub use marks::{Marks, is_summary_word};
use statistics::{Agreement, Column, EXTREMES, Totals};

use super::{Flaw, RowList, number::is_missing};
use crate::{Doubt, Remarks};

/// A row is left out if the chance that a real row would agree so well with a statistic is below this.
const CERTAIN: f64 = 1e-6;
/// Between [`CERTAIN`] and this chance, it is kept with a warning.
const SUSPECT: f64 = 3e-5;

/// What those chances are multiplied by for a row that stands out: how seldom a real row does so.
const BY_WORD: f64 = 1e-5;
const BY_ODD_LABEL: f64 = 1e-4;
const BY_GAP: f64 = 1e-2;

/// The most rows of statistics at one end of a table, and the most if nothing sets them apart.
const LONGEST_BLOCK: usize = 30;
const LONGEST_PLAIN_BLOCK: usize = 8;

/// The most rows that a subtotal with no label is looked for after.
const LONGEST_GROUP: usize = 100_000;

/// Rows that do not stand out are compared with at least so many others.
const FEWEST_OTHERS: f64 = 4.0;

/// Of a wide table, so many columns are enough.
pub const MOST_SUMMED_COLUMNS: usize = 24;

/// What the rows of a table stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    /// They are all alike, so one at either end with a label in words among numbered ones is in doubt.
    Scenarios,
    /// They have round numbers, so one is never left out for its arithmetic alone.
    Policies,
}

/// What became of the rows that stand out.
#[derive(Debug, Default)]
pub struct Summaries {
    /// The places of those to leave out, in order.
    places: Vec<usize>,
    /// The rows among them that are flawed, and are not shown to be totals or statistics.
    pub flawed: Vec<(u64, Flaw)>,
}

impl Summaries {
    /// Compares the rows that were kept, and warns of what it finds. In `columns` a NaN is a blank cell.
    pub fn find(marks: &Marks, columns: &[&[f64]], rows: Rows, remarks: &Remarks) -> Self {
        let columns = Vec::from_iter(
            columns.iter().take(MOST_SUMMED_COLUMNS).map(|values| Column::new(values)),
        );
        let odd_labels = marks
            .marked
            .values()
            .filter(|mark| mark.sign == Sign::OddLabel && mark.label.contains(char::is_numeric))
            .count();
        let mut search = Search {
            marks,
            columns,
            rows,
            has_mixed_labels: odd_labels > LONGEST_BLOCK,
            certain: BTreeMap::new(),
            suspect: BTreeMap::new(),
        };
        search.find_subtotals();
        search.find_namesakes();
        search.find_bare_subtotals();
        for end in [End::Bottom, End::Top] {
            search.find_block(end);
        }
        search.report(remarks);
        let mut found =
            Self { places: search.certain.keys().copied().collect(), flawed: Vec::new() };
        for (place, mark) in
            marks.marked.iter().filter(|(place, _)| !search.certain.contains_key(place))
        {
            if let Sign::Flawed(flaw) = &mark.sign {
                found.places.push(*place);
                found.flawed.push((marks.row_of(*place), flaw.clone()));
            }
        }
        found.places.sort_unstable();
        found
    }

    pub fn count(&self) -> usize {
        self.places.len()
    }

    /// Takes those rows out of a list that has `width` items for each row.
    pub fn remove_from<T>(&self, items: &mut Vec<T>, width: usize) {
        if !self.places.is_empty() {
            let mut places = (0..).map(|item| item / width);
            items.retain(|_| {
                places.next().is_some_and(|place| self.places.binary_search(&place).is_err())
            });
        }
    }
}

/// Whether a label is such as `99.5%`, `P95` or `q0.99`.
fn is_quantile(label: &str) -> bool {
    label.ends_with('%') || label.strip_prefix(['P', 'p', 'Q', 'q']).is_some_and(super::is_number)
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Top,
    Bottom,
}

struct Search<'a> {
    marks: &'a Marks,
    columns: Vec<Column<'a>>,
    rows: Rows,
    /// Whether so many labels have another pattern that this means nothing.
    has_mixed_labels: bool,
    /// By place: the statistic that a row agrees with. One that only stands beside such a row has none.
    certain: BTreeMap<usize, Option<&'static str>>,
    suspect: BTreeMap<usize, &'static str>,
}

impl Search<'_> {
    /// How seldom a real row has such a label, if it stands out.
    fn rarity(&self, place: usize) -> Option<f64> {
        let mark = self.marks.marked.get(&place)?;
        match mark.sign {
            Sign::OddLabel if self.has_mixed_labels && mark.label.contains(char::is_numeric) => {
                None
            }
            Sign::OddLabel => Some(BY_ODD_LABEL),
            _ => Some(BY_WORD),
        }
    }

    fn no_totals(&self) -> Vec<Totals> {
        self.columns
            .iter()
            .map(|column| {
                Totals::about(column.values.get(column.values.len() / 2).copied().unwrap_or(0.0))
            })
            .collect()
    }

    /// Adds the rows in a range to each column's totals, but for those that are known to be no data.
    fn add(&self, totals: &[Totals], places: Range<usize>) -> Vec<Totals> {
        let is_flawed = |(place, mark): (&usize, &marks::Mark)| {
            matches!(mark.sign, Sign::Flawed(_)).then_some(*place)
        };
        let flawed = self.marks.marked.range(places.clone()).filter_map(is_flawed);
        let mut stops = Vec::from_iter(
            self.certain.range(places.clone()).map(|(place, _)| *place).chain(flawed),
        );
        stops.sort_unstable();
        stops.dedup();
        let starts = [places.start].into_iter().chain(stops.iter().map(|stop| stop + 1));
        let runs = Vec::from_iter(starts.zip(stops.iter().copied().chain([places.end])));
        let add = |(totals, column): (&Totals, &Column)| {
            runs.iter().fold(*totals, |totals, (start, end)| {
                totals.with(column.values[*start..*end].iter().copied())
            })
        };
        totals.iter().zip(&self.columns).map(add).collect()
    }

    /// How a row agrees with some others, over all its columns.
    fn agreement(&self, place: usize, others: &[Totals]) -> Option<Agreement> {
        let is_labelled = self.rarity(place).is_some();
        let both = || self.columns.iter().zip(others);
        let mut found = Vec::from_iter(
            both().filter_map(|(column, others)| column.agreement(place, others, is_labelled)),
        );
        let varied = both()
            .filter(|(column, others)| others.is_varied() && column.values[place].is_normal())
            .count();
        if !is_labelled
            && (2 * found.len() < varied || others.iter().all(|own| own.count < FEWEST_OTHERS))
        {
            return None;
        }
        // Columns move together, so each after the best counts for half, and not at all if it is a copy.
        found.sort_by(|first, second| first.chance.total_cmp(&second.chance));
        found.dedup();
        let mut chances = found.iter().map(|own| (own.chance * varied.max(1) as f64).min(1.0));
        let chance = chances.next()? * chances.product::<f64>().sqrt();
        Some(Agreement { chance, ..*found.first()? }).filter(|_| chance < 1.0)
    }

    /// A labelled row may sum up the rows between it and the labelled one before or after it.
    fn find_subtotals(&mut self) {
        let (labelled, none) = (
            Vec::from_iter(
                self.marks.marked.keys().copied().filter(|place| self.rarity(*place).is_some()),
            ),
            self.no_totals(),
        );
        let mut above = self.add(&none, 0..labelled.first().copied().unwrap_or(0));
        for (index, place) in labelled.iter().copied().enumerate() {
            let below = self.add(
                &none,
                place + 1..labelled.get(index + 1).copied().unwrap_or(self.marks.count()),
            );
            let mut found =
                [&above, &below].into_iter().filter_map(|others| self.agreement(place, others));
            // There are so many rows to try that a largest or a smallest value is too weak a sign.
            let is_sure = |own: &Agreement| {
                ["sum", "mean"].contains(&own.statistic)
                    && own.chance * self.rarity(place).unwrap_or(1.0) * (labelled.len() as f64)
                        < CERTAIN
            };
            let sure = found.find(is_sure).map(|own| (place, Some(own.statistic)));
            drop(found);
            self.certain.extend(sure);
            above = below;
        }
    }

    /// If most rows with some label are subtotals, all are, though the sum of one row or of zeros shows nothing.
    fn find_namesakes(&mut self) {
        let mut by_label = BTreeMap::<&str, Vec<usize>>::new();
        for (place, mark) in self.marks.marked.iter().filter(|(_, mark)| mark.sign == Sign::Word) {
            by_label.entry(&mark.label).or_default().push(*place);
        }
        for places in by_label.into_values() {
            if 2 * places.iter().filter(|place| self.certain.contains_key(place)).count()
                > places.len()
            {
                for place in places {
                    self.certain.entry(place).or_insert(None);
                }
            }
        }
    }

    /// With no labels, a subtotal shows as the sum of all the rows since the last one.
    fn find_bare_subtotals(&mut self) {
        let (Some(first), count) = (self.columns.first(), self.marks.count()) else { return };
        let (mut found, mut start, mut chance) = (Vec::new(), 0, 1.0);
        while let Some(place) =
            first.next_running_sum(start..count.min(start + LONGEST_GROUP), FEWEST_OTHERS)
            && let Some(agreement) =
                self.agreement(place, &self.add(&self.no_totals(), start..place))
        {
            found.push((place, Some(agreement.statistic)));
            (start, chance) = (place + 1, chance * agreement.chance);
        }
        // Any of a group's rows could have been taken for its end.
        if self.rows == Rows::Scenarios
            && found.first().is_some_and(|(place, _)| chance * (*place as f64) < CERTAIN)
        {
            self.certain.extend(found);
        }
    }

    /// Tries each number of rows at one end against all the rest.
    fn find_block(&mut self, end: End) {
        let count = self.marks.count();
        let from =
            |end: End, inward: usize| if end == End::Top { inward } else { count - 1 - inward };
        let other_end = if end == End::Top { End::Bottom } else { End::Top };
        // Labelled rows at the other end may be statistics too.
        let beyond = (0..count.min(LONGEST_BLOCK))
            .take_while(|inward| self.rarity(from(other_end, *inward)).is_some())
            .count();
        let longest = LONGEST_BLOCK.min(count.saturating_sub(beyond + 2));
        let rest =
            |size: usize| if end == End::Top { size..count - beyond } else { beyond..count - size };

        let (mut others, mut best) = (self.add(&self.no_totals(), rest(longest)), None);
        for size in (1..=longest).rev() {
            let block = Vec::from_iter((0..size).map(|inward| from(end, inward)));
            let innermost = block[size - 1];
            if let Some(rarity) = self.rarity_of_block(&block, end) {
                let found = Vec::from_iter(
                    block.iter().map(|place| (*place, self.agreement(*place, &others))),
                );
                let chance = rarity * self.chance_of_block(&found);
                if best.as_ref().is_none_or(|(least, _)| chance < *least) {
                    best = Some((chance, found));
                }
            }
            others = self.add(&others, innermost..innermost + 1);
        }
        let Some((chance, mut found)) = best else { return };
        // A count, say, agrees with nothing, and is known by its label and its company.
        let is_named = |place: &usize| self.rarity(*place) == Some(BY_WORD);
        found.extend(
            (found.len()..longest)
                .map(|inward| from(end, inward))
                .take_while(is_named)
                .map(|place| (place, None)),
        );
        for (place, agreement) in found {
            let statistic = agreement.map(|own| own.statistic);
            if chance < CERTAIN && (self.rows == Rows::Scenarios || self.rarity(place).is_some()) {
                self.certain.entry(place).or_insert(statistic);
            } else if chance < SUSPECT {
                self.suspect.extend(statistic.map(|statistic| (place, statistic)));
            }
        }
    }

    /// The chance that real rows would agree as these do. Each after the best counts for half.
    fn chance_of_block(&self, found: &[(usize, Option<Agreement>)]) -> f64 {
        let agreeing = found.iter().filter_map(|(place, own)| Some((*place, (*own)?)));
        let is_telling = |(place, own): &(usize, Agreement)| {
            self.rarity(*place).is_some() || !EXTREMES.contains(&own.statistic)
        };
        let best = agreeing
            .clone()
            .filter(is_telling)
            .min_by(|first, second| first.1.chance.total_cmp(&second.1.chance));
        let Some((best_place, best)) = best else { return f64::INFINITY };
        let others = agreeing
            .filter(|(place, _)| *place != best_place)
            .map(|(_, own)| (own.chance * found.len() as f64).min(1.0));
        best.chance * others.product::<f64>().sqrt()
    }

    /// What a block's chance of agreement is multiplied by. It is `None` if the block cannot be one of statistics.
    fn rarity_of_block(&self, block: &[usize], end: End) -> Option<f64> {
        let size = block.len();
        if let Some(rarities) =
            block.iter().map(|place| self.rarity(*place)).collect::<Option<Vec<_>>>()
        {
            // Of two labelled blocks that agree equally well, the longer is the whole one.
            return Some(rarities.into_iter().fold(1.0, f64::min) / size as f64);
        }
        // Rows that are numbered like the rest do not belong with those that are labelled as statistics.
        if self.marks.has_pattern() && block.iter().any(|place| self.rarity(*place).is_some()) {
            return None;
        }
        let (gaps, count) = (&self.marks.after_gap, self.marks.count());
        let after_gap = block[size - 1] + usize::from(end == End::Top);
        // In some files a blank line follows every row.
        let is_apart = 4 * gaps.len() <= count && gaps.binary_search(&after_gap).is_ok();
        match is_apart {
            _ if 2 * size > count => None,
            true => Some(BY_GAP),
            // Each further row is one more way to find agreement by chance.
            false => (size <= LONGEST_PLAIN_BLOCK).then_some((size * size) as f64),
        }
    }

    fn describe(&self, place: usize) -> String {
        match self.marks.marked.get(&place).filter(|mark| !mark.label.is_empty()) {
            Some(mark) => format!("Row {}, `{}`,", self.marks.row_of(place), mark.label),
            None => format!("Row {}", self.marks.row_of(place)),
        }
    }

    fn rows(&self, places: impl Iterator<Item = usize>) -> RowList {
        places.map(|place| self.marks.row_of(place)).collect()
    }

    fn report(&self, remarks: &Remarks) {
        if let Some((place, statistic)) =
            self.certain.iter().find_map(|(place, own)| Some((*place, (*own)?)))
        {
            let (first, rows) = (self.describe(place), self.rows(self.certain.keys().copied()));
            let labels = self
                .certain
                .keys()
                .filter_map(|place| self.marks.marked.get(place))
                .map(|mark| &mark.label);
            let labels =
                match self.certain.len() > 1 && labels.clone().any(|label| !label.is_empty()) {
                    true => format!(
                        " ({})",
                        super::quoted_list(labels.filter(|label| !label.is_empty()).take(10))
                    ),
                    false => String::new(),
                };
            remarks.warn(
                Doubt::SummaryRows,
                format!("{first} is the {statistic} of other rows. Left out as totals or statistics: {rows}{labels}."),
            );
        }
        let advice = "It was taken as data: if it is a total or a statistic, remove it.";
        let is_kept = |place: &usize| !self.certain.contains_key(place);
        if let Some((place, statistic)) = self.suspect.iter().find(|(place, _)| is_kept(place)) {
            let row = self.describe(*place);
            remarks.warn(
                Doubt::SummaryRows,
                format!("{row} agrees with the {statistic} of the other rows. {advice}"),
            );
        }
        let named = Vec::from_iter(
            self.named_like_summaries()
                .filter(|place| is_kept(place) && !self.suspect.contains_key(place)),
        );
        if let Some(place) = named.first() {
            let all = if named.len() > 1 {
                format!(" In all, {} are like it.", self.rows(named.iter().copied()))
            } else {
                String::new()
            };
            remarks.warn(
                Doubt::SummaryRows,
                format!(
                    "{} is labelled unlike the other rows. {advice}{all}",
                    self.describe(*place)
                ),
            );
        }
    }

    /// The rows whose labels alone are reason for doubt.
    fn named_like_summaries(&self) -> impl Iterator<Item = usize> {
        let (marked, count) = (&self.marks.marked, self.marks.count());
        let top = (0..count).take_while(|place| marked.contains_key(place)).count();
        let bottom =
            count - (0..count).rev().take_while(|place| marked.contains_key(place)).count();
        let is_doubtful = move |(place, mark): &(&usize, &marks::Mark)| {
            let is_at_end = (**place < top || **place >= bottom) && top < bottom;
            // `B1` and `B2` after many of `A` are one more batch.
            let is_in_words =
                mark.label.contains(char::is_alphabetic) && !mark.label.contains(char::is_numeric);
            let is_named = (is_in_words
                || (is_quantile(&mark.label) && top + count - bottom <= LONGEST_PLAIN_BLOCK))
                && !is_missing(&mark.label);
            match mark.sign {
                Sign::Word => is_at_end || self.marks.has_pattern(),
                Sign::OddLabel => self.rows == Rows::Scenarios && is_at_end && is_named,
                Sign::Flawed(_) => false,
            }
        };
        marked.iter().filter(is_doubtful).map(|(place, _)| *place)
    }
}
