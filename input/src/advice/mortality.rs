//! Whether a table's rates could be people's chances of death, and whether its headings say that they are.

use std::collections::BTreeMap;

use tailnest_common::text::shorten;

use crate::{
    Doubt, Remarks,
    formats::{
        Heading, Quantity, Table, TableError, Unit,
        life_words::{
            IMPROVEMENT_WORDS, LifeColumn, Sex, names_deaths, names_other_rates, sex_named,
        },
    },
    remarks::plain,
};

/// Words in the content types of published tables of other things than death.
#[rustfmt::skip]
const OTHER_CONTENT: &[&str] = &[
    "termination", "lapse", "persistency", "withdrawal", "claim", "incidence", "recovery", "remarriage", "factors", "morbidity", "retirement",
];

/// Words for the error of a rate.
const ERROR_WORDS: &[&str] = &["error", "se", "sd", "std", "lower", "upper", "ci"];

/// Mortality rises steadily between these ages, in every population.
const ADULT_AGES: std::ops::RangeInclusive<f64> = 30.0..=95.0;

/// A table that is this many times the usual is in doubt. Rates in per cent are about 100 times it, and the
/// heaviest tables of impaired lives about 20 at some ages.
const MOST_TIMES_USUAL: f64 = 30.0;

/// A rate this many times both its neighbours, or this many times below them, has probably lost or gained a zero.
const LARGEST_JUMP: f64 = 7.0;

/// A table is in doubt if its rates fall over so many adult years.
const FEWEST_YEARS_FALLING: usize = 9;

/// A rough yearly chance of death, by Makeham's law: 0.1% at 30, 0.8% at 60 and 5% at 80.
fn usual(age: f64) -> f64 {
    (0.0005 + 0.000025 * libm::pow(1.1, age)).min(0.5)
}

/// The median of some rates by age, each over the usual one.
pub fn times_usual(rates: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let mut ratios =
        Vec::from_iter(rates.filter(|(_, rate)| *rate > 0.0).map(|(age, rate)| rate / usual(age)));
    ratios.sort_by(f64::total_cmp);
    ratios.get(ratios.len() / 2).copied()
}

/// Checks chances of death by age.
pub fn rates(rates: &BTreeMap<i64, f64>, remarks: &Remarks) -> Result<(), TableError> {
    // A table may close with rates of 1, at whatever age.
    let open = Vec::from_iter(
        rates.iter().map(|(age, rate)| (*age as f64, *rate)).filter(|(_, rate)| *rate < 1.0),
    );
    let adult = Vec::from_iter(open.iter().copied().filter(|(age, _)| ADULT_AGES.contains(age)));
    let (Some((young, first)), Some((old, last))) = (adult.first().copied(), adult.last().copied())
    else {
        return Ok(());
    };
    let ends = format!("{} at age {young} and {} at age {old}", plain(first), plain(last));
    if first > 0.5
        && last < first
        && adult.iter().rev().is_sorted_by(|older, younger| older.1 <= younger.1)
    {
        return Err(TableError::new(format!(
            "its rates fall from near 1, with {ends}, so they are chances of surviving; give chances of death, or set values = \"px\" for the chance of surviving one year, or \"lx\" for survivors"
        )));
    }
    let excess = times_usual(adult.iter().copied()).unwrap_or(0.0);
    if adult.len() > FEWEST_YEARS_FALLING && last < first {
        let message = format!(
            "Its rates fall with age, with {ends}, and mortality rises. Check that they are not rates of lapse or of improvement."
        );
        remarks.warn(Doubt::Quantity, message);
    } else if excess > MOST_TIMES_USUAL {
        let message = format!(
            "Its rates are about {excess:.0} times usual mortality, with {ends}. If they are in per cent or per mille (per 1,000), set `unit`. Check too that they are not chances of surviving."
        );
        remarks.warn(Doubt::Unit, message);
    } else if excess > 0.0 && excess < 1.0 / MOST_TIMES_USUAL {
        let message = format!(
            "Its rates are about 1/{:.0} of usual mortality, with {ends}. Check that they are for a whole year, and were not divided twice.",
            1.0 / excess
        );
        remarks.warn(Doubt::Unit, message);
    }
    let mut from_first_rate = adult.iter().skip_while(|(_, rate)| *rate == 0.0);
    if let Some((age, _)) = from_first_rate.find(|(_, rate)| *rate == 0.0) {
        let message = format!(
            "Its rate at age {age} is 0, after one that is not. Check that it does not stand for a missing rate."
        );
        remarks.warn(Doubt::EmptyCells, message);
    }
    let stands_out = |[before, own, after]: &&[(f64, f64); 3]| {
        let lower = before.1.min(after.1);
        let higher = before.1.max(after.1);
        lower > 0.0 && (own.1 > LARGEST_JUMP * higher || own.1 < lower / LARGEST_JUMP)
    };
    if let Some([(_, before), (age, rate), (_, after)]) = adult.array_windows().find(stands_out) {
        let message = format!(
            "Its rate at age {age} is {}, between {} and {}. Check it for a slip.",
            plain(*rate),
            plain(*before),
            plain(*after)
        );
        remarks.warn(Doubt::Unit, message);
    }
    Ok(())
}

/// Checks the content type of a published table.
pub fn content(content: &str, is_improvement: bool, remarks: &Remarks) -> Result<(), TableError> {
    let words = Heading::new(content);
    let shown = shorten(content);
    let is_scale = words.has_any(IMPROVEMENT_WORDS);
    let is_mortality = words.has_any(&["mortality", "cso", "life"]) && !is_scale;
    let problem = match (is_improvement, is_scale, is_mortality, words.has_any(OTHER_CONTENT)) {
        (false, true, ..) => {
            "a scale of improvement and not chances of death; give it as `book.mortality_improvement.scale`, and choose a mortality table here"
        }
        (true, false, true, _) | (true, false, _, true) => {
            "and not a scale of improvement; choose a Projection Scale"
        }
        (false, _, false, true) => "and not mortality; choose a mortality table",
        (false, _, false, _) if !content.is_empty() => {
            remarks.warn(
                Doubt::Quantity,
                format!(
                    "Its content is `{shown}`, and it was taken as chances of death from any cause."
                ),
            );
            return Ok(());
        }
        _ => return Ok(()),
    };
    Err(TableError::new(format!("its content is `{shown}`, {problem}")))
}

/// `what` is a table or a column that is named as being for the sex `own`.
pub fn sex(what: &str, own: Option<Sex>, wanted: Option<Sex>, remarks: &Remarks) {
    if let Some(wanted) = wanted.filter(|wanted| own.is_some_and(|own| own != *wanted)) {
        remarks.warn(
            Doubt::Contradiction,
            format!("{what} was taken for `{}`. Check that it is the right one.", wanted.key()),
        );
    }
}

pub fn age_heading(table: &Table, column: usize) {
    let heading = table.heading(column);
    let is_shorter = heading.unit(Quantity::Time).is_some_and(|stated| stated.unit != Unit::Years);
    if is_shorter || heading.is_only(&["duration", "policy"], &["year"]) {
        let message = format!(
            "Column {} was taken as ages in years. Check that it holds those.",
            table.name(column)
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
}

pub fn rate_heading(table: &Table, column: usize, is_improvement: bool) {
    let heading = table.heading(column);
    let is_later =
        table.names[column].contains("x+") && !table.names.iter().any(|own| own.starts_with("x+"));
    let problem = match LifeColumn::of(&heading) {
        _ if is_improvement && names_deaths(&heading) && !heading.has_any(IMPROVEMENT_WORDS) => {
            "chances of death"
        }
        _ if is_improvement => return,
        LifeColumn::Central => {
            "central rates or forces of mortality, which are a little above chances of death: q = 1 - exp(-m)"
        }
        _ if names_other_rates(&heading) => "rates of something other than death",
        _ if !names_deaths(&heading)
            && table.titles().any(|(title, _)| names_other_rates(&title)) =>
        {
            "rates of something other than death, by a title"
        }
        LifeColumn::Other => "another column of a life table than `qx`",
        _ if heading.has_any(&["month"])
            || heading.period().is_some_and(|own| own != Unit::Years) =>
        {
            "rates for less than a year"
        }
        _ if heading.is_cumulative() || ["5qx", "10qx"].contains(&heading.joined().as_str()) => {
            "rates for more than a year"
        }
        _ if is_later => "the rates of a later age",
        _ => return,
    };
    let meaning = if is_improvement { "rates of improvement" } else { "chances of death" };
    let message = format!(
        "Column {} was taken as yearly {meaning}, but is headed as {problem}.",
        table.name(column)
    );
    table.remarks.warn(Doubt::Quantity, message);
}

/// Whether most of a column's first numbers lie between 0 and 1.
pub fn has_chances(table: &Table, column: usize) -> bool {
    let is_chance =
        |cell: &str| cell.replace(',', ".").parse().is_ok_and(|rate: f64| rate > 0.0 && rate < 1.0);
    2 * table.first_rows().filter(|row| is_chance(row.cell(column))).count()
        > table.first_rows().count()
}

/// Warns of `others` that hold chances of death, when the column that is `used` serves everyone.
pub fn unused(table: &Table, others: &[usize], used: usize) {
    let is_of_deaths = |column: &usize| {
        let heading = table.heading(*column);
        let is_named_so = sex_named(&heading).is_some() || heading.has_any(&["qx", "qy"]);
        LifeColumn::of(&heading) == LifeColumn::Death
            && !names_other_rates(&heading)
            && !heading.has_any(&[ERROR_WORDS, IMPROVEMENT_WORDS].concat())
            && (has_chances(table, *column) || (is_named_so && !has_chances(table, used)))
    };
    let unused = Vec::from_iter(
        others.iter().copied().filter(|column| *column != used).filter(is_of_deaths),
    );
    if !unused.is_empty() {
        let message = format!(
            r#"Column {} serves everyone, and {} is not used, though it looks like rates too. To choose, set `rate` to a column, or to {{ male = "...", female = "..." }}."#,
            table.name(used),
            table.list(unused)
        );
        table.remarks.warn(Doubt::UnusedColumn, message);
    }
}
