//! `tailnest backup`.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use tailnest_common::text::counted;
use tailnest_coordinator::{is_file_of_backup, results_in_state, store::Store};
use tailnest_proto::{FileChunk, JobState};
use tailnest_report::OUTPUT_FILES;

use super::ClientArgs;
use crate::{failure::Failure, out_folder, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// A new folder for the copy. To restore it, give it to `serve` as --state
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    client: ClientArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let shown = args.out.display();
    let unusable = |error: io::Error| out_folder::unusable(&args.out, &error);
    if args.out.exists() {
        return Err(Failure::input(format!("--out {shown} already exists; name a new folder")));
    }
    let out = std::path::absolute(&args.out).map_err(unusable)?;
    let parent = out.parent().unwrap_or(&out);
    // The folder gets its name only once it is whole.
    let partial = fs::create_dir_all(parent)
        .and_then(|()| tempfile::Builder::new().prefix(".partial-").tempdir_in(parent))
        .map_err(unusable)?;
    let mut copy = PartialCopy { folder: partial.path(), open: None };
    args.client.connect()?.backup(|chunk| copy.take(chunk))?;
    copy.close().map_err(unusable)?;
    let (jobs, damaged) = inspect(partial.path())?;
    fs::rename(partial.path(), &out).map_err(unusable)?;
    if !damaged.is_empty() {
        return Err(Failure::run(format!(
            "the copy in {shown} lacks the results of {}, which are damaged or missing on the coordinator. \
             Submit each again to remake them, and then make a new backup",
            Vec::from_iter(damaged.iter().map(|id| format!("job {id}"))).join(", ")
        )));
    }
    terminal::print(&match args.client.json {
        true => format!("{:#}\n", serde_json::json!({ "format": 1, "jobs": jobs })),
        false => format!("Copied {} to {shown}.\n", counted(jobs as u64, "job", "jobs")),
    })
}

/// How many jobs a copy has, and the numbers of the finished ones whose files are not as they were written.
fn inspect(copy: &Path) -> Result<(usize, Vec<u64>), Failure> {
    let store = Store::open(copy)?;
    let jobs = store.jobs()?;
    let mut damaged = Vec::new();
    for job in jobs.iter().filter(|job| job.state == JobState::Done) {
        if !store.is_intact(job.id, &results_in_state(copy, job.id), OUTPUT_FILES)? {
            damaged.push(job.id);
        }
    }
    Ok((jobs.len(), damaged))
}

/// Writes the backup's files as their chunks arrive.
struct PartialCopy<'a> {
    folder: &'a Path,
    /// The file that is being written, and its name.
    open: Option<(String, File)>,
}

impl PartialCopy<'_> {
    /// Takes the next chunk. `None` says that the copy starts again, as it does after a lost connection.
    fn take(&mut self, chunk: Option<FileChunk>) -> io::Result<()> {
        let Some(FileChunk { name, data }) = chunk else {
            self.close()?;
            return fs::remove_dir_all(self.folder).and_then(|()| fs::create_dir(self.folder));
        };
        if !is_file_of_backup(&name) {
            return Err(io::Error::other(
                "the coordinator sent a file that does not belong in a backup",
            ));
        }
        if self.open.as_ref().is_none_or(|(open, _)| *open != name) {
            self.close()?;
            let path = self.folder.join(&name);
            fs::create_dir_all(path.parent().unwrap_or(self.folder))?;
            self.open = Some((name, File::create(path)?));
        }
        self.open.as_mut().map_or(Ok(()), |(_, file)| file.write_all(&data))
    }

    fn close(&mut self) -> io::Result<()> {
        self.open.take().map_or(Ok(()), |(_, file)| file.sync_all())
    }
}
