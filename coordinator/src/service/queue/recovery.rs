//! Reads the jobs back when a coordinator starts, and notices what is missing.

use std::collections::{BTreeMap, BTreeSet};

use tailnest_common::NUMERICS_VERSION;
use tailnest_proto::JobState;
use tailnest_report::OUTPUT_FILES;

use super::{QueueEntry, folders::Folders};
use crate::{
    method,
    store::{Store, StoreError},
};

pub(super) fn entries(
    store: &Store,
    folders: &Folders,
) -> Result<BTreeMap<u64, QueueEntry>, StoreError> {
    mark_lost_jobs(store, folders)?;
    let mut entries = BTreeMap::new();
    for mut stored in store.jobs()? {
        let mut note = String::new();
        let is_done = stored.state == JobState::Done;
        if !is_done && stored.numerics != NUMERICS_VERSION {
            note = store.start_over(&mut stored)?;
        } else if is_done
            && !OUTPUT_FILES.iter().all(|name| folders.of(stored.id).join(name).exists())
        {
            note = "its results are missing from the state's folder; restore them, or submit the job again to remake them".into();
        }
        if !note.is_empty() {
            tracing::warn!(job = stored.id, "{note}");
        }
        // A job that cannot be read says so when it starts.
        let job = (!stored.state.has_ended()).then(|| store.load(&stored).ok()).flatten();
        let memory = job.map_or(0, |job| method::likely_memory(&job));
        entries.insert(stored.id, QueueEntry { note, ..QueueEntry::new(stored, memory) });
    }
    Ok(entries)
}

/// Gives each folder that has no job a record that says so.
fn mark_lost_jobs(store: &Store, folders: &Folders) -> Result<(), StoreError> {
    let known = BTreeSet::from_iter(store.jobs()?.into_iter().map(|stored| stored.id));
    for id in folders.numbers().into_iter().filter(|id| !known.contains(id)) {
        let error = format!(
            "its record is missing from state.sqlite, which was lost, or restored without it. Any results that it had are \
             untouched in {}. Restore a backup, or submit it again",
            folders.of(id).display()
        );
        tracing::error!(job = id, error, "a job was lost");
        store.add_lost(id, &error)?;
    }
    store.skip_numbers_to(folders.last_number())
}
