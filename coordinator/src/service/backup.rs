//! A copy of a live coordinator's state, as the files of a folder that another coordinator can start on.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::{Path, PathBuf},
};

use tailnest_report::OUTPUT_FILES;

use super::{
    fetch::NamedFile,
    queue::{FOLDER, LAST_NUMBER, Queue},
};
use crate::store::{DATABASE, LOG, StoreError};

/// A restored state numbers its new jobs from this much higher, since others may have been submitted after the backup.
const NUMBERS_SKIPPED: u64 = 100_000;

/// The files of a backup. Nothing is written to make them, so a full disk is no obstacle.
pub fn files_of(
    queue: &Queue,
) -> Result<impl Iterator<Item = NamedFile> + Send + use<>, StoreError> {
    let (snapshot, folders) = queue.snapshot()?;
    let last = format!("{}\n", queue.last_number() + NUMBERS_SKIPPED);
    // The log is sent first, while the snapshot still keeps it as it is.
    let log = snapshot.log().transpose().map(|log| named(LOG.into(), log));
    let own = [
        named(DATABASE.into(), Ok(snapshot)),
        named(format!("{FOLDER}/{LAST_NUMBER}"), Ok(Cursor::new(last))),
    ];
    let results = folders.into_iter().flat_map(|(id, folder)| {
        let open =
            move |name| named(format!("{FOLDER}/{id}/{name}"), File::open(folder.join(name)));
        OUTPUT_FILES.iter().map(open)
    });
    // The client names any finished job whose results are missing.
    let is_there = |(_, file): &NamedFile| !matches!(file, Err(error) if error.kind() == io::ErrorKind::NotFound);
    Ok(log.into_iter().chain(own).chain(results.filter(is_there)))
}

fn named(name: String, file: io::Result<impl Read + Send + 'static>) -> NamedFile {
    (name, file.map(|file| Box::new(file) as _))
}

/// Whether a backup may have a file of this name. A client writes no other.
pub fn is_file_of_backup(name: &str) -> bool {
    match name.split('/').collect::<Vec<_>>()[..] {
        [DATABASE | LOG] | [FOLDER, LAST_NUMBER] => true,
        [FOLDER, id, file] => id.parse::<u64>().is_ok() && OUTPUT_FILES.contains(&file),
        _ => false,
    }
}

/// The folder of a job's results, within a coordinator's state or a backup of it.
pub fn results_in_state(state: &Path, id: u64) -> PathBuf {
    state.join(FOLDER).join(id.to_string())
}
