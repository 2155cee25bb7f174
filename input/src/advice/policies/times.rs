//! A policy file may give a term, a duration or an age in more than one way. The ways must agree.

use crate::{Doubt, Remarks, formats::RowList, remarks::plain};

/// One way to a time.
pub struct Way<'a> {
    pub key: &'static str,
    /// The names of the columns that it rests on.
    pub columns: &'a str,
    /// What it gives each row.
    pub months: Vec<Option<f64>>,
}

/// Dates are rounded to the month.
const SLACK_MONTHS: f64 = 1.01;
/// A time in whole years may have been rounded either way.
const WHOLE_YEAR_SLACK_MONTHS: f64 = 11.91;

/// Keys that count from today, each with its meaning and the key for the same thing at issue.
pub const FROM_TODAY: [[&str; 3]; 2] =
    [["age", "the age today", "issue_age"], ["term", "the time that is left", "policy_term"]];

/// A heading with one of these in it speaks of the time of issue.
const OF_ISSUE: [&str; 6] = ["entry", "issue", "inception", "original", "initial", "policyterm"];
/// Unless it also has one of these.
const OF_TODAY: [&str; 5] = ["remain", "left", "outstanding", "attained", "current"];

/// Compares the ways to one time, of which the first is used.
pub fn agreement(what: &str, rows: &[u64], ways: &[Way], remarks: &Remarks) {
    let is_rough = |(way, months): (&Way, f64)| {
        way.key == "issue_age" || (months % 12.0 == 0.0 && !way.key.ends_with("_date"))
    };
    let mut differing = RowList::default();
    let mut example = None;
    for (index, row) in rows.iter().copied().enumerate() {
        let mut given = ways.iter().filter_map(|way| Some((way, way.months[index]?)));
        let Some(taken) = given.next() else { continue };
        let slack = |other: (&Way, f64)| match is_rough(taken) || is_rough(other) {
            // An age last birthday is up to a whole year behind.
            true if what == "age" => WHOLE_YEAR_SLACK_MONTHS + SLACK_MONTHS,
            true => WHOLE_YEAR_SLACK_MONTHS,
            false => SLACK_MONTHS,
        };
        if let Some(other) = given.find(|other| (other.1 - taken.1).abs() > slack(*other)) {
            differing.add(row);
            example.get_or_insert((row, taken, other));
        }
    }
    let Some((row, (taken, months), (other, other_months))) = example else { return };
    let [years, other_years] =
        [months, other_months].map(|months| plain((100.0 * months / 12.0).round() / 100.0));
    let message = format!(
        "Columns {} and {} disagree on the {what}, in {differing}. In row {row} they give {years} and {other_years} years at the valuation date, and the first was used. Mend one, or remove or rename the one that is not meant.",
        taken.columns, other.columns
    );
    remarks.warn(Doubt::Contradiction, message);
}

/// An age or a term at issue is not today's, once a policy has been in force for a while, as that in `row` has.
pub fn heading_of_issue(key: &str, name: &str, row: u64, remarks: &Remarks) {
    let Some([_, meaning, at_issue]) = FROM_TODAY.iter().find(|[own, ..]| *own == key) else {
        return;
    };
    let letters = name.to_lowercase().replace(|own: char| !own.is_alphabetic(), "");
    let has_any = |words: &[&str]| words.iter().any(|word| letters.contains(word));
    if has_any(&OF_ISSUE) && !has_any(&OF_TODAY) {
        let message = format!(
            "Column {name} was taken for `{key}`, which is {meaning}. But its heading suggests the {key} at issue, and the policy in row {row} is not new. If so, map it to `{at_issue}` instead."
        );
        remarks.warn(Doubt::Contradiction, message);
    }
}

/// Extracts of two dates under each other would count each policy twice.
pub fn valuation_dates(rows: &[u64], dates: &Way, remarks: &Remarks) {
    let mut given = rows.iter().zip(&dates.months).filter_map(|(row, date)| Some((row, (*date)?)));
    if let Some((first_row, first)) = given.next()
        && let Some((row, _)) = given.find(|(_, date)| (date - first).abs() > SLACK_MONTHS / 2.0)
    {
        let message = format!(
            "Column {} has different dates, as in rows {first_row} and {row}, and all the rows were taken as one book today. If it holds several extracts, keep one.",
            dates.columns
        );
        remarks.warn(Doubt::Contradiction, message);
    }
}
