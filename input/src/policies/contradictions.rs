//! A policy file may give a term, a duration or an age in more than one way. The ways must agree.

use super::columns::Columns;
use crate::{Doubt, Remarks, remarks::plain, table::RowList};

/// One way to a time in months: the key that it rests on, and what it gives for a row.
type Way = (&'static str, Option<f64>);

/// Dates are rounded to the month.
const SLACK_MONTHS: f64 = 1.01;
/// A time in whole years gets this much more slack, which makes just under a year in all.
const WHOLE_YEAR_SLACK_MONTHS: f64 = 10.9;

/// A key that counts from today, and the key for the same thing at issue.
pub struct FromToday {
    pub key: &'static str,
    pub meaning: &'static str,
    pub at_issue: &'static str,
}

pub const FROM_TODAY: [FromToday; 2] = [
    FromToday { key: "age", meaning: "the age today", at_issue: "issue_age" },
    FromToday { key: "term", meaning: "the time that is left", at_issue: "policy_term" },
];

/// A heading with one of these in it speaks of the time of issue.
const OF_ISSUE: [&str; 6] = ["entry", "issue", "inception", "original", "initial", "policyterm"];
/// Unless it also has one of these.
const OF_TODAY: [&str; 5] = ["remain", "left", "outstanding", "attained", "current"];

pub fn check(columns: &Columns, remarks: &Remarks) {
    doubt_valuation_dates(columns, remarks);
    doubt_times_at_issue(columns, remarks);
    for (what, ways) in
        [("term", terms as fn(&Columns, usize) -> Vec<Way>), ("duration", durations), ("age", ages)]
    {
        let keys = ways(columns, 0).into_iter().map(|(key, _)| key);
        if keys.filter(|key| columns.names_of(key).is_some()).count() < 2 {
            continue;
        }
        let (mut rows, mut example) = (RowList::default(), None);
        for (index, row) in columns.rows().enumerate() {
            let mut given = ways(columns, index)
                .into_iter()
                .filter_map(|(key, months)| Some((columns.names_of(key)?, months?)));
            let Some(taken) = given.next() else { continue };
            // Whole years may have been rounded either way.
            let slack = |other: f64| {
                SLACK_MONTHS
                    + if taken.1 % 12.0 == 0.0 || (what == "age" && other.fract() == 0.0) {
                        WHOLE_YEAR_SLACK_MONTHS
                    } else {
                        0.0
                    }
            };
            if let Some(other) = given.find(|(_, other)| {
                (other - taken.1).abs() > slack(*other) + if what == "age" { 1.0 } else { 0.0 }
            }) {
                rows.add(row);
                example.get_or_insert((row, taken, other));
            }
        }
        if let Some((row, (taken, months), (other, other_months))) = example {
            let years = |months: f64| plain((100.0 * months / 12.0).round() / 100.0);
            let message = format!(
                "Columns {taken} and {other} disagree on the {what}, in {rows}. In row {row} they give {} and {} years at the valuation date, and the first was used. Mend one, or remove or rename the one that is not meant.",
                years(months),
                years(other_months)
            );
            remarks.warn(Doubt::Contradiction, message);
        }
    }
}

/// An age or a term at issue is not today's, once a policy has been in force for a while.
fn doubt_times_at_issue(columns: &Columns, remarks: &Remarks) {
    for FromToday { key, meaning, at_issue } in FROM_TODAY {
        let Some(name) = columns.names_of(key) else { continue };
        let letters = name.to_lowercase().replace(|own: char| !own.is_alphabetic(), "");
        let has_any = |words: &[&str]| words.iter().any(|word| letters.contains(word));
        let is_seasoned = |(index, _): &(usize, u64)| {
            duration(columns, *index).is_some_and(|months| months > SLACK_MONTHS)
        };
        if has_any(&OF_ISSUE)
            && !has_any(&OF_TODAY)
            && let Some((_, row)) = columns.rows().enumerate().find(is_seasoned)
        {
            let message = format!(
                "Column {name} was taken for `{key}`, which is {meaning}. But its heading suggests the {key} at issue, and the policy in row {row} is not new. If so, map it to `{at_issue}` instead."
            );
            remarks.warn(Doubt::Contradiction, message);
        }
    }
}

/// Extracts of two dates under each other would count each policy twice.
fn doubt_valuation_dates(columns: &Columns, remarks: &Remarks) {
    let Some(name) = columns.names_of("valuation_date") else { return };
    let mut dates = columns
        .rows()
        .enumerate()
        .filter_map(|(index, row)| Some((row, columns.number("valuation_date", index)?)));
    if let Some((first_row, first)) = dates.next()
        && let Some((row, _)) = dates.find(|(_, date)| (date - first).abs() > SLACK_MONTHS / 2.0)
    {
        let message = format!(
            "Column {name} has different dates, as in rows {first_row} and {row}, and all the rows were taken as one book today. If it holds several extracts, keep one."
        );
        remarks.warn(Doubt::Contradiction, message);
    }
}

fn in_months(columns: &Columns, key: &str, index: usize) -> Option<f64> {
    Some(12.0 * columns.number(key, index)?)
}

fn between(columns: &Columns, [from, to]: [&str; 2], index: usize) -> Option<f64> {
    Some(columns.number(to, index)? - columns.number(from, index)?)
}

fn duration(columns: &Columns, index: usize) -> Option<f64> {
    durations(columns, index).into_iter().find_map(|(_, months)| months)
}

/// Each list is in the order in which the ways are preferred.
fn durations(columns: &Columns, index: usize) -> Vec<Way> {
    vec![
        ("duration", in_months(columns, "duration", index)),
        ("duration_months", columns.number("duration_months", index)),
        ("issue_date", between(columns, ["issue_date", "valuation_date"], index)),
    ]
}

fn terms(columns: &Columns, index: usize) -> Vec<Way> {
    let from_issue = in_months(columns, "policy_term", index).zip(duration(columns, index));
    vec![
        ("term", in_months(columns, "term", index)),
        ("term_months", columns.number("term_months", index)),
        ("maturity_date", between(columns, ["valuation_date", "maturity_date"], index)),
        ("policy_term", from_issue.map(|(whole, past)| whole - past)),
    ]
}

fn ages(columns: &Columns, index: usize) -> Vec<Way> {
    let from_issue = in_months(columns, "issue_age", index).zip(duration(columns, index));
    vec![
        ("age", in_months(columns, "age", index)),
        ("birth_date", between(columns, ["birth_date", "valuation_date"], index)),
        ("issue_age", from_issue.map(|(at_issue, past)| at_issue + past)),
    ]
}
