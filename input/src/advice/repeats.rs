//! Finds out whether rows are independent scenarios, from the column that numbers them.

use tailnest_common::text::{counted, grouped, shorten};

use crate::{
    Doubt, Remarks,
    formats::{
        Heading, NUMBER_WORDS, Quantity, Record, SCENARIO_WORDS, Table, Unit, is_number_key, key_of,
    },
};

/// Words for a simulated year, beside those for the unit of time.
const PERIOD_WORDS: &[&str] =
    &["period", "periode", "période", "periodo", "período", "simyear", "yearid", "periodid"];

/// Words for groups of scenarios, which are meant to repeat.
#[rustfmt::skip]
const GROUP_WORDS: &[&str] = &[
    "run", "batch", "shard", "seed", "block", "chunk", "worker", "node", "group", "set", "stratum", "strata", "regime", "pair",
    "bucket", "class", "rating", "state", "count", "events", "claims", "rank", "age",
];

/// A column whose name says nothing counts as a numbering only with this many different numbers.
const FEWEST_NUMBERS: u64 = 5;

/// What a column's heading makes it, from the most telling to the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum HeadingKind {
    Scenario,
    Year,
    Number,
    /// It is only the first column.
    Unnamed,
}

/// Rows whose keys count up by one.
#[derive(Debug, Clone, Copy)]
struct KeyRun {
    first: u64,
    count: u32,
    row: u32,
}

/// The keys in one column.
pub struct Repeats {
    column: usize,
    name: String,
    kind: HeadingKind,
    runs: Vec<KeyRun>,
}

impl Repeats {
    /// One for each column that may number the scenarios. Call it before reading rows.
    pub fn watch(table: &Table, used: &[usize]) -> Vec<Self> {
        let first = table.data_columns().start;
        let of_column = |column: usize| {
            let heading = table.heading(column);
            let is_label = |row: &Record| {
                row.cell(column).parse::<u32>().is_ok()
                    || row.cell(column).starts_with(char::is_alphabetic)
            };
            let kind = kind_of(&heading).or_else(|| {
                let labels = table.first_rows().filter(|row| is_label(row)).count();
                (column == first
                    && !heading.has_any(GROUP_WORDS)
                    && 10 * labels > 9 * table.first_rows().count())
                .then_some(HeadingKind::Unnamed)
            })?;
            Some(Self { column, name: shorten(&table.names[column]), kind, runs: Vec::new() })
        };
        let mut all = Vec::from_iter(
            table.data_columns().filter(|column| !used.contains(column)).filter_map(of_column),
        );
        all.sort_by_key(|own| own.kind);
        all.dedup_by_key(|own| own.kind);
        // A number that only counts the rows adds nothing to a scenario's own.
        if all
            .first()
            .is_some_and(|own| own.kind == HeadingKind::Scenario && table.is_varied(own.column))
        {
            all.truncate(1);
        }
        all
    }

    #[inline]
    pub fn add(&mut self, record: &Record) {
        let key = key_of(record.cell(self.column));
        match self.runs.last_mut() {
            Some(run) if run.first.checked_add(run.count.into()) == Some(key) => run.count += 1,
            _ => self.runs.push(KeyRun { first: key, count: 1, row: record.row as u32 }),
        }
    }

    /// Warns of the first column that shows the rows not to be one for each scenario.
    /// Rows that were left out on purpose leave gaps, so those count only if the table `is_whole`.
    pub fn check(all: Vec<Self>, is_whole: bool, remarks: &Remarks) {
        for mut own in all {
            let tally = own.tally();
            if let Some(repeat) = tally.repeat.filter(|_| own.is_numbering(&tally)) {
                return remarks.warn(Doubt::RepeatedRows, own.describe(&tally, repeat));
            }
            if own.kind <= HeadingKind::Year && tally.distinct == tally.rows {
                if own.kind == HeadingKind::Year && is_whole {
                    doubt_gaps(&own.name, tally.distinct, tally.span, remarks);
                }
                return;
            }
        }
    }

    fn tally(&mut self) -> RepeatTally {
        let is_sorted = self.runs.windows(2).all(|pair| pair[1].first >= pair[0].last());
        self.runs.sort_unstable_by_key(|run| (run.first, run.row));
        let mut tally = RepeatTally { rows: 0, distinct: 0, span: None, repeat: None, is_sorted };
        let mut highest: Option<u64> = None;
        for run in &self.runs {
            let known = highest
                .filter(|highest| *highest >= run.first)
                .map_or(0, |highest| highest.min(run.last()) - run.first + 1);
            tally.repeat = tally.repeat.or((known > 0).then_some(*run));
            tally.rows += u64::from(run.count);
            tally.distinct += u64::from(run.count) - known;
            highest = highest.max(Some(run.last()));
        }
        tally.span = highest
            .filter(|highest| is_number_key(*highest))
            .map(|highest| [self.runs[0].first, highest]);
        tally
    }

    /// Whether the column is one that should not repeat.
    fn is_numbering(&self, tally: &RepeatTally) -> bool {
        // One value throughout is a label of the whole file, such as its year.
        if self.kind != HeadingKind::Unnamed || tally.distinct == 1 {
            return tally.distinct > 1;
        }
        let runs = self.runs.len() as u64;
        let per_key = tally.rows as f64 / tally.distinct as f64;
        let is_numbering = match tally.span {
            // The numbers count up and start again, or come in order with some rows for each.
            Some([first, last]) => {
                tally.rows >= FEWEST_NUMBERS * runs
                    || (tally.is_sorted
                        && first <= 10
                        && last < 4 * tally.distinct
                        && per_key < 100.0)
            }
            None => tally.rows.is_multiple_of(tally.distinct) && per_key <= 3.0,
        };
        is_numbering && tally.distinct >= 2 * FEWEST_NUMBERS
    }

    fn describe(&self, tally: &RepeatTally, repeat: KeyRun) -> String {
        let name = &self.name;
        let value =
            if is_number_key(repeat.first) { repeat.first.to_string() } else { "its value".into() };
        format!(
            "Column `{name}` repeats: it has {} in {} rows, and row {} has {value} more than once. Every \
             row was taken as a scenario of its own. If the rows are parts of scenarios, such as the events of a year, add \
             them up with --sum-by \"{name}\". If the file holds several runs or groups, choose one with --where.",
            counted(tally.distinct, "value", "different values"),
            grouped(tally.rows),
            repeat.row,
        )
    }
}

impl KeyRun {
    fn last(&self) -> u64 {
        self.first + u64::from(self.count - 1)
    }
}

struct RepeatTally {
    rows: u64,
    distinct: u64,
    /// The least and the greatest, if all are numbers.
    span: Option<[u64; 2]>,
    /// A run that starts with a key that another has.
    repeat: Option<KeyRun>,
    is_sorted: bool,
}

fn kind_of(heading: &Heading) -> Option<HeadingKind> {
    let is_year = |word: &str| {
        PERIOD_WORDS.contains(&word)
            || word.ends_with("jahr")
            || Heading::new(word)
                .unit(Quantity::Time)
                .is_some_and(|stated| stated.unit == Unit::Years)
    };
    let mut others = heading.words().filter(|word| {
        !NUMBER_WORDS.contains(word) && !SCENARIO_WORDS.contains(word) && *word != "simulated"
    });
    if heading.is_only(SCENARIO_WORDS, &[NUMBER_WORDS, &["name", "outer"]].concat())
        || heading.has_any(&["scenarioid", "trialid"])
    {
        Some(HeadingKind::Scenario)
    } else if others.next().is_some_and(is_year) && others.next().is_none() {
        Some(HeadingKind::Year)
    } else {
        heading
            .is_only(NUMBER_WORDS, &[])
            .then_some(HeadingKind::Number)
            .filter(|_| !heading.is_only(&["n", "num", "number"], &[]))
    }
}

/// Warns if scenarios that are numbered from about 1 skip some numbers.
pub fn doubt_gaps(name: &str, count: u64, span: Option<[u64; 2]>, remarks: &Remarks) {
    let Some([first, last]) = span else { return };
    // Calendar years and codes start far from 1.
    let gaps = last - first + 1 - count;
    let is_from_one = first <= 1 + 10 * (last - first + 1) / count;
    if gaps > 0 && is_from_one && count > 1 {
        remarks.warn(
            Doubt::MissingScenarios,
            format!(
                "Column `{name}` runs to {}, but only {} of its numbers have a row. If the others had no loss, these \
                 figures are too high: give --sum-by \"{name}\", and the number of scenarios with --scenarios.",
                grouped(last),
                grouped(count),
            ),
        );
    }
}
