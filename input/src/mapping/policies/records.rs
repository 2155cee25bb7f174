//! The rows of a policy file, without those that sum up the others.

use tailnest_common::text::grouped;

use super::{
    keys::{bare, quantity},
    places::Places,
};
use crate::{
    advice,
    formats::{Quantity, Record, Table, TableError},
    mapping::totals::{Marks, RowMeaning, TotalRows},
};

pub const MOST_POLICIES: usize = 1_000_000;

/// Rows of totals may come on top of that.
const MOST_TOTALS: usize = 1000;

/// No real policy lacks a value in a column that gives one of these.
const NEEDED: &[&str] = &[
    "product",
    "fund",
    "term",
    "term_months",
    "maturity_date",
    "policy_term",
    "age",
    "birth_date",
    "sex",
    "fee",
];

pub fn read(table: &mut Table, places: &Places) -> Result<Vec<Record>, TableError> {
    let columns_of = |test: &dyn Fn(&str) -> bool| {
        Vec::from_iter(
            places
                .iter()
                .filter(|(key, _)| test(bare(key)))
                .flat_map(|(_, columns)| columns)
                .copied(),
        )
    };
    let numeric = |columns: &[usize]| {
        Vec::from_iter(columns.iter().copied().filter(|column| table.is_numeric(*column)))
    };
    let used = columns_of(&|key| key != "segment");
    let amounts = numeric(&columns_of(&|key| quantity(key) == Some(Quantity::Amount)));
    let rows = RowMeaning::Policies { needed: columns_of(&|key| NEEDED.contains(&key)) };
    let mut marks = Marks::new(table, &numeric(&used), rows);
    let mut records = Vec::new();
    let mut record = Record::default();
    while records.len() <= MOST_POLICIES + MOST_TOTALS && table.next(&mut record)? {
        table.check_shape(&record)?;
        marks.add(&record);
        records.push(record.clone());
    }
    let columns = amounts
        .iter()
        .map(|column| table.finish(table.numbers_in(&records, *column, |_| Some(f64::NAN))?));
    let columns = columns.collect::<Result<Vec<_>, _>>()?;
    TotalRows::find(table, &marks, &columns).checked(table, &marks)?.remove_from(&mut records, 1);
    if let Some(record) = records.get(MOST_POLICIES) {
        let limit = grouped(MOST_POLICIES as u64);
        let problem = format!(
            "it is past the limit of {limit} policies; group those that are alike, with a count"
        );
        return Err(TableError::at(record.row, problem));
    }
    advice::policies::repeats(table, &used, &records);
    Ok(records)
}
