//! Starts external models, talks to them, and makes sure that they end.

use std::{
    collections::{BTreeMap, VecDeque},
    io::{self, ErrorKind, Read, Write},
    os::unix::{
        net::{UnixListener, UnixStream},
        process::CommandExt,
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

use crate::ComputeError;

/// How often a wait looks up to see whether it should end.
const GLANCE: Duration = Duration::from_millis(50);
const MOST_REPLY_BYTES: usize = 1 << 28;
const KEPT_OUTPUT_BYTES: usize = 3000;

/// The commands that whoever started this process has allowed, and their idle processes. There is at
/// most one process of a model for each compute thread.
#[derive(Default)]
pub struct Models {
    commands: BTreeMap<String, String>,
    timeout: Duration,
    idle: Mutex<Vec<(String, Process)>>,
}

impl Models {
    /// Each model's name with its shell command. A model may take `timeout` over one answer.
    pub fn new(commands: BTreeMap<String, String>, timeout: Duration) -> Self {
        Self { commands, timeout, idle: Mutex::default() }
    }

    pub(super) fn call(
        &self,
        name: &str,
        request: &ModelRequest,
        stopped: &AtomicBool,
    ) -> Result<ModelReply, ComputeError> {
        let fault = |problem| ComputeError::Model { name: name.into(), problem };
        let command = self.commands.get(name).ok_or_else(|| {
            fault(format!("has no command here; start tailnest with --model {name}=COMMAND"))
        })?;
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let waiting = idle().extract_if(.., |(model, _)| model == name).next();
        let mut process = match waiting {
            Some((_, process)) => process,
            None => Process::start(command)
                .map_err(|error| fault(format!("could not be started: {error}")))?,
        };
        match process
            .exchange(request, Patience { started: Instant::now(), timeout: self.timeout, stopped })
        {
            Ok(reply) if reply.error.is_empty() => {
                idle().push((name.into(), process));
                Ok(reply)
            }
            Ok(reply) => Err(fault(format!("failed:\n{}", reply.error))),
            Err(_) if stopped.load(Ordering::Relaxed) => Err(ComputeError::Stopped),
            Err(error) => Err(fault(process.post_mortem(&error, self.timeout))),
        }
    }
}

#[derive(Clone, Copy)]
struct Patience<'a> {
    started: Instant,
    timeout: Duration,
    stopped: &'a AtomicBool,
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

struct Process {
    child: Child,
    listener: UnixListener,
    socket: Option<UnixStream>,
    /// The end of what it has printed.
    output: Arc<Mutex<VecDeque<u8>>>,
    /// The socket's folder, which only we can enter. It goes once the model has connected.
    folder: Option<tempfile::TempDir>,
}

impl Process {
    fn start(command: &str) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir()?;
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
        let process =
            Self { child, listener, socket: None, output: Arc::default(), folder: Some(folder) };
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

    fn exchange(&mut self, request: &ModelRequest, patience: Patience) -> io::Result<ModelReply> {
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

    /// What went wrong, with the model's own last words.
    fn post_mortem(&mut self, error: &io::Error, timeout: Duration) -> String {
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
    }
}
