//! Files that are arriving from a coordinator. They stay in a folder of their own until all are whole.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

use tailnest_proto::FileChunk;
use tempfile::TempDir;

/// Its folder is removed when it is dropped, with whatever has not been moved out.
pub struct Download {
    folder: TempDir,
    /// No file of another name is written.
    is_expected: fn(&str) -> bool,
    /// The file that is being written, and its name.
    open: Option<(String, File)>,
}

impl Download {
    pub fn within(parent: &Path, is_expected: fn(&str) -> bool) -> io::Result<Self> {
        fs::create_dir_all(parent)?;
        let folder = tempfile::Builder::new().prefix(".partial-").tempdir_in(parent)?;
        Ok(Self { folder, is_expected, open: None })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Drops all that has come so far.
    pub(super) fn restart(&mut self) -> io::Result<()> {
        self.open = None;
        fs::remove_dir_all(self.folder()).and_then(|()| fs::create_dir(self.folder()))
    }

    pub(super) fn take(&mut self, FileChunk { name, data }: FileChunk) -> io::Result<()> {
        if !(self.is_expected)(&name) {
            return Err(io::Error::other("the coordinator sent a file that was not asked for"));
        }
        if self.open.as_ref().is_none_or(|(open, _)| *open != name) {
            self.close()?;
            let path = self.folder().join(&name);
            fs::create_dir_all(path.parent().unwrap_or(self.folder()))?;
            self.open = Some((name, File::create(path)?));
        }
        self.open.as_mut().map_or(Ok(()), |(_, file)| file.write_all(&data))
    }

    /// Puts the last file on disk.
    pub(super) fn close(&mut self) -> io::Result<()> {
        self.open.take().map_or(Ok(()), |(_, file)| file.sync_all())
    }
}
