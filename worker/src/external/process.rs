//! Starts external models, talks to them, and makes sure that they end.

use std::{
    collections::VecDeque,
    io::{self, ErrorKind, Read, Write},
    process::Command,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use prost::Message;
use tailnest_platform::{Channel, ProcessTree, Rendezvous};
use tailnest_proto::{ModelReply, ModelRequest};

/// How often a wait checks whether the job has stopped, the time is up or the model has died.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MOST_REPLY_BYTES: usize = 1 << 28;

/// This much of the end of a model's output is kept, to be quoted if it fails.
const KEPT_OUTPUT_BYTES: usize = 3000;

/// These are set to 1, unless the user has set them. We already run a process of the model for each compute thread, so
/// threads within it would only crowd the cores.
const THREAD_COUNTS: [&str; 3] = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"];

#[derive(Clone, Copy)]
pub struct Patience<'a> {
    pub started: Instant,
    pub timeout: Duration,
    pub stopped: &'a AtomicBool,
}

impl Patience<'_> {
    /// Repeats a step while it would block, the child lives, and there is time.
    fn wait<T>(
        self,
        child: &mut ProcessTree,
        mut step: impl FnMut() -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            if self.stopped.load(Ordering::Relaxed) || self.started.elapsed() > self.timeout {
                return Err(ErrorKind::TimedOut.into());
            }
            match step() {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                outcome => return outcome,
            }
            if child.status()?.is_some() {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
    }
}

pub struct Process {
    child: ProcessTree,
    link: Link,
    /// The end of what it has printed.
    output: Arc<Mutex<VecDeque<u8>>>,
}

enum Link {
    Awaited(Rendezvous),
    Connected(Channel),
}

impl Process {
    pub fn start(command: &str) -> io::Result<Self> {
        let rendezvous = Rendezvous::new()?;
        let (mut reader, errors) = io::pipe()?;
        let printed = errors.try_clone()?;
        let prepare = |shell: &mut Command| {
            let unset = THREAD_COUNTS.into_iter().filter(|name| std::env::var_os(name).is_none());
            shell
                .envs(rendezvous.environment())
                .envs(unset.map(|name| (name, "1")))
                .env_remove("TAILNEST_TOKEN")
                .env_remove("TAILNEST_CREDENTIALS")
                .env_remove("TAILNEST_DRIVEN")
                .stdout(printed)
                .stderr(errors);
        };
        let child = ProcessTree::start(command, prepare)?;
        let process = Self { child, link: Link::Awaited(rendezvous), output: Arc::default() };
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
        let socket = loop {
            match &mut self.link {
                Link::Connected(socket) => break socket,
                Link::Awaited(rendezvous) => {
                    let pause = |_: &_| thread::sleep(Duration::from_millis(2));
                    let accept = || rendezvous.accept(POLL_INTERVAL).inspect_err(pause);
                    self.link = Link::Connected(patience.wait(child, accept)?);
                }
            }
        };
        let mut message = (request.encoded_len() as u32).to_le_bytes().to_vec();
        request.encode(&mut message)?;
        let mut unsent = message.as_slice();
        while !unsent.is_empty() {
            unsent = &unsent[patience.wait(child, || socket.write(unsent))?..];
        }
        let mut receive = |length: usize| {
            let mut bytes = vec![0; length];
            let mut filled = 0;
            while filled < length {
                match patience.wait(child, || socket.read(&mut bytes[filled..]))? {
                    0 => return Err(io::Error::from(ErrorKind::UnexpectedEof)),
                    count => filled += count,
                }
            }
            Ok(bytes)
        };
        // A message begins with its length, in four bytes, least significant first.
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
        self.child.was_killed()
    }

    /// What went wrong, with the model's own last words.
    pub fn post_mortem(&mut self, error: &io::Error, timeout: Duration) -> String {
        // A dying process needs a moment to be reaped, and its last output to be read.
        thread::sleep(4 * POLL_INTERVAL);
        let what = match (error.kind(), self.child.status()) {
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
