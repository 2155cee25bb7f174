//! The job that an `--out` folder keeps, with its inputs.

use std::{fs, path::Path};

use tailnest_common::{NUMERICS_VERSION, tilt::Tilt};
use tailnest_coordinator::store::{DATABASE, Store};
use tailnest_job::Job;
use tailnest_report::{RESULT_FILE, answer::Answer};

use crate::{failure::Failure, out_folder, terminal};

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
        if run.numerics < NUMERICS_VERSION {
            terminal::note(&format!(
                "note: {} was run under numerics version {}, and is replayed under version {NUMERICS_VERSION}. \
                 Amounts differ from its own wherever a convention has been corrected since.",
                folder.display(),
                run.numerics
            ));
        }
        // An earlier coordinator does not tell `fetch` a job's version, so every job is brought up to date.
        let job = run.job.brought_up_to_date(&run.store).map_err(Failure::input)?;
        Ok(Self { job, ..run })
    }

    /// The hash by which a folder knows a job. An earlier release may have written the same job down in another way.
    pub fn hash_of(job: &Job, folder: &Path) -> String {
        let is_same = |run: &Self| {
            let current = || run.job.brought_up_to_date(&run.store);
            run.numerics < NUMERICS_VERSION
                && current().is_ok_and(|own| own.sha256() == job.sha256())
        };
        Self::open(folder).ok().filter(is_same).map_or_else(|| job.sha256(), |run| run.job.sha256())
    }
}

/// The result that a run has left in its folder.
pub fn answer_in(folder: &Path) -> Result<Answer, Failure> {
    let path = folder.join(RESULT_FILE);
    let answer =
        fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<Answer>(&bytes).ok());
    answer.filter(|own| own.tilt.as_ref().is_none_or(Tilt::is_sound)).ok_or_else(|| {
        Failure::input(format!(
            "{} does not give the run's figures; finish the run first",
            path.display()
        ))
    })
}
