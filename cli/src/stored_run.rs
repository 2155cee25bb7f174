//! The job that an `--out` folder keeps, with its inputs.

use std::path::Path;

use tailnest_common::NUMERICS_VERSION;
use tailnest_coordinator::store::{DATABASE, Store};
use tailnest_job::Job;

use crate::{failure::Failure, out_folder};

pub struct StoredRun {
    pub job: Job,
    pub store: Store,
    numerics: u32,
}

impl StoredRun {
    pub fn open(folder: &Path) -> Result<Self, Failure> {
        let private = out_folder::private(folder);
        let absent = || {
            Failure::input(format!(
                "{} holds no job; name the --out folder of a `run`, `submit` or `fetch`",
                folder.display()
            ))
        };
        let store = Store::open(
            Some(&private).filter(|private| private.join(DATABASE).exists()).ok_or_else(absent)?,
        )?;
        let stored = store.jobs()?.pop().ok_or_else(absent)?;
        Ok(Self { job: store.load(&stored)?, store, numerics: stored.numerics })
    }

    /// Opens a run whose scenarios are to be replayed. A seed gives the same outer scenarios under every numerics
    /// version up to this one, so only a run from a later version is refused.
    pub fn open_to_replay(folder: &Path) -> Result<Self, Failure> {
        let run = Self::open(folder)?;
        if run.numerics > NUMERICS_VERSION {
            return Err(Failure::input(format!(
                "{} was run under numerics version {}, which this tailnest cannot replay; use the version in its run.json",
                folder.display(),
                run.numerics
            )));
        }
        Ok(run)
    }
}
