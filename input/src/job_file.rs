//! Reads a job file, applies `--set`, and shows any fault in its place.

use std::{fs::File, io::Read, path::Path, sync::Arc};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tailnest_common::inputs::Chunks;
use tailnest_job::{Job, JobError, Step, limits, parse_table};

use super::{
    named_files::{Found, NamedFiles},
    overrides::Override,
    snippet,
    source::Origin,
    substitute::Substitute,
};
use crate::{Notify, ReadError};

/// A job file, and the changes that the user wants made to it.
pub struct JobFile<'a> {
    /// Where it is.
    pub path: &'a Path,
    /// The folder from which its paths count, if that is not its own.
    pub folder: Option<&'a Path>,
    /// Files to read in place of its own. They are put in before the overrides.
    pub substitutes: &'a [Substitute],
    /// In the order in which they are made.
    pub overrides: &'a [Override],
    /// Hears of what was assumed.
    pub notify: Notify<'a>,
}

impl JobFile<'_> {
    /// The job, and the chunks that its files were read into.
    pub fn load(&self) -> Result<(Job, Arc<Chunks>), ReadError> {
        let text = self.read()?;
        let mut table = parse_table(&text).map_err(|error| self.explain(&text, &error, None))?;
        for substitute in self.substitutes {
            substitute.apply(&mut table)?;
        }
        for change in self.overrides {
            change.apply(&mut table)?;
        }
        let products = table.get("products").cloned();
        let explain = |error| self.explain(&text, &error, products.as_ref());
        let folder = self.folder.or(self.path.parent()).unwrap_or(Path::new(""));
        let mut files = NamedFiles {
            origin: Origin { job_file: self.path, folder },
            explain: &explain,
            notify: self.notify,
            found: Found::default(),
        };
        files.read_with_stresses(&mut table)?;
        let job = Job::from_table(table).map_err(explain)?;
        // A key may matter to a stress, or to a reserve, and not to the job's own book.
        let idle = self
            .overrides
            .iter()
            .filter(|change| job.cases().all(|case| case.doubt_key(&change.key).is_some()));
        let Found { chunks, readings, mut warnings, .. } = files.found;
        warnings.extend(idle.filter_map(|change| job.doubt_key(&change.key)));
        // A job that is nearly as large as it may be does without the descriptions of its files.
        let described = job.clone().with_remarks(warnings.clone(), readings);
        let job = described.or_else(|_| job.with_remarks(warnings, Vec::new())).map_err(explain)?;
        job.warnings().iter().for_each(|warning| (self.notify)(&warning.message));
        job.book.advice().iter().for_each(|note| (self.notify)(note));
        Ok((job, Arc::new(chunks)))
    }

    fn read(&self) -> Result<String, ReadError> {
        let shown = self.path.display();
        let mut bytes = Vec::new();
        // Twice the limit leaves room for UTF-16, and still stops on a file with no end.
        let most = 2 * limits::JOB_BYTES as u64 + 4;
        File::open(self.path).and_then(|file| file.take(most).read_to_end(&mut bytes)).map_err(|error| {
            ReadError::new(format!("cannot read the job {shown}: {error}; check the path, or make a job with `tailnest init`"))
        })?;
        Ok(decode(&bytes, self.path, self.notify))
    }

    /// `products` are as the user gave them, with the names of their files.
    fn explain(&self, text: &str, error: &JobError, products: Option<&toml::Value>) -> ReadError {
        if let Some(quotation) = &error.quotation {
            let file = match error.path.0.get(1) {
                Some(Step::Key(name)) => {
                    products.and_then(|all| all.get(name)?.get("file")?.as_str())
                }
                _ => None,
            };
            return ReadError::new(snippet::render_rules(self.path, text, file, error, quotation));
        }
        let is_in_file = snippet::locate(text, &error.path).1;
        match self.overrides.iter().rev().find(|change| change.touches(&error.path, is_in_file)) {
            Some(change) => ReadError::new(format!("in --set {change}: {error}")),
            None => ReadError::new(snippet::render(self.path, text, error)),
        }
    }
}

/// The text of a file that a person wrote, with plain line ends.
pub(crate) fn decode(bytes: &[u8], path: &Path, notify: Notify) -> String {
    // A byte-order mark overrules the guess.
    let (text, encoding, _) = guess_encoding(bytes).decode(bytes);
    if encoding == WINDOWS_1252 {
        notify(&format!(
            "{} is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8",
            path.display()
        ));
    }
    text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// A job has letters beyond ASCII only in names and comments, so a wrong guess at a legacy code
/// page cannot change a number.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
