//! Reaches an external model through a Unix socket in a folder that only we can enter.

use std::{
    ffi::OsString,
    io,
    os::unix::{
        fs::PermissionsExt,
        net::{UnixListener, UnixStream},
    },
    time::Duration,
};

use tempfile::TempDir;

const SOCKET: &str = "socket";

/// A connection to a model. A read or a write that has to wait too long fails with `WouldBlock`.
pub type Channel = UnixStream;

/// The place where a model is to connect. Drop it once the model has.
pub struct Rendezvous {
    listener: UnixListener,
    folder: TempDir,
}

impl Rendezvous {
    /// Starts to listen.
    pub fn new() -> io::Result<Self> {
        let private = PermissionsExt::from_mode(0o700);
        let folder = tempfile::Builder::new().permissions(private).tempdir().map_err(|error| {
            io::Error::other(format!(
                "it needs a temporary folder that can be written to ({error}); set TMPDIR"
            ))
        })?;
        let listener = UnixListener::bind(folder.path().join(SOCKET))?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, folder })
    }

    /// The variables that tell the model where to connect.
    pub fn environment(&self) -> Vec<(&'static str, OsString)> {
        vec![("TAILNEST_MODEL_SOCKET", self.folder.path().join(SOCKET).into())]
    }

    /// The model's connection, on which no call waits longer than `patience`. Until there is one, `WouldBlock`.
    pub fn accept(&mut self, patience: Duration) -> io::Result<Channel> {
        let (socket, _) = self.listener.accept()?;
        socket.set_nonblocking(false)?;
        socket.set_read_timeout(Some(patience))?;
        socket.set_write_timeout(Some(patience))?;
        Ok(socket)
    }
}
