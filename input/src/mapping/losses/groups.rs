//! `--sum-by` and `--scenarios`: rows that share a value are one scenario.

use std::collections::HashMap;

use tailnest_common::text::{counted, grouped, shorten};

use crate::{
    Doubt, Remarks,
    advice::repeats::doubt_gaps,
    formats::{TableError, is_number_key},
};

/// The scenario that each row belongs to.
pub struct Groups {
    name: String,
    /// For each row. Scenarios are numbered as they first appear.
    of_rows: Vec<u32>,
    /// Those that have a row, and all of them.
    present: usize,
    count: usize,
}

impl Groups {
    /// `keys` are those of the rows in the column of this name. `count` is what the user says there are in all.
    pub fn new(
        name: &str,
        keys: &[u64],
        count: Option<u32>,
        remarks: &Remarks,
    ) -> Result<Self, TableError> {
        let mut known = HashMap::new();
        let group = |key: &u64| {
            let next = known.len() as u32;
            *known.entry(*key).or_insert(next)
        };
        let of_rows = Vec::from_iter(keys.iter().map(group));
        let name = shorten(name);
        let span = keys.iter().min().zip(keys.iter().max()).map(|(first, last)| [*first, *last]);
        let span = span.filter(|[_, last]| is_number_key(*last));
        let present = known.len();
        match (count, span) {
            (None, _) => doubt_gaps(&name, present as u64, span, remarks),
            (Some(count), _) if present > count as usize => {
                return Err(TableError::new(format!(
                    "column `{name}` has {} different values, and --scenarios is only {count}; give the number of all the \
                     scenarios, including those that have no row",
                    grouped(present as u64)
                )));
            }
            (Some(count), Some([first, last])) if last - first >= count.into() => remarks.warn(
                Doubt::Contradiction,
                format!("Column `{name}` runs from {first} to {last}, which is more than the {count} of --scenarios. Check that number."),
            ),
            _ => {}
        }
        let count = count.map_or(present, |count| count as usize);
        let quiet = if count > present {
            format!(", and {} more with no row had a loss of 0", grouped((count - present) as u64))
        } else {
            String::new()
        };
        let rows = counted(keys.len() as u64, "row", "rows");
        let scenarios = counted(present as u64, "scenario", "scenarios");
        remarks.note(format!("Added up by `{name}`, {rows} came to {scenarios}{quiet}."));
        Ok(Self { name, of_rows, present, count })
    }

    /// Replaces a value for each row by their sum in each scenario.
    pub fn add_up(&self, values: &mut Vec<f64>) {
        let mut sums = vec![0.0; self.count];
        for (group, value) in self.of_rows.iter().zip(&*values) {
            sums[*group as usize] += value;
        }
        *values = sums;
    }

    /// Replaces a weight for each row by one for each scenario.
    pub fn share(&self, name: &str, weights: &mut Vec<f64>) -> Result<(), TableError> {
        let mut shared = Vec::with_capacity(self.count);
        let name = shorten(name);
        for (group, weight) in self.of_rows.iter().zip(&*weights) {
            match shared.get(*group as usize) {
                None => shared.push(*weight),
                Some(earlier) if earlier == weight => {}
                Some(earlier) => {
                    return Err(TableError::new(format!(
                        "rows with the same `{}` have the weights {earlier} and {weight} in column `{name}`; give all the rows of a scenario its one weight",
                        self.name
                    )));
                }
            }
        }
        if self.count > self.present && shared.iter().any(|weight| *weight != shared[0]) {
            return Err(TableError::new(format!(
                "the weights in column `{name}` differ, so those of the scenarios with no row are not known; add a row of 0 for each, and leave out --scenarios"
            )));
        }
        shared.resize(self.count, shared[0]);
        *weights = shared;
        Ok(())
    }
}
