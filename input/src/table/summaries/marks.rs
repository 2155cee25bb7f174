//! Notes the rows that stand out from the others as a table is read: by their label, or by a blank line.

use std::collections::BTreeMap;

use tailnest_common::text::shorten;

use crate::table::{Flaw, Record, Table, fold, number::is_number};

/// Labels of totals and statistics, in the languages of the larger insurance markets. Any other is found by its
/// arithmetic alone.
#[rustfmt::skip]
const WORDS: &[&str] = &[
    "total", "totals", "subtotal", "grand", "sum", "overall", "all", "mean", "average", "avg", "expected", "median", "min", "max",
    "minimum", "maximum", "count", "std", "sd", "stdev", "stddev", "deviation", "variance", "percentile", "quantile", "var", "cte",
    "tvar", "es", "worst", "best",
    "summe", "gesamt", "gesamtsumme", "gesamtergebnis", "insgesamt", "zwischensumme", "ergebnis", "mittelwert", "durchschnitt",
    "standardabweichung", "quantil", "somme", "moyenne", "médiane", "écart", "totale", "somma", "media", "média", "totales", "suma",
    "soma", "promedio", "totaal", "som", "gemiddelde", "totalt", "summa", "medel", "yhteensä", "razem", "średnia", "celkem",
    "összesen", "toplam", "итого", "всего", "сумма", "среднее", "合計", "総計", "小計", "合计", "总计", "平均", "平均值", "합계", "평균",
];

/// More rows than this do not stand out.
const MOST_MARKS: usize = 100_000;

/// Why a row stands out, from the weakest sign to the strongest.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Sign {
    /// Its label is unlike the others.
    OddLabel,
    /// Its label is a word for a total or a statistic.
    Word,
    /// It cannot be taken as data.
    Flawed(Flaw),
}

#[derive(Debug, Clone)]
pub struct Mark {
    pub sign: Sign,
    pub label: String,
}

/// What most labels are like.
#[derive(Debug, PartialEq)]
enum Usual {
    Number,
    /// One of a few patterns but for their digits, as `S1` and `S2` have.
    Patterns(Vec<String>),
    /// They are remarks on a few rows.
    Blank,
    Anything,
}

/// What stands out among the rows that a reader keeps. Those are counted by their place, from 0.
pub struct Marks {
    label_column: Option<usize>,
    usual: Usual,
    pub(super) marked: BTreeMap<usize, Mark>,
    /// The places that a blank line comes before.
    pub(super) after_gap: Vec<usize>,
    /// The place and row of each row that does not follow straight on the one before.
    jumps: Vec<(usize, u64)>,
    count: usize,
    last_row: u64,
}

impl Marks {
    /// The labels are in the first column that has no other use. Call it before reading rows.
    pub fn new(table: &Table, used: &[usize]) -> Self {
        let is_filled = |column: &usize| {
            2 * table.first_rows().filter(|row| row.is_blank(*column)).count()
                < table.first_rows().count()
        };
        let free = || table.data_columns().filter(|column| !used.contains(column));
        match free().find(is_filled) {
            Some(column) => Self::labelled_in(table, Some(column)),
            None => Self { usual: Usual::Blank, ..Self::labelled_in(table, free().next()) },
        }
    }

    /// The labels are in this column, if there are any. Call it before reading rows.
    pub fn labelled_in(table: &Table, label_column: Option<usize>) -> Self {
        Self {
            label_column,
            usual: label_column.map_or(Usual::Anything, |column| usual(table, column)),
            marked: BTreeMap::new(),
            after_gap: Vec::new(),
            jumps: Vec::new(),
            count: 0,
            last_row: 0,
        }
    }

    /// Takes in the next row that is kept. `flaw` is why it cannot be data, if it cannot.
    #[inline]
    pub fn add(&mut self, table: &Table, record: &Record, flaw: Option<Flaw>) {
        if table.follows_gap() && self.count > 0 {
            self.after_gap.push(self.count);
        }
        let label = self.label_column.map(|column| record.cell(column));
        let is_plain = |label: &str| {
            self.usual == Usual::Number
                && label.bytes().next_back().is_some_and(|last| last.is_ascii_digit())
                && label.as_bytes()[0] <= b'9'
        };
        if flaw.is_some() || label.is_some_and(|label| !is_plain(label)) {
            self.mark(label.unwrap_or_default(), flaw);
        }
        if record.row != self.last_row + 1 || self.count == 0 {
            self.jumps.push((self.count, record.row));
        }
        (self.count, self.last_row) = (self.count + 1, record.row);
    }

    fn mark(&mut self, label: &str, flaw: Option<Flaw>) {
        let is_usual = match &self.usual {
            Usual::Number => is_number(label) && !label.ends_with('%'),
            Usual::Blank => !is_summary_word(label),
            Usual::Patterns(all) => {
                all.iter().any(|pattern| without_digits(label).eq(pattern.chars()))
            }
            Usual::Anything => false,
        };
        let sign = match flaw {
            Some(flaw) => Sign::Flawed(flaw),
            None if is_usual || self.marked.len() >= MOST_MARKS => return,
            None if is_summary_word(label) => Sign::Word,
            None if self.usual == Usual::Anything && !label.is_empty() => return,
            None => Sign::OddLabel,
        };
        self.marked.insert(self.count, Mark { sign, label: shorten(label) });
    }

    /// Forgets the rows from this place on.
    pub fn truncate(&mut self, count: usize) {
        if count < self.count {
            self.marked.split_off(&count);
            self.after_gap.truncate(self.after_gap.partition_point(|place| *place < count));
            self.jumps.truncate(self.jumps.partition_point(|(place, _)| *place < count));
            (self.count, self.last_row) = (count, 0);
        }
    }

    /// The row in the file of the one at this place.
    pub fn row_of(&self, place: usize) -> u64 {
        let (first, row) = self.jumps[self.jumps.partition_point(|(own, _)| *own <= place) - 1];
        row + (place - first) as u64
    }

    /// Whether any row cannot be taken as data.
    pub fn has_flaws(&self) -> bool {
        self.marked.values().any(|mark| matches!(mark.sign, Sign::Flawed(_)))
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn has_pattern(&self) -> bool {
        matches!(self.usual, Usual::Number | Usual::Patterns(_))
    }
}

fn without_digits(label: &str) -> impl Iterator<Item = char> {
    label.chars().filter(|character| !character.is_ascii_digit())
}

fn usual(table: &Table, column: usize) -> Usual {
    if table.is_numeric(column) && table.first_rows().any(|row| is_number(row.cell(column))) {
        return Usual::Number;
    }
    let (mut counts, rows) = (BTreeMap::<String, usize>::new(), table.first_rows().count());
    for label in table
        .first_rows()
        .map(|row| row.cell(column))
        .filter(|label| label.contains(char::is_numeric))
    {
        *counts.entry(without_digits(label).collect()).or_default() += 1;
    }
    counts.retain(|_, count| *count > 1 && 5 * *count > rows);
    if 2 * counts.values().sum::<usize>() > rows {
        Usual::Patterns(counts.into_keys().collect())
    } else {
        Usual::Anything
    }
}

/// Whether a label starts or ends with one of the words, as `Worst case` and `Region total` do.
pub fn is_summary_word(label: &str) -> bool {
    let mut words =
        label.split(|character: char| !character.is_alphabetic()).filter(|word| !word.is_empty());
    let is_known = |word: &str| match word.is_ascii() {
        true => WORDS.iter().any(|known| known.eq_ignore_ascii_case(word)),
        false => WORDS.contains(&fold(word).as_str()),
    };
    [words.next(), words.next_back()].into_iter().flatten().any(is_known)
}
