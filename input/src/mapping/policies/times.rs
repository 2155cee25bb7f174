//! Works out a policy's term, duration and age, each of which a file may give in several ways.

use super::{
    columns::Columns,
    keys::{AGES, DURATIONS, TERMS, whole_months},
};
use crate::{
    Remarks,
    advice::{self, policies::Way},
};

/// The term, the duration or the age that a key gives a row, in months.
fn months(columns: &Columns, key: &str, index: usize) -> Option<f64> {
    let own = columns.number(key, index)?;
    let today = || columns.number("valuation_date", index);
    let duration = || Some(first(columns, DURATIONS, index)?.1);
    Some(match key {
        "term_months" | "duration_months" => own,
        "maturity_date" if columns.may_fall_between_months(index) => own - today()?,
        "maturity_date" => whole_months(key, own - today()?),
        "issue_date" | "birth_date" => whole_months(key, today()? - own),
        "policy_term" => 12.0 * own - duration()?,
        "issue_age" => 12.0 * own + duration()?,
        _ => 12.0 * own,
    })
}

/// The first of some keys that gives a row a time, with that time in months.
fn first(columns: &Columns, keys: &[&'static str], index: usize) -> Option<(&'static str, f64)> {
    keys.iter().find_map(|key| Some((*key, months(columns, key, index)?)))
}

/// The keys of a policy that a row's other keys give, with their values in years.
pub fn derived(columns: &Columns, index: usize) -> impl Iterator<Item = (&'static str, f64)> {
    [TERMS, DURATIONS, AGES].into_iter().filter_map(move |keys| {
        match first(columns, keys, index)? {
            ("birth_date", months) => Some(("exact_age", months / 12.0)),
            ("exact_age", _) => None,
            (_, months) => Some((keys[0], months / 12.0)),
        }
    })
}

/// Has the ways compared with each other.
pub fn check(columns: &Columns, remarks: &Remarks) {
    let rows = Vec::from_iter(columns.rows());
    let way = |key: &'static str, of_row: &dyn Fn(usize) -> Option<f64>| {
        let columns = columns.names_of(key)?;
        Some(Way { key, columns, months: (0..rows.len()).map(of_row).collect() })
    };
    if let Some(dates) = way("valuation_date", &|index| columns.number("valuation_date", index)) {
        advice::policies::valuation_dates(&rows, &dates, remarks);
    }
    let is_seasoned =
        |index: &usize| first(columns, DURATIONS, *index).is_some_and(|(_, months)| months > 1.0);
    let seasoned = (0..rows.len()).find(is_seasoned).map(|index| rows[index]);
    for keys in [TERMS, DURATIONS, AGES] {
        if let Some((name, row)) = columns.names_of(keys[0]).zip(seasoned) {
            advice::policies::heading_of_issue(keys[0], name, row, remarks);
        }
        let ways = keys.iter().filter_map(|key| way(key, &|index| months(columns, key, index)));
        advice::policies::agreement(keys[0], &rows, &Vec::from_iter(ways), remarks);
    }
}
