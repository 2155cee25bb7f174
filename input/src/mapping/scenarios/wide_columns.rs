//! Which columns of a wide file hold labels, and which hold values.

use std::collections::HashSet;

use tailnest_common::text::shorten;

use super::TRIAL_NAMES;
use crate::{
    Doubt,
    formats::{
        NUMBER_WORDS, SCENARIO_WORDS, Table, TableError, WEIGHT_WORDS, is_missing,
        step_labels::StepLabels, steps,
    },
    mapping::totals::Word,
};

/// The columns that the job says hold no values.
#[derive(Clone)]
pub enum Skipped {
    /// So many come first.
    Leading(usize),
    /// These, and no others.
    Named(Vec<String>),
}

/// The number of leading columns that hold labels, and the columns of values.
pub fn split(
    table: &Table,
    skipped: Option<&Skipped>,
    weight: Option<usize>,
) -> Result<(usize, Vec<usize>), TableError> {
    let all = || (0..table.names.len()).filter(|column| Some(*column) != weight);
    let (labels, values) = match skipped {
        Some(Skipped::Named(names)) => {
            let named: Vec<usize> =
                names.iter().map(|name| table.column(name)).collect::<Result<_, _>>()?;
            let values = Vec::from_iter(all().filter(|column| !named.contains(column)));
            (values.first().copied().unwrap_or(0), values)
        }
        Some(Skipped::Leading(count)) => (*count, value_columns(table, *count, weight)),
        None => {
            let count = count_labels(table);
            (count, value_columns(table, count, weight))
        }
    };
    let others = Vec::from_iter(all().filter(|column| values.binary_search(column).is_err()));
    match others.iter().all(|column| *column < labels) {
        true => table.remarks.pin(&["skip_columns"], labels as i64),
        false => table.remarks.pin(
            &["skip_columns"],
            Vec::from_iter(others.iter().map(|column| table.setting_for(*column))),
        ),
    }
    Ok((labels, values))
}

pub fn steps_in_headings(table: &Table, columns: &[usize]) -> Option<StepLabels> {
    let names = columns.iter().map(|column| table.names[*column].as_str());
    let names = Vec::from_iter(names.filter(|name| name.contains(char::is_numeric)));
    let witness = match names[..] {
        [only] if columns.len() == 1 => format!("the heading `{}`", shorten(only)),
        [first, .., last] => format!("the headings `{}` to `{}`", shorten(first), shorten(last)),
        _ => return None,
    };
    StepLabels::read(&names, None, witness).filter(|_| table.has_header())
}

/// The columns after the labels, without any of weights or of statistics.
fn value_columns(table: &Table, skip: usize, weight: Option<usize>) -> Vec<usize> {
    let mut columns =
        Vec::from_iter((skip..table.names.len()).filter(|column| Some(*column) != weight));
    // Labels and remarks may follow the values, as pandas' index does in Parquet.
    let is_label = |column: usize| {
        let has_no_number =
            || !table.names[column].contains(char::is_numeric) && is_of_words(table, column);
        table.heading(column).is_only(SCENARIO_WORDS, NUMBER_WORDS) || has_no_number()
    };
    while columns.pop_if(|last| *last > skip && is_label(*last)).is_some() {}
    let mut leave_out = |doubt: Doubt, is_odd: &dyn Fn(usize) -> bool, problem: &str| {
        let odd = Vec::from_iter(
            columns.iter().copied().filter(|column| table.has_header() && is_odd(*column)),
        );
        if !odd.is_empty() && 2 * odd.len() < columns.len() {
            columns.retain(|column| !odd.contains(column));
            table.remarks.warn(
                doubt,
                format!("Column {} was left out, since it {problem}.", table.list(odd)),
            );
        }
    };
    let of_weights =
        "seems to hold weights. All the scenarios count the same until it is named as `weights`";
    leave_out(
        Doubt::UnusedColumn,
        &|column| table.heading(column).is_only(WEIGHT_WORDS, SCENARIO_WORDS),
        of_weights,
    );
    leave_out(
        Doubt::SummaryRows,
        &|column| Word::in_label(&table.names[column]) > Word::Other,
        "is headed as a total or a statistic",
    );
    columns
}

/// One bad cell makes a first scenario look like a header, and it must not be lost for that.
pub fn check_header(table: &Table) -> Result<(), TableError> {
    let is_fraction = |name: &&String| {
        name.replace(',', ".").parse::<f64>().is_ok_and(|number| number.fract() != 0.0)
    };
    if table.has_header() && 3 * table.names.iter().filter(is_fraction).count() >= table.names.len()
    {
        return Err(TableError::new(format!(
            "its first row, {}, is partly numbers and partly text; mend it if it is a scenario, or set header_row",
            table.list(0..table.names.len())
        )));
    }
    Ok(())
}

/// The leading columns that name or number the rows.
fn count_labels(table: &Table) -> usize {
    let first: Vec<f64> = table.first_rows().map_while(|row| row.cell(0).parse().ok()).collect();
    let distinct: HashSet<u64> = first.iter().map(|number| number.to_bits()).collect();
    // Runs that were pasted under each other start their count again.
    let counts_up =
        2 * first.windows(2).filter(|pair| pair[1] == pair[0] + 1.0).count() > first.len();
    let is_numbering = first.len() > 1
        && (distinct.len() == first.len() || counts_up)
        && first.iter().all(|number| number.fract() == 0.0);
    let is_named_so = |column: usize| {
        TRIAL_NAMES.iter().any(|name| table.find(name) == Ok(Some(column)))
            || table.heading(column).is_only(SCENARIO_WORDS, NUMBER_WORDS)
    };
    let has_labels = is_numbering
        || is_named_so(0)
        || !table.is_numeric(0)
        || steps::is_of_time(&table.heading(0));
    // pandas and R put their own numbering before the file's.
    usize::from(has_labels)
        + usize::from(
            has_labels && table.names.len() > 2 && (is_named_so(1) || is_of_words(table, 1)),
        )
}

fn is_of_words(table: &Table, column: usize) -> bool {
    let is_word = |cell: &str| cell.starts_with(char::is_alphabetic) && !is_missing(cell);
    let mut cells = table.first_rows().map(|row| row.cell(column));
    cells.clone().any(is_word) && cells.all(|cell| cell.is_empty() || is_word(cell))
}

/// Puts the columns in the order of the times in their headings, where `m10` may have been sorted before `m2`.
pub fn put_in_order(table: &Table, columns: &mut Vec<usize>) {
    let order = steps_in_headings(table, columns).and_then(|labels| labels.better_order());
    if let Some(order) = order.filter(|order| order.len() == columns.len()) {
        *columns = order.into_iter().map(|place| columns[place]).collect();
        table.remarks.note("Its steps were put in the order of their headings.");
    }
}
