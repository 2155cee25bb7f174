//! Which column holds the losses, if the user does not say.

use crate::table::{COUNTERS, Table, TableError, fold};

/// The column named `loss`, or else the one column of numbers that has no other use.
pub fn only_candidate(table: &Table, taken: &[usize]) -> Result<usize, TableError> {
    let free: Vec<usize> =
        (0..table.names.len()).filter(|column| !taken.contains(column)).collect();
    let counts_rows = |column: usize| {
        let numbers: Option<Vec<i64>> = table
            .first_rows()
            .filter(|row| row.has_number())
            .map(|row| row.cell(column).parse().ok())
            .collect();
        let counts_up = numbers.is_some_and(|numbers| {
            numbers.len() > 1
                && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
        });
        table.has_header()
            && (COUNTERS.contains(&fold(&table.names[column]).as_str())
                || (column == 0 && counts_up))
    };
    let candidates: Vec<usize> = free
        .iter()
        .copied()
        .filter(|column| table.is_numeric(*column) && !counts_rows(*column))
        .collect();
    // A column of numbers that cannot be read, such as `5 EUR`, may be the one that was meant.
    let is_spoilt = |column: &usize| {
        !table.is_numeric(*column)
            && table.first_rows().any(|row| {
                row.cell(*column).starts_with(|first: char| first.is_ascii_digit())
                    && !row.cell(*column)[1..].contains(['-', '/', ':'])
            })
    };
    let candidates = if free.iter().any(is_spoilt) { Vec::new() } else { candidates };
    match (
        table.column("loss").ok().filter(|column| free.contains(column)),
        free.as_slice(),
        candidates.as_slice(),
    ) {
        (Some(column), ..) => Ok(column),
        (_, [column], _) | (_, _, [column]) => Ok(*column),
        _ => Err(TableError::new(format!(
            "it is not clear which column holds the losses; choose with --column from {}",
            table.list(free)
        ))),
    }
}
