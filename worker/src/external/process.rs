//! Starts external models, talks to them, and makes sure that they end.

use std::{
    collections::VecDeque,
    io::{self, ErrorKind, Read, Write},
    os::unix::{
        net::{UnixListener, UnixStream},
        process::{CommandExt, ExitStatusExt},
    },
    process::{Child, Command, Stdio},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use prost::Message;
use rustix::process::{Pid, Signal, kill_process_group};
use tailnest_proto::{ModelReply, ModelRequest};

/// How often a wait looks up to see whether it should end.
const GLANCE: Duration = Duration::from_millis(50);
const MOST_REPLY_BYTES: usize = 1 << 28;
const KEPT_OUTPUT_BYTES: usize = 3000;

/// The shell gives the status of a command that a signal ended as this plus the signal's number.
const SHELLS_SIGNALS: i32 = 128;

/// Waits for its input to close, as it does however the worker ends, and then kills its own process group.
const WATCHDOG: &str = "trap '' HUP INT TERM; read -r line; kill -KILL 0";

#[derive(Clone, Copy)]
pub struct Patience<'a> {
    pub started: Instant,
    pub timeout: Duration,
    pub stopped: &'a AtomicBool,
}

impl Patience<'_> {
    /// Repeats a step while it would block, the child lives, and there is time.
    fn wait<T>(self, child: &mut Child, mut step: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        loop {
            if self.stopped.load(Ordering::Relaxed) || self.started.elapsed() > self.timeout {
                return Err(ErrorKind::TimedOut.into());
            }
            match step() {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                outcome => return outcome,
            }
            if child.try_wait()?.is_some() {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
    }
}

pub struct Process {
    child: Child,
    watchdog: Option<Child>,
    listener: UnixListener,
    socket: Option<UnixStream>,
    /// The end of what it has printed.
    output: Arc<Mutex<VecDeque<u8>>>,
    /// The socket's folder, which only we can enter. It goes once the model has connected.
    folder: Option<tempfile::TempDir>,
}

impl Process {
    pub fn start(command: &str) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir()
            .map_err(|error| {
                io::Error::other(format!(
                    "it needs a temporary folder that can be written to ({error}); set TMPDIR"
                ))
            })?;
        let path = folder.path().join("socket");
        let listener = UnixListener::bind(&path)?;
        listener.set_nonblocking(true)?;
        let (mut reader, writer) = io::pipe()?;
        let mut shell = Command::new("sh");
        shell
            .args(["-c", command])
            .env("TAILNEST_MODEL_SOCKET", path)
            .env_remove("TAILNEST_TOKEN")
            .env_remove("TAILNEST_CREDENTIALS");
        // We run a process for each thread, so threads of its own would only crowd the cores.
        for name in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
            .into_iter()
            .filter(|name| std::env::var_os(name).is_none())
        {
            shell.env(name, "1");
        }
        let child = shell
            .stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .process_group(0)
            .spawn()?;
        let mut process = Self {
            child,
            watchdog: None,
            listener,
            socket: None,
            output: Arc::default(),
            folder: Some(folder),
        };
        let mut watchdog = Command::new("sh");
        watchdog
            .args(["-c", WATCHDOG])
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        process.watchdog = Some(watchdog.process_group(process.child.id() as i32).spawn()?);
        let output = process.output.clone();
        thread::Builder::new().spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                let mut output = output.lock().unwrap_or_else(PoisonError::into_inner);
                output.extend(&buffer[..count]);
                let excess = output.len().saturating_sub(KEPT_OUTPUT_BYTES);
                output.drain(..excess);
            }
        })?;
        Ok(process)
    }

    pub fn exchange(
        &mut self,
        request: &ModelRequest,
        patience: Patience,
    ) -> io::Result<ModelReply> {
        let child = &mut self.child;
        let socket = match &mut self.socket {
            Some(socket) => socket,
            empty => {
                let (socket, _) = patience.wait(child, || {
                    self.listener.accept().inspect_err(|_| thread::sleep(Duration::from_millis(2)))
                })?;
                self.folder = None;
                socket
                    .set_nonblocking(false)
                    .and(socket.set_read_timeout(Some(GLANCE)))
                    .and(socket.set_write_timeout(Some(GLANCE)))?;
                empty.insert(socket)
            }
        };
        let mut message = (request.encoded_len() as u32).to_le_bytes().to_vec();
        request.encode(&mut message)?;
        let mut unsent = message.as_slice();
        while !unsent.is_empty() {
            unsent = &unsent[patience.wait(child, || socket.write(unsent))?..];
        }
        let mut receive = |length: usize| {
            let (mut bytes, mut filled) = (vec![0; length], 0);
            while filled < length {
                match patience.wait(child, || socket.read(&mut bytes[filled..]))? {
                    0 => return Err(io::Error::from(ErrorKind::UnexpectedEof)),
                    count => filled += count,
                }
            }
            Ok(bytes)
        };
        let length =
            receive(4)?.into_iter().rev().fold(0, |length, byte| length << 8 | usize::from(byte));
        if length > MOST_REPLY_BYTES {
            return Err(io::Error::new(
                ErrorKind::InvalidData,
                format!("a reply of {length} bytes is past the limit of {MOST_REPLY_BYTES}"),
            ));
        }
        Ok(ModelReply::decode(prost::bytes::Bytes::from(receive(length)?))?)
    }

    /// Whether it was ended from outside, and not by a fault of its own.
    pub fn was_killed(&mut self) -> bool {
        let Ok(Some(status)) = self.child.try_wait() else { return false };
        let signal = status.signal().or(status.code().map(|code| code - SHELLS_SIGNALS));
        [Signal::HUP, Signal::INT, Signal::KILL, Signal::TERM]
            .iter()
            .any(|own| Some(own.as_raw()) == signal)
    }

    /// What went wrong, with the model's own last words.
    pub fn post_mortem(&mut self, error: &io::Error, timeout: Duration) -> String {
        // A dying process needs a moment to be reaped, and its last output to be read.
        thread::sleep(4 * GLANCE);
        let what = match (error.kind(), self.child.try_wait()) {
            (ErrorKind::TimedOut, _) => format!(
                "gave no answer in {timeout:?}; if it is slow and not stuck, raise --model-timeout"
            ),
            (_, Ok(Some(status))) => format!("ended without answering ({status})"),
            _ => format!("broke the protocol: {error}"),
        };
        let output: Vec<u8> =
            self.output.lock().unwrap_or_else(PoisonError::into_inner).iter().copied().collect();
        if output.is_empty() {
            what
        } else {
            format!("{what}. It last printed:\n{}", String::from_utf8_lossy(&output).trim_end())
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The whole group goes, since the shell may have started others.
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.wait();
        let _ = self.watchdog.as_mut().map(Child::wait);
    }
}
