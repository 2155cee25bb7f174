//! Which columns of a plain table hold its ages and its rates, and what quantity those are.

use tailnest_common::text::shorten;

use super::{Purpose, sexes};
use crate::{
    Doubt,
    table::{Heading, Quantity, Table, TableError, Unit, fold},
};

/// The columns of a life table, from the one that gives chances of death most directly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// `qx`, or a heading that says nothing else.
    Death,
    /// `px`: the chance of surviving a year.
    Survival,
    /// `lx`: how many are still alive.
    Survivors,
    /// `mx`: deaths over years lived, or the force of mortality.
    Central,
    /// Such as the expectation of life.
    Other,
}

/// Words for rates that are not of death.
#[rustfmt::skip]
const OTHER_RATES: &[&str] = &[
    "lapse", "lapses", "surrender", "withdrawal", "improvement", "trend", "incidence", "disability", "morbidity", "retirement",
    "turnover", "fertility", "storno", "stornoquote", "rachat", "ix",
];

/// Words for the error of a rate.
const ERROR_WORDS: &[&str] = &["error", "se", "sd", "std", "lower", "upper", "ci"];

#[rustfmt::skip]
const AGE_NAMES: &[&str] = &[
    "age", "x", "alter", "âge", "edad", "età", "idade", "leeftijd", "wiek", "ålder", "alder", "ikä", "věk", "yaş", "возраст",
    "年齢", "年龄", "연령",
];

impl Kind {
    pub fn of(heading: &Heading) -> Self {
        let stem = heading.stem(Quantity::Rate);
        let joined = heading.joined();
        let is = |names: &[&str]| {
            heading.has_any(names)
                || names.contains(&stem.as_str())
                || names.contains(&joined.as_str())
        };
        let is_letter = |letter: &str| stem == letter;
        if is(&["qx", "qy", "nqx"]) {
            Self::Death
        } else if is(&["px", "py", "npx", "1px"]) || is_letter("p") {
            Self::Survival
        } else if is(&["lx", "ly", "survivors", "überlebende", "survivants", "supervivientes"])
            || is_letter("l")
        {
            Self::Survivors
        } else if is(&["mx", "nmx", "mu", "mux", "μ", "μx", "hazard"])
            || (is(&["force", "central"]) && !is(&["in", "estimate"]))
        {
            Self::Central
        } else if is(&[
            "ex",
            "ey",
            "dx",
            "dy",
            "tx",
            "ax",
            "nlx",
            "ndx",
            "nax",
            "expectancy",
            "expectation",
            "exposure",
        ]) && !is(&["mortality"])
        {
            Self::Other
        } else {
            Self::Death
        }
    }
}

pub struct Columns {
    pub age: usize,
    pub sex: Option<usize>,
    /// One, or one for men and one for women.
    pub rates: Vec<usize>,
}

impl Columns {
    /// `age` and `rate` are the columns that the job names. Call it before reading rows.
    pub fn find(
        table: &Table,
        age: Option<&str>,
        rate: Option<&str>,
        purpose: Purpose,
    ) -> Result<Self, TableError> {
        let (age, sex) = (find_age(table, age)?, table.any_of(sexes::COLUMN_NAMES));
        let others = Vec::from_iter(
            table.data_columns().filter(|column| *column != age && Some(*column) != sex),
        );
        let rates = match rate {
            Some(name) => vec![table.column(name)?],
            None => find_rates(table, &others)?,
        };
        doubt_age(table, age);
        if rate.is_none() {
            doubt_unused(table, &others, &rates);
        }
        for column in rates.iter().copied() {
            doubt_heading(table, column, purpose);
        }
        if let [only] = rates[..] {
            doubt_sex(table, only, purpose, rate.is_some());
        }
        Ok(Self { age, sex, rates })
    }
}

fn find_age(table: &Table, given: Option<&str>) -> Result<usize, TableError> {
    let is_like_age =
        |column: &usize| fold(&table.names[*column]).replace("percentage", "").contains("age");
    let like_age = Vec::from_iter(table.data_columns().filter(is_like_age));
    let usual = table.any_of(AGE_NAMES);
    match (given, usual, like_age.as_slice()) {
        (Some(name), ..) => table.column(name),
        (_, Some(column), _) | (_, _, &[column]) => Ok(column),
        (_, _, []) => Ok(unnamed_age(table)),
        _ => Err(TableError::new(format!(
            r#"say which of its columns {} holds the ages: {{ file = "...", age = "..." }}"#,
            table.list(like_age)
        ))),
    }
}

/// The first column, unless that only numbers the rows and the next counts up too.
fn unnamed_age(table: &Table) -> usize {
    let first = table.data_columns().start;
    let counts_up = |column: usize| {
        let numbers =
            Vec::from_iter(table.first_rows().map_while(|row| row.cell(column).parse::<u8>().ok()));
        numbers.len() > 2 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    };
    let is_row_number =
        matches!(table.first_rows().next().map(|row| row.cell(first)), Some("0" | "1"));
    first
        + usize::from(
            is_row_number
                && table.names.len() > first + 2
                && counts_up(first)
                && counts_up(first + 1),
        )
}

fn doubt_age(table: &Table, column: usize) {
    let heading = table.heading(column);
    let is_shorter = heading.unit(Quantity::Time).is_some_and(|stated| stated.unit != Unit::Years);
    if is_shorter || heading.is_only(&["duration", "policy"], &["year"]) {
        let message = format!(
            "Column {} was taken as ages in years. Check that it holds those.",
            table.list([column])
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
}

/// Whether most of a column's first numbers lie between 0 and 1.
fn has_chances(table: &Table, column: usize) -> bool {
    let is_chance =
        |cell: &str| cell.replace(',', ".").parse().is_ok_and(|rate: f64| rate > 0.0 && rate < 1.0);
    2 * table.first_rows().filter(|row| is_chance(row.cell(column))).count()
        > table.first_rows().count()
}

fn find_rates(table: &Table, others: &[usize]) -> Result<Vec<usize>, TableError> {
    let kind = |column: &usize| Kind::of(&table.heading(*column));
    let is_candidate = |column: &&usize| {
        table.is_numeric(**column) && !table.heading(**column).is_only(&["y", "year"], &[])
    };
    let best = others.iter().filter(is_candidate).map(kind).min();
    let candidates = Vec::from_iter(
        others.iter().filter(is_candidate).copied().filter(|column| Some(kind(column)) == best),
    );
    let headings = Vec::from_iter(candidates.iter().map(|column| table.heading(*column)));
    let is_usual = |place: &usize| {
        ["qx", "q", "rate"].contains(&headings[*place].stem(Quantity::Rate).as_str())
    };
    let usual = table
        .any_of(&["qx", "q", "rate"])
        .or((0..headings.len()).find(is_usual).map(|place| candidates[place]));
    // Beside a column for everyone, one such as `male share` does not hold rates.
    let is_of_rates = |place: &usize| {
        let is_head_count = usual.is_some_and(|usual| has_chances(table, usual))
            && !has_chances(table, candidates[*place]);
        (headings[*place].words().count() == 1 && !is_head_count)
            || headings[*place].has_any(&["qx", "qy", "q"])
    };
    let pair =
        sexes::pair(&headings).filter(|pair| usual.is_none() || pair.iter().all(is_of_rates));
    match (pair, usual, others, candidates.as_slice()) {
        (Some(pair), ..) => Ok(pair.map(|place| candidates[place]).into()),
        (_, Some(column), ..) | (_, _, &[column], _) | (_, _, _, &[column]) => Ok(vec![column]),
        (_, _, [], _) => {
            Err(TableError::new("it has no column of rates beside the ages; add one, such as `qx`"))
        }
        _ => Err(TableError::new(format!(
            r#"say which of its columns {} holds the rates: {{ file = "...", age = "...", rate = "..." }}"#,
            table.list(others.iter().copied())
        ))),
    }
}

/// Warns of other columns that hold chances of death, when there is just one table for everyone.
fn doubt_unused(table: &Table, others: &[usize], used: &[usize]) {
    let is_of_deaths = |column: &usize| {
        let heading = table.heading(*column);
        let is_named_so = sexes::named(&heading).is_some() || heading.has_any(&["qx", "qy"]);
        Kind::of(&heading) == Kind::Death
            && !heading.has_any(OTHER_RATES)
            && !heading.has_any(ERROR_WORDS)
            && (has_chances(table, *column) || (is_named_so && !has_chances(table, used[0])))
    };
    let unused = Vec::from_iter(
        others.iter().copied().filter(|column| !used.contains(column)).filter(is_of_deaths),
    );
    if let ([only], false) = (used, unused.is_empty()) {
        let message = format!(
            "Column {} serves everyone, and {} is not used, though it looks like rates too. To choose, name a column as `rate`, under `male` and `female` if they differ.",
            table.list([*only]),
            table.list(unused)
        );
        table.remarks.warn(Doubt::UnusedColumn, message);
    }
}

fn names_deaths(heading: &Heading) -> bool {
    heading.has_any(&["qx", "qy", "mortality", "death", "deaths", "life"])
}

/// Whether a heading names rates of something other than death, such as lapses. `Post-retirement mortality`
/// and `qx without improvement` do not.
fn names_other_rates(heading: &Heading) -> bool {
    let is_scale = heading.joined().contains("mortalityimprovement")
        && !heading.has_any(&["with", "without", "no"]);
    heading.has_any(OTHER_RATES) && (is_scale || !names_deaths(heading))
}

fn doubt_heading(table: &Table, column: usize, purpose: Purpose) {
    let (heading, name) = (table.heading(column), shorten(&table.names[column]));
    let problem = match Kind::of(&heading) {
        _ if purpose.is_improvement => return,
        Kind::Central => {
            "central rates or forces of mortality, which are a little above chances of death: q = 1 - exp(-m)"
        }
        _ if names_other_rates(&heading) => "rates of something other than death",
        _ if !names_deaths(&heading)
            && table.titles().any(|(title, _)| names_other_rates(&title)) =>
        {
            "rates of something other than death, by a title"
        }
        Kind::Other => "another column of a life table than `qx`",
        _ if heading.has_any(&["month"])
            || heading.period().is_some_and(|period| period != Unit::Years) =>
        {
            "rates for less than a year"
        }
        _ if heading.is_cumulative() || ["5qx", "10qx"].contains(&heading.joined().as_str()) => {
            "rates for more than a year"
        }
        _ if table.names[column].contains("x+")
            && !table.names.iter().any(|own| own.starts_with("x+")) =>
        {
            "the rates of a later age"
        }
        _ => return,
    };
    let message = format!(
        "Column `{name}` was taken as yearly chances of death, but is headed as {problem}. Check that it is the right one."
    );
    table.remarks.warn(Doubt::Quantity, message);
}

/// `is_chosen` if the job names the column.
fn doubt_sex(table: &Table, column: usize, purpose: Purpose, is_chosen: bool) {
    let name = table.list([column]);
    match (sexes::of_label(&table.heading(column)), purpose.sex) {
        (Some(own), Some(wanted)) if own != wanted => table.remarks.warn(
            Doubt::Contradiction,
            format!(
                "Column {name} was taken for `{}`. Check that it is the right one.",
                wanted.key()
            ),
        ),
        (Some(_), None) if !is_chosen => table
            .remarks
            .note(format!("The table has only the column {name}, so it serves both sexes.")),
        _ => {}
    }
}
