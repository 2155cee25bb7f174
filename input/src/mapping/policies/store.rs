//! Checks a book's policies, and cuts them into chunks.

use rayon::prelude::*;
use tailnest_common::inputs::Chunks;
use tailnest_job::{Annuities, Checked, JobError};
use toml::{Table as Settings, Value};

use super::control_totals::{Entry, Totals};
use crate::{Remarks, formats::TableError, mapping::lines::Lines};

/// The policies that are checked side by side, before they are counted in order.
const BATCH: usize = 4096;

pub enum Fault {
    /// A policy could not be had.
    Source(TableError),
    /// The one of this index is not sound.
    Policy(usize, JobError),
}

/// Stores the policies that `make` gives for each index, and returns what stands for them in the job.
pub fn store(
    book: &mut Annuities,
    count: usize,
    make: impl Fn(usize) -> Result<Settings, TableError> + Sync,
    remarks: &Remarks,
    chunks: &mut Chunks,
) -> Result<Value, Fault> {
    let mut lines = Lines::default();
    let mut totals = Totals::default();
    for first in (0..count).step_by(BATCH) {
        let check = |index: usize| -> Result<(Checked, Vec<u8>, Entry), Fault> {
            let policy = make(index).map_err(Fault::Source)?;
            let entry = Entry::of(&policy);
            let policy = Value::Table(policy);
            let checked = book.check(&policy).map_err(|error| Fault::Policy(index, error))?;
            Ok((checked, serde_json::to_vec(&policy).map_err(unwritable)?, entry))
        };
        let batch: Vec<_> = (first..count.min(first + BATCH)).into_par_iter().map(check).collect();
        for (found, index) in batch.into_iter().zip(first..) {
            let (checked, line, entry) = found?;
            totals.add(entry);
            book.admit(checked).map_err(|error| Fault::Policy(index, error))?;
            lines.add(&line, chunks);
        }
    }
    book.advice().iter().for_each(|note| remarks.note(note));
    book.doubts().into_iter().for_each(|doubt| remarks.pass_on(doubt));
    totals.describe(remarks);
    Ok(lines.finish(Value::try_from(&book.summary).map_err(unwritable)?, chunks))
}

fn unwritable(error: impl std::fmt::Display) -> Fault {
    Fault::Source(TableError::new(error))
}
