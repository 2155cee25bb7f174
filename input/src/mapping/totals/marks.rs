//! Notes the rows whose labels stand out from the others, as a table is read.

use std::collections::BTreeMap;

use tailnest_common::text::shorten;

use crate::formats::{Flaw, Record, Table, fold, is_missing, is_number};

/// Words for a total, in the languages of the larger insurance markets.
#[rustfmt::skip]
const TOTALS: &[&str] = &[
    "total", "totals", "subtotal", "sum", "summe", "gesamt", "gesamtsumme", "gesamtergebnis", "insgesamt", "zwischensumme", "somme",
    "totale", "somma", "totales", "suma", "soma", "totaal", "totalt", "summa", "yhteensä", "razem", "celkem", "összesen", "toplam",
    "итого", "всего", "сумма", "合計", "総計", "小計", "合计", "总计", "합계",
];

/// Words for other statistics. Many are also names of classes, plans or people.
#[rustfmt::skip]
const STATISTICS: &[&str] = &[
    "grand", "overall", "all", "mean", "average", "avg", "expected", "median", "min", "max", "minimum", "maximum", "count", "std", "sd",
    "stdev", "stddev", "deviation", "variance", "percentile", "quantile", "var", "cte", "tvar", "es", "worst", "best", "ergebnis",
    "mittelwert", "durchschnitt", "standardabweichung", "quantil", "moyenne", "médiane", "écart", "media", "média", "promedio", "som",
    "gemiddelde", "medel", "średnia", "среднее", "平均", "平均值", "평균",
];

/// More rows than this do not stand out.
const MOST_MARKS: usize = 100_000;

/// What the rows of a table stand for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RowMeaning {
    /// They are all alike, and their labels only count them.
    Scenarios,
    /// They have round numbers, and labels of any kind. A real one has a value in each of these columns.
    Policies { needed: Vec<usize> },
}

/// What a label says, from the weakest sign of a total to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub enum Word {
    #[default]
    Other,
    Statistic,
    Total,
}

/// What most labels are like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UsualLabels {
    Numbers,
    /// They have digits, as `S1` and `S2` do.
    Numbered,
    Names,
    /// They are remarks on a few rows.
    Blank,
}

/// A row that stands out.
#[derive(Debug, Clone, Default)]
pub struct Mark {
    pub label: String,
    pub word: Word,
    /// Whether it lacks something that a policy must have.
    pub is_incomplete: bool,
    /// Whether its label is its first cell, by which `skip_rows` knows a row.
    pub starts_with_label: bool,
    /// Why it cannot be data, if the reader knows a reason.
    pub bar: Option<Flaw>,
}

/// What stands out among the rows that a reader keeps. Those are counted by their place, from 0.
pub struct Marks {
    /// It is `None` if there are no labels.
    column: Option<usize>,
    pub(super) rows: RowMeaning,
    pub(super) labels: UsualLabels,
    pub(super) marked: BTreeMap<usize, Mark>,
    /// The place and row of each row that does not follow straight on the one before.
    jumps: Vec<(usize, u64)>,
    pub(super) count: usize,
}

impl Marks {
    /// The labels are in the first column that is not `used`. Call it before reading rows.
    pub fn new(table: &Table, used: &[usize], rows: RowMeaning) -> Self {
        let free = || table.data_columns().filter(|column| !used.contains(column));
        let filled = free().find(|column| UsualLabels::of(table, *column) != UsualLabels::Blank);
        Self::labelled_in(table, filled.or(free().next()), rows)
    }

    /// The labels are in this column, if there are any. Call it before reading rows.
    pub fn labelled_in(table: &Table, column: Option<usize>, rows: RowMeaning) -> Self {
        let labels = column.map_or(UsualLabels::Blank, |column| UsualLabels::of(table, column));
        Self { column, rows, labels, marked: BTreeMap::new(), jumps: Vec::new(), count: 0 }
    }

    /// Takes in the next row that is kept.
    #[inline]
    pub fn add(&mut self, record: &Record) {
        if self.marked.len() < MOST_MARKS {
            self.marked.extend(self.mark_of(record).map(|mark| (self.count, mark)));
        }
        if self
            .jumps
            .last()
            .is_none_or(|(place, row)| row + (self.count - place) as u64 != record.row)
        {
            self.jumps.push((self.count, record.row));
        }
        self.count += 1;
    }

    #[inline]
    fn mark_of(&self, record: &Record) -> Option<Mark> {
        let label = record.cell(self.column?);
        let starts_with_digit = label.starts_with(|first: char| first.is_ascii_digit());
        if starts_with_digit && label.ends_with(|last: char| last.is_ascii_digit()) {
            return None;
        }
        let word = Word::in_label(label);
        let has_digit = label.contains(char::is_numeric);
        let is_incomplete = matches!(&self.rows, RowMeaning::Policies { needed } if needed.iter().any(|own| record.lacks_value(*own)));
        let stands_out = match (self.labels, &self.rows) {
            _ if word == Word::Total => true,
            (UsualLabels::Numbers, RowMeaning::Scenarios) => {
                !is_number(label) || label.ends_with('%')
            }
            (UsualLabels::Numbered, RowMeaning::Scenarios) => {
                !has_digit || word > Word::Other || is_quantile(label)
            }
            (UsualLabels::Numbers | UsualLabels::Numbered, _) => !has_digit,
            _ if is_incomplete => true,
            (UsualLabels::Names, _) if label.is_empty() => true,
            (_, rows) => word > Word::Other && *rows == RowMeaning::Scenarios && Word::fills(label),
        };
        let first_cell = record.cells().find(|cell| !cell.is_empty());
        let starts_with_label = first_cell == Some(label) && !is_number(label);
        stands_out.then(|| Mark {
            label: shorten(label),
            word,
            is_incomplete,
            starts_with_label,
            bar: None,
        })
    }

    /// Why a row cannot be one more scenario whatever its numbers are, if it cannot.
    #[inline]
    pub fn flaw_of(&self, record: &Record) -> Option<Flaw> {
        let is_barred =
            |mark: &Mark| self.labels == UsualLabels::Numbers || mark.word == Word::Total;
        self.mark_of(record).filter(is_barred).map(|mark| mark.flaw())
    }

    /// The last row that was added is a total, or else has this flaw.
    pub fn bar_last(&mut self, flaw: Flaw) {
        self.marked.entry(self.count - 1).or_default().bar = Some(flaw);
    }

    /// Forgets the rows from this place on.
    pub fn truncate(&mut self, count: usize) {
        self.marked.split_off(&count);
        self.jumps.truncate(self.jumps.partition_point(|(place, _)| *place < count));
        self.count = count;
    }

    /// The row in the file of the one at this place.
    pub fn row_of(&self, place: usize) -> u64 {
        let (first, row) = self.jumps[self.jumps.partition_point(|(own, _)| *own <= place) - 1];
        row + (place - first) as u64
    }
}

impl UsualLabels {
    fn of(table: &Table, column: usize) -> Self {
        let is_usual = |test: fn(&str) -> bool| {
            2 * table.first_rows().filter(|row| test(row.cell(column))).count()
                > table.first_rows().count()
        };
        if !is_usual(|label| !is_missing(label)) {
            Self::Blank
        } else if table.is_numeric(column)
            && table.first_rows().any(|row| is_number(row.cell(column)))
        {
            Self::Numbers
        } else if is_usual(|label| {
            label.contains(char::is_numeric)
                && Word::in_label(label) == Word::Other
                && !is_quantile(label)
        }) {
            Self::Numbered
        } else {
            Self::Names
        }
    }
}

impl Mark {
    pub(super) fn flaw(&self) -> Flaw {
        self.bar.clone().unwrap_or_else(|| {
            Flaw(match self.word {
                Word::Other => format!(
                    "it has `{}` where the other rows have their number, so it may sum them up",
                    self.label
                ),
                _ => format!("its label `{}` suggests that it sums up other rows", self.label),
            })
        })
    }
}

impl Word {
    /// Whether a label has no other words than those for totals and statistics, as `Grand total` has none.
    pub(super) fn fills(label: &str) -> bool {
        let is_code = |word: &str| word.contains(char::is_numeric);
        let mut words = label.split_whitespace().filter(|word| word.contains(char::is_alphabetic));
        words.all(|word| !is_code(word) && Self::in_label(word) > Self::Other)
    }

    /// By the first and the last word, as in `Worst case` and `Region total`.
    pub fn in_label(label: &str) -> Self {
        let mut words =
            label.split(|own: char| !own.is_alphabetic()).filter(|word| !word.is_empty());
        let of_word = |word: &str| match fold(word).as_str() {
            word if TOTALS.contains(&word) => Self::Total,
            word if STATISTICS.contains(&word) => Self::Statistic,
            _ => Self::Other,
        };
        [words.next(), words.next_back()]
            .into_iter()
            .flatten()
            .map(of_word)
            .fold(Self::Other, Self::max)
    }
}

/// Whether a label is such as `99.5%`, `P95` or `q0.99`.
fn is_quantile(label: &str) -> bool {
    label.ends_with('%') || label.strip_prefix(['P', 'p', 'Q', 'q']).is_some_and(is_number)
}
