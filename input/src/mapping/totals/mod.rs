//! Leaves out the rows that sum up the others, unless the job says with `skip_rows` which those are.
//!
//! It takes two witnesses. A row's label must stand out, and its numbers must agree with a statistic of other rows.
//! Numbers alone never remove a row: that is for [advice](crate::advice::totals) to doubt.

mod marks;

use std::collections::{BTreeMap, BTreeSet};

use marks::{Mark, UsualLabels};
pub use marks::{Marks, RowMeaning, Word};

use crate::{
    Doubt,
    advice::{
        self,
        statistics::{Agreement, ColumnSet},
    },
    formats::{Flaw, RowList, Table, TableError},
};

/// A row with a label that says nothing is left out only if a real row would agree so well this seldom.
const UNLIKELY: f64 = 0.01;

/// The same for a row that has all that a policy needs.
const VERY_UNLIKELY: f64 = 1e-4;

/// What became of the rows that stand out.
#[derive(Debug, Default)]
pub struct TotalRows {
    /// The places of those to leave out, in order.
    places: Vec<usize>,
    /// The rows among them that cannot be data, and are not shown to be totals either.
    pub flawed: Vec<(u64, Flaw)>,
}

struct Search<'a> {
    marks: &'a Marks,
    columns: ColumnSet<'a>,
    /// The rows that are not yet taken for data.
    doubtful: BTreeMap<usize, &'a Mark>,
    /// Those of them that are totals, each with its statistic. One that is known by its company has none.
    found: BTreeMap<usize, Option<&'static str>>,
}

impl TotalRows {
    /// Compares the rows that were kept, and tells of what it finds. In `columns` a NaN is a blank cell.
    pub fn find(table: &Table, marks: &Marks, columns: &[impl AsRef<[f64]>]) -> Self {
        let doubtful = marks.marked.iter().map(|(place, mark)| (*place, mark)).collect();
        let mut search =
            Search { marks, columns: ColumnSet::new(columns), doubtful, found: BTreeMap::new() };
        // A row that turns out to be data counts toward the totals, so those are then tried again.
        search.confirm();
        let kept = search.take_for_data();
        search.confirm();
        if table.skips_rows() {
            search.report(table, "It was taken as data, since `skip_rows` does not name it");
            return Self::default();
        }
        let left_out = search.list(search.found.keys());
        search.report(table, &format!("Left out as totals or statistics: {left_out}"));
        search.doubt_labels(table, &kept);
        if search.doubtful.is_empty() {
            advice::totals::check(&search.columns, |place| marks.row_of(place), table.remarks);
        }
        let mut labels = Vec::from_iter(search.doubtful.values().map(|mark| mark.label.as_str()));
        labels.dedup();
        if search.doubtful.values().all(|mark| mark.starts_with_label) {
            table.remarks.pin(&["skip_rows"], labels);
        }
        let flawed = search.doubtful.iter().filter(|(place, _)| !search.found.contains_key(place));
        Self {
            places: search.doubtful.keys().copied().collect(),
            flawed: flawed.map(|(place, mark)| (marks.row_of(*place), mark.flaw())).collect(),
        }
    }

    /// Refuses the first flawed row, or a table with no row left.
    pub fn checked(self, table: &Table, marks: &Marks) -> Result<Self, TableError> {
        if let Some((row, Flaw(flaw))) = self.flawed.first() {
            let [skip, keep] = [&self.places[..], &[]].map(|places| {
                table.remarks.setting("skip_rows", places.iter().map(|own| marks.row_of(*own)))
            });
            let cure = format!("to leave it out set {skip}, and to keep every row set {keep}");
            return Err(TableError::at(*row, format!("{flaw}; {cure}")));
        }
        if self.places.len() == marks.count {
            return Err(TableError::new("it has no rows of data; check that the export finished"));
        }
        Ok(self)
    }

    /// Takes those rows out of a list that has `width` items for each row.
    pub fn remove_from<T>(&self, items: &mut Vec<T>, width: usize) {
        let mut places = (0..).map(|item| item / width);
        if !self.places.is_empty() {
            items.retain(|_| {
                places.next().is_some_and(|own| self.places.binary_search(&own).is_err())
            });
        }
    }
}

impl Search<'_> {
    /// Tries each doubtful row against all the data, and against the group of rows above it or below it.
    fn confirm(&mut self) {
        let places = Vec::from_iter(self.doubtful.keys().copied());
        if places.is_empty() {
            return;
        }
        let starts = [0].into_iter().chain(places.iter().map(|place| place + 1));
        let groups = starts.zip(places.iter().copied().chain([self.marks.count]));
        let groups = Vec::from_iter(groups.map(|(start, end)| start..end));
        let all = self.columns.totals(groups.iter().cloned().flatten());
        for (place, beside) in places.into_iter().zip(groups.windows(2)) {
            let mark = self.doubtful[&place];
            let of_group = |rows: &std::ops::Range<usize>| {
                let found = self.columns.agreement(place, &self.columns.totals(rows.clone()));
                found.filter(|own| {
                    own.is_sum_or_mean() && (rows.len() > 1 || mark.word == Word::Total)
                })
            };
            let found = self
                .columns
                .agreement(place, &all)
                .into_iter()
                .chain(beside.iter().filter_map(of_group));
            match found.into_iter().find(|own| self.is_telling(mark, own)) {
                Some(own) => _ = self.found.insert(place, Some(own.statistic)),
                // Such a row can be nothing else, though its sums may be weighted or never calculated.
                None if mark.is_incomplete && mark.word == Word::Total => {
                    self.found.insert(place, None);
                }
                None => {}
            }
        }
        self.judge_namesakes();
        self.add_neighbours();
    }

    fn is_telling(&self, mark: &Mark, agreement: &Agreement) -> bool {
        let is_named = mark.word > Word::Other
            && (self.marks.labels != UsualLabels::Names || mark.is_incomplete);
        // Each row that is tried is one more way to find agreement by chance.
        let chance = agreement.chance * self.doubtful.len() as f64;
        let is_total = mark.word == Word::Total || mark.label.is_empty();
        match self.marks.rows {
            _ if self.may_name_a_plan(mark) => agreement.is_sum_or_mean() && chance < VERY_UNLIKELY,
            _ if agreement.statistic == "sum" && is_total => true,
            RowMeaning::Policies { .. } if !(is_named && mark.is_incomplete) => {
                agreement.is_sum_or_mean() && chance < UNLIKELY
            }
            _ => is_named || chance < UNLIKELY,
        }
    }

    /// Whether a row is a whole policy whose label may be that of a plan, as `Total Return` may, or a blank among names.
    fn may_name_a_plan(&self, mark: &Mark) -> bool {
        let may_be_name = match self.marks.labels {
            UsualLabels::Numbers => false,
            labels if mark.label.is_empty() => labels != UsualLabels::Numbered,
            _ => !Word::fills(&mark.label),
        };
        may_be_name && self.marks.rows != RowMeaning::Scenarios && !mark.is_incomplete
    }

    /// Rows with the same label are all subtotals, if most of them agree. If not, the label is that of a class.
    fn judge_namesakes(&mut self) {
        let mut by_label = BTreeMap::<&str, Vec<usize>>::new();
        self.doubtful
            .iter()
            .for_each(|(place, mark)| by_label.entry(&mark.label).or_default().push(*place));
        for places in by_label.into_values().filter(|places| places.len() > 1) {
            let agreeing = places.iter().filter(|place| self.found.contains_key(place)).count();
            for place in &places {
                match 2 * agreeing > places.len() {
                    true => _ = self.found.entry(*place).or_insert(None),
                    false => _ = self.found.remove(place),
                }
            }
        }
    }

    /// A count or a quantile agrees with nothing, and is known by the statistics that it stands among.
    fn add_neighbours(&mut self) {
        let is_like_statistic = |mark: &Mark| {
            self.marks.rows == RowMeaning::Scenarios
                || mark.is_incomplete
                || mark.word > Word::Other
        };
        let places = Vec::from_iter(
            self.doubtful
                .iter()
                .filter(|(_, mark)| is_like_statistic(mark))
                .map(|(place, _)| *place),
        );
        for run in places.chunk_by(|first, second| first + 1 == *second) {
            if run.iter().any(|place| self.found.contains_key(place)) {
                run.iter().for_each(|place| _ = self.found.entry(*place).or_insert(None));
            }
        }
    }

    /// Gives up doubting the rows that agree with nothing and can be data, and returns them.
    fn take_for_data(&mut self) -> Vec<usize> {
        let Marks { rows, labels, .. } = self.marks;
        let can_be_data = |place: usize, mark: &Mark| match (rows, labels) {
            _ if mark.bar.is_some() => false,
            _ if self.may_name_a_plan(mark) => true,
            (RowMeaning::Scenarios, UsualLabels::Numbers) => false,
            (_, UsualLabels::Numbers | UsualLabels::Numbered) => {
                mark.word != Word::Total || mark.label.contains(char::is_numeric)
            }
            (RowMeaning::Scenarios, _) => {
                mark.word != Word::Total || !self.is_alone_at_an_end(place)
            }
            (RowMeaning::Policies { .. }, _) => true,
        };
        let unproven = self.doubtful.iter().filter(|(place, _)| !self.found.contains_key(place));
        let kept = Vec::from_iter(
            unproven.filter(|(place, mark)| can_be_data(**place, mark)).map(|(place, _)| *place),
        );
        self.doubtful.retain(|place, _| kept.binary_search(place).is_err());
        kept
    }

    /// Whether a row is among those that stand out at the top or the bottom, and no other has its label.
    fn is_alone_at_an_end(&self, place: usize) -> bool {
        let Marks { marked, count, .. } = self.marks;
        let is_marked = |other: usize| marked.contains_key(&other);
        let is_at_end = (0..place).all(is_marked) || (place..*count).rev().all(is_marked);
        is_at_end
            && marked.len() < *count
            && marked.values().filter(|own| own.label == marked[&place].label).count() == 1
    }

    /// Such as "rows 62, 63 (`Mean`, `Max`)".
    fn list<'p>(&self, places: impl Iterator<Item = &'p usize> + Clone) -> String {
        const MOST_LABELS: usize = 10;
        let rows = RowList::from_iter(places.clone().map(|place| self.marks.row_of(*place)));
        let labels =
            places.map(|place| &self.marks.marked[place].label).filter(|own| !own.is_empty());
        match crate::formats::quoted_list(labels.take(MOST_LABELS)) {
            labels if labels.is_empty() => rows.to_string(),
            labels => format!("{rows} ({labels})"),
        }
    }

    fn report(&self, table: &Table, outcome: &str) {
        let proven = self.found.iter().find(|(_, statistic)| statistic.is_some());
        let Some((place, statistic)) = proven.or(self.found.first_key_value()) else { return };
        let row = self.marks.row_of(*place);
        let name = |(place, mark): (&usize, &&Mark)| match mark.starts_with_label {
            true => mark.label.clone(),
            false => self.marks.row_of(*place).to_string(),
        };
        let names = BTreeSet::from_iter(self.doubtful.iter().map(name));
        let message = format!(
            "Row {row} is the {} of other rows. {outcome}. To name such rows yourself, set {}.",
            statistic.unwrap_or("total"),
            table.remarks.setting("skip_rows", names)
        );
        table.remarks.warn(Doubt::SummaryRows, message);
    }

    /// Scenarios are all alike, so one with a label of its own at either end is in doubt.
    fn doubt_labels(&self, table: &Table, kept: &[usize]) {
        let are_few = self.marks.rows == RowMeaning::Scenarios
            && 2 * self.marks.marked.len() < self.marks.count;
        let odd = kept.iter().filter(|place| are_few && self.is_alone_at_an_end(**place));
        if odd.clone().next().is_some() {
            let message = format!(
                "Taken as data, though labelled unlike the other rows: {}. If that is a statistic, set {}.",
                self.list(odd.clone()),
                table.remarks.setting(
                    "skip_rows",
                    odd.chain(self.doubtful.keys()).map(|place| self.marks.row_of(*place))
                )
            );
            table.remarks.warn(Doubt::SummaryRows, message);
        }
    }
}
